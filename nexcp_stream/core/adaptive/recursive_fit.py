"""Ridge regression that is exact after every row, by recursive least squares.

Its rounding errors build up, so it serves for a few hundred rows, and is never stored.
"""

from __future__ import annotations

from .. import c

# The penalty on a coefficient is worth this many rows of its column's mean square.
PENALTY = 0.3


class RecursiveFit:
    """The coefficients, and the `inverse` of X'WX plus the penalty. Columns are of size about 1."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.owner = c.zeros("d", size * (size + 2))
        self.coefficients = c.doubles(self.owner)
        self.gains = c.at(self.coefficients, size)
        self.inverse = c.at(self.gains, size)
        for i in range(size):
            self.inverse[i * size + i] = 1.0 / PENALTY

    def predict(self, row: c.Doubles) -> float:
        total = 0.0
        for i in range(self.size):
            total += self.coefficients[i] * row[i]
        return total

    def learn(self, row: c.Doubles, target: float, weight: float) -> None:
        size, gains, spread = self.size, self.gains, 0.0
        for i in range(size):
            gains[i] = 0.0
        for i in range(size):
            inverse, value = c.at(self.inverse, i * size), row[i]
            for j in range(size):
                gains[j] += value * inverse[j]
        for i in range(size):
            spread += gains[i] * row[i]
        share, error = weight / (1.0 + weight * max(spread, 0.0)), target - self.predict(row)
        for i in range(size):
            inverse, value = c.at(self.inverse, i * size), share * gains[i]
            self.coefficients[i] += value * error
            for j in range(size):
                inverse[j] -= value * gains[j]
