"""The options that the commands share, and the model and settings that they stand for."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from .. import options
from ..methods import BY_FLAG
from . import values

if TYPE_CHECKING:
    from ..stream.settings import Settings

F = TypeVar("F", bound=Callable[..., Any])

# A forecast's memory and time grow with its horizon, so a longer one is taken for a slip.
_LONGEST_HORIZON = 10_000
# How the flag for each kind of option is read.
_KINDS: dict[str, dict[str, Any]] = {
    "column": {"metavar": "COLUMN"},
    "joined": {"metavar": "COLUMN", "multiple": True, "callback": values.joined_names},
    "names": {"metavar": "A,B", "multiple": True, "callback": values.names},
    "levels": {"metavar": "0.8,0.95", "multiple": True, "callback": values.levels},
    "numbers": {"metavar": "VALUE", "multiple": True, "callback": values.numbers},
    "duration": {"metavar": "DURATION", "callback": values.duration},
    "flag": {"is_flag": True},
    "text": {},
}
# Where the commands are stricter than Python. A second --time replaces the first.
_STRICTER: dict[str, dict[str, Any]] = {
    "lags": {"type": click.IntRange(0, 1000)},
    "time": {"multiple": False, "callback": None},
}


def group(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """Return a decorator that gives a command all these options, in this order."""
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(options), command)


def loop_options(source: str, *tasks: str, **changes: dict[str, Any]) -> Callable[[F], F]:
    """Return the flags for the loop's options, some of them with `changes` for this command."""
    return group(
        *(
            click.option(f"--{name.replace('_', '-')}", **_flag(name, each) | changes.get(name, {}))
            for name, each in options.of_entry(source, *tasks)
        ),
        *(_refused(name, reason) for name, reason in options.refused_by(source, *tasks).items()),
    )


def _refused(name: str, reason: str) -> Callable[[F], F]:
    def refuse(_: click.Context, __: click.Parameter, value: str | None) -> None:
        if value is not None:
            raise click.UsageError(f"--{name} {reason}")

    return click.option(f"--{name}", hidden=True, expose_value=False, callback=refuse)


def _flag(name: str, option: options.Option) -> dict[str, Any]:
    flag: dict[str, Any] = {"help": option.help}
    if isinstance(option.kind, tuple):
        flag["type"] = click.Choice(option.kind)
    elif option.kind == "count":
        flag |= {"metavar": "N", "type": click.IntRange(*option.limits)}
    else:
        flag |= _KINDS[option.kind]
    if (default := options.FIELDS[name].default) is dataclasses.MISSING:
        flag["required"] = True
    elif default is not None:
        flag |= {"default": default, "show_default": bool(default)}
    if option.metavar:
        flag["metavar"] = option.metavar
    return flag | _STRICTER.get(name, {})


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
    click.option(
        "--method",
        type=click.Choice(list(BY_FLAG)),
        help="For a time series, try adaptive.  "
        "[default: full; with --prediction or --groups, prequential]",
    ),
    click.option(
        "--bounds",
        metavar="LOW,HIGH",
        multiple=True,
        callback=values.bounds,
        help="Calibrate these two columns of quantiles. --prediction is then only the point.",
    ),
    click.option(
        "--probabilities",
        metavar="CLASS=COLUMN,...",
        multiple=True,
        callback=values.probabilities,
        help="Give sets of classes, from the column with each one's probability. "
        "A bare name is both a class and its column.",
    ),
    click.option("--per-class", is_flag=True, help="Hold the level for each class, however rare."),
    click.option(
        "--scale",
        metavar="auto|COLUMN",
        help="Let the width follow the noise: learn the size of each row's error, or read it from "
        "this column.",
    ),
    click.option(
        "--groups",
        metavar="A,B",
        multiple=True,
        callback=values.names,
        help="Hold the level for each value of these columns, with one model for all.",
    ),
    interval_options,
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
        click.option(
            "--holidays",
            metavar="US",
            help="Learn the public holidays of this country, or of a region such as DE-BY.",
        ),
    )


def build(params: dict[str, Any]) -> tuple[Any, "Settings"]:
    """Take this module's options out of the dict, and return what they ask for.

    With a ``horizon`` the model is a forecaster.
    """
    from .models import model_and_settings

    try:
        return model_and_settings(params)
    except (ImportError, TypeError, ValueError) as error:
        raise click.UsageError(str(error)) from None
