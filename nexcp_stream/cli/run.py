"""``nexcp run``: intervals for a file or standard input."""

import sys
from typing import Any

import click

from .file_command import Call, carry_on_option, carry_out, file_option, jobs_option, output_options
from .file_options import file_options
from .options import loop_options, model_options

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


@click.command(epilog=_EXAMPLES)
@click.argument("source", metavar="FILE|-")
@loop_options("file", "rows")
@model_options
@output_options
@file_option("--outcomes", "Write each label with its interval and any alarm.")
@file_option("--checkpoint", "Save the run here. If it exists, resume, or carry on to a new file.")
@click.option(
    "--checkpoint-every",
    metavar="SECONDS",
    type=click.FloatRange(min=0),
    default=1.0,
    show_default=True,
    help="The time between saves.",
)
@carry_on_option
@jobs_option
@file_options
def run(**options: Any) -> None:
    """Put an interval on each row of a CSV, JSON Lines or Parquet file, or of standard input.

    A row with a target is predicted, then learned. A row without one is only predicted.
    """
    carry_out(options, _run)


def _run(call: Call) -> None:
    from ..connectors.files.outputs import Outputs
    from ..report.run_report import RunReport
    from ..stream.driver import Run

    model, source, to, stored, progress, interrupts, jobs = call
    run = Run(model, source.settings, source, stored, reports=call.reports, jobs=jobs)
    report = RunReport(to, run)
    source.on_wait = lambda: interrupts.wait(after=run.flush)
    if to.output != "-" or not sys.stdout.isatty():  # Rows would break up the bar.
        progress.follow(source, lambda: run.order.places)
    interrupts.idle = False
    with Outputs(to, source) as outputs, progress:
        run.run(report, outputs, moved=progress.update, gate=interrupts.between)
    progress.say(report.write())
    if interrupts.received and to.checkpoint is not None:
        progress.say(f"Stopped and saved to {to.checkpoint!r}.")
