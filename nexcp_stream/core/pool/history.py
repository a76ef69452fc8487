"""The few running numbers that a pool needs to know of one key, and its Mondrian category."""

from __future__ import annotations

import bisect
from collections.abc import Sequence

from .. import checks

# A running mean weighs the n-th value in proportion to n, until a new value has this share.
LEAST_RATE = 0.1
# The factor on a key's earlier losses at each new one.
LOSS_DECAY = 0.85
# A category begins at each of these ages. One more has the keys that have had no error at all, such
# as those with only zeros. The last has all keys.
AGES = (*range(12), 12, 18, 28)
CONSTANT, ALL = len(AGES), len(AGES) + 1
CANDIDATES, ORIGIN_SIZE = 4, 9


class Origin:
    """What was known at a forecast's origin. The last four are the candidates for the centre."""

    def __init__(self, numbers: Sequence[float]) -> None:
        self.numbers = tuple(numbers)
        if len(self.numbers) != ORIGIN_SIZE:
            raise ValueError("a forecast's origin has the wrong size")
        self.age, self.size, self.error, self.steps, self.centre = self.numbers[:-CANDIDATES]
        is_constant = not (self.error or (self.size and not self.age))
        self.category = CONSTANT if is_constant else of_age(self.age)


class History:
    """One key's latest value, its running means, and how well each candidate has predicted it.

    `values` counts its labels, and `age` those that gave an error.
    """

    def __init__(self) -> None:
        self.values = self.age = 0
        self.last = self.mean = self.change = self.size = self.error = self.lowest = 0.0
        self.losses: Sequence[float] = (0.0,) * CANDIDATES

    def take_value(self, y: float, steps: float = 1.0) -> None:
        """Take the value that lies `steps` after the latest."""
        if self.values:
            self.change += _rate(self.values) * ((y - self.last) / steps - self.change)
        self.values += 1
        self.mean += (y - self.mean) / self.values
        self.size += _rate(self.values) * (abs(y) - self.size)
        self.last, self.lowest = y, min(y, self.lowest)

    def take_error(self, error: float, losses: Sequence[float]) -> None:
        """Take the size of an error, and the loss of each candidate."""
        self.age += 1
        self.error += _rate(self.age) * (error - self.error)
        self.losses = [LOSS_DECAY * old + new for old, new in zip(self.losses, losses, strict=True)]

    def _state(self) -> list[float]:
        means = [self.last, self.mean, self.change, self.size, self.error, self.lowest]
        return [self.values, self.age, *means, *self.losses]

    def _restore(self, state: Sequence[float]) -> None:
        self.values, self.age = (checks.count("a count", count, 0) for count in state[:2])
        numbers = [checks.number("a key's history", value) for value in state[2:]]
        self.last, self.mean, self.change, self.size, self.error, self.lowest, *losses = numbers
        if len(losses) != CANDIDATES or min(self.size, self.error) < 0:
            raise ValueError("a key's history is out of range")
        self.losses = losses


def of_age(age: float) -> int:
    """Return the category of the keys that have had so many errors."""
    return bisect.bisect(AGES, age) - 1


def _rate(count: int) -> float:
    return max(2.0 / (count + 1), LEAST_RATE)
