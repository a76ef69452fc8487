"""The scalar parts of the adaptive method: a decayed mean, and bounds on a number."""

from __future__ import annotations

import math
from array import array
from typing import Any

from .. import c

# A mean under this counts as 0, which keeps its square and its inverse square in range.
TINY = 1e-140


def clip(value: float, limit: float) -> float:
    """Return the nearest number within ±limit. NaN gives the limit."""
    return max(value, -limit) if value < limit else limit


def flush(value: float) -> float:
    """Return 0 for a value that has all but faded. Subnormal numbers are very slow."""
    return 0.0 if math.fabs(value) < TINY else value


def stored(value: Any, low: float, high: float) -> float:
    """Return a number from a saved state, if it is finite and in its range."""
    number = float(value)
    if not (low <= number <= high and math.isfinite(number)):
        raise ValueError(f"the stored value {value!r} is out of range")
    return number


def load(target: c.Doubles, values: Any, size: int) -> None:
    """Copy a vector from a saved state, if it has `size` numbers and all are finite."""
    owner = array("d", values)
    if len(owner) != size:
        raise ValueError(f"a stored vector has {len(owner)} numbers where it needs {size}")
    source = c.doubles(owner)
    for index in range(size):
        if not math.isfinite(source[index]):
            raise ValueError("a stored vector holds a value that is not finite")
        target[index] = source[index]


class Average:
    """A weighted mean in which each arrival shrinks the older weights by `decay`."""

    def __init__(self, decay: float) -> None:
        self.decay = decay
        self.value = self.weight = 0.0

    def add(self, value: float, weight: float) -> None:
        """Add a value with a positive weight."""
        self.weight = self.decay * self.weight + weight
        self.value = flush(self.value + weight / self.weight * (value - self.value))

    def state(self) -> list[float]:
        return [self.value, self.weight]

    def restore(self, state: Any, least: float) -> None:
        value, weight = state
        self.value, self.weight = stored(value, least, math.inf), stored(weight, 0.0, math.inf)
