"""A key's forecaster in a pool."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from ...conformal.interval import Interval
from ...conformal.shared.base import Features
from ...conformal.shared.sides import SIGNS, clipped
from ...core.pool import Forecasts, History, Panel
from ..fields import is_missing
from .pooled import Pooled

# Comparing a key's intervals with the pool's costs two forecasts, so it is done only this often.
_LEAVE_EVERY = 5


class PooledForecaster(Pooled):
    """A forecaster in a pool, with the same calls. While it is young, a value costs a forecast."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._forecasts = Forecasts(model.confidence_level, SIGNS[model.side])

    def learn_one(
        self,
        y: float | None,
        x: Features | None = None,
        *,
        xs: Sequence[Features] | None = None,
        **kwargs: Any,
    ) -> None:
        model, pool, history = self.model, self._panel, self._history
        model.learn_one(y, x, xs=xs, **kwargs)
        if pool is None or history is None:
            return
        value = math.nan if y is None or is_missing(y) else float(y)
        self._forecasts.learn(pool, history, value, self._teaches)
        coming = None if xs is None else list(xs)[: model.horizon]
        if x and coming is None and model.forecaster is None:
            coming = [x] * model.horizon  # For want of better, the features stay as they are.
        if math.isnan(value) or coming == []:
            return
        steps = model.horizon if coming is None else len(coming)
        try:
            if pool.may_leave(history, _LEAVE_EVERY) and self._leaves(pool, history, steps, coming):
                self._history, self._forecasts = None, Forecasts(0.0, 0)
                return
            # Any other forecast is needed only for the key's next error, and so for its scale.
            steps = steps if self._teaches and pool.wants_path(history) else 1
            points = model.forecast(steps, coming and coming[:steps])
        except ValueError:  # A coming feature is unknown. The value has been learned all the same.
            return
        self._forecasts.issue(pool, history, points)

    def _leaves(self, pool: Panel, history: History, steps: int, xs: Any) -> bool:
        own = self.model.forecast_intervals(steps, xs)
        ends = self._ends([each.point for each in own], self.model.confidence_level, False, False)
        width = sum(each.width for each in own)
        pooled = width if ends is None else sum(map(operator.sub, ends[1], ends[0]))
        return self._is_bounded(own[-1]) and pool.must_leave(history, width, pooled)

    def forecast(
        self, horizon: int, xs: Sequence[Features] | None = None, **kwargs: Any
    ) -> list[float]:
        points: list[float] = self.model.forecast(horizon, xs, **kwargs)
        if self._history is None or self._are_users(points) or horizon > self.model.horizon:
            return points
        kwargs = kwargs if self.model.forecaster is None else {}
        return [each.point for each in self.forecast_intervals(horizon, xs, **kwargs)]

    def forecast_intervals(
        self,
        horizon: int,
        xs: Sequence[Features] | None = None,
        *,
        confidence_level: float | None = None,
        total: bool = False,
        joint: bool = False,
    ) -> list[Interval]:
        model, pool, history = self.model, self._panel, self._history
        own = functools.partial(
            model.forecast_intervals, confidence_level=confidence_level, total=total, joint=joint
        )
        if pool is None or history is None or not history.values:
            return own(horizon, xs)  # type: ignore[no-any-return]
        if not (confidence_level is model.forecaster is None and total is joint is False):
            own(horizon, xs)  # It refuses bad arguments, as `forecast` does in the usual call.
        points = model.forecast(horizon, xs)
        level = model.confidence_level if confidence_level is None else float(confidence_level)
        if (ends := self._ends(points, level, bool(total), bool(joint))) is None:
            return own(horizon, xs)  # type: ignore[no-any-return]
        if not self._are_users(points):
            points = clipped(self._forecasts.medians(pool, history, points), model.y_range, False)
        return list(map(Interval, *ends, accumulate(points) if total else points))

    def _ends(
        self, points: list[float], level: float, total: bool, joint: bool
    ) -> list[Sequence[float]] | None:
        """Return the pool's lower and upper ends around the model's points, if it has any."""
        pool, history = self._panel, self._history
        if pool is None or history is None:
            return None
        ends = self._forecasts.ends(pool, history, points, level, total + 2 * joint)
        return None if ends is None else [clipped(it, self.model.y_range, total) for it in ends]

    def _are_users(self, points: list[float]) -> bool:
        """Say whether these are from the user's model, and not the zeros that stand for none."""
        return self.model.forecaster is not None and any(points)

    def _state(self) -> dict[str, Any]:
        return super()._state() | self._forecasts.state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        super()._restore(state)
        self._forecasts.restore(state)
