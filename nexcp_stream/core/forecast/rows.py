"""The latest rows of numbers, in memory that grows only as they come."""

from __future__ import annotations

from typing import Any

from .. import c
from ..adaptive import average

# A row of a series' own values.
VALUE, KNOWN = range(2)


class Rows:
    """A ring of the last `length` rows, each of `width` numbers."""

    def __init__(self, width: int, length: int) -> None:
        self.width, self.length = width, length
        self.size = self.capacity = 0
        self.newest = -1
        self.owner: Any = None

    def push(self) -> c.Doubles:
        """Add a row of zeros, and return it. Pointers to earlier rows are no longer valid."""
        if self.size == self.capacity < self.length:
            self._reserve(min(max(2 * self.capacity, 2), self.length))
        self.newest = self.newest + 1 if self.newest + 1 < self.capacity else 0
        self.size = min(self.size + 1, self.length)
        row = self.back(0)
        for index in range(self.width):
            row[index] = 0.0
        return row

    def back(self, lag: int) -> c.Doubles:
        """Return the row `lag` before the newest, or else the oldest. There must be a row."""
        index = self.newest - min(lag, self.size - 1)
        return c.at(self.cells, self.width * (index if index >= 0 else index + self.capacity))

    def turn(self, period: int, steps: int) -> None:
        """Move on by `steps`, which may be negative, in rows that repeat after `period`."""
        for _ in range((steps % period + period) % period if self.size >= period else 0):
            row = self.push()
            c.move(row, self.back(period), self.width)

    def slip(self, steps: int) -> None:
        """Move the older rows back by `steps`, or else forward. Their neighbours fill the room."""
        for index in range(self.size):
            lag = self.size - 1 - index if steps > 0 else index
            c.move(self.back(lag), self.back(max(lag - steps, 0)), self.width)

    def _reserve(self, capacity: int) -> None:
        owner = c.zeros("d", capacity * self.width)
        if self.size:
            c.move(c.doubles(owner), self.cells, self.size * self.width)
        self.cells: c.Doubles = c.doubles(owner)
        self.owner, self.capacity = owner, capacity

    def state(self) -> Any:
        """Return the rows in one array, oldest first."""
        if not self.size:
            return c.zeros("d", 0)
        split = (self.newest + 1) * self.width
        return self.owner[split : self.size * self.width] + self.owner[:split]

    def restore(self, values: Any, least: int) -> None:
        """Fill a new ring with `least` rows or more."""
        size: int = len(values) // self.width
        if not least <= size <= self.length:
            raise ValueError(
                f"the stored forecaster has {size} rows where it needs {least} or more"
            )
        if size:
            self._reserve(size)
            average.load(self.cells, values, size * self.width)
            self.size, self.newest = size, size - 1


def to_same_phase(ahead: int, period: int) -> int:
    """Return how far before an origin lies the latest step of the same phase as one `ahead`."""
    if ahead <= period:  # Spares the slow division in the usual case.
        return period - ahead if ahead > 0 else -ahead
    return period - 1 - (ahead - 1) % period
