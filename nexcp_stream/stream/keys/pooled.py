"""A key's model in a pool: it answers from the pool while it is young, and by itself after that."""

import copy
import math
from collections.abc import Mapping
from typing import Any, Self

from ...conformal.distribution import Distribution, clipped, from_law, with_ties
from ...conformal.interval import Basis, Interval, basis_of
from ...conformal.quantile import ConformalQuantileRegressor
from ...conformal.shared import wrapped
from ...conformal.shared.base import Features, ties_of
from ...conformal.shared.sides import confined, each_end
from ...core import checks
from ...core.pool import ORIGIN_SIZE, History, Origin, Panel, Pool
from ...core.stored import Stored
from .. import predictor
from ..fields import is_missing

# The basis of a young key's interval is the model's own basis and point, any origin, and one of
# these. They tell a late label what its interval holds, and are beyond any number in a model.
_WITH_ORIGIN, _WITHOUT = -1.5e300, -2.5e300


class Pooled(Stored):
    """What a regressor and a forecaster in a pool share.

    The `model` learns just what it would learn alone. The pool is no part of the stored state:
    whoever keeps the keys calls `join` after loading one. Other attributes are the model's.
    """

    _pool: Pool | None = None
    _teaches = False

    def __init__(self, model: Any) -> None:
        self.model = model
        self._inner = wrapped.innermost(model)
        self._history: History | None = History()  # None once the key has left the pool.

    def join(self, pool: Pool | None, *, teaches: bool) -> Self:
        """Borrow from this pool, and add to it if the key `teaches`. Return self."""
        self._pool, self._teaches = pool, teaches
        return self

    def membership(self) -> tuple[Pool | None, bool]:
        """Return what `join` was given."""
        return self._pool, self._teaches

    def clone(self, new_params: dict[str, Any] | None = None) -> Self:
        """Return a key in the same pool that has learned nothing."""
        return type(self)(self.model.clone(new_params)).join(self._pool, teaches=self._teaches)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Return a copy that reads the same pool, but adds nothing to it a second time."""
        twin = type(self)(copy.deepcopy(self.model, memo))
        twin._restore(self._state())
        return twin.join(self._pool, teaches=False)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "model":
            raise AttributeError(name)
        return getattr(self.model, name)

    def __repr__(self) -> str:
        return f"Pooled({self.model})"

    @property
    def _panel(self) -> Panel | None:
        return None if self._pool is None else self._pool.panel

    @property
    def _last_step(self) -> Any:
        return self.model

    def _is_bounded(self, interval: Interval) -> bool:
        """Say whether an interval of the model has the ends that it was asked for."""
        ends, side = (interval.lower, interval.upper), self._inner.side
        is_open = (side != "upper" and ends[0] == -math.inf) or (
            side != "lower" and ends[1] == math.inf
        )
        return not is_open and ends != self._inner.y_range

    def _state(self) -> dict[str, Any]:
        return {"history": None if self._history is None else self._history._state()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._history = None
        if state["history"] is not None:
            self._history = History()
            self._history._restore(state["history"])


class PooledRegressor(Pooled):
    """An interval regressor in a pool, with the same calls."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._issue = predictor.issuer(model, "intervals")
        self._has_quantiles = isinstance(self._inner, ConformalQuantileRegressor)
        self._own_fit = predictor.allows_for_unknown(model)

    def predict_interval(
        self, x: Features, confidence_level: float | None = None, **kwargs: Any
    ) -> Interval:
        if self._history is None:
            return self._issue(x, confidence_level=confidence_level, **kwargs)  # type: ignore[no-any-return]
        if self._lacks(x):
            alone: Interval = self._issue(x, confidence_level=confidence_level, **kwargs)
            return Interval(alone.lower, alone.upper, alone.point, _extended(alone, None))
        own: Interval = self._issue(x, **kwargs)
        if (borrowed := self._borrowed(own, confidence_level, kwargs)) is not None:
            return borrowed
        if confidence_level is not None:
            own = self._issue(x, confidence_level=confidence_level, **kwargs)
        return Interval(own.lower, own.upper, own.point, _extended(own, self._origin(own, kwargs)))

    def predict_distribution(self, x: Features, **kwargs: Any) -> Distribution:
        pool = None if self._history is None or self._has_quantiles else self._lender()
        if pool is not None and not self._lacks(x):
            own = self._issue(x, **kwargs)
            if (origin := self._origin(own, kwargs)) is not None:
                law, point = pool.sample(origin), self._point(own, origin, pool)
                borrowed = from_law(law, point, _extended(own, origin))
                return clipped(with_ties(borrowed, ties_of(self._inner)), self._inner.y_range)
        return predictor.distribution(self.model, x, **kwargs)  # type: ignore[no-any-return]

    def predict_one(
        self,
        x: Features,
        with_interval: bool = False,
        *,
        with_distribution: bool = False,
        **kwargs: Any,
    ) -> Any:
        if with_interval and with_distribution:
            raise ValueError("pass with_interval or with_distribution, not both")
        if with_distribution:
            return self.predict_distribution(x, **kwargs)
        interval = self.predict_interval(x, **kwargs)
        return interval if with_interval else interval.point

    def learn_one(
        self,
        x: Features,
        y: float,
        *,
        w: float = 1.0,
        issued: Interval | None = None,
        **kwargs: Any,
    ) -> None:
        own, origin = (
            self._parts(issued, kwargs) if isinstance(issued, Interval) else (issued, None)
        )
        pool, history, leaves = self._panel, self._history, False
        if history is not None and self._lacks(x):
            origin = None
        elif history is not None and pool is not None:
            if issued is None:
                origin = self._origin(self._issue(x, **kwargs), kwargs)
            if pool.may_leave(history) and self._is_bounded(alone := self._issue(x, **kwargs)):
                pooled = self._borrowed(alone, None, kwargs) or alone
                leaves = pool.must_leave(history, alone.width, pooled.width)
        wrapped.learn(self.model, x, y, w, kwargs if own is None else kwargs | {"issued": own})
        if w:
            self._take(y, origin, w, kwargs.get("steps", 1))
        if leaves:
            self._history = None

    def observe(self, y: float, issued: Interval) -> None:
        """Take a label that the model itself cannot learn, since its lags are not complete."""
        self._take(y, self._parts(issued, {})[1], 1.0, 1)

    def _lacks(self, x: Features) -> bool:
        """Say whether our own fit lacks a feature. The pool's scores are of complete rows."""
        return self._own_fit and any(map(is_missing, x.values()))

    def _take(self, y: float, origin: Origin | None, w: float, steps: float) -> None:
        if self._history is not None and self._pool is not None:
            if origin is not None:
                self._pool.panel.learn(self._history, origin, float(y), float(w), self._teaches)
            self._history.take_value(float(y), steps)

    def _borrowed(
        self, own: Interval, level: float | None, keywords: Mapping[str, Any]
    ) -> Interval | None:
        """Return the pool's interval in place of the model's own, if the pool has one."""
        inner, history, pool = self._inner, self._history, self._lender()
        if pool is None or history is None or (origin := self._origin(own, keywords)) is None:
            return None
        level = inner.confidence_level if level is None else checks.level(level)
        lower, upper = pool.ends(history, origin, each_end(level, inner.side))
        interval = Interval(lower, upper, self._point(own, origin, pool), _extended(own, origin))
        return confined(interval, inner.side, inner.y_range)

    def _lender(self) -> Panel | None:
        """Return the pool, if it has enough scores for the model's own level."""
        level = each_end(self._inner.confidence_level, self._inner.side)
        return pool if (pool := self._panel) is not None and pool.reaches(level) else None

    def _origin(self, own: Interval, keywords: Mapping[str, Any]) -> Origin | None:
        pool, history = self._panel, self._history
        if pool is None or history is None:
            return None
        point, basis = own.point, basis_of(own)
        if basis and self._has_quantiles:
            return pool.origin_between(*basis[:2])
        if basis is None:  # The model could not predict.
            if pool.given:
                return None
            point = history.last
        return pool.origin(history, point, float(min(keywords.get("steps", 1), 2**53)))

    def _point(self, own: Interval, origin: Origin, pool: Panel) -> float:
        """Return the prediction of the user's model, or the pool's where the user brought none."""
        is_users = self._has_quantiles or self._inner.regressor is not None
        if is_users and basis_of(own) is not None:
            return own.point
        least, most = self._inner.y_range or (-math.inf, math.inf)
        return min(max(pool.point(origin), least), most)

    def _parts(self, issued: Interval, keywords: Mapping[str, Any]) -> tuple[Any, Origin | None]:
        """Return an issued interval as the model made it, and the origin that went with it."""
        basis = basis_of(issued)
        if not basis or basis[-1] not in (_WITH_ORIGIN, _WITHOUT):
            return issued, self._origin(issued, keywords)
        size = ORIGIN_SIZE if basis[-1] == _WITH_ORIGIN else 0
        numbers = basis[-size - 3 : -1]
        if len(numbers) != size + 2 or not math.isfinite(sum(numbers)):
            raise ValueError("issued must be an interval that this model gave out, unchanged")
        point, predicted, *origin = numbers
        own = Interval(issued.lower, issued.upper, point, basis[: -size - 3] if predicted else None)
        return own, Origin(origin) if origin else None


def _extended(own: Interval, origin: Origin | None) -> Basis:
    basis = basis_of(own)
    ours = (_WITHOUT,) if origin is None else (*origin.numbers, _WITH_ORIGIN)
    return (*(basis or ()), own.point, float(basis is not None), *ours)
