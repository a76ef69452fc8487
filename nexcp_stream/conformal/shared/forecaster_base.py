"""What both forecasters share: their methods' signatures, validation, and the wrapped model."""

import abc
import math
from collections.abc import Mapping, Sequence
from typing import Any

from river import compose, time_series

from ...core import checks
from ...core.linear.features import is_unknown
from ...times.local_times import UNDATED, LocalTimes
from ..interval import Interval
from . import wrapped
from .base import Features
from .memory import Calibrated
from .sides import SIGNS as SIGNS
from .sides import Side, checked_range, checked_side, clipped

# The lower ends, the upper ends and the points of a forecast.
Ends = tuple[Sequence[float], Sequence[float], Sequence[float]]
# River's forecasters raise IndexError until they have seen a season. That is accepted for this
# many values, or for this many times the forecaster's largest whole-number setting.
FIRST_VALUES, FIRST_SEASONS = 400, 4

# Each step ahead has scores of its own, so a longer horizon would only fill the memory.
LONGEST_HORIZON = 100_000


class IntervalForecaster(Calibrated, time_series.base.Forecaster):
    """A River forecaster that also gives intervals.

    A method implements `_learn`, `_issue` and `_ends`, which get checked arguments, and adds what
    it has learned to `_state` and `_restore`.
    """

    def __init__(
        self,
        forecaster: Any,
        horizon: int,
        confidence_level: float,
        side: Side,
        y_range: tuple[float, float] | None,
    ) -> None:
        self.forecaster = forecaster
        self.horizon = checks.count("horizon", horizon)
        if self.horizon > LONGEST_HORIZON:
            raise ValueError(
                f"horizon must be at most {LONGEST_HORIZON:,}, got {self.horizon:,}; it counts "
                "steps, so join the values into longer steps"
            )
        self.confidence_level = checks.level(confidence_level)
        self.side = checked_side(side)
        self.y_range = checked_range(y_range)
        # Of the wrapped forecaster: whether it has made a forecast, and what it has been taught.
        self._started = False
        self._taught = 0
        self._latest: float | None = None
        self._first_season = 0 if forecaster is None else _longest_start(forecaster)

    def learn_one(
        self,
        y: float | None,
        x: Features | None = None,
        *,
        xs: Sequence[Features] | None = None,
        **kwargs: Any,
    ) -> None:
        """Learn the next step of the series. A refused step leaves the model as it was.

        Parameters
        ----------
        y
            The value, or None or NaN for a step that has none. Such a step keeps the seasons in
            place: a wrapped forecaster learns its own forecast instead.
        x
            The features of this step.
        xs
            The features of the steps that follow. A wrapped forecaster that uses features needs
            them, so that its errors are those of the forecasts that will be asked for. With fewer
            than `horizon`, only that many steps are scored. If that forecast fails, the error is
            raised, but `y` has been learned.
        kwargs
            Passed on to a wrapped forecaster.
        """
        times = kwargs.pop("t") if type(kwargs.get("t")) is LocalTimes else UNDATED
        self._step(y, x, xs, times, kwargs)

    def _step(
        self, y: Any, x: Features | None, xs: Any, times: LocalTimes, extra: Mapping[str, Any]
    ) -> None:
        y = checked_value(y)
        coming = None if xs is None else _listed(xs)[: self.horizon]
        if self.forecaster is None:
            self._refuse(extra)
            self._learn(y, x, times)
            return
        self._teach(y, x, extra)
        # The step is counted first, so that the paths stay in line if the forecast fails.
        self._learn(y, x, times)
        steps = self.horizon if coming is None else len(coming)
        try:
            points = self._wrapped_points(steps, coming) if steps else None
        except Exception as error:
            error.add_note(f"The value {y!r} was learned before this, so do not pass it again.")
            raise
        if points:
            self._issue(points)
            self._started = True

    def forecast(
        self, horizon: int, xs: Sequence[Features] | None = None, **kwargs: Any
    ) -> list[float]:
        """Return a point forecast for each of the next `horizon` steps.

        Parameters
        ----------
        horizon
            The number of steps.
        xs
            The features of each of those steps.
        kwargs
            Passed on to a wrapped forecaster.

        Returns
        -------
        list of float
            With a wrapped forecaster, that forecaster's own points. They are zeros if no forecast
            can be made yet.
        """
        model = self._caught_up()
        if self.forecaster is None:
            if kwargs:
                return [each.point for each in model.forecast_intervals(horizon, xs, **kwargs)]
            return list(model._checked_ends(horizon, xs, self.confidence_level, False, False)[2])
        steps = checks.count("horizon", horizon)
        return model._wrapped_points(steps, _one_for_each(steps, xs), **kwargs) or [0.0] * steps

    def forecast_intervals(
        self,
        horizon: int,
        xs: Sequence[Features] | None = None,
        *,
        confidence_level: float | None = None,
        total: bool = False,
        joint: bool = False,
    ) -> list[Interval]:
        """Return an interval for each of the next `horizon` steps. Asking changes nothing.

        Parameters
        ----------
        horizon
            The number of steps, at most the model's own `horizon`.
        xs
            The features of each of those steps.
        confidence_level
            By default, the model's. A higher level never gives a narrower interval.
        total
            Give at each step the interval for the sum of the values up to that step.
        joint
            Give a band that holds all the steps together at the level.

        Returns
        -------
        list of Interval
            Nearest step first. One is unbounded until enough errors are in.
        """
        level = self._level(confidence_level)
        ends = self._caught_up()._checked_ends(horizon, xs, level, total, joint)
        return list(map(Interval, *ends))

    def _checked_ends(self, horizon: int, xs: Any, level: float, total: bool, joint: bool) -> Ends:
        steps = checks.count("horizon", horizon)
        if steps > self.horizon:
            raise ValueError(
                f"horizon must be at most {self.horizon}, the steps that are calibrated, "
                f"got {horizon!r}; build the {type(self).__name__} with horizon={horizon}"
            )
        total, joint = checks.flag("total", total), checks.flag("joint", joint)
        coming = _one_for_each(steps, xs)
        points = None if self.forecaster is None else self._wrapped_points(steps, coming)
        lower: Sequence[float] = [-math.inf] * steps
        upper: Sequence[float] = [math.inf] * steps
        middle: Sequence[float] = [0.0] * steps
        if points is not None or self.forecaster is None:
            below, above, middle = self._ends(steps, points, coming, level, total, joint)
            lower = lower if self.side == "upper" else below
            upper = upper if self.side == "lower" else above
        lower, upper = clipped(lower, self.y_range, total), clipped(upper, self.y_range, total)
        if self.forecaster is None:
            middle = clipped(middle, self.y_range, total)
        return lower, upper, middle

    def _caught_up(self) -> "IntervalForecaster":
        """Return the model, or a copy of it that has also learned the values that still wait."""
        return self

    def _refuse(self, extra: Mapping[str, Any]) -> None:
        if extra:
            raise TypeError(f"learn_one got the unknown argument {next(iter(extra))!r}")

    @abc.abstractmethod
    def _learn(self, y: float, x: Features | None, times: LocalTimes) -> None:
        """Take one step. `y` is NaN if the step has no value."""

    @abc.abstractmethod
    def _issue(self, points: list[float]) -> None:
        """Keep the wrapped forecaster's forecast of the steps after the latest."""

    @abc.abstractmethod
    def _ends(
        self,
        steps: int,
        points: list[float] | None,
        xs: list[Features] | None,
        level: float,
        total: bool,
        joint: bool,
    ) -> Ends:
        """Return the intervals before clipping. `points` are the wrapped forecaster's, if any."""

    def _teach(self, y: float, x: Features | None, extra: Mapping[str, Any]) -> None:
        """Train the wrapped forecaster. In place of no value, it gets its forecast or the last."""
        if math.isnan(y):
            if self._latest is None and not self._started:
                return
            y = (self._wrapped_points(1, [x] if x else None) or [self._latest or 0.0])[0]
        if isinstance(self.forecaster, compose.Pipeline):
            self.forecaster.learn_one(dict(x or {}), y, **extra)
        else:
            self.forecaster.learn_one(y, x, **extra)
        self._taught += 1
        self._latest = y

    def _wrapped_points(self, steps: int, xs: Any, **kwargs: Any) -> list[float] | None:
        """Return the checked forecasts, or None if the forecaster cannot make them yet."""
        try:
            path = self.forecaster.forecast(steps, xs, **kwargs)
        except IndexError as error:
            if self._started:
                raise
            if self._taught < self._first_season:
                return None
            error.add_note(
                f"The forecaster has made no forecast in {self._taught:,} values. If it needs "
                "more, let its forecast return None until it is ready."
            )
            raise
        if path is None:
            return None
        if len(path) != steps:
            raise ValueError(f"the forecaster must give {steps} forecasts, got {len(path)}")
        points = [wrapped.checked_prediction(self.forecaster, point) for point in path]
        known = [point for point in points if point is not None]
        return known if len(known) == steps else None

    def _state(self) -> dict[str, Any]:
        return {"started": self._started, "taught": self._taught, "latest": self._latest}

    def _restore(self, state: Mapping[str, Any]) -> None:
        latest = state.get("latest")
        self._started = checks.flag("started", state["started"])
        self._taught = checks.count("taught", state.get("taught", 0), 0)
        self._latest = None if latest is None else checks.number("latest", latest)


def checked_value(y: Any) -> float:
    """Return a value of the series as a float, which is NaN for a step that has none."""
    if type(y) is float and not abs(y) > checks.LARGEST:
        return y
    return math.nan if is_unknown(y) or _is_nan(y) else checks.target(y)


def _longest_start(forecaster: Any) -> int:
    """Return how many values a forecaster may need for its first season."""
    settings = getattr(wrapped.innermost(forecaster), "__dict__", {}).values()
    return max(FIRST_VALUES, *(FIRST_SEASONS * each for each in settings if type(each) is int), 0)


def _is_nan(y: Any) -> bool:
    return hasattr(y, "__float__") and (y != y) is not False and math.isnan(y)


def _listed(xs: Any) -> list[Features]:
    if isinstance(xs, Mapping | str) or not hasattr(xs, "__iter__"):
        raise TypeError(f"xs must be a list with a dict of features for each step, got {xs!r}")
    return list(xs)


def _one_for_each(steps: int, xs: Any) -> list[Features] | None:
    coming = None if xs is None else _listed(xs)
    if coming is not None and len(coming) != steps:
        raise ValueError(f"xs must hold one dict for each of {steps} steps, got {len(coming)}")
    return coming
