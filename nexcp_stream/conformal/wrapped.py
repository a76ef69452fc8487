"""Calls to a wrapped River model, which may be anybody's."""

import functools
import inspect
import math
from typing import Any

from river import compose

from ..core import checks
from .base import Extra, Features


def checked(name: str, model: Any, method: str = "predict_one") -> Any:
    """Return `model`, if it is an instance with `learn_one` and `method`."""
    if isinstance(model, type):
        raise TypeError(f"{name} must be an instance, got a class; pass {model.__name__}()")
    if not (hasattr(model, "learn_one") and hasattr(model, method)):
        raise TypeError(f"{name} must be a River model with learn_one and {method}, got {model!r}")
    return model


def innermost(model: Any) -> Any:
    """Return the model at the end of any pipelines, and of whatever else has a last step."""
    while hasattr(model, "_last_step"):
        model = model._last_step
    return model


def predict(model: Any, x: Features, extra: Extra) -> float | None:
    """Return the model's prediction, or None if it cannot predict yet."""
    point = model.predict_one(x, **extra) if extra else model.predict_one(x)
    if type(point) is float and point - point == 0.0:
        return point
    return checked_prediction(model, point)


def checked_prediction(model: Any, point: Any) -> float | None:
    """Return a prediction that `model` made as a float, or None if it is None."""
    if point is None:
        return None
    if isinstance(point, float) and math.isfinite(point):
        return float(point)
    try:
        return checks.number(f"the prediction of {type(model).__name__}", point)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{error}; look for missing features, or scale the features if the model has diverged"
        ) from None


def learn(model: Any, x: Features, y: Any, w: float, extra: Extra) -> None:
    """Train the model, and pass `w` on if it takes one."""
    if w != 1.0 and takes(model.__class__, "w"):
        model.learn_one(x, y, w=w, **extra)
    elif extra:
        model.learn_one(x, y, **extra)
    else:
        model.learn_one(x, y)


@functools.cache
def takes(kind: Any, keyword: str) -> bool:
    """Say whether `learn_one` declares the keyword. A pipeline sorts that out by step."""
    return kind is compose.Pipeline or keyword in inspect.signature(kind.learn_one).parameters


def keeps_time(model: Any) -> bool:
    """Say whether the model, or a step of it, needs each point's time `t`."""
    if isinstance(model, compose.Pipeline):
        return any(map(keeps_time, model.steps.values()))
    if isinstance(model, compose.TransformerUnion):
        return any(map(keeps_time, model.transformers.values()))
    return takes(model.__class__, "t") and getattr(model, "half_life", True) is not None
