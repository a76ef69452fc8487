"""The season finder: the lags at which a series of surprises repeats."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .. import c
from . import average

# A period yields only to a lag that is `BETTER` by this factor. A lag yields to a whole fraction
# of itself that has `NEARLY` its strength, since every multiple of a period repeats too.
BETTER, NEARLY = 1.1, 0.7


class Seasons:
    """Decayed sums of products at each lag up to `longest`, and the two best lags.

    A surprise should have a mean near 0, a bounded size, and no trend: an error or a change, in
    units of its usual size and clipped. Memory grows with the steps seen, up to `longest`.
    """

    def __init__(self, longest: int, decay: float) -> None:
        self.longest, self.decay = longest, decay
        self.first = self.second = 0  # 0 while no lag has a positive correlation.
        self.size = self.capacity = 0
        self.owner: Any = None

    def learn(self, surprise: float) -> None:
        """Add the next step. O(longest)."""
        self.skip(1)
        if surprise != 0.0:
            recent, sums, decay = self.recent, self.sums, self.decay
            recent[0] = surprise
            for lag in range(self.size):
                sums[lag] = decay * sums[lag] + surprise * recent[lag]

    def skip(self, steps: int) -> None:
        """Add steps that have no value. O(longest), however many they are."""
        steps = min(steps, self.longest + 1)
        size = min(self.size + steps, self.longest + 1)
        if size > self.capacity:
            self._reserve(min(2 * size, self.longest + 1))
        if steps > 0:
            c.move(c.at(self.recent, steps), self.recent, size - steps)
            for lag in range(steps):
                self.recent[lag] = 0.0
            self.size = size

    def correlation(self, lag: int) -> float:
        """Return the autocorrelation at a lag, or 0 if no two steps were that far apart."""
        if not 0 <= lag < self.size or self.sums[0] <= 0.0:
            return 0.0
        return self.sums[lag] / self.sums[0]

    def review(self, shortest: int) -> None:
        """Choose `first` and `second` anew, among the lags from `shortest` on. O(longest)."""
        self.first = self._fundamental(self._strongest(self.first, 0, shortest), shortest)
        self.second = self._strongest(self.second, self.first, shortest)

    def _strongest(self, current: int, taken: int, shortest: int) -> int:
        """Return the best lag that is not `taken` or beside it."""
        best, strength = 0, 0.0
        if shortest <= current < self.size and not -1 <= current - taken <= 1:
            best, strength = current, max(BETTER * self.sums[current], 0.0)
        for lag in range(shortest, self.size):
            if self.sums[lag] > strength and not -1 <= lag - taken <= 1:
                best, strength = lag, self.sums[lag]
        return best

    def _fundamental(self, lag: int, shortest: int) -> int:
        for period in range(shortest, lag // 2 + 1):
            if self.sums[period] > NEARLY * self.sums[lag] > 0.0 and lag % period == 0:
                return period
        return lag

    def _reserve(self, capacity: int) -> None:
        owner = c.zeros("d", 2 * capacity)
        recent = c.doubles(owner)  # The latest surprise comes first.
        sums = c.at(recent, capacity)
        if self.size:
            c.move(recent, self.recent, self.size)
            c.move(sums, self.sums, self.size)
        self.recent: c.Doubles = recent
        self.sums: c.Doubles = sums
        self.owner, self.capacity = owner, capacity

    def state(self) -> dict[str, Any]:
        owner = self.owner or c.zeros("d", 0)
        return {
            "periods": [self.first, self.second],
            "surprises": owner[: self.size],
            "products": owner[self.capacity : self.capacity + self.size],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Fill a new finder."""
        first, second = state["periods"]
        self.first = c.truncate(average.stored(first, 0.0, self.longest))
        self.second = c.truncate(average.stored(second, 0.0, self.longest))
        size = c.truncate(average.stored(len(state["surprises"]), 0.0, self.longest + 1))
        if size:
            self._reserve(size)
            average.load(self.recent, state["surprises"], size)
            average.load(self.sums, state["products"], size)
            self.size = size
