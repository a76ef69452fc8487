"""The values that a series can take, as far as its past shows: no negative ones, or whole ones."""

from __future__ import annotations

import math
from typing import Any

from .. import c
from ..adaptive import average

# The lower end stops at 0 after this many values, if none was negative.
NEVER_NEGATIVE = 20
# While a series has had only zeros and fewer other values than this, any coming value may be 0.
SPARSE = 8.0
# An end that comes this near to a whole number takes it in. Whole ends cover more than the level
# as it is, so this is a little under the 0.5 of the usual continuity correction.
REACH = 0.4


class Support:
    """Moves the ends of intervals to values that can occur."""

    def __init__(self) -> None:
        # The least value so far, and the least that was positive.
        self.least = self.least_positive = 1e300
        self.whole = True
        self.filled = 0.0  # How many values were not 0.

    def learn(self, y: float) -> None:
        self.least = min(self.least, y)
        self.filled += y != 0.0
        if y > 0.0:
            self.least_positive = min(self.least_positive, y)
        self.whole = self.whole and y == math.floor(y)

    def slack(self, y: float) -> float:
        """Return by how much an interval can miss `y`, and hold it once its ends have moved."""
        if self.whole:
            return REACH
        return self._near_zero() if y == 0.0 else 0.0

    def is_floored(self, count: int, steps: int, points: c.Doubles, sizes: c.Doubles) -> bool:
        """Say whether the coming values stop at 0. One that was never 0 may be passing through."""
        floored = count >= NEVER_NEGATIVE and self.least >= 0.0
        for step in range(steps if self.least > 0.0 else 0):
            floored = floored and points[step] > -sizes[step]
        return floored

    def floor(self, steps: int, total: bool, lower: c.Doubles, upper: c.Doubles) -> None:
        """Keep the ends at 0 or above, and those of totals from falling."""
        for step in range(steps):
            upper[step] = max(upper[step], upper[step - 1] if total and step else 0.0)
            if lower[step] < self._near_zero() or (self.filled < SPARSE and self.least == 0.0):
                lower[step] = 0.0
            lower[step] = max(lower[step], lower[step - 1] if total and step else 0.0)

    def round(self, steps: int, points: c.Doubles, lower: c.Doubles, upper: c.Doubles) -> None:
        """If the values are whole, move each end to a whole number, but not past the point."""
        for step in range(steps if self.whole else 0):
            point, low, high = points[step], lower[step], upper[step]
            lower[step], upper[step] = 0.0 - math.floor(REACH - low), math.floor(high + REACH)
            lower[step] = min(lower[step], max(low, point))
            upper[step] = max(upper[step], min(high, point))

    def _near_zero(self) -> float:
        """Return up to where a lower end drops to 0, since it would only just miss the zeros."""
        return 0.5 * self.least_positive if self.least == 0.0 and not self.whole else 0.0

    def state(self) -> list[float]:
        return [self.least, self.least_positive, self.whole, self.filled]

    def restore(self, state: Any) -> None:
        least, least_positive, whole, filled = state
        self.filled = average.stored(filled, 0.0, 2.0**53)
        self.least = average.stored(least, -1e300, 1e300)
        self.least_positive = average.stored(least_positive, 0.0, 1e300)
        self.whole = average.stored(whole, 0.0, 1.0) != 0.0
