"""One model for each key of a stream that carries many series."""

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
from . import predictor
from .fields import checked_hashable
from .keyed_models import KeyedModels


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
        self._table = KeyedModels(self.model, self.by, self.max_keys, self.default_key)

    @property
    def n_evicted(self) -> int:
        """How many models `max_keys` has dropped."""
        return self._table.evicted

    @n_evicted.setter
    def n_evicted(self, count: int) -> None:
        self._table.evicted = count

    @property
    def models(self) -> Mapping[Hashable, Any]:
        """A read-only view of the models by key, with the one that learned last at the end."""
        return MappingProxyType(self._table.models)

    def learn_one(self, x: Features, y: Any, *, w: float = 1.0, **kwargs: Any) -> None:
        """Train the model of the point's key. Keywords such as `issued` and `t` go on to it."""
        key = self._table.key_of(x)
        model = self._table.model_of(key)
        wrapped.learn(model, self._table.without_key(x), y, w, kwargs)
        self._table.keep(key, model)

    def predict_one(self, x: Features, *args: Any, **kwargs: Any) -> Any:
        """Return what the model of the point's key predicts."""
        return self._model_for(x).predict_one(self._table.without_key(x), *args, **kwargs)

    def predict_proba_one(self, x: Features, **kwargs: Any) -> Any:
        """Return the class probabilities from the model of the point's key."""
        return self._model_for(x).predict_proba_one(self._table.without_key(x), **kwargs)

    def predict_interval(
        self, x: Features, confidence_level: float | None = None, **kwargs: Any
    ) -> Interval:
        """Return the interval from the model of the point's key."""
        interval: Interval = self._issue("intervals", x, confidence_level, kwargs)
        return interval

    def predict_set(self, x: Features, confidence_level: float | None = None, **kwargs: Any) -> Any:
        """Return the set of labels from the model of the point's key."""
        return self._issue("sets", x, confidence_level, kwargs)

    def _issue(self, gives: str, x: Features, level: float | None, extra: dict[str, Any]) -> Any:
        predictor.method_of(self.model, gives)
        if level is not None:
            extra["confidence_level"] = level
        return predictor.issuer(self._model_for(x), gives)(self._table.without_key(x), **extra)

    def _model_for(self, x: Features) -> Any:
        return self._table.model_of(self._table.key_of(x))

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
        return self._table._state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._table._restore(state)


def table_of(model: PerKey) -> KeyedModels:
    """Return the models behind a `PerKey`, for a caller that keeps more beside each key."""
    return model._table
