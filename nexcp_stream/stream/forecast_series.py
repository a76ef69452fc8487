"""One key's share of the record loop, where the model is a forecaster."""

import copy
import functools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from datetime import date
from typing import Any, Self

from ..checkpoint.releases import times as releases
from ..core import checks
from ..times import coming, zones
from ..times.doubt import CONFIRMED, Gap
from ..times.grid import Grid
from ..times.instants import TimeStyle, is_in_seconds
from ..times.open_steps import OpenSteps
from ..times.placement import Placement
from ..times.remarks import BadSeries
from ..times.table import Reach
from ..times.values import Value
from .columns import Columns
from .fields import Record, is_missing, styled_time_of
from .forecast_checks import ForecastChecks
from .plan import Plan
from .results import Outcome, Prediction

Features = dict[str, Any]


class ForecastSeries:
    """Turns records into a forecaster's steps, and its forecasts into dated predictions.

    A record passes through `OpenSteps`, under ``every``, and then through a `Placement`. Its step
    then waits until the model can learn it: with features, until those of the following steps are
    known. `forecast` takes all that waits through a copy, so the results do not depend on when it
    is called.
    """

    def __init__(self, model: Any, key: Hashable, plan: Plan) -> None:
        self.model = model
        self._key = key
        self._plan = plan
        self._settings = settings = plan.settings
        self._columns = Columns(settings, allow_unknown=False) if settings.features else None
        numeric = None if (columns := self._columns) is None else lambda: columns.numeric
        self._placement = Placement(plan.table)
        self.remarks = self._placement.remarks
        self._open_steps = None if plan.table.every is None else OpenSteps(plan.table, numeric)
        # The start of the placement that the model has learned from, and its grid.
        self._start: tuple[int, Grid | None] = 0, None
        self._stored_values = 0
        self._gives_numbers = False
        # Under a checkpoint, the time up to which rows may have been learned, and the first rows.
        self._known_until = -math.inf
        self._first_times: list[float] = []
        self._checks = ForecastChecks(model.horizon)

    @property
    def numeric(self) -> Set[str]:
        """The fields that have been taken as numeric features."""
        return frozenset() if self._columns is None else self._columns.numeric

    @property
    def features(self) -> Set[str]:
        """The fields that the model sees."""
        return frozenset() if self._columns is None else self._columns.used

    @property
    def latest(self) -> float:
        """The time of the latest value that is not in doubt."""
        return self._placement.latest

    @property
    def values(self) -> int:
        """How many steps have had a value."""
        return self._placement.values + len(self._open_steps or ())

    @property
    def new_values(self) -> int:
        """How many of those have come since it was stored."""
        return self.values - self._stored_values

    @property
    def filled(self) -> float:
        """Its values' share among them and the steps that have had no row, outages aside."""
        return self.values / max(self.values + self._placement.empty, 1)

    @property
    def style(self) -> TimeStyle:
        """How its times are written."""
        return self._placement.style

    @property
    def recent(self) -> list[tuple[float, float]]:
        """The latest times and values."""
        waiting = self._placement.settled(self._waiting(), quietly=True).steps
        recent = dict(self._checks.recent) | {t: y for t, y, *_ in waiting if y is not None}
        return sorted(recent.items())[-(self._checks.recent.maxlen or 0) :]

    @property
    def is_behind(self) -> bool:
        """Whether any values wait, which the model has not learned."""
        return bool(self._open_steps or self._placement.steps or not self._placement.is_settled)

    def counts(self) -> dict[str, int]:
        """Return no counts, since nothing waits for a label."""
        return {}

    def expire_early_labels(self, now: float, max_age: float) -> None:
        """Do nothing, since there are no labels apart from the values."""

    def forget_coming(self) -> None:
        """Drop the rows without a target at the end, which a newer input will give again."""
        self._placement.forget_blanks(self._waiting())

    def pass_over_known(self) -> None:
        """From now on, pass over the rows that it has had, which a newer input may give again."""
        self._known_until = self._placement.newest

    def step(self, record: Record, row: int, *, label: bool = False) -> tuple[Outcome, ...]:
        """Take one record, and return the earlier forecasts that it lets us check.

        A bad record raises ValueError or TypeError, and changes nothing. One whose time does not
        fit raises `Misfit`, and counts only as evidence of another grid.
        """
        placement, table = self._placement, self._plan.table
        y = record.get(self._settings.target)
        if type(y) is not float or not -checks.LARGEST <= y <= checks.LARGEST:
            y = None if is_missing(y) else checks.target(y)
        x, new = (None, None) if self._columns is None else self._columns.encode(record)
        t = self._time(record) if self._plan.reads_time else placement.next_number()
        if self._columns is not None:
            self._columns.accept(new, record, self._plan.notify)
        if self._open_steps is not None:
            self._join(self._open_steps, Value(t, y, x, row))
        elif self._known_until == -math.inf or not self._is_known(t):
            if table.awaits_grid:
                table.note(t)
            placement.add(Value(t, y, x, row))
        return self._learn_steps(row) if placement.steps else ()

    def ends(self) -> Iterator[tuple[int, float, int]]:
        """Yield what `OpenSteps.ends` does."""
        return iter(()) if self._open_steps is None else self._open_steps.ends()

    def reach(self) -> Reach:
        """Return how far it goes, with all that waits."""
        before = now = self._placement
        if self._open_steps or not now.is_settled:
            now = before.settled(self._waiting(), quietly=True)
        empty = max(now.empty - before.empty, 0)
        if now.values < CONFIRMED:  # So few values cannot show that one of them is wrong.
            return Reach(None, now.newest if now.values else None, now.grid, empty)
        sure = now.latest if now.before_unconfirmed is None else now.before_unconfirmed
        return Reach(sure, now.newest if now.newest > sure else None, now.grid, empty)

    def forecast(self, row: int = 0) -> list[Prediction]:
        """Return a prediction for each coming step, or raise `BadSeries`. Nothing changes."""
        series = self._settled() if self.is_behind else self
        dates = series._dates()
        xs = series._future_features()
        if series._placement.steps:
            series._catch_up(copy.deepcopy(self.model))
        model, settings = series.model, self._settings
        options = dict.fromkeys(settings.spans, True)
        intervals = model.forecast_intervals(model.horizon, xs, **options)
        by_level = {
            level: model.forecast_intervals(model.horizon, xs, confidence_level=level, **options)
            for level in settings.levels
        }
        predictions = []
        for step, (interval, when) in enumerate(zip(intervals, dates, strict=True)):
            levels = {level: each[step] for level, each in by_level.items()} or None
            predictions.append(
                Prediction(row, None, interval, None, self._key, when, levels, step=step + 1)
            )
        return predictions

    def catch_up(self, model: Any) -> Any:
        """Teach a copy of the model all that waits, and return it or the clone in its place."""
        other = self._settled()
        other._catch_up(model)
        return other.model

    def _settled(self) -> Self:
        other = copy.copy(self)
        other._placement = self._placement.settled(self._waiting())
        other._checks = ForecastChecks(self.model.horizon)
        return other

    def _catch_up(self, model: Any) -> None:
        self.model, placement = model, self._placement
        if self._columns is not None and placement.steps:
            xs = placement.coming_features(model.horizon)
            placement.steps += (Value(math.nan, None, x) for x in xs)
        self._learn_steps(None)

    def _waiting(self) -> Iterator[Value]:
        return iter(()) if self._open_steps is None else self._open_steps.steps()

    def _time(self, record: Record) -> float:
        """Return a record's time on the local clock, and take note of how it was written."""
        plan, placement, name = self._plan, self._placement, self._settings.time
        t, style = record.get(name), plan.time_style  # type: ignore[arg-type]
        if style is None or not (isinstance(t, float) and math.isfinite(t)):
            t, own = styled_time_of(record, name, zone=plan.zone, after=placement.newest)
            self._gives_numbers = style is None and not own.dates
            if self._gives_numbers and not placement.values:
                plan.doubt_number(t)
            # Seconds since 1970 have a calendar, as in a file, but stay numbers.
            style = style or (
                TimeStyle(True, plan.zone) if is_in_seconds(t) and not own.dates else own
            )
        if style.zone is not None and type(t) is not zones.Stamp:
            t = style.stamp(t)
        if style is not placement.style and (style.dates or not placement.style.dates):
            placement.style = style
        if style.zone is not None:
            placement.follow_clock(t)
        return t

    def _join(self, open_steps: OpenSteps, value: Value) -> None:
        placement, table, style = self._placement, self._plan.table, self.style
        assert table.every is not None
        if table.every.grid.months and not style.dates:
            raise BadSeries(
                "its times are plain numbers, which have no months or years; give it dates, or "
                "give the step as a number, such as --every 1 (every=)"
            )
        if table.began is None:
            table.began = value.time
        number = table.every.number(value.time)
        may_be_known = self._known_until > -math.inf and not open_steps.is_open(number)
        if may_be_known and self._is_known(table.every.start(number, value.time, style)):
            table.overlaps = True
        elif value.y is None:
            placement.add_or_remark(open_steps.blank(number, value, style))
        elif closed := open_steps.add(number, value, style):
            placement.add_or_remark(closed)

    def _is_known(self, t: float) -> bool:
        """Say whether an earlier input gave this time. Tell of a lone one far before the rest."""
        placement, first = self._placement, self._first_times
        if len(first) < 2 and t not in first and placement.starts:
            first.append(t)
            self.remarks.pop("behind", None)
            gap = placement.rate(first[0], min(*first[1:], math.inf, placement.latest))
            if gap is Gap.FAR and placement.has_passed(first[0]):
                self.remarks.add("behind", self.style, first[0])
        return t <= self._known_until and placement.has_passed(t)

    def _learn_steps(self, row: int | None) -> tuple[Outcome, ...]:
        """Learn what can be learned. Forecasts are checked only where there is a `row`."""
        placement, outcomes = self._placement, []
        if placement.starts != self._start[0]:
            row = None if self._start[0] else row  # Values that are learned again check nothing.
            self._start_model()
        model, steps = self.model, placement.steps
        horizon, checks_forecasts = model.horizon, self._plan.checks_forecasts
        while len(steps) > (0 if self._columns is None else horizon):
            t, y, x, _ = steps.popleft()
            times, xs = placement.local_times(t, horizon), None
            if self._columns is None:
                model.learn_one(y, t=times)
            else:
                xs = [steps[step].x or {} for step in range(horizon)]
                told = len(strays := _stray_features()(model))
                model.learn_one(y, x, xs=xs, t=times)
                for message in list(strays.values())[told:]:
                    self._plan.notify(message, "" if self._key is None else f"key {self._key!r}")
            self._checks.learned += 1
            if checks_forecasts and y is not None:
                self._checks.recent.append((float(t), y))
                if row is not None:
                    outcomes += self._check(row, float(t), y, xs)
        return tuple(outcomes)

    def _check(self, row: int, t: float, y: float, xs: Any) -> list[Outcome]:
        """Return how the earlier forecasts of a step did, and make the next one if it is due."""
        key, when = self._key, t if self._plan.reads_time else None
        outcomes = [
            Outcome(row, y, it, it.lower <= y <= it.upper, False, None, key, when, None, step)
            for step, it in self._checks.matured()
        ]
        if self._checks.is_due:
            with suppress(ValueError):  # A coming step has no value of some feature.
                self._checks.add(self.model.forecast_intervals(self.model.horizon, xs))
        return outcomes

    def _start_model(self) -> None:
        """Give the model the seasons of the grid. On a later start, it begins from nothing."""
        (starts, before), found = self._start, self._placement.grid
        periods = found.periods() if found and self.style.dates else []
        given = getattr(self.model, "periods", ())
        is_dated = given is None or (before is not None and given == before.periods() != [])
        if starts or (periods and is_dated):
            self.model = self.model.clone({"periods": periods or None} if is_dated else None)
        self._start = self._placement.starts, found
        self._checks.clear()

    def _future_features(self) -> list[Features] | None:
        if self._columns is None:
            return None
        xs = self._placement.coming_features(self.model.horizon)
        for step, x in enumerate(xs, 1):
            lacking = [name for name in self.numeric if x is None or x.get(name) is None]
            if x is None or lacking:
                names = ", ".join(map(repr, sorted(lacking) or self._settings.features or ()))
                raise BadSeries(
                    f"step {step} of {len(xs)} has no coming value of {names}; add a row without a "
                    "target for each coming step, or leave the feature out"
                )
        return [dict(x or {}) for x in xs]

    def _dates(self) -> Sequence[float | date | None]:
        placement, horizon = self._placement, self.model.horizon
        if not placement.values:
            raise BadSeries("it has no values; give it some, or leave it out")
        if not self._plan.reads_time:
            return [None] * horizon
        dates = coming.written(placement, horizon, as_numbers=self._gives_numbers)
        if not placement.style.dates and getattr(self.model, "holidays", None):
            raise BadSeries(
                "its times are plain numbers, which have no holidays; give it dates, or leave out "
                "--holidays (holidays=)"
            )
        return dates

    def _state(self) -> dict[str, Any]:
        style = self.style
        zone = None if style.zone is None else zones.name_of(style.zone, max(self.latest, 0.0))
        return {
            "model": self.model,
            "columns": None if self._columns is None else self._columns._state(),
            "open_steps": None if self._open_steps is None else self._open_steps._state(),
            "placement": self._placement._state(),
            "style": [style.dates, zone, style.is_assumed],
        } | self._checks._state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore all but the model, around which this series was built."""
        state, placement = releases.forecast_series(state), self._placement
        if self._columns is not None:
            self._columns._restore(state["columns"])
        if self._open_steps is not None:
            self._open_steps._restore(state["open_steps"])
        placement._restore(state["placement"])
        dates, zone, is_assumed = state["style"]
        zone = None if zone is None else zones.named(zone)
        placement.style = TimeStyle(checks.flag("dates", dates), zone, bool(is_assumed))
        self._start, self._stored_values = (placement.starts, placement.grid), self.values
        self._checks._restore(state)


@functools.cache
def _stray_features() -> Callable[[Any], Mapping[Any, str]]:
    """Import it late, since River's forecasters would double the start of every run."""
    from ..conformal.adaptive_forecaster import stray_features

    return stray_features
