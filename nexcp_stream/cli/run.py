"""``nexcp run``: intervals for a file or standard input."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from . import values
from .file_options import file_options, read_options
from .interrupts import Interrupted, Interrupts
from .options import F, build, model_options

_EXAMPLES = """\b
Examples:
  nexcp run sales.csv --target units --output intervals.csv --plot intervals.png
  nexcp run co2.csv --target ppm --lags 12
  nexcp run scored.csv --target price --prediction model_price --method adaptive
  nexcp run trips.jsonl --target minutes --id trip --key city --method prequential
  nexcp run today.csv --target kw --time when --half-life 7d --checkpoint load.nexcp
  tail -n +1 -f events.jsonl | nexcp run - --target latency

\b
Exit status: 0 when done, 1 for bad data, 2 for a wrong call,
130 after Ctrl-C and 143 after SIGTERM.
"""


def _file(flag: str, help: str) -> Callable[[F], F]:
    return click.option(
        flag, metavar="FILE", type=click.Path(dir_okay=False, allow_dash=True), help=help
    )


@click.command(epilog=_EXAMPLES)
@click.argument("source", metavar="FILE|-")
@model_options
@click.option(
    "--key",
    metavar="COLUMN",
    multiple=True,
    callback=values.joined_names,
    help="Keep a separate model for each value of this, or of several columns as in A,B.",
)
@click.option(
    "--max-keys",
    metavar="N",
    type=click.IntRange(min=1),
    help="Drop the key that has been idle longest, beyond this many.",
)
@_file("--output", "Write the intervals here.  [default: standard output]")
@click.option(
    "--format",
    type=click.Choice(["csv", "jsonl"]),
    help="The format of the intervals.  [default: csv, or jsonl for a .jsonl file]",
)
@_file("--outcomes", "Write each label with its interval and any alarm, as JSON Lines or .csv.")
@_file("--summary", "Write the summary as JSON.")
@_file("--plot", "Draw the run as .png, .svg or .pdf.")
@_file("--checkpoint", "Save the run here. If it exists, resume, or carry on to a new file.")
@click.option(
    "--checkpoint-every",
    metavar="SECONDS",
    type=click.FloatRange(min=0),
    default=1.0,
    show_default=True,
    help="The time between saves.",
)
@click.option(
    "--carry-on",
    is_flag=True,
    help="Take the input as new data, whatever the checkpoint has read.",
)
@click.option("--quiet", is_flag=True, help="Show no progress, notices or summary.")
@click.option(
    "--missing", metavar="VALUE", multiple=True, help="Another spelling of a missing value."
)
@file_options
def run(**options: Any) -> None:
    """Put an interval on each row of a CSV, JSON Lines or Parquet file, or of standard input.

    A row with a target is predicted, then learned. A row without one is only predicted.
    """
    try:
        with Interrupts() as interrupts:
            with suppress(Interrupted):
                _run(options, interrupts)
            if interrupts.received:
                sys.exit(128 + interrupts.received)
    except BrokenPipeError:
        # Python flushes standard output as it exits, and would complain of the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = repr(error.filename) if error.filename else "the results"
        raise click.ClickException(f"cannot write {place}: {error.strerror}") from None


def _run(options: dict[str, Any], interrupts: Interrupts) -> None:
    model, settings = build(options)

    from ..connectors.files import BadData, WrongCall
    from .job import Job
    from .request import Request

    try:
        reading = read_options(options, options.pop("missing"))
        Job(Request(model=model, settings=settings, reading=reading, **options), interrupts).run()
    except WrongCall as error:
        raise click.UsageError(str(error)) from None
    except BadData as error:
        raise click.ClickException(str(error)) from None
