"""One key's share of the record loop."""

import bisect
import math
import numbers
from collections.abc import Hashable, Mapping, Set
from typing import Any

from ..conformal import wrapped
from ..conformal.interval import Interval
from ..core import checks, clock
from ..monitor import CoverageMonitor
from . import calls, times
from .columns import Columns, Notify, Record, is_missing
from .entries import Entry
from .ledger import LATE_WARNING, Ledger
from .per_key import checked_hashable
from .results import Outcome, Prediction, Result
from .settings import Settings
from .waiting import Waiting

_BACKWARDS = (
    "a record is more than five half-lives older than an earlier one, so it hardly counts; "
    "put the records in order, oldest first, or look for a wrong time"
)
_ONE_STEP = (
    "lags are the latest known targets, so rows in a run without a target are each predicted as "
    "the one next step, and are no forecasts further ahead"
)


class Series:
    """A model with all else that belongs to its key: features, lags, ledger and monitor.

    Its results depend on nothing but the records that it is given, so it can be stored, moved to
    another process and continued there.
    """

    def __init__(
        self,
        model: Any,
        settings: Settings,
        key: Hashable,
        notify: Notify,
        *,
        bare: bool,
    ) -> None:
        self.model = model
        self._settings = settings
        self._key = key
        self._notify = notify
        self._bare = bare
        self._issue = calls.issuer(model)
        self._timed = calls.takes_time(model)
        self._columns = Columns(settings)
        self._monitor = CoverageMonitor(wrapped.innermost(model).confidence_level)
        self._predicted = 0
        # The latest targets, oldest first, each with the number of its prediction.
        self._history: list[tuple[int, float]] = []
        self._lag_names = [f"{settings.target}[-{lag + 1}]" for lag in range(settings.lags)]
        self._ledger = None
        if settings.id is not None:
            self._ledger = Ledger(model, max_pending=settings.max_pending, max_age=settings.max_age)
        self._early: Waiting[float] = Waiting(settings.max_pending)
        self._early_dropped = 0
        # These serve only a notice, and are not stored.
        half_life = getattr(wrapped.innermost(model), "half_life", None)
        self._patience = 5 * clock.duration("half_life", half_life) if half_life else math.inf
        self._latest = -math.inf, 0

    @property
    def numeric(self) -> Set[str]:
        """The fields that have been taken as numeric features."""
        return self._columns.numeric

    def step(self, record: Record, row: int, *, label: bool = False) -> tuple[Result, ...]:
        """Take one record, and return what comes of it. With `label`, it is never predicted.

        A bad record raises ValueError or TypeError, and changes nothing.
        """
        target = self._settings.target
        y = record.get(target)
        if y is not None and (type(y) is not float or not -checks.LARGEST <= y <= checks.LARGEST):
            y = checks.target(y)
        if label and (y is None or self._ledger is None):
            raise ValueError(f"a label must have an id and the target {target!r}")
        if self._ledger is None:
            return self._predict(record, row, y, None)
        id = self._id(record)
        if y is not None and (label or _slot(id) in self._ledger or self._is_label(record)):
            return self._label(self._ledger, row, y, id)
        if y is None:
            y = self._early.get(_slot(id))
        return self._predict(record, row, y, id)

    def counts(self) -> dict[str, int]:
        """Return how many predictions and labels have not found their other half, by cause."""
        ledger = self._ledger
        if ledger is None:
            return {}
        return {
            "pending": ledger.n_pending,
            "expired": ledger.n_expired,
            "repeated_ids": ledger.n_repeated_ids,
            "early_labels": len(self._early),
            "repeated_labels": ledger.n_repeated_labels,
            "unknown_labels": ledger.n_unknown_labels + self._early_dropped,
        }

    def _predict(
        self, record: Record, row: int, y: float | None, id: Hashable
    ) -> tuple[Result, ...]:
        x, new = self._columns.encode(record)
        # A lag that is left out counts as 0, so learning waits until all of them are known.
        complete = not self._lag_names or self._add_lags(x)
        if self._timed:
            t = self._time(record)
            interval = self._issue(x, t=t)
            if y is not None and complete:
                self.model.learn_one(x, y, issued=interval, t=t)
            self._watch_time(t, row)
        else:
            t = 0.0 if self._settings.max_age is None else self._time(record)
            interval = self._issue(x)
            if y is not None and complete:
                self.model.learn_one(x, y, issued=interval)
        # The model has taken the record, so nothing can fail from here on.
        self._predicted += 1
        if new or self._predicted == 1:
            self._columns.accept(new or {}, record, self._notify)
        if self._ledger is not None:
            entry = Entry(x if complete else None, interval, t, self._predicted)
            self._book(self._ledger, _slot(id), entry, labelled=y is not None)
        prediction = Prediction(row, y, interval, id, self._key)
        if y is None:
            if (
                self._ledger is None
                and self._history
                and self._predicted > self._history[-1][0] + 1
            ):
                self._notify(_ONE_STEP, f"see row {row}")
            return (prediction,)
        return prediction, self._outcome(row, y, interval, id, self._predicted)

    def _watch_time(self, t: float, row: int) -> None:
        latest, its_row = self._latest
        if t > latest:
            self._latest = t, row
        elif latest - t > self._patience:
            self._notify(_BACKWARDS, f"compare rows {its_row} and {row}")

    def _book(self, ledger: Ledger, slot: Hashable, entry: Entry, *, labelled: bool) -> None:
        if not labelled:
            ledger._open(slot, entry)
            return
        ledger._expire(ledger._pending.advance(entry.t))
        if slot in self._early:
            self._early.pop(slot)
        ledger._closed.put(slot, True)

    def _label(self, ledger: Ledger, row: int, y: float, id: Hashable) -> tuple[Result, ...]:
        slot = _slot(id)
        if slot not in ledger and slot in self._early:
            ledger.n_repeated_labels += 1
        elif slot not in ledger and slot not in ledger._closed:
            self._early_dropped += len(self._early.put(slot, y))
        elif (entry := ledger._settle(slot, y)) is not None:
            if ledger._ran_late:
                self._notify(LATE_WARNING)
            return (self._outcome(row, y, entry.issued, id, entry.number),)
        return ()

    def _outcome(
        self, row: int, y: float, interval: Interval, id: Hashable, number: int
    ) -> Outcome:
        if self._lag_names:
            bisect.insort(self._history, (number, y))
            del self._history[: -len(self._lag_names)]
        covered = interval.lower <= y <= interval.upper
        monitor = self._monitor
        monitor.update(not covered)
        return Outcome(row, y, interval, covered, monitor._drift_detected, id, self._key)

    def _is_label(self, record: Record) -> bool:
        lacks = self._columns.lacks_features(record)
        return not self._bare if lacks is None else lacks

    def _add_lags(self, x: dict[str, Any]) -> bool:
        for name, (_, y) in zip(self._lag_names, reversed(self._history), strict=False):
            x[name] = y
        return len(self._history) == len(self._lag_names)

    def _id(self, record: Record) -> Hashable:
        name = self._settings.id
        id = record.get(name)  # type: ignore[arg-type]
        if type(id) is str or type(id) is int:
            return id
        if is_missing(id):
            raise ValueError(f"{name!r} must hold the id, got {id!r}; give each record one")
        return checked_hashable(f"the id {name!r}", id)

    def _time(self, record: Record) -> float:
        name = self._settings.time
        return times.instant(f"the time {name!r}", record.get(name))  # type: ignore[arg-type]

    def _state(self) -> dict[str, Any]:
        state = {
            "model": self.model,
            "columns": self._columns._state(),
            "monitor": self._monitor._state(),
            "predicted": self._predicted,
            "history": list(self._history),
        }
        if self._ledger is not None:
            state["ledger"] = self._ledger._state()
            state["early"] = dict(self._early.items())
            state["early_dropped"] = self._early_dropped
        return state

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore all but the model, around which this series was built."""
        self._columns._restore(state["columns"])
        self._monitor._restore(state["monitor"])
        self._predicted = checks.count("predicted", state["predicted"], 0)
        self._history = [(checks.count("lag", n), checks.target(y)) for n, y in state["history"]]
        if self._ledger is not None:
            self._ledger._restore(state["ledger"])
            for slot, y in state["early"].items():
                self._early.put(slot, checks.target(y))
            self._early_dropped = checks.count("early_dropped", state["early_dropped"], 0)


def _slot(id: Hashable) -> Hashable:
    """Return what an id is joined by. One producer's 7 is another's "7" or 7.0."""
    if type(id) is str or type(id) is bool:
        return id
    whole = isinstance(id, int | numbers.Integral) or (isinstance(id, float) and id.is_integer())
    return str(int(id)) if whole else id  # type: ignore[call-overload]
