"""Conformal intervals around a River forecaster, at each step ahead."""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

from river import base, time_series

from ..core.forecast import PathScores
from ..core.store import outward
from ..times.local_times import LocalTimes
from .shared import wrapped
from .shared.base import Features
from .shared.forecaster_base import SIGNS, Ends, IntervalForecaster
from .shared.memory import Memory
from .shared.sides import Side


class ConformalForecaster(IntervalForecaster, base.Wrapper[Any]):
    """Intervals around any of River's `time_series` forecasters.

    After each value it forecasts `horizon` steps, and scores each of those forecasts when its own
    value arrives. Every step ahead has stores of its own. A value costs one forecast and
    O(horizon · log n). Coverage is at least ``confidence_level - gap``, as for
    `ConformalRegressor` around a learning model. That holds for each step ahead, for each total
    under ``total=True``, and for the whole path under ``joint=True``.

    Parameters
    ----------
    forecaster
        A model with ``learn_one(y, x)`` and ``forecast(horizon, xs)``, or a pipeline that ends
        in one.
    horizon
        The most steps ahead that will be asked for.
    confidence_level
        The coverage to aim for, at each step ahead.
    decay
        The factor on each error's weight at each arrival. By default 0.99, or nearer to 1 for a
        level above 0.9.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone.
    y_range
        The lowest and highest value that the series can take. Intervals are clipped to them.

    Examples
    --------
    >>> from river import datasets, time_series
    >>> forecaster = time_series.HoltWinters(0.3, 0.1, 0.6, seasonality=12, multiplicative=True)
    >>> model = ConformalForecaster(forecaster, horizon=3)
    >>> for _, passengers in datasets.AirlinePassengers():
    ...     model.learn_one(passengers)
    >>> for interval in model.forecast_intervals(3):
    ...     print(f"{interval.lower:.0f} to {interval.upper:.0f}")
    423 to 470
    398 to 441
    440 to 493
    """

    def __init__(
        self,
        forecaster: Any,
        *,
        horizon: int,
        confidence_level: float = 0.9,
        decay: float | None = None,
        side: Side = "both",
        y_range: tuple[float, float] | None = None,
    ) -> None:
        forecaster = wrapped.checked("forecaster", forecaster, "forecast")
        super().__init__(forecaster, horizon, confidence_level, side, y_range)
        self._memory = Memory.of(self.confidence_level, decay, None)
        self.decay = None if decay is None else self._memory.decay
        self._scores = PathScores(self.horizon, self._memory.decay, SIGNS[self.side])

    @property
    def _wrapped_model(self) -> Any:
        return self.forecaster

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"forecaster": time_series.SNARIMAX(p=1, d=1, q=0), "horizon": 3}

    def _learn(self, y: float, x: Features | None, times: LocalTimes) -> None:
        self._scores.learn(y)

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
        assert points is not None
        middle = list(accumulate(points)) if total else points
        reaches = list(map(outward, middle, self._scores.reaches(steps, level, total, joint)))
        lower = [point - reach for point, reach in zip(middle, reaches, strict=True)]
        upper = [point + reach for point, reach in zip(middle, reaches, strict=True)]
        return lower, upper, middle

    def _state(self) -> dict[str, Any]:
        return super()._state() | self._scores._state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._scores._restore(state)
        super()._restore(state)
