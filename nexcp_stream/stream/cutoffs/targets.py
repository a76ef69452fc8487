"""The targets of one key: each with the forecasts that wait for it, until a cutoff reaches it."""

import math
from array import array
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from ...core import checks
from ..labels import entries
from ..labels.entries import Entry
from ..labels.waiting import Waiting

# So many past targets are remembered, to tell a repeated one from one that differs.
REMEMBERED = 32


class Target:
    """A time's value, once it has come, and its forecasts by cutoff.

    An entry's `t` is its cutoff, and its `number` is its step.
    """

    __slots__ = ("forecasts", "since", "y")

    def __init__(self, since: float) -> None:
        self.since = since
        self.y: float | None = None
        self.forecasts: dict[float, Entry] = {}


class Targets:
    """Targets by time. At most `max_pending` wait, each for at most `max_age` of the cutoffs."""

    __slots__ = ("_past", "_waiting", "counts", "get")

    def __init__(self, max_pending: int, max_age: float | None) -> None:
        self._waiting: Waiting[Target] = Waiting(max_pending, max_age)
        self._past: dict[float, float] = {}
        self.get = self._waiting.get
        self.counts = {"expired": 0, "repeated_ids": 0, "repeated_labels": 0}

    def __iter__(self) -> Iterator[tuple[Any, Target]]:
        return self._waiting.items()

    def past(self, t: float) -> float | None:
        """Return the value of a time that has lately been closed."""
        return self._past.get(t)

    def open(self, t: float, now: float) -> Target:
        """Return a new target, which waits from `now` on."""
        target = Target(now)
        for _, dropped in self._waiting.put(t, target, now):
            self.counts["expired"] += len(dropped.forecasts)
        return target

    def close(self, t: float) -> Target | None:
        """Remove a target that has its value, and return it, unless it has expired."""
        target = self.get(t)
        if target is None or target.y is None:
            return None
        self._past[t] = target.y
        if len(self._past) > REMEMBERED:
            del self._past[next(iter(self._past))]
        return self._waiting.pop(t)

    def _state(self) -> dict[str, Any]:
        targets, clock = dict(self), self._waiting.latest
        return {
            "times": array("d", targets),
            "since": array("d", [each.since for each in targets.values()]),
            "values": array("d", [math.nan if it.y is None else it.y for it in targets.values()]),
            "sizes": array("q", [len(each.forecasts) for each in targets.values()]),
            "forecasts": entries.pack(
                [e for it in targets.values() for e in it.forecasts.values()]
            ),
            "past": [array("d", self._past), array("d", self._past.values())],
            "clock": None if clock is None else clock._state(),
            **self.counts,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        forecasts = entries.unpack(state["forecasts"])
        columns = (state[name] for name in ("times", "since", "values", "sizes"))
        for t, since, y, size in zip(*columns, strict=True):
            target = Target(checks.number("time", since))
            target.y = None if math.isnan(y) else checks.target(y)
            target.forecasts = {entry.t: entry for entry in islice(forecasts, size)}
            self._waiting.keep(checks.number("time", t), target, since)
        self._past = dict(zip(*state["past"], strict=True))
        if self._waiting.latest is not None and state["clock"] is not None:
            self._waiting.latest._restore(state["clock"])
        self.counts = {name: checks.count(name, state[name], 0) for name in self.counts}
