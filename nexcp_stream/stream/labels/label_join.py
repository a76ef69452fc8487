"""The books of the join between predictions and labels. They know nothing of models."""

import copy
import math
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

from ...conformal.interval import Interval, basis_of
from ...core import checks
from ..fields import canonical
from . import entries
from .entries import Entry
from .waiting import Waiting

# How many closed ids are remembered, to tell a repeated label from an unknown one.
REMEMBERED = 1000

LATE_WARNING = (
    "labels are arriving late, and the full and jackknife+ methods cannot see that delay, so their "
    "intervals may be too narrow; the prequential method (ConformalRegressor) and the adaptive one "
    "(AdaptiveConformalRegressor) score each label against the interval that was issued"
)

_COUNTERS = ("expired", "repeated_ids", "repeated_labels", "unknown_labels")


class LabelJoin:
    """The predictions that wait, the ids that are closed, and counts of what went wrong.

    The ids 7, 7.0 and "7" are one. Give `owner`, which names the model behind an entry, to have
    `ran_late` say whether a label has come after a newer prediction of its model.
    """

    __slots__ = (
        "_closed",
        "_max_age",
        "_newest",
        "_owner",
        "_pending",
        "counts",
        "issued",
        "ran_late",
    )

    def __init__(
        self, max_pending: int, max_age: float | None, owner: Callable[[Entry], Hashable] | None
    ) -> None:
        self.counts = dict.fromkeys(_COUNTERS, 0)
        self.issued = 0  # The number of the latest entry.
        self.ran_late = False
        self._max_age = max_age
        self._pending: Waiting[Entry] = Waiting(max_pending, max_age)
        self._closed: Waiting[bool] = Waiting(REMEMBERED)  # True if it had a label.
        self._owner = owner
        # For each model, the id of its last prediction while that waits. Any other label is late.
        self._newest: dict[Hashable, Hashable] = {}

    def __len__(self) -> int:
        return len(self._pending)

    def waiting(self, id: Hashable) -> Entry | None:
        """Return the prediction that waits under this id, if any."""
        return self._pending.get(self._slot(id))

    def is_closed(self, id: Hashable) -> bool:
        """Say whether the id has lately had its label, or has expired."""
        return canonical(id) in self._closed

    def open(self, id: Hashable, entry: Entry) -> None:
        """Let a prediction wait for its label."""
        id, self.issued = self._slot(id), entry.number
        if (replaced := self._pending.get(id)) is not None:
            self.counts["repeated_ids"] += 1
            self._forget(id, replaced)
        if self._owner is not None:
            self._newest[self._owner(entry)] = id
        # The caller also holds what was issued, and may change it.
        kept = Entry(entry.x, copied(entry.issued), *entry[2:])
        self._expire(self._pending.put(id, kept, entry.t))

    def settle(self, id: Hashable) -> None:
        """Close a waiting prediction, whose label has been learned."""
        id = self._slot(id)
        entry = self._pending.pop(id)
        self._closed.put(canonical(id), True)
        if self._owner is not None and not self._forget(id, entry):
            self.ran_late = True

    def settle_at_once(self, id: Hashable, t: float) -> None:
        """Close an id whose prediction and label came together, at time `t`."""
        self._expire(self._pending.advance(t))
        self._closed.put(canonical(id), True)

    def ignore(self, id: Hashable) -> None:
        """Count a label for which nothing waits."""
        self.counts["repeated_labels" if self._closed.get(canonical(id)) else "unknown_labels"] += 1

    def _slot(self, id: Hashable) -> Hashable:
        # A stored ledger may hold both 7 and "7", which were two ids when it was written.
        return id if type(id) is str or id in self._pending else canonical(id)

    def _expire(self, dropped: list[tuple[Hashable, Entry]]) -> None:
        for id, entry in dropped:
            self.counts["expired"] += 1
            self._forget(id, entry)
            self._closed.put(canonical(id), False)

    def _forget(self, id: Hashable, entry: Entry) -> bool:
        """Stop tracking a prediction, and say whether it was its model's newest."""
        if self._owner is None or not self._newest:
            return False
        owner = self._owner(entry)
        newest = owner in self._newest and self._newest[owner] == id
        if newest:
            del self._newest[owner]
        return newest

    def _state(self) -> dict[str, Any]:
        pending, closed = dict(self._pending.items()), dict(self._closed.items())
        latest = self._pending.latest
        return {
            "ids": list(pending),
            "pending": entries.pack(list(pending.values())),
            "clock": None if latest is None else latest._state(),
            "issued": self.issued,
            "closed": list(closed),
            "labelled": bytes(closed.values()),
            "newest": dict(self._newest),
            "ran_late": self.ran_late,
            **self.counts,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._pending = Waiting(self._pending.max_count, self._max_age)
        pending = self._pending
        ids = set(state["ids"])
        slots = {id: id if canonical(id) in ids else canonical(id) for id in ids}
        for id, entry in zip(state["ids"], entries.unpack(state["pending"]), strict=True):
            # A time of 0 from before there was a max_age was never read, and must not look old.
            unread = state["clock"] is None and not entry.t
            pending.keep(slots[id], entry, math.inf if unread else entry.t)
        if pending.latest is not None and state["clock"] is not None:
            pending.latest._restore(state["clock"])
        self._closed = Waiting(REMEMBERED)
        for id, labelled in zip(state["closed"], state["labelled"], strict=True):
            self._closed.put(canonical(id), bool(labelled))
        self.issued = checks.count("issued", state["issued"], 0)
        self._newest = {owner: slots.get(id, id) for owner, id in state["newest"].items()}
        self.ran_late = checks.flag("ran_late", state["ran_late"])
        self.counts = {name: checks.count(name, state[name], 0) for name in _COUNTERS}


class EarlyLabels:
    """Labels that wait for their predictions, up to a count, and with `expire` up to an age."""

    __slots__ = ("_labels", "_most", "_now", "dropped")

    def __init__(self, most: int) -> None:
        self.dropped = 0
        self._most = most
        self._now: float | None = None
        # Each with the time that `expire` had last been given when it came.
        self._labels: OrderedDict[Hashable, tuple[float, float | None]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._labels)

    def get(self, id: Hashable) -> float | None:
        """Return the label that waits under this id, if any."""
        return self._labels.get(canonical(id), (None,))[0] if self._labels else None

    def put(self, id: Hashable, y: float) -> None:
        """Let a label wait."""
        self._labels[canonical(id)] = y, self._now
        while len(self._labels) > self._most:
            self._drop_first()

    def discard(self, id: Hashable) -> None:
        """Forget the label under this id, if there is one."""
        if self._labels:
            self._labels.pop(canonical(id), None)

    def expire(self, now: float, max_age: float) -> None:
        """Let time pass until `now`, and drop the labels that have waited over `max_age`."""
        if self._now is None:
            self._labels = OrderedDict((id, (y, now)) for id, (y, _) in self._labels.items())
        self._now = now = now if self._now is None else max(now, self._now)
        while self._labels and now - (next(iter(self._labels.values()))[1] or 0.0) > max_age:
            self._drop_first()

    def _drop_first(self) -> None:
        self._labels.popitem(last=False)
        self.dropped += 1

    def _state(self) -> dict[str, Any]:
        state = {
            "early": {id: y for id, (y, _) in self._labels.items()},
            "early_dropped": self.dropped,
        }
        if self._now is not None:
            state["early_times"] = [self._now, *(since for _, since in self._labels.values())]
        return state

    def _restore(
        self, state: Mapping[str, Any], checked: Callable[[Any], Any] = checks.target
    ) -> None:
        labels = state["early"]
        times: list[float | None] = [
            checks.number("time", each) for each in state.get("early_times", ())
        ]
        self._now, *since = times or [None] * (len(labels) + 1)
        pairs = zip(map(checked, labels.values()), since, strict=True)
        self._labels = OrderedDict(zip(labels, pairs, strict=True))
        self.dropped = checks.count("early_dropped", state["early_dropped"], 0)


def copied(issued: Any) -> Any:
    """Return a copy of an interval or a set, for whoever keeps one that a caller also holds."""
    if type(issued) is Interval:  # This is several times as fast as `copy`.
        return Interval(issued.lower, issued.upper, issued.point, basis_of(issued))
    return copy.copy(issued)
