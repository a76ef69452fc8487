"""Forecasts of many steps ahead, with intervals that adapt and nothing to tune."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any

from ..core import checks
from ..core.forecast import PathScores
from . import wrapped
from .base import Features, Side
from .forecaster_base import Ends, IntervalForecaster
from .memory import decay_for


class AdaptiveConformalForecaster(IntervalForecaster):
    """Forecasts with intervals, from a model of its own or around a River forecaster.

    Examples
    --------
    >>> model = AdaptiveConformalForecaster(horizon=2, periods=[3])
    >>> for step in range(60):
    ...     model.learn_one(step % 3)
    >>> [round(point) for point in model.forecast(2)]
    [0, 1]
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
        sign = {"both": 0, "upper": 1, "lower": -1}[self.side]
        self._scores = PathScores(self.horizon, decay_for(confidence_level, None, None), sign)
        self._values: list[float] = []

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"horizon": 3}

    def _learn(self, y: float, x: Features | None) -> None:
        self._scores.learn(y)
        self._values.append(self._points(1)[0] if math.isnan(y) else y)
        del self._values[: -min(self.periods or [1])]
        if self.forecaster is None:
            self._issue(self._points(self.horizon))

    def _points(self, steps: int) -> list[float]:
        values = self._values or [0.0]
        return [values[step % len(values)] for step in range(steps)]

    def _issue(self, points: list[float]) -> None:
        self._scores.issue(points)

    def _ends(
        self,
        steps: int,
        points: list[float] | None,
        xs: list[Features] | None,
        level: float,
        total: bool,
        joint: bool,
    ) -> Ends:
        points = points or self._points(steps)
        middle = list(accumulate(points)) if total else points
        pairs = list(zip(middle, self._scores.reaches(steps, level, total, joint), strict=True))
        return [a - b for a, b in pairs], [a + b for a, b in pairs], middle

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"scores": self._scores._state(), "values": self._values[:]}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._scores._restore(state["scores"])
        self._values = list(state["values"])
        super()._restore(state)


def _checked_periods(periods: Any) -> tuple[int, ...]:
    if isinstance(periods, str | Mapping) or not hasattr(periods, "__iter__"):
        raise TypeError(
            f"periods must be a list of season lengths in steps, such as [24, 168], got {periods!r}"
        )
    return tuple(checks.count("each period", period) for period in periods)
