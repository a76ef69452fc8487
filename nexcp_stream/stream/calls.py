"""Calls to a conformal model that may sit inside a pipeline or a `PerKey`."""

import functools
from collections.abc import Callable
from typing import Any

from ..conformal import wrapped


def checked(model: Any, *methods: str) -> Any:
    """Return `model`, if it ends in a conformal model with one of the `methods`."""
    inner = wrapped.innermost(wrapped.checked("model", model))
    if not any(hasattr(inner, method) for method in methods):
        fix = "wrap it in a conformal model such as ConformalRegressor"
        if hasattr(inner, "predict_set"):
            fix = "a classifier has predict_set, and takes late labels through a Ledger"
        wanted = " or ".join(methods)
        raise TypeError(f"model must have {wanted}, got {type(inner).__name__}; {fix}")
    return model


def issuer(model: Any) -> Callable[..., Any]:
    """Return the call that gives the model's interval or set for some features."""
    gives_sets = hasattr(wrapped.innermost(model), "predict_set")
    direct = getattr(model, "predict_set" if gives_sets else "predict_interval", None)
    # A pipeline has neither, and passes on only `predict_one`.
    flag = "with_set" if gives_sets else "with_interval"
    return direct or functools.partial(model.predict_one, **{flag: True})


def takes_time(model: Any) -> bool:
    """Say whether the model's weights follow event time, so that its calls need `t`."""
    inner = wrapped.innermost(model)
    if getattr(inner, "half_life", None) is not None:
        return True
    parts = getattr(inner, "_wrapped_model", None), getattr(inner, "upper", None)
    return any(part is not None and wrapped.keeps_time(part) for part in parts)
