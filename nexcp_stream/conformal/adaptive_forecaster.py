"""Forecasts of many steps ahead, with intervals that adapt and nothing to tune."""

import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

from river import time_series

from ..checkpoint.releases import forecaster as releases
from ..core import checks
from ..core.forecast import Method, feature_rows
from ..times import holidays as public_holidays
from ..times.local_times import UNDATED, LocalTimes
from ..times.zones import DAY
from .shared import wrapped
from .shared.base import Features
from .shared.dated_steps import DatedSteps
from .shared.forecaster_base import SIGNS, Ends, IntervalForecaster, checked_value
from .shared.sides import Side

LONGEST_PERIOD = 1_000_000
# The name of the feature that stands for the holidays of a step that is longer than a day.
_HOLIDAYS = "\0holidays"


class AdaptiveConformalForecaster(IntervalForecaster):
    """Forecasts with intervals, from a model of its own or around a River forecaster.

    Its own model follows the level, a trend or growth, the seasons, the calendar and features that
    are known in advance. It passes over a stray value, and moves at once to a new level. The
    widths follow the recent errors, the level, the season, the features and the doubt in their
    effects. Feedback at each step ahead holds the long-run miss rate at ``1 - confidence_level``;
    nothing is promised for a single forecast. A value costs O(horizon · log horizon), and memory
    does not grow with the series.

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
        does not have costs little. By default the dates suggest them, and without dates it finds
        up to two, of up to 700 steps.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone.
    y_range
        The lowest and highest value that the series can take. Intervals are clipped to them.
    holidays
        The country or region whose public holidays matter, such as ``"US"`` or ``"DE-BY"``. It
        needs the date `t` of each value, and the ``holidays`` extra.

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
        holidays: str | None = None,
    ) -> None:
        if forecaster is not None:
            wrapped.checked("forecaster", forecaster, "forecast")
            if holidays is not None:
                raise ValueError(
                    "holidays serve the forecaster's own model, so leave them out, or leave out "
                    "the forecaster that it wraps"
                )
        super().__init__(forecaster, horizon, confidence_level, side, y_range)
        self.periods = None if periods is None else _checked_periods(periods)
        self.holidays = None if holidays is None else public_holidays.checked_code(holidays)
        self._holidays = None if holidays is None else public_holidays.of(holidays)
        self._dates: DatedSteps | None = None
        self._seasons: list[int] | None = None  # The periods that its dates suggest.
        self._names: list[Any] = []
        self._strays: dict[Any, str] = {}  # A notice for each feature that had a stray value.
        self._method = self._new_method(None)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"horizon": 3}
        yield {"forecaster": time_series.HoltWinters(alpha=0.3), "horizon": 3, "periods": [12]}

    def learn_one(
        self,
        y: float | None,
        x: Features | None = None,
        *,
        xs: Sequence[Features] | None = None,
        t: Any = None,
        **kwargs: Any,
    ) -> None:
        """Learn the next value of the series. A refused one leaves the model as it was.

        Parameters
        ----------
        y
            The value, or None or NaN for a step that has none. Such a step keeps the seasons in
            place: a wrapped forecaster learns its own forecast instead.
        x
            The features of this step.
        xs
            The features of the steps that follow. Only a wrapped forecaster that uses features
            needs them, as in `ConformalForecaster`.
        t
            The value's date or datetime, or its ISO 8601 text. With it, the model knows the
            calendar and the likely seasons, and finds the gaps itself. Give it with every value,
            oldest first. A datetime's zone is the clock that the seasons follow. If a wrapped
            forecaster takes a `t`, it goes to that one alone.
        kwargs
            Passed on to a wrapped forecaster.
        """
        if type(t) is LocalTimes:
            self._step(y, x, xs, t, kwargs)  # The record loop gives the notices.
            return
        told = len(self._strays)
        if t is None or (self.forecaster is not None and _takes_time(self.forecaster)):
            if self._dates is not None or self.holidays is not None:
                cause = "it has holidays" if self.holidays else "the earlier values had one"
                raise ValueError(f"the value needs a date, since {cause}; pass it as t=")
            self._step(y, x, xs, UNDATED, kwargs if t is None else kwargs | {"t": t})
        else:
            self._place(checked_value(y), x, xs, t, kwargs)
        if len(self._strays) > told:
            warnings.warn(next(reversed(self._strays.values())), stacklevel=2)

    def _place(self, y: float, x: Any, xs: Any, t: Any, extra: dict[str, Any]) -> None:
        """Give a value to the dated steps, and learn those that have found their place."""
        names, dates = self._names, self._dates or DatedSteps(self.horizon)
        if self.forecaster is None:
            self._refuse(extra)
            x = None if x is None else feature_rows.numeric(x)
            names = feature_rows.with_names_of(names, x or {})
        starts = dates.starts
        dates.add(t, y, x, needs_dates=self.holidays is not None)
        self._names, self._dates = names, dates
        self._learn_ready(starts, xs, extra)

    def _learn_ready(self, starts: int, xs: Any, extra: dict[str, Any]) -> None:
        dates = self._dates
        assert dates is not None
        if dates.starts != starts and (starts or not self._method.steps_learned):
            self._seasons = dates.periods or None
            self._method = self._new_method(self._seasons)
            if starts and self.forecaster is not None:
                self.forecaster, self._started, self._taught = self.forecaster.clone(), False, 0
        steps = list(dates.ready())
        for count, (y, x, times) in enumerate(steps, 1):
            # A wrapped forecaster's coming features are known only after the last of them.
            self._step(y, x, xs if xs is None or count == len(steps) else [], times, extra)

    def _new_method(self, seasons: list[int] | None) -> Method:
        periods = seasons if self.periods is None else self.periods
        level, wraps = self.confidence_level, self.forecaster is not None
        return Method(self.horizon, level, SIGNS[self.side], periods, wraps, self._holidays)

    def _learn(self, y: float, x: Features | None, times: LocalTimes) -> None:
        walls, step = times
        known = {} if x is None or self.forecaster is not None else feature_rows.numeric(x)
        if self._holidays is not None and step > DAY:
            known[_HOLIDAYS] = self._holidays.unusual(walls[0], step)
        names = self._names = (
            feature_rows.with_names_of(self._names, known) if known else self._names
        )
        stray = self._method.learn(
            y, feature_rows.row_of(names, known) if names else (), walls, step
        )
        if stray >= 0 and (name := names[stray]) not in self._strays:
            self._strays[name] = (
                f"the feature {name!r} is {known.get(name, 0.0):g}, which is far from all its "
                "earlier values, so it counts as unknown there; if that is a code for a missing "
                "value, name it in --missing, or give None in its place"
            )

    def _issue(self, points: list[float]) -> None:
        self._method.give(points)

    def _caught_up(self) -> IntervalForecaster:
        settled = None if self._dates is None else self._dates.settled()
        if settled is None or self._dates is None:
            return self
        twin = copy.deepcopy(self)
        twin._dates = settled
        twin._learn_ready(self._dates.starts, None if self.forecaster is None else [], {})
        twin._dates = None
        return twin

    def _ends(
        self,
        steps: int,
        points: list[float] | None,
        xs: list[Features] | None,
        level: float,
        total: bool,
        joint: bool,
    ) -> Ends:
        rows = self._coming_rows(steps, xs) if self._names else None
        lower, upper, middle = self._method.forecast(steps, level, total, joint, points, rows)
        if points is not None:
            middle = list(accumulate(points)) if total else points
        return lower, upper, middle

    def _coming_rows(self, steps: int, xs: list[Features] | None) -> list[Any]:
        if xs is None and (names := [name for name in self._names if name != _HOLIDAYS]):
            raise ValueError(
                f"the model has learned the feature {names[0]!r}, so it needs the coming values; "
                "pass xs, a list with a dict of features for each step"
            )
        coming = list(map(feature_rows.numeric, xs or [{}] * steps))
        walls, step = self._method.local_times
        if self._holidays is not None and step > DAY:
            for known, wall in zip(coming, walls[1:], strict=False):
                known[_HOLIDAYS] = self._holidays.unusual(wall, step)
        return feature_rows.coming_rows(self._names, coming)

    def _state(self) -> dict[str, Any]:
        return super()._state() | {
            "method": self._method._state(),
            "names": self._names[:],
            "strays": dict(self._strays),
            "dates": None if self._dates is None else self._dates._state(),
            "seasons": self._seasons,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        state, dates = releases.state(state), None
        seasons = None if state["seasons"] is None else _checked_periods(state["seasons"])
        method, names, strays = (
            self._new_method(seasons),
            copy.copy(state["names"]),
            dict(state["strays"]),
        )
        method._restore(state["method"])
        if type(names) is not list or len(set(names)) != len(names):
            raise ValueError("the stored names of the features are no list, or repeat")
        if state["dates"] is not None:
            dates = DatedSteps(self.horizon)
            dates._restore(state["dates"])
        super()._restore(state)
        self._method, self._names, self._strays = method, names, strays
        self._dates, self._seasons = dates, seasons


def stray_features(model: Any) -> Mapping[Any, str]:
    """Return a notice for each feature that has had a stray value. Learning adds to them."""
    model = getattr(model, "model", model)  # It may be in a pool.
    return model._strays if isinstance(model, AdaptiveConformalForecaster) else {}


def _takes_time(forecaster: Any) -> bool:
    """Say whether a wrapped forecaster's `learn_one` has a `t`, or takes any keyword."""
    kind = type(wrapped.innermost(forecaster))
    return wrapped.takes(kind, "t") or wrapped.takes(kind, "**") or wrapped.keeps_time(forecaster)


def _checked_periods(periods: Any) -> list[int]:
    if isinstance(periods, str | Mapping) or not hasattr(periods, "__iter__"):
        raise TypeError(
            f"periods must be a list of season lengths in steps, such as [24, 168], got {periods!r}"
        )
    lengths = [checks.count("each period", period) for period in periods]
    if (longest := max(lengths, default=0)) > LONGEST_PERIOD:
        raise ValueError(f"each period must be at most {LONGEST_PERIOD:,} steps, got {longest:,}")
    return lengths
