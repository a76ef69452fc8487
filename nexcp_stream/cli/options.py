"""The options that ``run`` and ``kafka`` share, and the model and settings that they stand for."""

import dataclasses
import functools
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..methods import BY_FLAG

if TYPE_CHECKING:
    from ..stream.settings import Settings

F = TypeVar("F", bound=Callable[..., Any])


def _names(context: click.Context, option: click.Parameter, texts: list[str]) -> list[str] | None:
    import csv

    if not texts:
        return None
    rows = csv.reader([" ".join(text.splitlines()) for text in texts], skipinitialspace=True)
    return [cell.strip() for row in rows for cell in row if cell.strip()]


def _duration(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    from ..stream.times import parse_span

    try:
        return parse_span("it", text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _ends(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        low, high = (float(end) if end.strip() else None for end in re.split("[,:]", text))
    except ValueError:
        raise click.BadParameter(
            f"it must be LOW,HIGH, such as 0,100 or 0,inf, got {text!r}"
        ) from None
    return low, high


def group(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """Return a decorator that gives a command all these options, in this order."""
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(options), command)


# The options that `build` reads.
model_options = group(
    click.option("--target", metavar="COLUMN", required=True, help="The column to predict."),
    click.option(
        "--features",
        metavar="A,B",
        multiple=True,
        callback=_names,
        help="The columns to predict from; text is one-hot encoded.  "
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
    click.option("--time", metavar="COLUMN", help="The time of each event."),
    click.option(
        "--method",
        type=click.Choice(list(BY_FLAG)),
        help="[default: full; with --prediction, prequential]",
    ),
    click.option(
        "--confidence-level",
        metavar="SHARE",
        type=float,
        default=0.9,
        show_default=True,
        help="The share of targets to cover.",
    ),
    click.option(
        "--decay",
        metavar="FACTOR",
        type=float,
        help="What each row leaves of the earlier weights.  [default: 0.99 at level 0.9]",
    ),
    click.option(
        "--half-life",
        metavar="DURATION",
        callback=_duration,
        help="Halve the weights each time this much --time passes: 90s, 12h, 7d or a number.",
    ),
    click.option("--l2", metavar="PENALTY", type=float, help="The ridge penalty.  [default: 1]"),
    click.option("--no-intercept", is_flag=True, help="Fit without an intercept."),
    click.option(
        "--seed", metavar="N", type=int, default=0, show_default=True, help="Seeds the swap."
    ),
    click.option(
        "--side",
        type=click.Choice(["both", "upper", "lower"]),
        default="both",
        help="Give a one-sided bound, with the prequential or adaptive method.",
    ),
    click.option(
        "--y-range",
        metavar="LOW,HIGH",
        callback=_ends,
        help="Clip intervals to the values that the target can take.",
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
        callback=_duration,
        help="Stop waiting for a label after this much --time.",
    ),
)


@dataclasses.dataclass
class _Choices:
    method: str
    confidence_level: float
    decay: float | None
    half_life: float | None
    l2: float | None
    no_intercept: bool
    seed: int
    side: Any
    y_range: Any


def build(options: dict[str, Any]) -> tuple[Any, "Settings"]:
    """Take the shared options, and any ``key``, out of the dict, and return what they ask for."""
    from ..stream.conflicts import refuse_conflicts
    from ..stream.settings import Settings

    names = (field.name for field in dataclasses.fields(Settings))
    roles = {name: options.pop(name) for name in names if name in options}
    choices = _Choices(*(options.pop(field.name) for field in dataclasses.fields(_Choices)))
    choices.method = choices.method or ("full" if roles["prediction"] is None else "prequential")
    method = BY_FLAG[choices.method]
    options_set = {name: getattr(choices, name) for name in ("half_life", "decay", "l2")}
    options_set["no_intercept"] = choices.no_intercept or None
    options_set["side"] = None if choices.side == "both" else choices.side
    try:
        settings = Settings(**roles)
        refuse_conflicts(method, settings, set(_given(**options_set)), as_flags=True)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    try:
        return _model(choices), settings
    except (TypeError, ValueError) as error:
        raise click.UsageError(_as_flags(str(error))) from None


def _as_flags(message: str) -> str:
    """Respell a message about a model's arguments in terms of the options."""
    return re.sub(
        r"\b(confidence_level|decay|half_life|l2|seed|y_range)\b(=?)",
        lambda match: f"--{match[1].replace('_', '-')}{' ' * len(match[2])}",
        message,
    )


def _model(choices: _Choices) -> Any:
    import nexcp_stream as nx

    common = {"confidence_level": choices.confidence_level, "y_range": choices.y_range}
    memory = _given(decay=choices.decay, half_life=choices.half_life)
    fit = _given(l2=choices.l2, intercept=not choices.no_intercept)
    if choices.method == "full":
        return nx.FullConformalRegressor(**common, **memory, **fit, seed=choices.seed)
    if choices.method == "jackknife":
        return nx.JackknifePlusRegressor(**common, **memory, **fit, seed=choices.seed)
    regressor = nx.EWLinearRegression(**memory, **fit)
    if choices.method == "prequential":
        return nx.ConformalRegressor(regressor, **common, **memory, side=choices.side)
    return nx.AdaptiveConformalRegressor(regressor, **common, side=choices.side)


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}
