"""How the size of an error follows the size of the value, across keys."""

import math
from collections.abc import Sequence

from .. import checks

DECAY = 0.999
# The power is 1 until the sizes vary by about this much, as a sum of squared logarithms.
FIRMNESS = 2.0
# The errors that a sketch is worth: for its factor, and for its power.
MEAN_ERRORS, POWER_ERRORS = 5.0, 50.0


class SizeLaw:
    """The fit ``error = factor * size ** power``, by least squares on the logarithms.

    The power is near 1 for sales, near 0.5 for counts and near 0 for temperatures. A size of 0 has
    no logarithm, so such keys have a mean of their own.
    """

    __slots__ = ("_at_zero", "_count", "_error", "_product", "_size", "_square", "_zeros")

    def __init__(self) -> None:
        self._count = self._size = self._error = self._square = self._product = 0.0
        self._zeros = self._at_zero = 0.0

    @property
    def is_known(self) -> bool:
        """Whether it has learned any error."""
        return bool(self._count or self._zeros)

    def error_at(self, size: float) -> float:
        """Return the usual error of a value of this size, which is always positive."""
        if not (size and self._count):
            return math.exp(self._at_zero if self._zeros else self._error)
        power = min(max((self._product + FIRMNESS) / (self._square + FIRMNESS), 0.0), 1.0)
        return math.exp(min(max(self._error + power * (math.log(size) - self._size), -300), 300))

    def sketch(self) -> "SizeLaw":
        """Return the same fit as if it rested on a few errors, for a new one to start from."""
        sketch, share = SizeLaw(), min(POWER_ERRORS / (self._count or 1.0), 1.0)
        sketch._count, sketch._zeros = min(self._count, MEAN_ERRORS), min(self._zeros, MEAN_ERRORS)
        sketch._size, sketch._error, sketch._at_zero = self._size, self._error, self._at_zero
        sketch._square, sketch._product = share * self._square, share * self._product
        return sketch

    def place(self, size: float) -> float:
        """Return how many deviations a size lies from the usual one, from -1 to 1."""
        if not (size and self._square > 0):
            return 0.0 if size else -1.0
        deviations = (math.log(size) - self._size) / math.sqrt(self._square / self._count)
        return min(max(deviations, -1.0), 1.0)

    def learn(self, size: float, error: float) -> None:
        """Learn a positive error."""
        if not size:
            self._zeros = DECAY * self._zeros + 1
            self._at_zero += (math.log(error) - self._at_zero) / self._zeros
            return
        across, up = math.log(size) - self._size, math.log(error) - self._error
        self._count = count = DECAY * self._count + 1
        self._size += across / count
        self._error += up / count
        self._square = DECAY * self._square + (1 - 1 / count) * across * across
        self._product = DECAY * self._product + (1 - 1 / count) * across * up

    def _state(self) -> list[float]:
        return [getattr(self, name) for name in self.__slots__]

    def _restore(self, state: Sequence[float]) -> None:
        for name, value in zip(self.__slots__, state, strict=True):
            setattr(self, name, checks.number("the pool's fit", value))
