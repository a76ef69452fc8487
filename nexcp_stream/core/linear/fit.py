"""Ridge regression from moments."""

from __future__ import annotations

import math

from .. import c
from . import factor, penalty
from .factor import Factor
from .moments import Moments


class Fit:
    """The solution of ``A β = b``, with the `factor` of ``A``. O(d³) to solve.

    The prediction for x is ``centre[0] + (x - centre[1:]) · β``. With an intercept the centre is
    the mean, and the intercept adds `inverse_weight` to each entry of the hat matrix.
    """

    def __init__(self, features: int, l2: float, intercept: bool) -> None:
        self.features, self.l2, self.intercept = features, l2, intercept
        self.inverse_weight = 0.0
        self.factor = Factor(features)
        self.owner = c.zeros("d", 4 * features + 1)
        self.centre = c.doubles(self.owner)
        self.coefficients = c.at(self.centre, features + 1)
        self.penalties = c.at(self.coefficients, features)
        self.omitted = c.at(self.penalties, features)  # 1 for a feature to fit without.

    def pose(self, moments: Moments, keep: float, left_out: float) -> None:
        """Set the centre and the penalties, with each tag scaled by `keep`.

        `left_out` is the tag of a point that counts for the penalty but is not fitted.
        """
        means, weight = moments.means.rounded, moments.means.weight * keep
        self.inverse_weight = 1.0 / weight if self.intercept and weight > factor.EMPTY else 0.0
        for column in range(self.features + 1):
            self.centre[column] = means[column] if self.intercept else 0.0
        penalty.write(moments, self.l2, weight + left_out, self.omitted, self.penalties)

    def solve(self, moments: Moments, keep: float, left_out: float) -> None:
        """Fit the moments. The arguments are those of `pose`."""
        self.pose(moments, keep, left_out)
        self._write(moments, keep)
        if not self.factor.wide:
            self.factor.factorise()
        elif not self.factor.factorise_wide():
            self._write(moments, keep)
            self.factor.factorise()
        self.factor.divide(self.coefficients)

    def _write(self, moments: Moments, keep: float) -> None:
        """Write ``A`` to the factor, and ``b`` to the coefficients."""
        means = moments.means.rounded
        # Without an intercept, the products are taken about 0 and not about the means.
        uncentre = 0.0 if self.intercept else moments.means.weight * keep
        for i in range(self.features):
            products, row = c.at(moments.products, (i + 1) * (i + 2) >> 1), self.factor.row(i)
            shift = uncentre * means[i + 1]
            self.coefficients[i] = keep * products[0] + shift * means[0]
            for j in range(i + 1):
                row[j] = keep * products[j + 1] + shift * means[j + 1]
            row[i] = 0.0 if self.omitted[i] else row[i] + self.penalties[i]

    def deviation(self, moments: Moments) -> float:
        """Return the root mean square of the residuals, by tag. O(d²)."""
        means, beta = moments.means.rounded, self.coefficients
        squares = moments.products[0]
        for i in range(self.features):
            products = c.at(moments.products, (i + 1) * (i + 2) >> 1)
            others = factor.dot(c.at(products, 1), beta, i) - products[0]
            squares += beta[i] * (2.0 * others + beta[i] * products[i + 1])
        bias, weight = means[0] - self.predict(c.at(means, 1)), moments.means.weight
        return math.sqrt(max(squares, 0.0) / weight + bias * bias) if weight > 0.0 else 0.0

    def clumps(self, moments: Moments) -> tuple[float, float]:
        """Describe the two clumps into which the strongest omitted flag splits the residuals.

        That is how far the flag's higher value moves a residual, and the share of rows that have
        that value. Both are 0 without such a flag. O(d²).
        """
        most = jump = share = 0.0
        for i in range(self.features):
            products = c.at(moments.products, (i + 1) * (i + 2) >> 1)
            if not (self.omitted[i] and products[i + 1] > 0.0 and penalty.is_flag(moments, i + 1)):
                continue
            shared = products[0] - factor.dot(c.at(products, 1), self.coefficients, i)
            for j in range(i + 1, self.features):
                shared -= self.coefficients[j] * moments.products[((j + 1) * (j + 2) >> 1) + i + 1]
            slope, third = shared / products[i + 1], moments.thirds[i + 1]
            if slope * shared > most:
                # The variance and the third moment fix the two values.
                distance = math.sqrt(third * third + 4.0 * moments.variance(i + 1))
                lower = moments.slow_means.rounded[i + 1] + (third - distance) / 2.0
                most, jump = slope * shared, slope * distance
                share = min(max((moments.means.rounded[i + 1] - lower) / distance, 0.0), 1.0)
        return jump, share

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
        self.factor.divide(out)
