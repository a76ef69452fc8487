"""The scalar parts of the adaptive method: a decayed mean, and bounds on a number."""

from __future__ import annotations

import math
from typing import Any

# A mean under this counts as 0, which keeps its square and its inverse square in range.
TINY = 1e-140


def clip(value: float, limit: float) -> float:
    """Return the nearest number within ±limit. NaN gives the limit."""
    return max(value, -limit) if value < limit else limit


def stored(value: Any, low: float, high: float) -> float:
    """Return a number from a saved state, if it is finite and in its range."""
    number = float(value)
    if not (low <= number <= high and math.isfinite(number)):
        raise ValueError(f"the stored value {value!r} is out of range")
    return number


class Average:
    """A weighted mean in which each arrival shrinks the older weights by `decay`."""

    def __init__(self, decay: float) -> None:
        self.decay = decay
        self.value = self.weight = 0.0

    def add(self, value: float, weight: float) -> None:
        """Add a value with a positive weight."""
        self.weight = self.decay * self.weight + weight
        self.value += weight / self.weight * (value - self.value)
        if math.fabs(self.value) < TINY:
            self.value = 0.0

    def state(self) -> list[float]:
        return [self.value, self.weight]

    def restore(self, state: Any, least: float) -> None:
        value, weight = state
        self.value, self.weight = stored(value, least, math.inf), stored(weight, 0.0, math.inf)
