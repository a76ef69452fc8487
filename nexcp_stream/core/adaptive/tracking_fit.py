"""Decayed least squares that follows its solution, one sweep of coordinate descent to a row.

A row costs O(d²) where solving costs O(d³), and nothing is inverted, so columns may be collinear.
The penalty on a coefficient is a share of its column's sum of squares, so units do not matter.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from . import average

# Weighted squares are kept between these, clear of subnormal numbers and of overflow.
TINY, HUGE = 1e-250, 1e200


class TrackingFit:
    """The sums `products` = X'WX and `slopes` = X'W(y - Xb), and the coefficients b."""

    def __init__(self, decay: float, ridge: float, size: int) -> None:
        self.decay, self.ridge = decay, ridge
        self.clear(size)

    def clear(self, size: int) -> None:
        owner = c.zeros("d", size * (size + 3) + 1)
        self.coefficients = c.doubles(owner)
        self.slopes = c.at(self.coefficients, size)
        self.row = c.at(self.slopes, size)
        self.products = c.at(self.row, size)
        self.owner, self.size, self.count = owner, size, 0.0

    def widen(self, size: int) -> None:
        """Add columns that have been 0 so far."""
        if size > self.size:
            self.restore(self.state(), size)

    def predict(self, row: c.Doubles, size: int) -> float:
        total = 0.0
        for i in range(min(size, self.size)):
            total += self.coefficients[i] * row[i]
        return total

    def learn(self, row: c.Doubles, size: int, target: float, weight: float) -> None:
        """Add a row of `size` values, which is 0 in any further column."""
        error = target - self.predict(row, size)
        squares = error * error
        for i in range(self.size):
            self.row[i] = row[i] if i < size else 0.0
            squares += self.row[i] * self.row[i]
        if not weight * squares < HUGE:
            self.clear(self.size)
            return
        for i in range(self.size):
            self.slopes[i] = self.decay * self.slopes[i] + weight * error * self.row[i]
        self.count += 1.0
        for i in range(self.size):
            self._descend(i, weight * self.row[i], self.ridge + 0.5 / self.count)

    def _descend(self, i: int, weighted: float, ridge: float) -> None:
        """Update one row of the products, and move its coefficient to the best place."""
        products, slopes, row = c.at(self.products, i * self.size), self.slopes, self.row
        decay = self.decay
        square = decay * products[i] + weighted * row[i]
        if square < TINY:
            self.drop(i)
            return
        step = (slopes[i] / square - ridge * self.coefficients[i]) / (1.0 + ridge)
        self.coefficients[i] += step
        for j in range(self.size):
            product = decay * products[j] + weighted * row[j]
            products[j] = product
            slopes[j] -= step * product

    def drop(self, i: int) -> None:
        """Forget a column, if there is one."""
        if i >= self.size:
            return
        self.coefficients[i] = self.slopes[i] = 0.0
        for j in range(self.size):
            self.products[i * self.size + j] = self.products[j * self.size + i] = 0.0

    def state(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "coefficients": self.owner[: self.size],
            "slopes": self.owner[self.size : 2 * self.size],
            "products": self.owner[3 * self.size : self.size * (self.size + 3)],
        }

    def restore(self, state: Mapping[str, Any], least: int = 0) -> None:
        """Take on a state, widened to `least` columns."""
        size = len(state["coefficients"])
        if len(state["products"]) != size * size:
            raise ValueError("the stored correction has the wrong size")
        self.clear(max(size, least))
        self.count = average.stored(state["count"], 0.0, math.inf)
        average.load(self.coefficients, state["coefficients"], size)
        average.load(self.slopes, state["slopes"], size)
        for i in range(size):
            products = state["products"][i * size : (i + 1) * size]
            average.load(c.at(self.products, i * self.size), products, size)
