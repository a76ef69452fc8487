"""What ``nexcp run`` and ``nexcp forecast`` share: options for files, and the way that they end."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from .file_options import read_options
from .interrupts import Interrupted, Interrupts
from .options import F, build, group

if TYPE_CHECKING:
    from .jobs.request import Request


def file_option(flag: str, help: str, **options: Any) -> Callable[[F], F]:
    kind = click.Path(dir_okay=False, allow_dash=True)
    return click.option(flag, metavar="FILE", type=kind, help=help, **options)


output_options = group(
    file_option("--output", "Write the intervals here.  [default: standard output]", default="-"),
    click.option(
        "--format",
        type=click.Choice(["csv", "jsonl", "parquet"]),
        help="The format of the intervals.  [default: as the name of the file says, or csv]",
    ),
    file_option("--summary", "Write the summary as JSON."),
    file_option("--plot", "Draw the result as .png, .svg or .pdf."),
    click.option("--quiet", is_flag=True, help="Show no progress, notices or summary."),
)

carry_on_option = click.option(
    "--carry-on", is_flag=True, help="Take the input as new data, whatever the checkpoint has read."
)


def carry_out(options: dict[str, Any], work: Callable[["Request", Interrupts], object]) -> None:
    """Do the `work` that the options ask for, and turn what stops it into an exit status."""
    try:
        with Interrupts() as interrupts:
            with suppress(Interrupted):
                _call(options, work, interrupts)
            if interrupts.received:
                sys.exit(128 + interrupts.received)
    except BrokenPipeError:
        # Python flushes standard output as it exits, and would complain of the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = repr(error.filename) if error.filename else "the results"
        raise click.ClickException(f"cannot write {place}: {error.strerror}") from None


def _call(
    options: dict[str, Any], work: Callable[["Request", Interrupts], object], interrupts: Interrupts
) -> None:
    wide = options.get("horizon") is not None
    model, settings = build(options)

    from ..connectors.files import BadData, WrongCall
    from .jobs.request import Request

    try:
        reading = read_options(options, wide=wide)
        work(Request(model=model, settings=settings, reading=reading, **options), interrupts)
    except WrongCall as error:
        raise click.UsageError(str(error)) from None
    except BadData as error:
        raise click.ClickException(str(error)) from None
