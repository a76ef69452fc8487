"""Forecasts of many steps ahead, with intervals that adapt and nothing to tune."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any

from river import time_series

from ..core import checks
from ..core.forecast import Effects, Method, numeric
from .shared import wrapped
from .shared.base import Features
from .shared.forecaster_base import SIGNS, Ends, IntervalForecaster
from .shared.sides import Side


class AdaptiveConformalForecaster(IntervalForecaster):
    """Forecasts with intervals, from a model of its own or around a River forecaster.

    Its own model follows the level, a trend or growth, the seasons and features that are known in
    advance. It passes over a stray value, and moves at once to a new level. The widths follow the
    recent errors, the level and the season. Feedback at each step ahead holds the long-run miss
    rate at ``1 - confidence_level``; nothing is promised for a single forecast. A value costs
    O(horizon · log horizon), and memory does not grow with the series.

    Parameters
    ----------
    forecaster
        A model with ``learn_one(y, x)`` and ``forecast(horizon, xs)``, or a pipeline that ends
        in one. The points are then its forecasts, and the features go to it alone. The intervals
        are centred between its forecasts and the own model's, nearer to the better.
    horizon
        The most steps ahead that will be asked for.
    confidence_level
        The coverage to aim for, at each step ahead.
    periods
        The lengths of the seasons in steps, such as ``[24, 168]`` for hours. One that the series
        does not have costs little. By default it finds up to two, of up to 700 steps.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone.
    y_range
        The lowest and highest value that the series can take. Intervals are clipped to them.

    Examples
    --------
    >>> from river import datasets
    >>> model = AdaptiveConformalForecaster(horizon=12)
    >>> for _, passengers in datasets.AirlinePassengers():
    ...     model.learn_one(passengers)
    >>> january = model.forecast_intervals(12)[0]
    >>> 400 < january.lower < january.point < january.upper < 500
    True
    >>> year = model.forecast_intervals(12, total=True)[-1]
    >>> year.lower < sum(model.forecast(12)) < year.upper
    True
    """

    def __init__(
        self,
        forecaster: Any = None,
        *,
        horizon: int,
        confidence_level: float = 0.9,
        periods: Iterable[int] | None = None,
        side: Side = "both",
        y_range: tuple[float, float] | None = None,
    ) -> None:
        if forecaster is not None:
            wrapped.checked("forecaster", forecaster, "forecast")
        super().__init__(forecaster, horizon, confidence_level, side, y_range)
        self.periods = None if periods is None else _checked_periods(periods)
        self._method = self._new_method()
        self._effects: Effects | None = None

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"horizon": 3}
        yield {"forecaster": time_series.HoltWinters(alpha=0.3), "horizon": 3, "periods": [12]}

    def _new_method(self) -> Method:
        wraps = self.forecaster is not None
        return Method(self.horizon, self.confidence_level, SIGNS[self.side], self.periods, wraps)

    def _learn(self, y: float, x: Features | None) -> None:
        features = {} if x is None or self.forecaster is not None else numeric(x)
        if self._effects is None and not features:
            self._method.learn(y, 0.0)
            return
        effects = self._effects or Effects()
        effect = effects.learn(y, features, min(self._method.periods, default=0))
        self._effects = effects
        self._method.learn(y, effect)
        if changes := effects.revision():
            self._method.revise(changes)

    def _issue(self, points: list[float]) -> None:
        self._method.give(points)

    def _ends(
        self,
        steps: int,
        points: list[float] | None,
        xs: list[Features] | None,
        level: float,
        total: bool,
        joint: bool,
    ) -> Ends:
        effects = None if self._effects is None else self._effects.coming(xs)
        lower, upper, middle = self._method.forecast(steps, level, total, joint, points, effects)
        if points is not None:
            middle = list(accumulate(points)) if total else points
        return lower, upper, middle

    def _state(self) -> dict[str, Any]:
        effects = None if self._effects is None else self._effects.state()
        return super()._state() | {"method": self._method._state(), "effects": effects}

    def _restore(self, state: Mapping[str, Any]) -> None:
        method, effects = self._new_method(), None
        method._restore(state["method"])
        if state["effects"] is not None:
            effects = Effects()
            effects.restore(state["effects"])
        super()._restore(state)
        self._method, self._effects = method, effects


def _checked_periods(periods: Any) -> list[int]:
    if isinstance(periods, str | Mapping) or not hasattr(periods, "__iter__"):
        raise TypeError(
            f"periods must be a list of season lengths in steps, such as [24, 168], got {periods!r}"
        )
    return [checks.count("each period", period) for period in periods]
