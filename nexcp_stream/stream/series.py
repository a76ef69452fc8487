"""One key's share of the record loop."""

import math
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from ..conformal.interval import Interval
from ..conformal.shared import fitted, wrapped, wrapping
from ..core import checks
from ..monitor import CoverageMonitor
from ..times.inference import WINDOW
from ..times.reader import Ambiguous
from ..times.timeline import Timeline
from . import predictor
from .advice import doubts
from .block import Block
from .class_labels import ClassLabels
from .columns import Columns
from .extras import add_extras
from .fields import Record, checked_hashable, is_missing, time_of
from .labels.entries import Entry
from .labels.label_join import LATE_WARNING, EarlyLabels, LabelJoin
from .lags import Lags
from .plan import Plan
from .results import Outcome, Prediction, Result

_BACKWARDS = (
    "a record is more than five half-lives older than an earlier one, so it hardly counts; "
    "put the records in order, oldest first, or look for a wrong time"
)
_OUT_OF_ORDER = (
    "the time goes back, and the records are learned in the order given; "
    "sort them, oldest first, or the intervals will not be those for the latest time"
)
_ONE_STEP = (
    "rows in a run without a target are each predicted as the one next step, and are no forecasts "
    "further ahead; nexcp forecast, or nx.forecast, makes those"
)
_FAR_AHEAD = (
    "rows without a target lie several steps after the latest known one, so their intervals are "
    "wide or unbounded; nexcp forecast, or nx.forecast, is made for that"
)
_STAND_IN = (
    "some steps have no value, and this model cannot take an unknown lag, so the latest value "
    "stands in; the interval just after such a step is the whole line"
)


class Series:
    """A model with all else that belongs to its key: features, lags, time, labels and monitor.

    Its results depend on nothing but the records that it is given, so it can be stored, moved to
    another process and continued there.
    """

    def __init__(self, model: Any, key: Hashable, plan: Plan) -> None:
        self.model = model
        self._key = key
        self._plan = plan
        self._settings = settings = plan.settings
        self._issue = predictor.issuer(model, plan.method.gives)
        self._class_of = ClassLabels(model) if plan.method.gives == "sets" else None
        if settings.edition < 3:
            wrapping.disregard_batches(model)
        self._learn = wrapped.learner(model)
        self._columns = Columns(
            settings, plan.named, allow_unknown=plan.allows_for_unknown, as_they_are=plan.fitted
        )
        self._monitor = CoverageMonitor(plan.confidence_level)
        self._predicted = 0
        self._timeline = Timeline() if plan.follows_grid else None
        self._lags = None
        if settings.lags:
            self._lags = Lags(settings.target, settings.lags, allow_unknown=plan.allows_for_unknown)
        self._join = None
        if settings.id is not None:
            owner = None if plan.method.late_labels else _only_model
            self._join = LabelJoin(settings.max_pending, plan.max_age, owner)
            self._early = EarlyLabels(settings.max_pending)
        # The latest time of a record that came with its target.
        self.learned_until = -math.inf
        # These serve only notices, and are not stored.
        self._latest = -math.inf, 0
        self._last_labelled = math.inf

    @property
    def numeric(self) -> Set[str]:
        """The fields that have been taken as numeric features."""
        return self._columns.numeric

    @property
    def features(self) -> Set[str]:
        """The fields that the model sees, lags aside."""
        return self._columns.used

    def step(self, record: Record, row: int, *, label: bool = False) -> tuple[Result, ...]:
        """Take one record, and return what comes of it. With `label`, it is never predicted.

        A bad record raises ValueError or TypeError, and changes nothing.
        """
        target, join = self._settings.target, self._join
        y: Any = record.get(target)
        if self._class_of is not None:
            y = self._class_of(y)
        elif y is not None and (type(y) is not float or not -checks.LARGEST <= y <= checks.LARGEST):
            y = None if is_missing(y) else checks.target(y)
        if label and (y is None or join is None):
            raise ValueError(f"a label must have an id and the target {target!r}")
        if join is None:
            return self._predict(record, row, y, None)
        id = self._id(record)
        if y is not None and (label or join.waiting(id) or self._is_label(record)):
            return self._label(join, row, y, id)
        return self._predict(record, row, self._early.get(id) if y is None else y, id)

    def take(self, block: Block, start: int, stop: int) -> int:
        """Take rows of a block as `step` would, and return the first that is left for `step`.

        Such a row brings a new feature, a gap or a step back. The plan must be one that
        `takes_blocks`. No outcomes arise, so neither the monitor nor the plan's watch sees any.
        """
        stop = self._end_of_usual(block, start, stop)
        if stop == start:
            return start
        try:
            block.run(self.model, self._learn, start, stop)
        except TypeError as error:
            x = {} if block.refused is None else block.as_dict(block.refused)
            if (explained := self._columns.explained(error, x, x)) is None:
                raise
            raise explained from error
        self._predicted += stop - start
        for row, x in block.unlabelled(start, stop):
            doubts.tell_of_numbers(self._plan, x, self._columns.numeric, row)
        if self._plan.steps_matter:
            self._last_labelled = self._predicted
        if block.times is not None:
            latest = start + int(block.times[start:stop].argmax())
            self._watch_time(block.times.item(latest), block.rows.item(latest))
            learned = block.times[start:stop][~np.isnan(block.targets[start:stop])]
            self.learned_until = float(np.fmax.reduce(learned, initial=self.learned_until))
            if self._timeline is not None:
                for t in block.times[max(start, stop - WINDOW) : stop].tolist():
                    self._timeline.advance(t, self._timeline.grid)
        return stop

    def alarms(self, covered: Iterable[bool]) -> list[bool]:
        """Show the monitor whether rows of a block were covered, and say which raise an alarm."""
        monitor, raised = self._monitor, []
        for hit in covered:
            monitor.update(not hit)
            raised.append(not hit and monitor.drift_detected)
        return raised

    def expire_early_labels(self, now: float, max_age: float) -> None:
        """Drop the labels that have waited over `max_age`, by a clock that the caller keeps."""
        if self._join is not None:
            self._early.expire(now, max_age)

    def counts(self) -> dict[str, int]:
        """Return how many predictions and labels have not found their other half, by cause."""
        if self._join is None:
            return {}
        counts = self._join.counts
        return {
            "pending": len(self._join),
            "expired": counts["expired"],
            "repeated_ids": counts["repeated_ids"],
            "early_labels": len(self._early),
            "repeated_labels": counts["repeated_labels"],
            "unknown_labels": counts["unknown_labels"] + self._early.dropped,
        }

    def _end_of_usual(self, block: Block, start: int, stop: int) -> int:
        plan, timeline, times = self._plan, self._timeline, block.times
        if not self._predicted or not self._columns.numeric >= set(block.names):
            return start
        # The first row is tried without NumPy, since on some series every row fails.
        if plan.steps_matter and math.isnan(block.targets[start]):
            return start
        usual: Any = np.True_
        if times is not None and timeline is not None:
            grid = timeline.grid
            if grid is None or grid.closed or times[start] - timeline.times[-1] != grid.step:
                return start
            usual = np.diff(times[start:stop], prepend=timeline.times[-1]) == grid.step
        if times is not None:
            latest = np.fmax.accumulate(np.fmax(times[start:stop], self._latest[0]))
            usual = usual & (latest - times[start:stop] <= plan.patience)
        if plan.steps_matter:
            usual = usual & ~np.isnan(block.targets[start:stop])
        return stop if usual.all() else start + int(usual.argmin())

    def _predict(
        self, record: Record, row: int, y: float | None, id: Hashable
    ) -> tuple[Result, ...]:
        plan, timeline, lags = self._plan, self._timeline, self._lags
        x, new = self._columns.encode(record)
        t, steps, keywords = None, 1, {}
        if plan.reads_time:
            t = record.get(self._settings.time)  # type: ignore[arg-type]
            if type(t) is not float or t - t != 0.0:  # Only a finite number minus itself is 0.
                t = self._time(record)
            if plan.takes_time:
                keywords["t"] = t
            if timeline is not None and t is not None:
                steps, grid = timeline.locate(t)
                if steps != 1 and plan.method.counts_steps:
                    keywords["steps"] = steps
        # A lag that is left out counts as 0, so learning waits until there are enough targets.
        learnable = lags is None or lags.add_to(x, steps)
        try:
            interval = self._issue(x, **keywords) if keywords else self._issue(x)
            prediction = Prediction(row, y, interval, id, self._key, t)
            if plan.has_extras:
                add_extras(prediction, self.model, self._issue, x, record, keywords, self._settings)
            if steps != 1 and lags is not None:
                if not plan.allows_for_unknown:
                    plan.notify(_STAND_IN, f"see row {row}")
                    interval, learnable = self._unbounded(prediction), False
                elif y is None and self._is_beyond(lags):
                    interval = self._unbounded(prediction)
            if y is not None and learnable:
                if keywords:
                    self._learn(x, y, issued=interval, **keywords)
                else:
                    self._learn(x, y, issued=interval)
            elif y is not None and plan.pooled:
                self.model.observe(y, interval)
        except (TypeError, ValueError) as error:
            if (explained := self._columns.explained(error, record, x)) is None:
                raise
            raise explained from error

        # The model has taken the record, so nothing can fail from here on.
        self._predicted = number = self._predicted + 1
        if new is not None or number == 1:
            if y is None:
                doubts.tell_of_text(plan, self._columns.new_values(record), number - 1, row)
            self._columns.accept(new, record, plan.notify)
        if t is not None:
            if number == 1 and (plan.needs_time or plan.follows_grid):
                plan.doubt_number(t)
            self._watch_time(t, row)
            if y is not None:
                if t > self.learned_until:
                    self.learned_until = t
                if timeline is not None:
                    timeline.advance(t, grid)
        if self._join is not None:
            if y is None:
                entry = Entry(
                    x if learnable else None, interval, t or 0.0, number, prediction.levels
                )
                self._join.open(id, entry)
            else:
                self._join.settle_at_once(id, t or 0.0)
                self._early.discard(id)
        if y is None:
            if plan.steps_matter and (steps > 1 or number > self._last_labelled + 1):
                plan.notify(_ONE_STEP if steps == 1 else _FAR_AHEAD, f"see row {row}")
            doubts.tell_of_numbers(plan, x, self._columns.numeric, row)
            return (prediction,)
        self._last_labelled = number
        if lags is not None:
            lags.remember(number, y, steps)
        if not plan.gives_outcomes:
            return (prediction,)
        return prediction, self._outcome(x, row, y, interval, id, t, prediction.levels)

    def _is_beyond(self, lags: Lags) -> bool:
        """Say whether the next row asks a one-step method for a second step or a later one.

        The fit without the latest lags would answer, but it falls behind any trend.
        """
        return not self._plan.method.counts_steps and lags.skipped_before(self._predicted + 1)

    def _unbounded(self, prediction: Prediction) -> Interval:
        """Withdraw a prediction that was made without the latest value."""
        low, high = self._plan.y_range
        prediction.interval = whole = Interval(low, high, prediction.interval.point)
        prediction.levels = prediction.levels and dict.fromkeys(prediction.levels, whole)
        prediction.above = prediction.above and dict.fromkeys(prediction.above, 0.5)
        return whole

    def _label(self, join: LabelJoin, row: int, y: float, id: Hashable) -> tuple[Result, ...]:
        entry = join.waiting(id)
        if entry is None:
            if self._early.get(id) is not None:
                join.counts["repeated_labels"] += 1
            elif join.is_closed(id):
                join.ignore(id)
            else:
                self._early.put(id, y)
            return ()
        if self._plan.fitted:
            fitted.leave_row()
        if entry.x is not None:
            keywords = {"t": entry.t} if self._plan.takes_time else {}
            self._learn(entry.x, y, issued=entry.issued, **keywords)
        elif self._plan.pooled:
            self.model.observe(y, entry.issued)
        join.settle(id)
        if join.ran_late:
            self._plan.notify(LATE_WARNING)
        if self._lags is not None:
            self._lags.remember(entry.number, y, 1)
        if not self._plan.gives_outcomes:
            return ()
        x, t = entry.x or {}, entry.t or None
        return (self._outcome(x, row, y, entry.issued, id, t, entry.levels),)

    def _outcome(
        self,
        x: Mapping[str, Any],
        row: int,
        y: float,
        interval: Interval,
        id: Hashable,
        t: float | None,
        levels: Mapping[float, Interval] | None,
    ) -> Outcome:
        covered = interval.lower <= y <= interval.upper if self._class_of is None else y in interval
        monitor = self._monitor
        monitor.update(not covered)
        # Only a miss can raise an alarm, and River's property costs a call.
        alarm = not covered and monitor.drift_detected
        outcome = Outcome(row, y, interval, covered, alarm, id, self._key, t, levels)
        return self._plan.note(x, outcome)

    def _is_label(self, record: Record) -> bool:
        lacks = self._columns.lacks_features(record)
        return not self._plan.bare if lacks is None else lacks

    def _id(self, record: Record) -> Hashable:
        name = self._settings.id
        id = record.get(name)  # type: ignore[arg-type]
        if type(id) is str or type(id) is int:
            return id
        if is_missing(id):
            raise ValueError(f"{name!r} must hold the id, got {id!r}; give each record one")
        return checked_hashable(f"the id {name!r}", id)

    def _time(self, record: Record) -> float | None:
        """Return the record's time. A bad one is an error only where the results need times."""
        try:
            return time_of(record, self._settings.time, self._plan.zone, self.learned_until)
        except (TypeError, ValueError) as error:
            if self._plan.needs_time:
                raise
            if isinstance(error, Ambiguous) and self._timeline is not None:
                self._timeline = Timeline()  # Or such records would pass for a gap as well.
            self._plan.notify(
                f"some records have no time in {self._settings.time!r} that can be read, so each "
                "counts as the next step; give a number, a datetime or ISO 8601 text"
            )
            return None

    def _watch_time(self, t: float, row: int) -> None:
        latest, its_row = self._latest
        if t > latest:
            self._latest = t, row
        elif latest - t > self._plan.patience:
            message = _BACKWARDS if self._plan.takes_time else _OUT_OF_ORDER
            place = f"compare rows {its_row} and {row}" if its_row else f"see row {row}"
            self._plan.notify(message, place)

    def _state(self) -> dict[str, Any]:
        state = {
            "model": self.model,
            "columns": self._columns._state(),
            "monitor": self._monitor._state(),
            "predicted": self._predicted,
            "history": [] if self._lags is None else self._lags._state(),
        }
        if self._plan.reads_time:
            state["learned_until"] = self.learned_until
        if self._timeline is not None:
            state["timeline"] = self._timeline._state()
        if self._join is not None:
            state |= {"ledger": self._join._state(), **self._early._state()}
        return state

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore all but the model, around which this series was built."""
        self._columns._restore(state["columns"])
        self._monitor._restore(state["monitor"])
        self._predicted = self._last_labelled = checks.count("predicted", state["predicted"], 0)
        self.learned_until = float(state.get("learned_until", -math.inf))
        self._latest = self.learned_until, 0
        if self._lags is not None:
            self._lags._restore(state["history"])
        if self._timeline is not None and "timeline" in state:
            self._timeline._restore(state["timeline"])
        if self._join is not None and "ledger" in state:
            self._join._restore(state["ledger"])
            self._early._restore(state, self._class_of or checks.target)


def _only_model(entry: Entry) -> None:
    """Name the model behind an entry, of which a series has only one."""
