"""The latest labels' errors, and the periods at which they repeat."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..store.window import Window
from . import average
from .average import Average

# What is kept of each label: the error of the short-memory centre, in typical errors; the error
# of the final centre; the change since the last label known when it was predicted; and means of
# those two over the labels a whole number of periods before, the error's without its sign.
SURPRISE, ERROR, CHANGE, USUAL_ERROR, USUAL_CHANGE, COLUMNS = range(6)
SHORTEST, LONGEST = 4, 400
DECAY = 0.999
# The share of a usual value that each period renews.
RENEWAL = 0.2
# The periods are chosen anew every `REVIEW` labels. One yields to a lag that is `BETTER` by far.
REVIEW, BETTER = 16, 1.1


class History:
    """The last `LONGEST` labels, and the two lags at which their surprises correlate most."""

    def __init__(self) -> None:
        self.count = 0
        self.delay = Average(0.99)  # How many labels arrive between a prediction and its own.
        self.first, self.second = SHORTEST, SHORTEST + 2
        self.rows = Window(1.0, LONGEST, False, COLUMNS)
        self.owner = c.zeros("d", LONGEST + 1)
        self.correlations = c.doubles(self.owner)

    def past(self, column: int, lag: int) -> float:
        """Return a value of the label `lag` before the next to arrive, or 0 if there is none."""
        if not 1 <= lag <= self.rows.size:
            return 0.0
        return self.rows.column(column)[self.rows.slot(self.rows.size - lag)]

    def seasonal(self, column: int, period: int) -> float:
        """Return a value from one period before the point that is now being predicted."""
        return self.past(column, period - self._lateness())

    def usual(self, column: int) -> float:
        return self.seasonal(column, min(self.first, self.second))

    def learn(self, surprise: float, error: float, change: float) -> None:
        period = min(self.first, self.second)
        usual_error, usual_change = self.past(USUAL_ERROR, period), self.past(USUAL_CHANGE, period)
        self._correlate(surprise)
        rows = self.rows
        slot = rows.push(0.0, 1.0)
        rows.column(SURPRISE)[slot] = surprise
        rows.column(ERROR)[slot] = error
        rows.column(CHANGE)[slot] = change
        rows.column(USUAL_ERROR)[slot] = usual_error + RENEWAL * (math.fabs(error) - usual_error)
        rows.column(USUAL_CHANGE)[slot] = usual_change + RENEWAL * (change - usual_change)
        if rows.overflows():
            rows.pop()
        self.count += 1
        if self.count % REVIEW == 0:
            self.first = self._strongest(self.first, 0)
            self.second = self._strongest(self.second, self.first)

    def skip(self, steps: int) -> None:
        """Record steps without a value. More than the history holds are as many as it holds."""
        for _ in range(min(steps, LONGEST)):
            self.learn(0.0, 0.0, 0.0)

    def _lateness(self) -> int:
        return c.truncate(min(self.delay.value, LONGEST) + 0.5)

    def _correlate(self, surprise: float) -> None:
        """Add the products with each earlier surprise. The ring holds them in two runs."""
        if surprise == 0.0:
            return
        rows, sums, decay = self.rows, self.correlations, DECAY
        column, size = rows.column(SURPRISE), rows.size
        head, oldest = min(size, rows.capacity - rows.first), c.at(column, rows.first)
        for index in range(head):
            sums[size - index] = decay * sums[size - index] + surprise * oldest[index]
        size -= head
        for index in range(size):
            sums[size - index] = decay * sums[size - index] + surprise * column[index]

    def _strongest(self, current: int, taken: int) -> int:
        """Return the best lag that labels are not too late for, and that is not beside `taken`."""
        shortest = SHORTEST + self._lateness()
        best, strength = current, 0.0
        if current >= shortest and not -1 <= current - taken <= 1:
            strength = max(BETTER * self.correlations[current], 0.0)
        for lag in range(shortest, LONGEST + 1):
            if self.correlations[lag] > strength and not -1 <= lag - taken <= 1:
                best, strength = lag, self.correlations[lag]
        return best

    def state(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "delay": self.delay.state(),
            "periods": [self.first, self.second],
            "labels": self.rows.state(),
            "correlations": self.owner[: self.rows.size + 1],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        first, second = state["periods"]
        self.first = c.truncate(average.stored(first, SHORTEST, LONGEST))
        self.second = c.truncate(average.stored(second, SHORTEST, LONGEST))
        self.count = c.truncate(average.stored(state["count"], 0.0, 2.0**53))
        self.delay.restore(state["delay"], 0.0)
        self.rows = self.rows.restored(state["labels"], COLUMNS)
        average.load(self.correlations, state["correlations"], self.rows.size + 1)
