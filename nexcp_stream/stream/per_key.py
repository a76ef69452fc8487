"""One model for each key of a stream that carries many series."""

import hashlib
import numbers
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Mapping
from types import MappingProxyType
from typing import Any

from river import base

from ..conformal import wrapped
from ..conformal.base import Features
from ..conformal.interval import Interval
from ..conformal.prequential import ConformalRegressor
from ..core import checks
from ..core.stored import Stored
from . import calls


class PerKey(Stored, base.Wrapper[Any], base.Estimator):
    """One clone of a model for each value of a feature.

    The feature is taken out before the clone sees the rest. Each ``seed`` in a clone is derived
    from the key and the seed that was given, the same in every process, so a key's results depend
    on that key's data alone. A key gets its clone when it first learns: predicting for an unseen
    key gives the answer of a fresh model, and stores nothing.

    A call costs O(1) on top of the model's.

    Parameters
    ----------
    model
        The regressor, classifier or pipeline to clone. It is never trained itself.
    by
        The name of the feature that holds the key, which can be any hashable value.
    max_keys
        The most models to keep. Beyond that, the one that has gone longest without learning is
        dropped, and its key starts afresh if it returns.
    default_key
        The key of a point whose key is absent, None or NaN. By default such a point is refused.

    Attributes
    ----------
    n_evicted
        How many models `max_keys` has dropped.

    Examples
    --------
    >>> from nexcp_stream import ConformalRegressor
    >>> model = PerKey(ConformalRegressor(), by="shop")
    >>> for day in range(200):
    ...     model.learn_one({"shop": "kiosk"}, 10 + day % 2)
    ...     model.learn_one({"shop": "market"}, 500 + day % 2 * 80)
    >>> [round(model.predict_interval({"shop": shop}).width) for shop in model.models]
    [1, 81]
    """

    def __init__(
        self, model: Any, *, by: Hashable, max_keys: int | None = None, default_key: Hashable = None
    ) -> None:
        self.model = wrapped.checked("model", model)
        self.by = checked_hashable("by", by)
        self.max_keys = None if max_keys is None else checks.count("max_keys", max_keys)
        self.default_key = checked_hashable("default_key", default_key)
        self.n_evicted = 0
        self._models: OrderedDict[Hashable, Any] = OrderedDict()

    @property
    def models(self) -> Mapping[Hashable, Any]:
        """A read-only view of the models by key, with the one that learned last at the end."""
        return MappingProxyType(self._models)

    def learn_one(self, x: Features, y: Any, *, w: float = 1.0, **kwargs: Any) -> None:
        """Train the model of the point's key. Keywords such as `issued` and `t` go on to it."""
        key = self._key(x)
        model = self._model_of(key)
        wrapped.learn(model, self._stripped(x), y, w, kwargs)
        self._keep(key, model)

    def predict_one(self, x: Features, *args: Any, **kwargs: Any) -> Any:
        """Return what the model of the point's key predicts."""
        return self._model_of(self._key(x)).predict_one(self._stripped(x), *args, **kwargs)

    def predict_proba_one(self, x: Features, **kwargs: Any) -> Any:
        """Return the class probabilities from the model of the point's key."""
        return self._model_of(self._key(x)).predict_proba_one(self._stripped(x), **kwargs)

    def predict_interval(
        self, x: Features, confidence_level: float | None = None, **kwargs: Any
    ) -> Interval:
        """Return the interval from the model of the point's key."""
        interval: Interval = self._issue("predict_interval", x, confidence_level, kwargs)
        return interval

    def predict_set(self, x: Features, confidence_level: float | None = None, **kwargs: Any) -> Any:
        """Return the set of labels from the model of the point's key."""
        return self._issue("predict_set", x, confidence_level, kwargs)

    def _issue(self, method: str, x: Features, level: float | None, extra: dict[str, Any]) -> Any:
        model = calls.checked(self._model_of(self._key(x)), method)
        if level is not None:
            extra["confidence_level"] = level
        return calls.issuer(model)(self._stripped(x), **extra)

    def _key(self, x: Features) -> Hashable:
        key = x.get(self.by)
        if key is None or key != key:
            key = self.default_key
            if key is None:
                found = repr(x[self.by]) if self.by in x else "nothing"
                raise ValueError(f"{self.by!r} must hold the key, got {found}; give each point one")
        return checked_hashable(f"the key {self.by!r}", key)

    def _stripped(self, x: Features) -> dict[Any, Any]:
        rest = dict(x)
        rest.pop(self.by, None)
        return rest

    def _model_of(self, key: Hashable) -> Any:
        model = self._models.get(key)
        return clone_for(self.model, key) if model is None else model

    def _keep(self, key: Hashable, model: Any) -> Hashable:
        """Make this the most recent model, and return the key that had to leave, if any."""
        self._models[key] = model
        self._models.move_to_end(key)
        if self.max_keys is None or len(self._models) <= self.max_keys:
            return None
        self.n_evicted += 1
        return self._models.popitem(last=False)[0]

    @property
    def _wrapped_model(self) -> Any:
        return self.model

    @property
    def _last_step(self) -> Any:
        # River reads this to tell whether the whole is a regressor or a classifier.
        return wrapped.innermost(self.model)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        # River's checks drop features at random, so they need a default key.
        yield {"model": ConformalRegressor(), "by": "shop", "default_key": "none"}

    def _state(self) -> dict[str, Any]:
        return {"models": dict(self._models), "evicted": self.n_evicted}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.n_evicted = checks.count("evicted", state["evicted"], 0)
        self._models = OrderedDict(
            (key, same_kind(model, self.model)) for key, model in state["models"].items()
        )


def checked_hashable(name: str, value: Any) -> Hashable:
    """Return a value that can be a key or an id."""
    try:
        hash(value)
    except TypeError:
        raise TypeError(
            f"{name} must be hashable, such as text or a number, got {value!r}"
        ) from None
    return value  # type: ignore[no-any-return]


def same_kind(model: Any, template: Any) -> Any:
    """Return a restored model, if it is of the class that it was cloned from."""
    if type(model) is not type(template):
        raise TypeError(f"expected a {type(template).__name__}, got {type(model).__name__}")
    return model


def clone_for(model: Any, key: Hashable) -> Any:
    """Return a fresh copy of the model, with each of its seeds derived from the key."""
    return model.clone(_seeds(model._get_params(), _spelling(key)))


def _seeds(params: Mapping[str, Any], key: str) -> dict[str, Any]:
    """Return the branches of River's nested parameters that lead to a seed, with new seeds."""
    changed: dict[str, Any] = {}
    if params.get("frozen") is True:  # Its wrapped model is copied as it is, not built anew.
        return changed
    for name, value in params.items():
        match value:
            case None | numbers.Integral() if name == "seed":
                digest = hashlib.sha256(f"{value}/{key}".encode(errors="backslashreplace")).digest()
                changed[name] = int.from_bytes(digest[:4])  # NumPy's older generator takes no more.
            case (type() as kind, dict() as inner) if seeds := _seeds(inner, key):
                changed[name] = (kind, seeds)
            case dict() if seeds := _seeds(value, key):
                changed[name] = value | seeds
    return changed


def _spelling(key: Any) -> str:
    """Return text that is the same in every process, and the same for 7, 7.0, "7" and b"7"."""
    match key:
        case str():
            return str(key)
        case bytes():
            return key.decode(errors="backslashreplace")
        case numbers.Integral():
            return str(int(key))
        case numbers.Real():
            return str(int(float(key)) if float(key).is_integer() else float(key))
        case tuple():
            return repr([_spelling(part) for part in key])
        case frozenset():
            return repr(sorted(map(_spelling, key)))
    if " at 0x" in str(key):
        raise TypeError(
            f"the key {key!r} prints as its address, which gives no stable seed; "
            "use text or a number, or give its class a __repr__"
        )
    return str(key)
