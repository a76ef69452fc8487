"""Ridge regression from moments, by a Cholesky factor that drops singular directions."""

from __future__ import annotations

import math

from .. import c
from .moments import Moments

# A feature is dropped if the ones before it explain all but this share of it.
COLLINEAR = 1e-11
# Or if its sum of squares is under this, which is none at all.
EMPTY = 1e-250


class Fit:
    """The solution of ``A β = b``, with the factor ``L`` of ``A = L Lᵀ``. O(d³) to solve.

    The prediction for x is ``centre[0] + (x - centre[1:]) · β``. With an intercept the centre is
    the mean, and the intercept adds `inverse_weight` to each entry of the hat matrix.
    """

    def __init__(self, features: int, l2: float, intercept: bool) -> None:
        self.features, self.l2, self.intercept = features, l2, intercept
        self.inverse_weight = 0.0
        self.owner = c.zeros("d", 3 * features + 1 + features * (features + 1) // 2)
        self.centre = c.doubles(self.owner)
        self.coefficients = c.at(self.centre, features + 1)
        self.omitted = c.at(self.coefficients, features)  # 1 for a feature to fit without.
        self.factor = c.at(self.omitted, features)

    def row(self, index: int) -> c.Doubles:
        """Return a row of L. On the diagonal stands the inverse, or 0 for a dropped feature."""
        return c.at(self.factor, index * (index + 1) >> 1)

    def solve(self, moments: Moments, keep: float) -> None:
        """Fit the moments, with each tag scaled by `keep`."""
        means, weight = moments.means.rounded, moments.means.weight * keep
        self.inverse_weight = 1.0 / weight if self.intercept and weight > EMPTY else 0.0
        for column in range(self.features + 1):
            self.centre[column] = means[column] if self.intercept else 0.0
        # Without an intercept, the products are taken about 0 and not about the means.
        uncentre = 0.0 if self.intercept else weight
        for i in range(self.features):
            products, row = c.at(moments.products, (i + 1) * (i + 2) >> 1), self.row(i)
            shift = uncentre * means[i + 1]
            self.coefficients[i] = keep * products[0] + shift * means[0]
            for j in range(i + 1):
                row[j] = keep * products[j + 1] + shift * means[j + 1]
            diagonal = row[i] + self.l2 * moments.variance(i + 1)
            self._forward(row, i)
            pivot = diagonal - dot(row, row, i)
            usable = pivot > max(COLLINEAR * diagonal, EMPTY) and not self.omitted[i]
            row[i] = 1.0 / math.sqrt(pivot) if usable else 0.0
        self.divide(self.coefficients)

    def deviation(self, moments: Moments) -> float:
        """Return the root mean square of the residuals, by tag. O(d²)."""
        means, beta = moments.means.rounded, self.coefficients
        squares = moments.products[0]
        for i in range(self.features):
            products = c.at(moments.products, (i + 1) * (i + 2) >> 1)
            others = dot(c.at(products, 1), beta, i) - products[0]
            squares += beta[i] * (2.0 * others + beta[i] * products[i + 1])
        bias = means[0] - self.predict(c.at(means, 1))
        weight = moments.means.weight
        return math.hypot(math.sqrt(squares / weight), bias) if squares > 0.0 < weight else 0.0

    def predict(self, x: c.Doubles) -> float:
        return self.centre[0] + self.along(x, self.coefficients)

    def along(self, x: c.Doubles, direction: c.Doubles) -> float:
        """Return the dot product of the centred features with `direction`."""
        total = 0.0
        for i in range(self.features):
            total += (x[i] - self.centre[i + 1]) * direction[i]
        return total

    def influence(self, x: c.Doubles, out: c.Doubles) -> None:
        """Write ``A⁻¹ (x - centre)``."""
        for i in range(self.features):
            out[i] = x[i] - self.centre[i + 1]
        self.divide(out)

    def divide(self, vector: c.Doubles) -> None:
        """Multiply a vector by ``A⁻¹``, in place."""
        self._forward(vector, self.features)
        for i in range(self.features - 1, -1, -1):
            row = self.row(i)
            value = vector[i] * row[i]
            vector[i] = value
            for j in range(i):
                vector[j] -= value * row[j]

    def _forward(self, vector: c.Doubles, size: int) -> None:
        for i in range(size):
            row = self.row(i)
            vector[i] = (vector[i] - dot(row, vector, i)) * row[i]


def dot(a: c.Doubles, b: c.Doubles, size: int) -> float:
    # Four sums, because one would have to wait for each addition before the next.
    s0 = s1 = s2 = s3 = 0.0
    for quad in range(size >> 2):
        i = 4 * quad
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(size & ~3, size):
        s0 += a[i] * b[i]
    return (s0 + s2) + (s1 + s3)
