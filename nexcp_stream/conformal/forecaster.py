"""Conformal intervals around a River forecaster, at each step ahead."""

import math
from array import array
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from river import base, compose, time_series

from ..core import checks
from ..core.store import ResidualStore, outward
from ..core.stored import Stored
from . import wrapped
from .base import Features, Side, checked_range, checked_side
from .interval import Interval
from .memory import decay_for


class ConformalForecaster(Stored, base.Wrapper[Any], time_series.base.Forecaster):
    """Intervals around any of River's `time_series` forecasters.

    After each value it forecasts `horizon` steps, and scores each of those forecasts when its own
    value arrives. Every step ahead has a store of its own. A value costs one forecast and
    O(horizon · log n). At each step ahead, coverage is at least ``confidence_level - gap``, as for
    `ConformalRegressor` around a learning model. That is no promise about the whole path.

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
        self.forecaster = wrapped.checked("forecaster", forecaster, "forecast")
        self.horizon = checks.count("horizon", horizon)
        self.confidence_level = checks.level(confidence_level)
        rate = decay_for(self.confidence_level, decay, None)
        self.decay = None if decay is None else rate
        self.side = checked_side(side)
        self.y_range = checked_range(y_range)
        self._stores = [ResidualStore(rate) for _ in range(self.horizon)]
        # The latest forecasts, newest first. The next value is step i + 1 of the i-th.
        self._paths: deque[array[float]] = deque(maxlen=self.horizon)
        self._started = False

    @property
    def _wrapped_model(self) -> Any:
        return self.forecaster

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"forecaster": time_series.SNARIMAX(p=1, d=1, q=0), "horizon": 3}

    def learn_one(
        self,
        y: float,
        x: Features | None = None,
        *,
        xs: Sequence[Features] | None = None,
        **kwargs: Any,
    ) -> None:
        """Learn the next value `y` of the series, whose features are `x`.

        `xs` holds the features of the steps that follow it. Pass it whenever forecasts will be
        asked for with features, so that the errors are those of the same kind of forecast. If it
        is shorter than `horizon`, only that many steps are forecast and scored. If that forecast
        fails, the error is raised, but `y` has been learned.
        """
        y = checks.target(y)
        coming = None if xs is None else _checked_features(xs)[: self.horizon]
        if isinstance(self.forecaster, compose.Pipeline):
            self.forecaster.learn_one(dict(x or {}), y, **kwargs)
        else:
            self.forecaster.learn_one(y, x, **kwargs)
        for step, path in enumerate(self._paths):
            if step < len(path):
                self._stores[step].add(self._score(y, path[step]))
        # The step is counted first, so that the paths stay in line if the forecast fails.
        self._paths.appendleft(array("d"))
        steps = self.horizon if coming is None else len(coming)
        try:
            points = self._forecast(steps, coming) if steps else None
        except Exception as error:
            error.add_note(f"The value {y!r} was learned before this, so do not pass it again.")
            raise
        if points:
            self._paths[0].extend(points)
            self._started = True

    def forecast(
        self, horizon: int, xs: Sequence[Features] | None = None, **kwargs: Any
    ) -> list[float]:
        """Return the forecaster's own forecasts, or zeros if it cannot make any yet."""
        return self._forecast(checks.count("horizon", horizon), xs, **kwargs) or [0.0] * horizon

    def forecast_intervals(
        self,
        horizon: int,
        xs: Sequence[Features] | None = None,
        *,
        confidence_level: float | None = None,
    ) -> list[Interval]:
        """Return an interval for each of the next `horizon` steps, whose features are `xs`.

        A step's interval is unbounded until enough of its errors are in. Asking changes nothing.
        """
        level = self.confidence_level
        if confidence_level is not None:
            level = checks.level(confidence_level)
        if checks.count("horizon", horizon) > self.horizon:
            raise ValueError(
                f"horizon must be at most {self.horizon}, the steps that are calibrated, "
                f"got {horizon!r}; build the ConformalForecaster with horizon={horizon}"
            )
        points = self._forecast(horizon, xs)
        if points is None:
            return [self._interval(0.0, math.inf) for _ in range(horizon)]
        pairs = zip(points, self._stores, strict=False)
        return [self._interval(point, store.quantile(level)) for point, store in pairs]

    def _score(self, y: float, point: float) -> float:
        if self.side == "both":
            return abs(y - point)
        return y - point if self.side == "upper" else point - y

    def _interval(self, point: float, reach: float) -> Interval:
        reach = outward(point, reach)
        lower = -math.inf if self.side == "upper" else point - reach
        upper = math.inf if self.side == "lower" else point + reach
        low, high = self.y_range or (-math.inf, math.inf)
        return Interval(min(max(lower, low), high), min(max(upper, low), high), point)

    def _forecast(self, steps: int, xs: Any, **kwargs: Any) -> list[float] | None:
        """Return the checked forecasts, or None if the forecaster cannot make them yet."""
        if xs is not None and len(xs := _checked_features(xs)) != steps:
            raise ValueError(f"xs must hold one dict for each of {steps} steps, got {len(xs)}")
        try:
            path = self.forecaster.forecast(steps, xs, **kwargs)
        except IndexError:  # How River's forecasters fail before they have seen a whole season.
            if self._started:
                raise
            return None
        if path is None:
            return None
        if len(path) != steps:
            raise ValueError(f"the forecaster must give {steps} forecasts, got {len(path)}")
        points = [wrapped.checked_prediction(self.forecaster, point) for point in path]
        known = [point for point in points if point is not None]
        return known if len(known) == steps else None

    def _state(self) -> dict[str, Any]:
        return {
            "scores": [store._state() for store in self._stores],
            "forecasts": [path[:] for path in self._paths],
            "started": self._started,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        paths = [array("d", path) for path in state["forecasts"]]
        if len(paths) > self.horizon or not all(all(map(math.isfinite, path)) for path in paths):
            raise ValueError("the stored forecasts are too many, or not finite")
        for store, scores in zip(self._stores, state["scores"], strict=True):
            store._restore(scores)
        self._paths = deque(paths, maxlen=self.horizon)
        self._started = checks.flag("started", state["started"])


def _checked_features(xs: Any) -> list[Features]:
    if isinstance(xs, Mapping | str) or not hasattr(xs, "__iter__"):
        raise TypeError(f"xs must be a list with a dict of features for each step, got {xs!r}")
    return list(xs)
