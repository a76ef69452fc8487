"""Calls to a wrapped River model, which may be anybody's."""

import functools
import inspect
import math
import weakref
from collections.abc import Callable, Mapping
from typing import Any

from river import base, compose

from ...core import checks
from ...regressors.linear import EWLinearRegression
from .fitted import Adapter, Fitted, FittedClassifier, FittedParts, is_fitted_kind

Features = Mapping[Any, Any]
# The keywords of a call that the base does not deal with: `t`, and those for a wrapped model.
Extra = dict[str, Any]

# These ensembles accept any keyword, but give their members weights of their own.
_DEAF = ("river.forest.", "river.ensemble.streaming_random_patches")


def checked(name: str, model: Any, method: str = "predict_one") -> Any:
    """Return `model`, if it is an instance with `learn_one` and `method`."""
    if isinstance(model, type):
        raise TypeError(f"{name} must be an instance, got a class; pass {model.__name__}()")
    if not (hasattr(model, "learn_one") and hasattr(model, method)):
        raise TypeError(f"{name} must be a River model with learn_one and {method}, got {model!r}")
    return model


def adapted(name: str, model: Any, *, trained: bool) -> Any:
    """Return a River model as it is, and a fitted model of another library in its adapter.

    That one cannot learn, so it is refused if the caller wants it `trained`.
    """
    if isinstance(model, str):
        raise TypeError(f"{name} must be a model; to read a field, pass nx.Given({model!r})")
    if not is_fitted_kind(model):
        return checked(name, model)
    if trained:
        raise TypeError(
            f"{type(model).__name__} cannot learn one point at a time; "
            "pass frozen=True to use it as it was fitted"
        )
    return FittedClassifier(model) if name == "classifier" else Fitted(model)


def parts(model: Any) -> list[Any]:
    """Return the models that a conformal model asks for predictions."""
    if isinstance(models := getattr(model, "_models", None), dict):
        return list(models.values())
    inner = getattr(model, "_wrapped_model", None)  # River's hook, which any wrapper has.
    return [] if inner is None else [inner]


def fitted_in(model: Any) -> FittedParts | None:
    """Return the adapters inside a conformal model, if it wraps any fitted ones."""
    models = [*parts(model), getattr(model, "_fitted_scale", None)]
    return FittedParts(part for part in models if isinstance(part, Adapter)) or None


def innermost(model: Any) -> Any:
    """Return the model at the end of any pipelines, and of whatever else has a last step."""
    while hasattr(model, "_last_step"):
        model = model._last_step
    return model


def predict(model: Any, x: Features, extra: Extra) -> float | None:
    """Return the model's prediction, or None if it cannot predict yet."""
    point = model.predict_one(x, **extra) if extra else model.predict_one(x)
    # Only a finite number minus itself is 0, and this costs less than a call to `isfinite`.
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
    """Train the model. One that takes no weight learns in full, unless the weight is 0."""
    if w != 1.0:
        if takes_weight(model):
            extra = extra | {"w": w}
        elif w == 0.0:
            return
    if extra:
        learner(model)(x, y, **extra)
    else:
        model.learn_one(x, y)


def learner(model: Any) -> Callable[..., None]:
    """Return the `learn_one` to call with keywords such as `issued`, `w` or `t`.

    A pipeline hands every keyword to an anomaly filter, whose detector then refuses it. So such a
    pipeline learns through a twin, which has the same steps, with a guard before each filter.
    """
    learn_one: Callable[..., None] = model.learn_one
    if not isinstance(model, compose.Pipeline):
        return learn_one
    steps = list(model.steps.values())
    known, twin = _TWINS.get(model, (None, None))
    if known != steps:
        guarded = [_Guard(step) if isinstance(step, base.AnomalyFilter) else step for step in steps]
        twin = None if guarded == steps else compose.Pipeline(*guarded)
        _TWINS[model] = steps, twin
    return learn_one if twin is None else twin.learn_one


_TWINS: weakref.WeakKeyDictionary[Any, tuple[list[Any], Any]] = weakref.WeakKeyDictionary()


class _Guard(base.AnomalyFilter):
    """An anomaly filter that gets only the keywords which its detector declares."""

    def __init__(self, step: Any) -> None:
        super().__init__(step.anomaly_detector)
        self.step = step

    def classify(self, score: float) -> bool:
        return bool(self.step.classify(score))

    def score_one(self, *args: Any, **kwargs: Any) -> Any:
        return self.step.score_one(*args, **kwargs)

    def learn_one(self, *args: Any, **keywords: Any) -> None:
        declared = _keywords(self.anomaly_detector.__class__)
        routes = isinstance(self.anomaly_detector, compose.Pipeline)
        self.step.learn_one(*args, **{k: v for k, v in keywords.items() if routes or k in declared})


@functools.cache
def _keywords(kind: Any) -> frozenset[str]:
    """Return the names that a class's `learn_one` declares, with "**" if it takes any other."""
    parameters = inspect.signature(kind.learn_one).parameters.values()
    return frozenset("**" if each.kind is each.VAR_KEYWORD else each.name for each in parameters)


def takes(kind: Any, keyword: str) -> bool:
    """Say whether `learn_one` declares the keyword. A pipeline sorts that out by step."""
    return kind is compose.Pipeline or keyword in _keywords(kind)


def takes_weight(model: Any) -> bool:
    """Say whether `w` reaches whatever learns inside the model, also through ``**kwargs``."""
    declared = _keywords(model.__class__)
    if "w" in declared or "**" not in declared:
        return "w" in declared
    if isinstance(model, compose.Pipeline):
        *firsts, last = model.steps.values()
        if "**" in _keywords(last.__class__):
            return takes_weight(last)
        return takes_weight(last) or any("w" in _keywords(step.__class__) for step in firsts)
    if model.__class__.__module__.startswith(_DEAF):
        return False
    parts = [*getattr(model, "__dict__", {}).values(), *getattr(model, "models", ())]
    return all(takes_weight(part) for part in parts if hasattr(type(part), "learn_one"))


def keeps_time(model: Any) -> bool:
    """Say whether the model, or a step of it, needs each point's time `t`."""
    if type(model) is EWLinearRegression:  # It is asked at each call, so the usual case is quick.
        return model.half_life is not None
    if isinstance(model, compose.Pipeline):
        return any(map(keeps_time, model.steps.values()))
    if isinstance(model, compose.TransformerUnion):
        return any(map(keeps_time, model.transformers.values()))
    return takes(model.__class__, "t") and getattr(model, "half_life", True) is not None


def needs_time(model: Any) -> bool:
    """Say whether a conformal model, also in a pipeline, follows event time and so needs `t`."""
    inner = innermost(model)
    return getattr(inner, "half_life", None) is not None or any(map(keeps_time, parts(inner)))
