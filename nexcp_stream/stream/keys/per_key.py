"""One model for each key of a stream that carries many series."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from river import base

from ...conformal.distribution import Distribution
from ...conformal.interval import Interval
from ...conformal.prequential import ConformalRegressor
from ...conformal.shared import wrapped
from ...conformal.shared.base import Features
from ...core import checks
from ...core.stored import Stored
from .. import predictor
from ..fields import checked_hashable
from . import pooling
from .keyed_models import KeyedModels


class PerKey(Stored, base.Wrapper[Any], base.Estimator):
    """One clone of a model for each value of a feature.

    The feature is taken out before the clone sees the rest. Each ``seed`` in a clone is derived
    from the key and the seed that was given, the same in every process, so a key's results depend
    on that key's data alone. A key gets its clone when it first learns: predicting for an unseen
    key gives the answer of a fresh model, and stores nothing.

    Around a forecaster it has a forecaster's calls, with the key in `x` or `xs`.

    A call costs O(1) on top of the model's, or O(log n) for a young key in a pool.

    Parameters
    ----------
    model
        The regressor, classifier, forecaster or pipeline to clone. It is never trained itself. A
        frozen model that is put in service in it, as by ``per_key.model.regressor = new``, reaches
        every key.
    by
        The name of the feature that holds the key, which can be any hashable value.
    max_keys
        The most models to keep. Beyond that, the one that has gone longest without learning is
        dropped, and its key starts afresh if it returns.
    default_key
        The key of a point whose key is absent, None or NaN. By default such a point is refused.
    pool
        Let a key with few labels borrow the other keys' scores, each in its own key's scale. Its
        intervals are then bounded from its second value, and depend on the other keys. They hold
        the level on average over such keys, if those resemble the pool, and promise nothing for one
        key. It serves `ConformalRegressor`, the adaptive regressor and forecaster, and given or
        frozen quantiles.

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
        self,
        model: Any,
        *,
        by: Hashable,
        max_keys: int | None = None,
        default_key: Hashable = None,
        pool: bool = False,
    ) -> None:
        self._forecasts = hasattr(wrapped.innermost(model), "forecast")
        self.model = wrapped.checked(
            "model", model, "forecast" if self._forecasts else "predict_one"
        )
        self.by = checked_hashable("by", by)
        self.max_keys = None if max_keys is None else checks.count("max_keys", max_keys)
        self.default_key = checked_hashable("default_key", default_key)
        self.pool = checks.flag("pool", pool)
        shared = pooling.new_pool(self.model) if self.pool else None
        self._table = KeyedModels(self.model, self.by, self.max_keys, self.default_key, shared)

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

    def learn_one(self, x: Any, y: Any, *, w: float = 1.0, **kwargs: Any) -> None:
        """Train the model of the point's key.

        Parameters
        ----------
        x, y
            The features, with the key, and the target. Around a forecaster they may also come in
            a forecaster's order, as ``learn_one(y, x)``.
        w
            A factor on the point's weight. A forecaster takes none.
        kwargs
            Passed on to the model, such as `issued`, `t` or a forecaster's `xs`.
        """
        table = self._table
        if self._forecasts and not hasattr(x, "keys"):
            x, y = (y, x) if hasattr(y, "keys") else ({}, y if x is None else x)
        key = table.key_of(x)
        model = table.model_of(key)
        if not self._forecasts:
            wrapped.learn(model, table.without_key(x), y, w, kwargs)
        elif w != 1.0:
            raise TypeError(f"a forecaster takes no weight, got w={w!r}; leave it out")
        else:
            if kwargs.get("xs") is not None:
                kwargs["xs"] = self._coming(key, kwargs["xs"])
            model.learn_one(x=table.without_key(x), y=y, **kwargs)
        table.keep(key, model)

    def predict_one(self, x: Features, *args: Any, **kwargs: Any) -> Any:
        """Return what the model of the point's key predicts.

        Parameters
        ----------
        x
            The features, with the key.
        args, kwargs
            Passed on to the model, such as ``with_interval=True``.

        Returns
        -------
        Any
            The answer of the model's `predict_one`.
        """
        return self._model_for(x).predict_one(self._table.without_key(x), *args, **kwargs)

    def predict_proba_one(self, x: Features, **kwargs: Any) -> Any:
        """Return the class probabilities from the model of the point's key.

        Parameters
        ----------
        x
            The features, with the key.
        kwargs
            Passed on to the model.

        Returns
        -------
        dict
            The probability of each label.
        """
        return self._model_for(x).predict_proba_one(self._table.without_key(x), **kwargs)

    def predict_interval(
        self, x: Features, confidence_level: float | None = None, **kwargs: Any
    ) -> Interval:
        """Return the interval from the model of the point's key.

        Parameters
        ----------
        x
            The features, with the key.
        confidence_level
            By default, the model's.
        kwargs
            Passed on to the model.

        Returns
        -------
        Interval
            For a new key without a pool, that of an untrained model.
        """
        interval: Interval = self._issue("intervals", x, confidence_level, kwargs)
        return interval

    def predict_set(self, x: Features, confidence_level: float | None = None, **kwargs: Any) -> Any:
        """Return the set of labels from the model of the point's key.

        Parameters
        ----------
        x
            The features, with the key.
        confidence_level
            By default, the model's.
        kwargs
            Passed on to the model.

        Returns
        -------
        PredictionSet
            For a new key, that of an untrained model.
        """
        return self._issue("sets", x, confidence_level, kwargs)

    def predict_distribution(self, x: Features, **kwargs: Any) -> Distribution:
        """Return the distribution from the model of the point's key.

        Parameters
        ----------
        x
            The features, with the key.
        kwargs
            Passed on to the model.

        Returns
        -------
        Distribution
            For a new key without a pool, that of an untrained model.
        """
        predictor.method_of(self.model, "intervals")
        rest = self._table.without_key(x)
        return predictor.distribution(self._model_for(x), rest, **kwargs)  # type: ignore[no-any-return]

    def forecast(
        self, horizon: int, xs: Features | Sequence[Features] | None = None, **kwargs: Any
    ) -> list[float]:
        """Return one key's point forecasts.

        Parameters
        ----------
        horizon, xs
            As in `forecast_intervals`.
        kwargs
            Passed on to the model.

        Returns
        -------
        list of float
            Nearest step first.
        """
        model, coming = self._forecaster_for(horizon, xs)
        return model.forecast(horizon, coming, **kwargs)  # type: ignore[no-any-return]

    def forecast_intervals(
        self,
        horizon: int,
        xs: Features | Sequence[Features] | None = None,
        *,
        confidence_level: float | None = None,
        total: bool = False,
        joint: bool = False,
    ) -> list[Interval]:
        """Return an interval for each of one key's next steps. Asking changes nothing.

        Parameters
        ----------
        horizon
            The number of steps.
        xs
            The features of each step, with the key in at least the first. One dict, such as
            ``{"shop": "kiosk"}``, stands for every step.
        confidence_level, total, joint
            As in the forecaster's own `forecast_intervals`.

        Returns
        -------
        list of Interval
            Nearest step first.
        """
        predictor.method_of(self.model, "forecasts")
        model, coming = self._forecaster_for(horizon, xs)
        return model.forecast_intervals(  # type: ignore[no-any-return]
            horizon, coming, confidence_level=confidence_level, total=total, joint=joint
        )

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        """Change the model that is cloned. A frozen model that it is given reaches every key.

        Parameters
        ----------
        new_attrs
            The changes under ``"model"``, such as ``{"model": {"regressor": retrained}}``.
        """
        for name, changes in new_attrs.items():
            if name != "model" or not isinstance(changes, dict):
                raise ValueError(
                    f"{name!r} of a PerKey cannot be replaced; to put a retrained model in "
                    "service, pass {'model': {'regressor': retrained}}"
                )
            self.model.mutate(changes)

    def _forecaster_for(self, horizon: int, xs: Any) -> tuple[Any, list[Features] | None]:
        if not self._forecasts:
            raise TypeError(f"model must be a forecaster to forecast, got {self.model}")
        steps = [xs] * checks.count("horizon", horizon) if hasattr(xs, "keys") else _steps(xs or ())
        key = self._table.key_of(steps[0] if steps else {})
        return self._table.model_of(key), self._coming(key, steps)

    def _coming(self, key: Hashable, xs: Any) -> list[Features] | None:
        """Return the features of coming steps without their key, or None if that is all."""
        table, steps = self._table, _steps(xs)
        coming: list[Features] = list(map(table.without_key, steps))
        for x, rest in zip(steps, coming, strict=True):
            if len(rest) < len(x) and (other := table.key_of(x)) != key:
                raise ValueError(
                    f"xs must be the steps of one key, got {key!r} and {other!r}; "
                    "make a call for each key"
                )
        return coming if any(coming) else None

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


def _steps(xs: Any) -> list[Features]:
    steps = list(xs) if hasattr(xs, "__iter__") else [xs]
    if not all(hasattr(x, "keys") for x in steps):
        raise TypeError(f"xs must be a list with a dict for each step, got {xs!r}")
    return steps


def table_of(model: PerKey) -> KeyedModels:
    """Return the models behind a `PerKey`, for a caller that keeps more beside each key."""
    return model._table
