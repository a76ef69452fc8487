"""The weighted values behind a predictive distribution, which never change."""

from __future__ import annotations

import math
from array import array
from typing import Any

import numpy as np

from .. import c
from . import window
from .weighted_quantile import WeightedQuantile

INF = float("inf")
BLOCK = 128


def outward(point: float, reach: float) -> float:
    """Return a reach from `point` that takes in each target whose rounded distance is `reach`.

    Without it, a target that takes few values could lie just beyond an end time and again.
    """
    if point == 0.0 or math.fabs(reach) == INF:
        return reach
    exact = math.floor(point) == point and math.floor(reach) == reach
    return reach if exact else math.nextafter(reach, INF)


class Sample:
    """Values in any order, each with a mass, beside a test point of the mass `test`.

    A stored point backs each target up to ``origin + highs[i]`` as no surprise from above, and each
    one down to ``origin + lows[i]`` from below. The two are the same unless `lows` is given, and
    either can be infinite. The arrays are kept, not copied, so the caller must let go of them.
    Each answer costs O(n), but for `crps`, which sorts.
    """

    def __init__(
        self,
        highs: array[float],
        masses: array[int],
        test: float,
        origin: float = 0.0,
        lows: array[float] | None = None,
    ) -> None:
        self.highs, self.lows, self.masses = highs, highs if lows is None else lows, masses
        self.test, self.origin, self.size = test, origin, len(masses)
        kinds = self.highs.typecode, self.lows.typecode, masses.typecode
        if kinds != ("d", "d", "q") or not len(highs) == len(self.lows) == self.size:
            raise ValueError("a sample needs arrays of doubles, and a 64-bit mass for each")
        self.total = 0
        if self.size:
            self._highs, self._lows = c.doubles(self.highs), c.doubles(self.lows)
            self._masses = c.integers(masses)
            for index in range(self.size):
                self.total += self._masses[index]

    def upper(self, level: float) -> float:
        """Return the one-sided upper bound at `level`, which is +∞ beyond the weights' reach."""
        mass = window.reach(level, self.total, self.test)
        if mass > self.total:
            return INF
        return self.origin + outward(self.origin, self._select(self._highs, mass))

    def lower(self, level: float) -> float:
        """Return the one-sided lower bound at `level`, which is -∞ beyond the weights' reach."""
        mass = window.reach(level, self.total, self.test)
        if mass > self.total:
            return -INF
        return self.origin - outward(self.origin, -self._select(self._lows, self.total + 1 - mass))

    def cdf(self, y: float) -> float:
        """Return the share of mass at or below `y`, with half of the test point's."""
        offset, highs, lows = y - self.origin, 0, 0
        for index in range(self.size):
            highs += self._masses[index] * (self._highs[index] <= offset)
            lows += self._masses[index] * (self._lows[index] <= offset)
        return (0.5 * highs + 0.5 * lows + 0.5 * self.test) / (self.total + self.test)

    def p_value(self, y: float) -> float:
        """Return twice the smaller tail at `y`, with the ties and all of the test point's mass."""
        origin, above, below = self.origin, 0, 0
        for index in range(self.size):
            # The values are rounded as the bounds are, so that the two agree at the very ends.
            above += self._masses[index] * (origin + outward(origin, self._highs[index]) >= y)
            below += self._masses[index] * (origin - outward(origin, -self._lows[index]) <= y)
        return min(2.0 * (min(above, below) + self.test) / (self.total + self.test), 1.0)

    def crps(self, y: float, low: float, high: float) -> float:
        """Return the CRPS of the finite values, clipped to a range, or +∞ if there is none."""
        values, masses = np.asarray(self.highs), np.asarray(self.masses, dtype=float)
        if self.lows is not self.highs:
            values, masses = np.append(values, self.lows), np.append(masses, masses)
        order = np.argsort(values)
        order = order[np.isfinite(values[order]) & (masses[order] > 0)]
        if not len(order):
            return INF
        errors = np.clip(self.origin + values[order], low, high) - y
        shares = masses[order] / masses[order].sum()
        # It is twice the pinball loss of each value, at the level in the middle of its share.
        levels = np.cumsum(shares) - shares / 2
        return float(2 * np.dot(shares * errors, (errors > 0) - levels))

    def _select(self, values: c.Doubles, mass: int) -> float:
        """Return the smallest value at which the mass from below reaches `mass`.

        It begins with the last values, which in a window hold most of the mass, and so it seldom
        has to visit the first.
        """
        tail, left, to_come = WeightedQuantile(), self.size, self.total
        tail.start(self.total - mass + 1, self.size, -INF)
        while left and tail.floor < tail.ceiling:
            count = min(BLOCK, left)
            left -= count
            for index in range(left, left + count):
                to_come -= self._masses[index]
            tail.offer(c.at(values, left), c.at_integer(self._masses, left), count, to_come)
        return tail.floor

    def __reduce__(self) -> tuple[Any, ...]:
        return Sample, (self.highs, self.masses, self.test, self.origin, self.lows)
