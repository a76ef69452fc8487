"""The weighted quantile of values that arrive in blocks, found without sorting.

The paper's ``Q_level(Σ w̃ᵢ·δ(Rᵢ) + w̃ₙ₊₁·δ(+∞))``, in its equation (11), is the smallest value at
which the weights from below reach the level. `window.reach` turns the level into that mass. This
module serves values that change with each query, and `Scores.upper` those that stay.
"""

from __future__ import annotations

from .. import c

INF = float("inf")


class WeightedQuantile:
    """Finds the largest value that has a mass of `need` at or above it.

    This is quickselect, paused whenever the next step depends on values still to come. Values
    that cannot be the answer are discarded, whatever comes. O(n) in all, on average.
    """

    def __init__(self) -> None:
        self.capacity = 0

    def start(self, need: int, capacity: int, floor: float) -> None:
        """Begin anew, for at most `capacity` values. An answer under `floor` comes out as that."""
        if capacity > self.capacity:
            self.arrays = c.zeros("d", 2 * capacity), c.zeros("q", 2 * capacity)
            self.values, self.masses = c.doubles(self.arrays[0]), c.integers(self.arrays[1])
            self.capacity = 2 * capacity
        self.need = need
        self.size = 0
        self.held = 0
        # The answer is at least `floor` and at most `ceiling`, and is known once they meet.
        # Only the values strictly between the two are held. Those above have paid off some `need`.
        self.floor, self.ceiling = floor, INF

    def offer(self, values: c.Doubles, masses: c.Integers, count: int, to_come: int) -> None:
        """Take a block of values, after which values with the mass `to_come` remain."""
        if self.floor == self.ceiling:
            return
        self._hold(values, masses, count)
        while self.need > 0 and self.held + to_come >= self.need:
            if self.size == 0 or not self._narrow(to_come):
                return
        if self.need > 0:
            self.ceiling = self.floor
        else:
            self.floor = self.ceiling

    def _narrow(self, to_come: int) -> bool:
        """Move the floor or the ceiling to a held value, if what is to come cannot undo that."""
        pivot = self._pivot()
        above = at_least = 0
        for index in range(self.size):
            value, mass = self.values[index], self.masses[index]
            above += mass * (value > pivot)
            at_least += mass * (value >= pivot)
        if at_least >= self.need:
            self.floor = pivot
        elif above + to_come < self.need:
            self.ceiling = pivot
        else:
            return False
        count, self.size, self.held = self.size, 0, 0
        self._hold(self.values, self.masses, count)
        return True

    def _pivot(self) -> float:
        """Return the median of three held values."""
        first, middle = self.values[self.size >> 2], self.values[self.size >> 1]
        last = self.values[self.size - 1 - (self.size >> 2)]
        return max(min(first, middle), min(max(first, middle), last))

    def _hold(self, values: c.Doubles, masses: c.Integers, count: int) -> None:
        # Each value is written, and kept by moving on or not: a branch here would be a coin toss.
        floor, ceiling, size = self.floor, self.ceiling, self.size
        kept_values, kept_masses = self.values, self.masses
        above_floor = above_ceiling = 0
        for index in range(count):
            value, mass = values[index], masses[index]
            kept_values[size], kept_masses[size] = value, mass
            size += (value > floor) & (value < ceiling)
            above_floor += mass * (value > floor)
            above_ceiling += mass * (value >= ceiling)
        self.size = size
        self.held += above_floor - above_ceiling
        self.need -= above_ceiling
