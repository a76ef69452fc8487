"""One key's share of the record loop, where the model is a forecaster."""

import copy
import math
from array import array
from collections import deque
from collections.abc import Hashable, Mapping, Sequence, Set
from contextlib import suppress
from datetime import date, time, timedelta, timezone
from itertools import chain
from typing import Any

from ..conformal.interval import Interval
from ..core import checks
from ..times import grid, week
from ..times.instants import TimeStyle
from .columns import Columns
from .fields import Record, is_missing, styled_time_of, time_of
from .plan import Plan
from .results import Outcome, Prediction

Features = dict[str, Any]

# The model starts to learn after so many values, whose times tell the step and the likely seasons.
_FIRST_VALUES = 12
# A longer run of steps without a value may be due to a wrong time, and is taken for one.
_LONG_GAP, _LONGEST_GAP = 100, 100_000
# Forecasts are checked after every value at first, and then after every so many, since a check
# costs more than learning does. No usual season has this length or a multiple of it.
_ALL_CHECKED, _CHECK_EVERY = 100, 11
# If under this share of the steps within days have a value, some hours may never have one.
_FEW_FILLED = 0.85
_CLOSED_HOURS = (
    "many steps have no value, but every coming step gets a forecast. For hours that never have a "
    "value, such as closed ones, it is not valid, and neither is a total over them; give those "
    "hours a row with 0, or leave out the time to count rows as steps"
)


class BadSeries(ValueError):
    """A series, and not just one record of it, cannot be forecast as it stands."""


class ForecastSeries:
    """Turns records into a forecaster's steps, and its forecasts into dated predictions.

    A value waits in a queue until the model can learn it: the first ones until the grid is known,
    and with features each one until those of the following steps are known. `forecast` learns the
    queue in a copy of the model, so the results do not depend on when it is called.
    """

    def __init__(self, model: Any, key: Hashable, plan: Plan) -> None:
        self.model = model
        self._key = key
        self._name = "the series" if key is None else f"the series {key!r}"
        self._plan = plan
        self._settings = settings = plan.settings
        self._columns = Columns(settings, allow_unknown=False) if settings.features else None
        self._timeline = grid.Timeline()
        self.style = TimeStyle()
        # For a plot, the latest times and values. Like `_open`, only if forecasts are checked.
        self.recent: deque[tuple[float, float]] = deque(maxlen=min(max(4 * model.horizon, 60), 600))
        self._started = False
        self.values = self._learned = 0
        # The records to start from, as (time, y, x): the first, and later a daily series' latest.
        self._kept: deque[tuple[float, float, Features | None]] = deque(maxlen=week.KEPT)
        # Steps that wait, as (y, x).
        self._queue: deque[tuple[float | None, Features | None]] = deque()
        # The features of rows without a target after the latest value, by time or else by number.
        self._coming: dict[float, Features | None] = {}
        # Forecasts that have not yet matured: each with the number of steps learned before it.
        self._open: deque[tuple[int, list[Interval]]] = deque()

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
        """The time of the latest value."""
        return self._timeline.times[-1] if self._timeline.times else -math.inf

    def counts(self) -> dict[str, int]:
        """Return no counts, since nothing waits for a label."""
        return {}

    def expire_early_labels(self, now: float, max_age: float) -> None:
        """Do nothing, since there are no labels apart from the values."""

    def forget_coming(self) -> None:
        """Drop the rows without a target at the end, which a newer input will give again."""
        self._coming = {}

    def step(self, record: Record, row: int, *, label: bool = False) -> tuple[Outcome, ...]:
        """Take one record, and return the earlier forecasts that it lets us check.

        A bad record raises ValueError or TypeError, and changes nothing.
        """
        y = record.get(self._settings.target)
        if type(y) is not float or not -checks.LARGEST <= y <= checks.LARGEST:
            y = None if is_missing(y) else checks.target(y)
        x, new = (None, None) if self._columns is None else self._columns.encode(record)
        if self._plan.reads_time:
            t = time_of(record, self._settings.time)
            steps, found = self._locate(t, record)
        else:
            steps = len(self._coming) + 1
            t = (self.latest if self.values else 0.0) + steps
            found = grid.Grid(1.0)
        if self._columns is not None:
            self._columns.accept(new, record, self._plan.notify)
        if y is None:
            if self.values and (x is not None or not self._plan.reads_time):
                self._coming[t] = x
            return ()
        if not self._started:
            self._kept.append((t, y, x))
        elif found is None or not week.is_daily(found):
            self._kept.clear()
        else:
            found = self._follow_week(found, steps, (t, y, x))
            if self._started and week.is_closed(found, t):
                return ()
        self.values += 1
        if self._plan.checks_forecasts:
            self.recent.append((t, y))
        if not self._started:
            self._timeline.advance(t, found)
            count = len(self._kept)
            is_ready = count >= _FIRST_VALUES and week.is_known(found, self._kept[0][0], t, count)
            # Values that are learned a second time check no forecasts.
            return self._start(None if self._learned else row) if is_ready else ()
        if steps != 1:
            self._queue += ((None, each) for each in self._coming_features(steps - 1, found))
        self._timeline.advance(t, found)
        if self._coming:
            self._coming = {when: each for when, each in self._coming.items() if when > t}
        self._queue.append((y, x))
        return self._learn_queue(row)

    def forecast(self, row: int = 0) -> list[Prediction]:
        """Return a prediction for each coming step, or raise `BadSeries`. Nothing changes."""
        horizon, settings, timeline = self.model.horizon, self._settings, self._timeline
        if not self.values:
            raise BadSeries("it has no values; give it some, or leave it out")
        if timeline.grid is None and self._plan.reads_time:
            raise BadSeries(self._why_no_grid())
        is_within_days = self.style.dates and timeline.grid and timeline.grid.step < grid.DAY
        if is_within_days and self.values < _FEW_FILLED * self._learned:
            self._plan.notify(_CLOSED_HOURS, f"see {self._name}")
        xs = self._future_features(horizon)
        model = self.model
        if self._queue or not self._started:
            model = self.catch_up(copy.deepcopy(model))
        options = dict.fromkeys(settings.spans, True)
        intervals = model.forecast_intervals(horizon, xs, **options)
        by_level = {
            level: model.forecast_intervals(horizon, xs, confidence_level=level, **options)
            for level in settings.levels
        }
        predictions = []
        for step, (interval, when) in enumerate(zip(intervals, self._dates(horizon), strict=True)):
            levels = {level: each[step] for level, each in by_level.items()} or None
            predictions.append(
                Prediction(row, None, interval, None, self._key, when, levels, step=step + 1)
            )
        return predictions

    def catch_up(self, model: Any) -> Any:
        """Teach a copy of the model all that waits, and return it or the clone in its place."""
        twin = ForecastSeries(model, self._key, self._plan)
        twin._restore(self._state() | {"open": []})
        if not self._started:
            twin._start(None)
        if self._columns is not None:
            coming = self._coming_features(model.horizon, self._timeline.grid)
            twin._queue += ((None, x) for x in coming)
        twin._learn_queue(None)
        return twin.model

    def _locate(self, t: float, record: Record) -> tuple[int, grid.Grid | None]:
        style = self._plan.time_style or styled_time_of(record, self._settings.time)[1]
        if t == self.latest:
            raise BadSeries(
                f"the time {style.text(t)} comes twice; keep one row for each time, or name the "
                "column that tells the series apart as the key"
            )
        if t < self.latest:
            raise BadSeries(
                f"the time {style.text(t)} comes after {style.text(self.latest)}; "
                "sort the rows, oldest first"
            )
        steps, found = self._timeline.locate(t)
        held = self._timeline.grid
        if not self._started:
            if week.is_daily(found):  # The timeline looks for closed days only after a gap.
                found = grid.infer([*self._timeline.times, t])
        elif held and found is not held and week.holds(held, found, self.latest, t):
            steps, found = held.between(self.latest, t)[0], held
        if steps > _LONGEST_GAP:
            raise BadSeries(
                f"the time {style.text(t)} is {steps:,} steps after {style.text(self.latest)}; "
                "correct it, or leave out the rows before it"
            )
        if self._started and steps > max(_LONG_GAP, 2 * self._learned):
            self._plan.notify(
                f"{self._name} jumps from {style.text(self.latest)} to {style.text(t)}, which is "
                "far longer than its history; if that time is wrong, correct it"
            )
        self.style = style
        return steps, found

    def _follow_week(
        self, held: grid.Grid, steps: int, record: tuple[float, float, Features | None]
    ) -> grid.Grid:
        """Keep a daily value, and return the grid. If that is a new one, prepare to start again."""
        t, kept = record[0], self._kept
        while kept and kept[-1][0] >= t:  # One that was left out comes again after a checkpoint.
            kept.pop()
        kept.append(record)
        is_closed = week.is_closed(held, t)
        if steps == 1 and not is_closed:
            return held
        found = week.changed(held, [each[0] for each in kept])
        if found is None:
            if is_closed:
                self._plan.notify(
                    f"{self._name} has a value on a day of the week that usually has none, and it "
                    "is left out; to use it, give every such day a value"
                )
            return held
        self._plan.notify(
            f"the days of the week on which {self._name} has values have changed by "
            f"{self.style.text(t)}, so it starts again from its last {len(kept)} values"
        )
        is_dated = getattr(self.model, "periods", None) == held.periods()
        self.model = self.model.clone({"periods": found.periods()} if is_dated else None)
        self._started = False
        self._queue.clear()
        self._open.clear()
        return found

    def _start(self, row: int | None) -> tuple[Outcome, ...]:
        """Queue the first values on the grid that they show, with its seasons for the model."""
        found, previous = self._timeline.grid, None
        periods = found.periods() if found and self.style.dates else []
        if periods and getattr(self.model, "periods", ()) is None:
            self.model = self.model.clone({"periods": periods})
        for t, y, x in self._kept:
            if week.is_closed(found, t):
                continue
            if found is not None and previous is not None:
                self._queue += [(None, None)] * min(found.between(previous, t)[0] - 1, _LONGEST_GAP)
            self._queue.append((y, x))
            previous = t
        self._coming = {when: each for when, each in self._coming.items() if when > self.latest}
        self._started = True
        if not week.is_daily(found):
            self._kept.clear()
        return self._learn_queue(row)

    def _learn_queue(self, row: int | None) -> tuple[Outcome, ...]:
        """Learn what can be learned. Forecasts are checked only where there is a `row`."""
        model, queue, outcomes = self.model, self._queue, []
        while len(queue) > (0 if self._columns is None else model.horizon):
            y, x = queue.popleft()
            xs = None
            if self._columns is None:
                model.learn_one(y)
            else:
                xs = [queue[step][1] or {} for step in range(model.horizon)]
                model.learn_one(y, x, xs=xs)
            self._learned += 1
            if row is not None and self._plan.checks_forecasts:
                outcomes += self._matured(row, y)
                if y is not None and (
                    self._learned <= _ALL_CHECKED or not self._learned % _CHECK_EVERY
                ):
                    with suppress(ValueError):  # A coming step has no value of some feature.
                        intervals = model.forecast_intervals(model.horizon, xs)
                        self._open.append((self._learned, intervals))
        return tuple(outcomes)

    def _matured(self, row: int, y: float | None) -> list[Outcome]:
        while self._open and self._learned - self._open[0][0] > len(self._open[0][1]):
            self._open.popleft()
        if y is None:
            return []
        outcomes = []
        t = self.latest if self._plan.reads_time and not self._queue else None
        for origin, intervals in self._open:
            step = self._learned - origin
            interval = intervals[step - 1]
            covered = interval.lower <= y <= interval.upper
            outcomes.append(
                Outcome(row, y, interval, covered, False, None, self._key, t, None, step)
            )
        return outcomes

    def _coming_features(self, count: int, found: grid.Grid | None) -> list[Features | None]:
        """Return the features that rows without a target gave for the next steps, or None."""
        features: list[Features | None] = [None] * count
        if found is None:
            return features
        for t, x in self._coming.items():
            step = found.between(self.latest, t)[0]
            if 0 < step <= count and not week.is_closed(found, t):
                features[step - 1] = x
        return features

    def _future_features(self, horizon: int) -> list[Features] | None:
        if self._columns is None:
            return None
        xs = self._coming_features(horizon, self._timeline.grid)
        for step, x in enumerate(xs, 1):
            lacking = [name for name in self.numeric if x is None or x.get(name) is None]
            if x is None or lacking:
                names = ", ".join(map(repr, sorted(lacking) or self._settings.features or ()))
                raise BadSeries(
                    f"step {step} of {horizon} has no coming value of {names}; add a row without a "
                    "target for each coming step, or leave the feature out"
                )
        return [x or {} for x in xs]

    def _dates(self, horizon: int) -> Sequence[float | date | None]:
        found, style = self._timeline.grid, self.style
        if found is None or not self._plan.reads_time:
            return [None] * horizon
        seconds = found.following(self._timeline.times, horizon, style)
        if not style.dates:
            return [int(t) if t.is_integer() else float(f"{t:.15g}") for t in seconds]
        moments = [style.moment(t) for t in seconds]
        whole_days = found.step >= grid.DAY and all(each.time() == time() for each in moments)
        return [each.date() for each in moments] if whole_days and not style.zone else moments

    def _why_no_grid(self) -> str:
        if len(self._timeline.times) == 1:
            return "it has one value, so the step of its times is unknown; give it more history"
        latest = ", ".join(map(self.style.text, list(self._timeline.times)[-4:]))
        return (
            f"its times are irregular (the latest are {latest}); round or sum them to regular "
            "steps, or leave out the time to count rows as steps"
        )

    def _state(self) -> dict[str, Any]:
        offset = self.style.moment(self.latest).utcoffset() if self.style.zone else None
        return {
            "model": self.model,
            "columns": None if self._columns is None else self._columns._state(),
            "timeline": self._timeline._state(),
            "dates": self.style.dates,
            "offset": None if offset is None else offset.total_seconds(),
            "started": self._started,
            "values": self.values,
            "learned": self._learned,
            "kept": list(self._kept),
            "queue": list(self._queue),
            "coming": dict(self._coming),
            "recent": array("d", chain.from_iterable(self.recent)),
            "open": [
                (origin, [(each.lower, each.upper, each.point) for each in intervals])
                for origin, intervals in self._open
            ],
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore all but the model, around which this series was built."""
        if self._columns is not None:
            self._columns._restore(state["columns"])
        self._timeline._restore(state["timeline"])
        zone = None if state["offset"] is None else timezone(timedelta(seconds=state["offset"]))
        self.style = TimeStyle(checks.flag("dates", state["dates"]), zone)
        self._started = checks.flag("started", state["started"])
        self.values = checks.count("values", state["values"], 0)
        self._learned = checks.count("learned", state["learned"], 0)
        self._kept.extend((float(t), checks.target(y), x) for t, y, x in state["kept"])
        self._queue = deque((y, x) for y, x in state["queue"])
        self._coming = dict(state["coming"])
        self.recent.extend(zip(state["recent"][::2], state["recent"][1::2], strict=True))
        self._open = deque(
            (checks.count("origin", origin), [_interval(*ends) for ends in intervals])
            for origin, intervals in state["open"]
        )


def _interval(lower: float, upper: float, point: float) -> Interval:
    return Interval(float(lower), float(upper), float(point))
