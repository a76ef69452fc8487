"""``nexcp forecast``: the coming steps of each series in a file or in standard input."""

from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import click

from . import values
from .file_command import Call, carry_on_option, carry_out, file_option, jobs_option, output_options
from .file_options import file_options
from .options import forecast_options, interval_options, loop_options

if TYPE_CHECKING:
    from ..stream.forecast_run import ForecastRun

_EXAMPLES = """\b
Examples:
  nexcp forecast load.csv --target kw --time when --horizon 24 --plot tomorrow.png
  nexcp forecast sales.csv --target units --time day --key shop --horizon 7 --total
  nexcp forecast prices.csv --target oil,gas,coal --time month --horizon 12 --levels 0.5,0.8
  nexcp forecast sales.csv --target units --time day --key shop --horizon 7 --backtest 8
  nexcp forecast today.csv --target kw --time when --horizon 24 --checkpoint load.nexcp

\b
Exit status: 0 when every series has a forecast, 3 when only some have,
1 when none has or for bad data, and 2 for a wrong call.
"""


class _SomeSeriesLeftOut(click.ClickException):
    exit_code = 3


@click.command(epilog=_EXAMPLES)
@click.argument("source", metavar="FILE|-")
@loop_options(
    "file",
    "forecasts",
    target={
        "multiple": True,
        "callback": values.joined_names,
        "help": "The column to forecast, or several as in A,B,C.",
    },
    features={
        "help": "Columns that are known in advance. "
        "Rows without a target at the end give their coming values."
    },
)
@forecast_options(required=True)
@interval_options
@output_options
@file_option("--checkpoint", "Save the models here. If it exists, learn only the new rows.")
@carry_on_option
@jobs_option
@file_options
def forecast(**options: Any) -> None:
    """Forecast the next steps of each series in a file, or in standard input, with intervals."""
    carry_out(options, _forecast)


def _forecast(call: Call) -> None:
    """Learn all the rows, and only then write or save anything."""
    from ..connectors.files.outputs import write_forecasts
    from ..report import PANELS, plot
    from ..report.forecast_summary import ForecastSummary
    from ..report.run_report import write_summary
    from ..report.trace import Trace
    from ..stream.driver import BadData, Forecast

    model, source, to, stored, progress, interrupts, jobs = call
    driver = Forecast(model, source.settings, source, stored, reports=call.reports, jobs=jobs)
    with progress:
        progress.follow(source, lambda: driver.order.places)
        driver.learn(progress.update)
    run = driver.series
    forecasts = run.forecasts()
    shown = list(islice(forecasts, PANELS))
    if not shown:
        if (problem := _left_out(run, progress.quiet)) and stored.path is not None:
            problem += "; the checkpoint has not learned these rows, so pass them again"
        raise BadData(problem or f"{source.name}: there are no good rows")
    interrupts.idle = False
    trace, forecasts = None, chain(shown, forecasts)
    if to.plot is not None and source.settings.backtest:
        trace = Trace(model.confidence_level, source.settings.levels, source.time_style)
        forecasts = map(trace.add_past, forecasts)
    series = write_forecasts(forecasts, to, run.loop.settings, source)
    driver.save()

    summary, skipped = ForecastSummary(driver.past), source.skipped
    counts: dict[str, Any] = {"rows": driver.accepted + skipped, "skipped": skipped}
    counts |= {"series": series, "problems": run.problems}
    write_summary(to.summary, summary.to_dict(**counts))
    if to.plot is not None:
        target = source.settings.target if len(source.targets) == 1 else "value"
        if trace is not None:
            plot.save(trace, to.plot, target=target, title=to.title)
        else:
            plot.save_forecasts(run, shown, to.plot, series=series, target=target, title=to.title)
    progress.say(summary.to_text(**counts))
    if problem := _left_out(run, progress.quiet):
        raise _SomeSeriesLeftOut(problem)


def _left_out(run: "ForecastRun", quiet: bool) -> str | None:
    if not run.problems:
        return None
    key, reason = next(iter(run.problems.items()))
    if key is None:
        return "there is no forecast" + (f": {reason}" if quiet else "")
    count = len(run.problems.keys() | dict(run.loop.items()).keys())
    first = f"; the first is {key!r}: {reason}" if quiet else ""
    return f"there is no forecast for {len(run.problems):,} of {count:,} series{first}"
