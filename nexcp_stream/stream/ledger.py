"""The join of late labels to the predictions that were issued for them."""

import copy
import warnings
from collections.abc import Hashable, Mapping
from datetime import timedelta
from typing import Any

from ..conformal import wrapped
from ..conformal.base import Features
from ..conformal.interval import Interval
from ..conformal.refitted import RefittedRegressor
from ..core import checks, clock
from ..core.stored import Stored
from . import calls, entries, times
from .entries import Entry
from .per_key import PerKey, checked_hashable
from .waiting import Waiting

# How many closed ids are remembered, to tell a repeated label from an unknown one.
REMEMBERED = 1000

LATE_WARNING = (
    "labels are arriving late, and the full and jackknife+ methods cannot see that delay, so their "
    "intervals may be too narrow; the prequential method (ConformalRegressor) and the adaptive one "
    "(AdaptiveConformalRegressor) score each label against the interval that was issued"
)

_IMMUTABLE = frozenset({float, int, bool, str, bytes, type(None)})
_COUNTERS = ("expired", "repeated_ids", "repeated_labels", "unknown_labels")


class Ledger(Stored):
    """Joins labels to the predictions that were issued, by id and in any order.

    A late label must be scored against what was predicted at the time, not against what the model
    would say now. The ledger keeps a copy of each prediction and its features until then.

    A call costs O(1) on top of the model's, or O(log n) for n waiting predictions with `max_age`.

    Parameters
    ----------
    model
        An interval regressor or a `ConformalClassifier`, also in a pipeline or a `PerKey`.
    max_pending
        The most predictions that wait. Beyond that, the first to be issued expires.
    max_age
        A prediction expires once another is issued for a time `t` that is later by more than this.

    Attributes
    ----------
    n_expired
        Predictions that were dropped without a label.
    n_repeated_ids
        Predictions that replaced a waiting one with the same id.
    n_repeated_labels
        Labels that were ignored because their id is among the last 1,000 to have had one.
    n_unknown_labels
        Labels that were ignored for any other id that is not waiting, an expired one included.

    Examples
    --------
    >>> from nexcp_stream import ConformalRegressor
    >>> ledger = Ledger(ConformalRegressor())
    >>> for order in range(300):
    ...     interval = ledger.predict(order, {"km": order % 7})
    ...     if order >= 5:  # Each label comes five orders later.
    ...         issued = ledger.learn(order - 5, 3 * ((order - 5) % 7) + order % 2)
    >>> round(interval.lower), round(interval.upper), ledger.n_pending
    (15, 16, 5)
    >>> ledger.learn("no such order", 1.0), ledger.n_unknown_labels
    (None, 1)
    """

    def __init__(
        self, model: Any, *, max_pending: int = 1_000_000, max_age: float | timedelta | None = None
    ) -> None:
        self.model = calls.checked(model, "predict_interval", "predict_set")
        self.max_pending = checks.count("max_pending", max_pending)
        self.max_age = max_age
        self.n_expired = self.n_repeated_ids = self.n_repeated_labels = self.n_unknown_labels = 0
        self._max_seconds = None if max_age is None else clock.duration("max_age", max_age)
        self._pending: Waiting[Entry] = Waiting(self.max_pending, self._max_seconds)
        self._closed: Waiting[bool] = Waiting(REMEMBERED)  # True if it had a label.
        self._issued = 0
        self._timed = calls.takes_time(model)
        self._refits = isinstance(wrapped.innermost(model), RefittedRegressor)
        self._ran_late = False
        # For each model, the id of its last prediction while that waits. Any other label is late.
        self._newest: dict[Hashable, Hashable] = {}

    def __repr__(self) -> str:
        return f"Ledger({self.model}, max_pending={self.max_pending}, max_age={self.max_age!r})"

    def __contains__(self, id: Hashable) -> bool:
        return id in self._pending

    @property
    def n_pending(self) -> int:
        """How many predictions are waiting for a label."""
        return len(self._pending)

    def predict(
        self,
        id: Hashable,
        x: Features,
        *,
        t: clock.Time | None = None,
        confidence_level: float | None = None,
    ) -> Any:
        """Return the model's `Interval` for `x`, or its set, and keep it until the label comes.

        `t` is the time of the event, which a `max_age` or a model with a `half_life` needs. The
        label is later learned at that time.
        """
        checked_hashable("id", id)
        if t is None and (self._timed or self.max_age is not None):
            raise ValueError("t must be given where there is a half_life or a max_age, got None")
        when = 0.0 if t is None else times.instant("t", t)
        extra: dict[str, Any] = {"t": when} if self._timed else {}
        if confidence_level is not None:
            extra["confidence_level"] = confidence_level
        issued = calls.issuer(self.model)(x, **extra)
        self._open(id, Entry(_copied(x), issued, when, self._issued + 1))
        return issued

    def learn(self, id: Hashable, y: Any, *, w: float = 1.0) -> Any:
        """Train the model on a label, and return the interval or set that was issued for it.

        A label for which no prediction waits is counted and ignored, and the answer is None. If
        the model refuses the label, its prediction goes on waiting.
        """
        had_run_late = self._ran_late
        entry = self._settle(checked_hashable("id", id), y, w)
        if self._ran_late and not had_run_late:
            warnings.warn(LATE_WARNING, stacklevel=2)
        return None if entry is None else entry.issued

    def _open(self, id: Hashable, entry: Entry) -> None:
        x, issued, t, self._issued = entry
        if type(issued) is Interval:
            kept = Interval(issued.lower, issued.upper, issued.point, issued._basis)
        else:
            kept = copy.copy(issued)
        if id in self._pending:
            self.n_repeated_ids += 1
            self._forget(id, self._pending[id])
        if self._refits:
            self._newest[self._owner(entry)] = id
        self._expire(self._pending.put(id, Entry(x, kept, t, entry.number), t))

    def _expire(self, dropped: list[tuple[Hashable, Entry]]) -> None:
        for id, entry in dropped:
            self.n_expired += 1
            self._forget(id, entry)
            self._closed.put(id, False)

    def _settle(self, id: Hashable, y: Any, w: float = 1.0) -> Entry | None:
        if id not in self._pending:
            if self._closed.get(id):
                self.n_repeated_labels += 1
            else:
                self.n_unknown_labels += 1
            return None
        entry = self._pending[id]
        if entry.x is not None:
            extra = {"t": entry.t} if self._timed else {}
            self.model.learn_one(entry.x, y, w=w, issued=entry.issued, **extra)
        self._pending.pop(id)
        self._closed.put(id, True)
        if self._refits and not self._forget(id, entry):
            self._ran_late = True
        return entry

    def _forget(self, id: Hashable, entry: Entry) -> bool:
        """Stop tracking a prediction, and say whether it was its model's newest."""
        if not self._newest:
            return False
        owner = self._owner(entry)
        newest = owner in self._newest and self._newest[owner] == id
        if newest:
            del self._newest[owner]
        return newest

    def _owner(self, entry: Entry) -> Hashable:
        keyed = isinstance(self.model, PerKey) and entry.x is not None
        return self.model._key(entry.x) if keyed else None

    def _state(self) -> dict[str, Any]:
        pending, closed = dict(self._pending.items()), dict(self._closed.items())
        latest = self._pending.latest
        return {
            "ids": list(pending),
            "pending": entries.pack(list(pending.values())),
            "clock": None if latest is None else latest._state(),
            "issued": self._issued,
            "closed": list(closed),
            "labelled": bytes(closed.values()),
            "newest": dict(self._newest),
            "ran_late": self._ran_late,
            **{name: getattr(self, f"n_{name}") for name in _COUNTERS},
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._pending = Waiting(self.max_pending, self._max_seconds)
        for id, entry in zip(state["ids"], entries.unpack(state["pending"]), strict=True):
            self._pending.keep(id, entry, entry.t)
        if self._pending.latest is not None:
            self._pending.latest._restore(state["clock"])
        self._closed = Waiting(REMEMBERED)
        for id, labelled in zip(state["closed"], state["labelled"], strict=True):
            self._closed.put(id, bool(labelled))
        self._issued = checks.count("issued", state["issued"], 0)
        self._newest = dict(state["newest"])
        self._ran_late = checks.flag("ran_late", state["ran_late"])
        for name in _COUNTERS:
            setattr(self, f"n_{name}", checks.count(name, state[name], 0))


def _copied(x: Features) -> dict[Any, Any]:
    """Return features that the caller can no longer change."""
    features = dict(x)
    flat = _IMMUTABLE.issuperset(map(type, features.values()))
    return features if flat else copy.deepcopy(features)
