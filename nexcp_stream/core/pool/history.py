"""The few running numbers that a pool needs to know of one key."""

from collections.abc import Sequence
from typing import NamedTuple

from .. import checks

# A running mean weighs the n-th value in proportion to n, until a new value has this share.
LEAST_RATE = 0.1
# The factor on a key's earlier losses at each new one.
LOSS_DECAY = 0.85


class Guess(NamedTuple):
    """What was known when a target was predicted. The last four are the candidates for `centre`."""

    age: float
    size: float
    error: float
    steps: float
    centre: float
    model: float
    last: float
    mean: float
    trend: float


CANDIDATES = 4


class History:
    """One key's latest value, its running means, and how well each candidate has predicted it.

    `values` counts its labels, and `age` those that gave an error.
    """

    __slots__ = ("age", "change", "error", "last", "losses", "lowest", "mean", "size", "values")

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
        means = self.last, self.mean, self.change, self.size, self.error, self.lowest
        return [self.values, self.age, *means, *self.losses]

    def _restore(self, state: Sequence[float]) -> None:
        self.values, self.age = (checks.count("a count", count, 0) for count in state[:2])
        numbers = [checks.number("a key's history", value) for value in state[2:]]
        self.last, self.mean, self.change, self.size, self.error, self.lowest, *losses = numbers
        if len(losses) != CANDIDATES or min(self.size, self.error) < 0:
            raise ValueError("a key's history is out of range")
        self.losses = losses


def _rate(count: int) -> float:
    return max(2 / (count + 1), LEAST_RATE)
