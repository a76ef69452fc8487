"""``nexcp forecast``: the coming steps of each series in a file or in standard input."""

from typing import TYPE_CHECKING, Any

import click

from . import values
from .file_command import carry_on_option, carry_out, file_option, output_options
from .file_options import file_options
from .interrupts import Interrupts
from .options import forecast_options, interval_options, loop_options

if TYPE_CHECKING:
    from .jobs.request import Request

_EXAMPLES = """\b
Examples:
  nexcp forecast load.csv --target kw --time when --horizon 24 --plot tomorrow.png
  nexcp forecast sales.csv --target units --time day --key shop --horizon 7 --total
  nexcp forecast prices.csv --target oil,gas,coal --time month --horizon 12 --levels 0.5,0.8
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
@file_options
def forecast(**options: Any) -> None:
    """Forecast the next steps of each series in a file, or in standard input, with intervals."""
    carry_out(options, _forecast)


def _forecast(request: "Request", interrupts: Interrupts) -> None:
    from .jobs.forecasting import ForecastJob

    if (problem := ForecastJob(request, interrupts).run()) is not None:
        raise _SomeSeriesLeftOut(problem)
