"""One feature: the range that it has had, and the columns that it gives the regression."""

from __future__ import annotations

import math
from typing import Any

from .. import c
from ..adaptive import average

# A curved feature has three more columns: its square, its recent mean, and the square of that.
CURVES = 3
# The square turns into a straight line at about this many units from the centre.
STRAIGHT = 4.0
# A value is stray if it lies this many ranges outside the range, and this many times its ends.
STRAY_RANGES, STRAY_SIZES = 5.0, 2.0
MEAN_RATE, MOST_RANGES = 0.001, 20.0


class Feature:
    """Call `take` with a value, and then read its columns. `learn` makes it part of the past."""

    def __init__(self, first: float) -> None:
        self.low = self.high = self.latest = self.mean = self.recent = first
        self.spread = 0.0
        self.centre = self.unit = 0.0  # Of the squares. They are set when it becomes curved.
        self.stray = 0.0  # The latest stray value, or 0.
        # The value at hand, the recent mean before it, and what that mean is after it.
        self.value = self.before = self.after = first

    def rejects(self, value: float) -> bool:
        """Say whether a value is a sentinel: far out, and the first such or the same again."""
        size = max(self.high, -self.low)
        limit = max(STRAY_RANGES * (self.high - self.low), STRAY_SIZES * size)
        if not (
            max(self.low - value, value - self.high) > limit > 0.0 and self.stray in (0.0, value)
        ):
            return False
        self.stray = value
        return True

    def take(self, value: float, ahead: int, rate: float) -> None:
        """Take the value `ahead` steps after the latest. Coming steps are taken in their order."""
        self.before = self.after if ahead > 1 else self.recent
        self.value, self.after = value, self.before + rate * (value - self.before)

    def learn(self, count: float) -> None:
        value, rate = self.value, max(MEAN_RATE, 1.0 / count)
        self.low, self.high = min(self.low, value), max(self.high, value)
        self.latest, self.recent = value, average.flush(self.after)
        self.mean = average.flush(self.mean + rate * (value - self.mean))
        self.spread = average.flush(
            self.spread + rate * (math.fabs(value - self.mean) - self.spread)
        )

    def curve(self) -> bool:
        """Become curved if it is not, and has more values than a flag has. Say whether it did."""
        if self.unit or not self.low < self.latest < self.high or self.high - self.low < 1e-100:
            return False
        self.centre, self.unit = self.mean, self.high - self.low
        return True

    def straight(self) -> float:
        """Return the value, but no farther than one range outside the range."""
        reach = self.high - self.low
        return min(max(self.value, self.low - reach), self.high + reach)

    def curves(self, out: c.Doubles) -> None:
        """Write the further columns, which stay level outside the range."""
        before = self._scaled(self.before)
        out[0], out[1], out[2] = _square(self._scaled(self.value)), before, _square(before)

    def beyond(self) -> float:
        """Return by how many ranges the value lies outside the range."""
        outside = max(self.low - self.value, self.value - self.high, 0.0)
        return min(outside / max(self.high - self.low, 1e-100), MOST_RANGES)

    def _scaled(self, value: float) -> float:
        return average.clip((min(max(value, self.low), self.high) - self.centre) / self.unit, 1e6)

    def state(self) -> list[float]:
        own = [self.low, self.high, self.latest, self.mean, self.recent, self.spread]
        return [*own, self.centre, self.unit, self.stray]

    def restore(self, state: Any) -> None:
        numbers = [average.stored(each, -1e200, 1e200) for each in state]
        self.low, self.high, self.latest, self.mean, self.recent, self.spread = numbers[:6]
        self.centre, self.unit, self.stray = numbers[6:]


def _square(value: float) -> float:
    return value * value / (1.0 + math.fabs(value) / STRAIGHT)
