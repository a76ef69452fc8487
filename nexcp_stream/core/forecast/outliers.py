"""Telling a stray value from a new level, and both from a series that often has large errors."""

from __future__ import annotations

import math
from typing import Any

from ..adaptive import average
from . import rows
from .rows import Rows

# An error is stray if it is this many times the usual one, and well over the largest of late.
STRAY, OVER_PEAK = 8.0, 1.5
# So many errors in a row, of this many times the usual one, are a shift although none is stray.
RUN, LARGE = 3.0, 3.5
# The peak fades by this factor at each value. A lone stray error raises it to `RAISE` limits.
PEAK_DECAY, RAISE = 0.995, 3.0
# An error undoes a shift if it comes back to within this share of it.
RETURNED = 0.25


class Outliers:
    """One stray error is cut to the limit. Two in a row, on one side, are a shift of the level.

    If the third undoes that shift, the level moves back. Otherwise nothing is cut from there on,
    since the noise itself has grown. Stray errors that keep coming, as in intermittent demand,
    raise the limit until they pass.
    """

    def __init__(self) -> None:
        self.peak = self.last = self.streak = 0.0
        # How many large errors in a row had one sign, and the smallest of them.
        self.run = self.smallest = 0.0
        # The verdict on the latest error: how far the level moved, and what to cut the rest to.
        self.jump = self.limit = 0.0

    def judge(self, error: float, usual: float) -> None:
        """Set `jump` and `limit`. With a `usual` error of 0, nothing is stray."""
        size, limit = math.fabs(error), max(STRAY * usual, OVER_PEAK * self.peak)
        self.jump, self.limit = self._lasting(error, usual), limit
        if self.streak == 2.0 and size > limit and math.fabs(error + self.last) < RETURNED * size:
            self.jump, self.peak = -self.last, min(size, RAISE * limit)
            self.streak = self.run = 0.0
            return
        if size <= limit or usual == 0.0 or self.streak >= 2.0:
            if self.streak == 1.0:
                self.peak = min(math.fabs(self.last), RAISE * limit)
            self.peak = max(PEAK_DECAY * self.peak, size) if self.peak > 1e-140 else size
            self.limit, self.streak = max(limit, size), 0.0
            return
        if self.streak == 1.0 and (error > 0.0) == (self.last > 0.0):
            self.jump = error if size < math.fabs(self.last) else self.last
            self.run = 0.0
        self.last = self.jump if self.streak else error
        self.streak += 1.0

    def resume(self, error: float, usual: float) -> None:
        """Judge the first error after a long gap. If it is large, the level has moved meanwhile."""
        self.jump, self.limit = 0.0, max(LARGE * usual, self.peak)
        self.streak = self.run = 0.0
        if math.fabs(error) > self.limit:
            self.jump = self.last = error
            self.streak = 2.0

    def _lasting(self, error: float, usual: float) -> float:
        """Return the shift that a run of large errors shows, or 0."""
        if not math.fabs(error) > LARGE * usual > 0.0:
            self.run = 0.0
        elif not self.run or (error > 0.0) != (self.smallest > 0.0):
            self.run, self.smallest = 1.0, error
        else:
            self.run += 1.0
            self.smallest = error if math.fabs(error) < math.fabs(self.smallest) else self.smallest
        if self.run < RUN:
            return 0.0
        self.run = 0.0
        return self.smallest

    def state(self) -> list[float]:
        return [self.peak, self.last, self.streak, self.run, self.smallest]

    def restore(self, state: Any) -> None:
        peak, last, streak, run, smallest = state
        self.run = average.stored(run, 0.0, RUN)
        self.smallest = average.stored(smallest, -1e300, 1e300)
        self.peak = average.stored(peak, 0.0, 1e300)
        self.last = average.stored(last, -1e300, 1e300)
        self.streak = average.stored(streak, 0.0, 2.0)


def mend_start(values: Rows, first: int) -> bool:
    """Replace a stray one among the `first` values, which came before any error could be judged.

    It lies far from its neighbours, against every other change. Say whether there was one.
    """
    oldest = values.size - 1
    for stray in range(max(values.size - first, 1), values.size):
        before, after = min(stray + 1, oldest), stray - 1
        size = _apart(values, stray, after)
        peak = 0.0
        if stray < oldest:
            size, peak = min(size, _apart(values, stray, before)), _apart(values, before, after)
        for lag in range(oldest):
            if lag != stray and lag != after:
                peak = max(peak, _apart(values, lag, lag + 1))
        if size > RAISE * peak > 0.0:
            values.back(stray)[rows.VALUE] = values.back(after)[rows.VALUE]
            return True
    return False


def _apart(values: Rows, one: int, other: int) -> float:
    return math.fabs(values.back(one)[rows.VALUE] - values.back(other)[rows.VALUE])
