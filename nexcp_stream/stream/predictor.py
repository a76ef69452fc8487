"""Calls to a conformal model that may sit inside a pipeline or a `PerKey`."""

import functools
from collections.abc import Callable
from typing import Any

from .. import methods
from ..conformal.shared import wrapped
from ..conformal.shared.base import Features
from ..regressors.linear import EWLinearRegression
from ..regressors.quantile import EWQuantileRegression

_CALLS = {"intervals": "predict_interval", "sets": "predict_set", "forecasts": "forecast_intervals"}
_FLAGS = {"intervals": "with_interval", "sets": "with_set"}
_FIXES = {
    "sets": "a classifier has predict_set",
    "forecasts": "a forecaster has forecast_intervals, and nx.forecast runs one over a frame",
}


def method_of(model: Any, *gives: str) -> methods.Method:
    """Return the entry of the conformal model at the end of `model`, which must give one of these.

    A user's own class with the right call gets an entry that promises nothing else.
    """
    if isinstance(model, type):
        raise TypeError(f"model must be an instance, got a class; pass {model.__name__}()")
    inner = wrapped.innermost(model)
    method = methods.of_class(inner.__class__) or _users_method(inner.__class__)
    if method is None or method.gives not in gives:
        fix = "wrap it in a conformal model such as ConformalRegressor"
        raise TypeError(
            f"model must have {' or '.join(_CALLS[each] for each in gives)}, got "
            f"{type(inner).__name__}; {_FIXES.get(method.gives, fix) if method else fix}"
        )
    return method


@functools.cache
def _users_method(kind: type) -> methods.Method | None:
    gives: Any = next((name for name, call in _CALLS.items() if hasattr(kind, call)), None)
    return gives and methods.Method(kind.__name__, "", gives=gives, late_labels=True)


def issuer(model: Any, gives: str) -> Callable[..., Any]:
    """Return the call that gives the model's interval or set for some features."""
    # A pipeline has no such call, and passes on only `predict_one`.
    direct = getattr(model, _CALLS[gives], None)
    return direct or functools.partial(model.predict_one, **{_FLAGS[gives]: True})


def distribution(model: Any, x: Features, **keywords: Any) -> Any:
    """Return the model's distribution for some features."""
    return model.predict_one(x, with_distribution=True, **keywords)


def allows_for_unknown(model: Any) -> bool:
    """Say whether the model is ours throughout, so that a feature of None widens its interval."""
    ours = EWLinearRegression | EWQuantileRegression
    return methods.of_class(model.__class__) is not None and all(
        isinstance(part, ours) for part in wrapped.parts(model)
    )
