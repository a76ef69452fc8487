"""The model that a command line asks for, built from its method's entry."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from .. import methods
from ..conformal.given import Given, GivenProbabilities
from ..conformal.shared import memory
from ..regressors.linear import EWLinearRegression
from ..stream import schema
from ..stream.conflicts import refuse_conflicts
from ..stream.loop import suited
from ..stream.settings import Settings

_BY_NAME = {each.name: each for each in methods.METHODS}
_FORECASTER = _BY_NAME["AdaptiveConformalForecaster"]
# The options that bring a method with them, and those for which it then has no use.
_GIVEN = {
    "probabilities": (_BY_NAME["ConformalClassifier"], "bounds side y_range l2 no_intercept"),
    "bounds": (_BY_NAME["ConformalQuantileRegressor"], "l2 no_intercept"),
}


@dataclasses.dataclass
class _Choices:
    """The options that shape the model. A command that lacks one leaves it at its default."""

    method: str | None = None
    confidence_level: float = 0.9
    side: str = "both"
    y_range: tuple[float, float] | None = None
    decay: float | None = None
    half_life: float | None = None
    l2: float | None = None
    no_intercept: bool = False
    seed: int = 0
    bounds: list[str] | None = None
    probabilities: dict[str, str] | None = None
    per_class: bool = False
    scale: str | None = None
    groups: list[str] | None = None
    horizon: int | None = None
    periods: list[int] | None = None
    holidays: str | None = None

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of these options that are not at their default."""
        chosen = ((name, getattr(self, name)) for name in names)
        return {name: value for name, value in chosen if value != getattr(_Choices, name)}


def model_and_settings(options: dict[str, Any]) -> tuple[Any, Settings]:
    """Take the options of the model and of the loop out of the dict, and check them together."""
    choices = _Choices(**_taken(options, _Choices))
    settings = Settings(**_taken(options, Settings))
    method = _method(choices, settings)
    given = set(
        choices.given(
            "half_life", "decay", "l2", "no_intercept", "side", "scale", "groups", "holidays"
        )
    )
    if choices.scale == "auto":
        given.add("learned scale")
    if choices.bounds:
        given.add("quantiles")
    if settings.pool:
        given.add("pool")
    if settings.max_keys is not None and settings.key is None:
        raise ValueError("--max-keys needs --key")
    refuse_conflicts(method, settings, given, as_flags=True)
    if choices.decay is not None and method.event_time:
        _check_decay("--confidence-level", choices.confidence_level, choices.decay)
    model = method.load()(**_arguments(method, choices))
    settings = suited(settings, model)
    schema.of_settings(settings, "prediction")  # It refuses to keep a name that it has.
    for level in settings.levels:
        if method.event_time and choices.half_life is None:
            own = memory.Memory.of(choices.confidence_level, choices.decay, None)
            _check_decay("--levels", level, own.decay)
        if reason := memory.out_of_reach(model, level):
            raise ValueError(
                f"--levels {level!r} is out of reach ({reason}); pass --confidence-level "
                f"{level!r}, and name the lower levels in --levels"
            )
    return model, settings


def _taken(options: dict[str, Any], kind: Any) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(kind))
    return {name: options.pop(name) for name in names if name in options}


def _method(choices: _Choices, settings: Settings) -> methods.Method:
    if choices.per_class and not choices.probabilities:
        raise ValueError("--per-class is for sets of classes, so it needs --probabilities")
    if choices.horizon is None:
        if needless := [*choices.given("periods", "holidays"), *settings.spans]:
            raise ValueError(f"{_flags(needless)} is for a forecast, so it needs --horizon")
        for option in choices.given(*_GIVEN):
            return _method_of_given(option, choices, settings)
        default = "full" if settings.prediction is None and not choices.groups else "prequential"
        return methods.BY_FLAG[choices.method or default]
    unused = choices.given("method", "decay", "half_life", "l2", "no_intercept", *_GIVEN)
    unused |= choices.given("scale", "groups")
    if choices.method == "adaptive":
        del unused["method"]
    if unused:
        raise ValueError(f"--horizon has a model of its own, so leave out {_flags(unused)}")
    return _FORECASTER


def _method_of_given(option: str, choices: _Choices, settings: Settings) -> methods.Method:
    method, useless = _GIVEN[option]
    unused = [*choices.given(*useless.split())]
    unused += [name for name in ("features", "lags") if getattr(settings, name)]
    if choices.method not in (None, "prequential"):
        raise ValueError(f"--{option} has a method of its own, so leave out --method")
    if unused:
        raise ValueError(f"--{option} has no use for {_flags(unused)}; leave that out")
    if choices.bounds and len(choices.bounds) == 1 and choices.side == "both":
        raise ValueError(
            "--bounds takes two columns, as in --bounds q05,q95; for a single one, "
            "pass --side upper or --side lower"
        )
    return method


def _arguments(method: methods.Method, choices: _Choices) -> dict[str, Any]:
    arguments = choices.given("confidence_level", "side", "y_range")
    if method.gives == "forecasts":
        return arguments | choices.given("horizon", "periods", "holidays")
    weights = choices.given("decay", "half_life")
    fit = choices.given("l2") | ({"intercept": False} if choices.no_intercept else {})
    if method.event_time:
        arguments |= weights
    arguments |= choices.given("groups")
    if choices.scale is not None:
        arguments["scale"] = "auto" if choices.scale == "auto" else Given(choices.scale)
    if choices.probabilities:
        classifier = GivenProbabilities(choices.probabilities)
        return arguments | {"classifier": classifier, "per_class": choices.per_class}
    if choices.bounds:
        return arguments | {"lower": Given(choices.bounds[0]), "upper": Given(choices.bounds[-1])}
    if method.own_model:
        return arguments | fit | {"seed": choices.seed}
    # With no regressor named, the point may be the method's own best forecast, or a pool's.
    if not fit and (method.event_time or not weights):
        return arguments
    return arguments | {"regressor": EWLinearRegression(**weights, **fit)}


def _check_decay(flag: str, level: float, decay: float) -> None:
    if memory.Memory(decay, None).shortfall(level):
        suited = memory.Memory.of(level, None, None).decay
        raise ValueError(
            f"{flag} {level!r} can never be reached with --decay {decay!r}; --decay must be "
            f"above {level!r}, and --decay {suited:.12g} suits this level"
        )


def _flags(names: Iterable[str]) -> str:
    return " and ".join(f"--{name.replace('_', '-')}" for name in names)
