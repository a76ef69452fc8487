"""Where targets tie: whether they are whole numbers, and which values keep coming back.

Such a value, like the 0 of a dry day, is an *atom* of the target's distribution. A prediction plus
a past error lands beside it and never on it, so an end or a probability that ignored it would be
wrong by up to its whole mass. Atoms are found as in the Space-Saving summary of frequent items: a
few candidates are counted, and each other value takes the place of the rarest.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from . import c, checks

# Each candidate has its value and the decayed weights, since it came, of the targets that were
# equal to it, of those below it, and of all.
VALUE, EQUAL, BELOW, SEEN, ENTRY = range(5)
CANDIDATES, DECAY = 4, 0.995
# An atom has this share of the targets, and this weight.
LEAST_SHARE, LEAST_WEIGHT = 0.15, 3.0
# Targets count as whole after `FIRST` whole ones, or `AGAIN` if there has been a fraction. A zero
# does not count, since amounts that are seldom above 0 would pass for whole in any dry spell.
FIRST, AGAIN = 3, 200


class Ties:
    """Follows the targets at O(1) each."""

    def __init__(self) -> None:
        self.wanted = FIRST  # The whole targets that are still needed.
        self.owner = c.zeros("d", CANDIDATES * ENTRY)
        self.entries = c.doubles(self.owner)

    def add(self, y: float, w: float) -> None:
        if w == 0.0:
            return
        if math.floor(y) != y:
            self.wanted = AGAIN
        elif self.wanted and y != 0.0:
            self.wanted -= 1
        rarest, known = self.entries, False
        for index in range(CANDIDATES):
            entry = c.at(self.entries, index * ENTRY)
            if entry[EQUAL] < 1e-100:  # It has faded, and subnormal numbers are slow.
                entry[EQUAL] = entry[BELOW] = entry[SEEN] = 0.0
            else:
                known = known or y == entry[VALUE]
                entry[EQUAL] = DECAY * entry[EQUAL] + w * (y == entry[VALUE])
                entry[BELOW] = DECAY * entry[BELOW] + w * (y < entry[VALUE])
                entry[SEEN] = DECAY * entry[SEEN] + w
            if entry[EQUAL] < rarest[EQUAL]:
                rarest = entry
        if not known:
            rarest[VALUE], rarest[EQUAL], rarest[BELOW], rarest[SEEN] = y, w, 0.0, w

    def add_many(self, targets: Any) -> None:
        """Add a contiguous array of doubles, in which NaN stands for no target."""
        if memoryview(targets).format != "d":
            raise TypeError("the targets must be an array of doubles")
        if len(targets):
            values = c.doubles(targets)
            for index in range(len(targets)):
                if not math.isnan(values[index]):
                    self.add(values[index], 1.0)

    def are_whole(self) -> bool:
        return self.wanted == 0

    def atoms(self) -> list[tuple[float, float, float]]:
        """Return each atom, with the shares of the targets below it, and at or below it."""
        found = []
        for index in range(CANDIDATES):
            entry = c.at(self.entries, index * ENTRY)
            if _is_atom(entry):
                below = entry[BELOW] / entry[SEEN]
                found.append((entry[VALUE], below, below + entry[EQUAL] / entry[SEEN]))
        return found

    def rounded(self, value: float) -> float:
        """Return the nearest value that a target can take. An end so moved loses no target."""
        if self.wanted or not math.fabs(value) < 1e15:  # A larger number has no half to add.
            return value
        return float(math.floor(value + 0.5))

    def snapped(self, end: float, reach: float) -> float:
        """Move an end out to the farthest atom within `reach`, which is negative for downward."""
        moved, limit = end, end + reach
        for index in range(CANDIDATES):
            entry = c.at(self.entries, index * ENTRY)
            if _is_atom(entry) and min(moved, limit) <= entry[VALUE] <= max(moved, limit):
                moved = entry[VALUE]
        return self.rounded(moved)

    def state(self) -> dict[str, Any]:
        return {"wanted": self.wanted, "candidates": self.owner[:]}

    def restore(self, state: Mapping[str, Any] | None) -> None:
        """Take on a state. With None, as an older release leaves it, it starts afresh."""
        state = Ties().state() if state is None else state
        numbers = [checks.number("a stored tie", each) for each in state["candidates"]]
        if len(numbers) != CANDIDATES * ENTRY:
            raise ValueError("the stored ties have the wrong size")
        self.wanted = min(checks.count("wanted", state["wanted"], 0), AGAIN)
        for index in range(CANDIDATES * ENTRY):
            self.entries[index] = numbers[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return Ties, (), self.state()

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        self.restore(state)


def _is_atom(entry: c.Doubles) -> bool:
    return entry[SEEN] >= entry[EQUAL] >= max(LEAST_WEIGHT, LEAST_SHARE * entry[SEEN])
