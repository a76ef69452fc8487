"""The ``nexcp`` command. Its modules import only click until there is work to do."""

import re

import click

from .. import __version__
from .demo import demo
from .kafka import kafka
from .run import run

_EXAMPLES = """\b
Examples:
  nexcp demo
  nexcp run sales.csv --target units --output intervals.csv --plot intervals.png
  nexcp run load.csv --target kw --lags 24 --method adaptive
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


@click.group(
    cls=_Group,
    commands=[demo, kafka, run],
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="nexcp")
def main() -> None:
    """Prediction intervals that stay honest while a stream drifts."""
