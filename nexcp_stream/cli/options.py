"""The options that the commands share, and the model and settings that they stand for."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..methods import BY_FLAG
from . import values

if TYPE_CHECKING:
    from ..stream.settings import Settings

F = TypeVar("F", bound=Callable[..., Any])

# A forecast's memory and time grow with its horizon, so a longer one is taken for a slip.
_LONGEST_HORIZON = 10_000


def group(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """Return a decorator that gives a command all these options, in this order."""
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(options), command)


def names_option(flag: str, help: str) -> Callable[[F], F]:
    """Return an option that takes a list of columns, and adds to it when it is repeated."""
    return click.option(flag, metavar="A,B", multiple=True, callback=values.names, help=help)


time_option = click.option(
    "--time", metavar="COLUMN", help="The time of each row. It may be in parts, as in Year,Month."
)

interval_options = group(
    click.option(
        "--confidence-level",
        metavar="SHARE",
        type=float,
        default=0.9,
        callback=values.level,
        show_default=True,
        help="The share of targets to cover.",
    ),
    click.option(
        "--levels",
        metavar="0.8,0.95",
        multiple=True,
        callback=values.levels,
        help="Add the intervals at these levels, as lower_80, upper_80 and so on.",
    ),
    click.option(
        "--side",
        type=click.Choice(["both", "upper", "lower"]),
        default="both",
        help="Give a one-sided bound.",
    ),
    click.option(
        "--y-range",
        metavar="LOW,HIGH",
        callback=values.ends,
        help="Clip intervals to the values that the target can take.",
    ),
)

model_options = group(
    click.option("--target", metavar="COLUMN", required=True, help="The column to predict."),
    names_option(
        "--features",
        "The columns to predict from; text is one-hot encoded.  "
        "[default: the numeric columns with no other role]",
    ),
    click.option(
        "--lags",
        metavar="N",
        type=click.IntRange(0, 1000),
        default=0,
        help="Add the last N targets as features.",
    ),
    click.option(
        "--prediction",
        metavar="COLUMN",
        help="Calibrate this column of predictions, instead of fitting a model.",
    ),
    click.option("--id", metavar="COLUMN", help="Join labels that come in rows of their own."),
    time_option,
    click.option(
        "--method",
        type=click.Choice(list(BY_FLAG)),
        help="For a time series, try adaptive.  [default: full; with --prediction, prequential]",
    ),
    interval_options,
    click.option(
        "--above",
        metavar="VALUE",
        multiple=True,
        callback=values.numbers,
        help="Add the probability that the target is larger than this, as in above_100.",
    ),
    names_option("--keep", "Copy these columns of the input to the output."),
    click.option(
        "--decay",
        metavar="FACTOR",
        type=float,
        callback=values.decay,
        help="The factor by which each new row shrinks the weights of the older ones.  "
        "[default: 0.99 at level 0.9]",
    ),
    click.option(
        "--half-life",
        metavar="DURATION",
        callback=values.duration,
        help="Halve the weights each time this much --time passes: 90s, 12h, 7d or a number.",
    ),
    click.option(
        "--l2",
        metavar="PENALTY",
        type=float,
        callback=values.penalty,
        help="The ridge penalty.  [default: chosen for each feature]",
    ),
    click.option("--no-intercept", is_flag=True, help="Fit without an intercept."),
    click.option(
        "--seed",
        metavar="N",
        type=int,
        default=0,
        callback=values.seed,
        show_default=True,
        help="Seeds the swap.",
    ),
    click.option(
        "--max-pending",
        metavar="N",
        type=click.IntRange(min=1),
        default=1_000_000,
        show_default=True,
        help="The most predictions of one key that wait for a label.",
    ),
    click.option(
        "--max-age",
        metavar="DURATION",
        callback=values.duration,
        help="Stop waiting for a label after this much --time.",
    ),
)


def forecast_options(*, required: bool = False) -> Callable[[F], F]:
    """Return the options that ask `build` for a forecaster."""
    return group(
        click.option(
            "--horizon",
            metavar="N",
            type=click.IntRange(1, _LONGEST_HORIZON),
            required=required,
            help="Forecast this many steps ahead.",
        ),
        click.option(
            "--periods",
            metavar="24,168",
            multiple=True,
            callback=values.periods,
            help="The lengths of the seasons in steps, or 'none'.  "
            "[default: found from the dates or the values]",
        ),
        click.option("--total", is_flag=True, help="Forecast the sum up to each step."),
        click.option("--joint", is_flag=True, help="Give a band that holds the whole path."),
    )


def build(options: dict[str, Any]) -> tuple[Any, "Settings"]:
    """Take this module's options, and any ``key``, out of the dict, and return what they ask for.

    With a ``horizon`` the model is a forecaster. A ``pool`` is checked, and left in the dict.
    """
    from .models import model_and_settings

    try:
        return model_and_settings(options)
    except (TypeError, ValueError) as error:
        raise click.UsageError(str(error)) from None
