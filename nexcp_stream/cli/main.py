"""The ``nexcp`` command. Its modules import only click until there is work to do."""

import re
from collections import Counter
from contextlib import suppress

import click

from .. import __version__
from .demo import demo
from .forecast import forecast
from .kafka import kafka
from .progress import Progress
from .run import run

_EXAMPLES = """\b
Examples:
  nexcp demo
  nexcp run sales.csv --target units --output intervals.csv --plot intervals.png
  nexcp run load.csv --target kw --time when --method adaptive
  nexcp forecast load.csv --target kw --time when --horizon 24 --plot tomorrow.png
  nexcp kafka --broker 127.0.0.1:9092 --input trips --output intervals \\
      --group eta --state-dir state --target minutes

Each command lists its options under --help.
"""
_NUMBER = re.compile(r"[-+]?(inf|[\d.]+(e[-+]?\d+)?)", re.IGNORECASE)


class _Group(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Read ``--y-range 0 100`` as ``--y-range 0,100``."""
        if "--y-range" in args:
            at = args.index("--y-range") + 1
            ends = args[at : at + 2]
            if len(ends) == 2 and all(map(_NUMBER.fullmatch, ends)):
                args = [*args[:at], ",".join(ends), *args[at + 2 :]]
        return super().parse_args(ctx, args)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            with suppress(click.UsageError):  # The command reports it, under its own usage line.
                _notice_repeats(click.Context(command, ctx), rest)
        return name, command, rest


def _notice_repeats(context: click.Context, args: list[str]) -> None:
    """Say which options take one value and were given several, of which click keeps the last."""
    given, _, order = context.command.make_parser(context).parse_args(list(args))
    for option, count in Counter(order).items():
        takes_one = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
        if takes_one and count > 1:  # The values are not shown, since one may hold a password.
            Progress(quiet=given.get("quiet") is True).notice(
                f"{option.opts[0]} takes one value and is given {count} times; the last one counts"
            )


@click.group(
    cls=_Group,
    commands=[demo, forecast, kafka, run],
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="nexcp")
def main() -> None:
    """Prediction intervals that stay honest while a stream drifts."""
