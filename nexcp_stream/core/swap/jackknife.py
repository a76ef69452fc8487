"""The closed form of the jackknife+ interval around least squares: the paper's equation (34).

The fit leaves out the test point. Leaving out a stored point i too needs no refit: with its tag
tᵢ, its residual rᵢ and the hat matrix ``hᵢⱼ = xᵢᵀ A⁻¹ xⱼ``, its leave-one-out residual is
``Rᵢ = rᵢ / (1 - tᵢ·hᵢᵢ)``, and the prediction for the test point falls by ``tᵢ·hᵢ,ₙ₊₁·Rᵢ``. The
ends are the weighted quantiles of those predictions minus and plus ``|Rᵢ|``.

References
----------
Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
Appendix B.2. https://arxiv.org/abs/2202.13415
"""

from __future__ import annotations

import math

from .. import c
from ..linear.fit import Fit
from ..linear.moments import Moments
from ..store.window import Window
from .ends import Ends

INF, NAN = float("inf"), float("nan")
# A point whose leverage is this close to 1 is fitted exactly, whatever its target.
EXACT = 1e-9


class JackknifeEnds(Ends):
    """For a fit that leaves out the test point. O(m·d²)."""

    def _closed_form(self, fit: Fit, moments: Moments, row: c.Doubles) -> bool:
        fit.solve(moments, 1.0, self.tag)
        fit.influence(c.at(row, 1), self.direction)
        c.move(self.coefficients, fit.coefficients, fit.features)
        self.base, self.shift = fit.inverse_weight, 0.0
        self.moved = fit.predict(c.at(row, 1)) - row[0]  # By the swap.
        return True

    def _ends(self, points: Window, fit: Fit, row: c.Doubles) -> None:
        self._weighted_quantiles(points, fit)
        # The ends can cross at levels under a half. The set is then empty, and one point covers it.
        crossed = min(self.low.floor + self.high.floor, 0.0) / 2
        point = fit.predict(c.at(row, 1))
        self.lower = point - (self.low.floor - crossed)
        self.upper = max(point + (self.high.floor - crossed), self.lower)

    def _rate(self, points: Window, fit: Fit, start: int, count: int) -> int:
        self._leave_out(points, fit, start, count)
        residuals = self.residuals
        for index in range(count):
            pull, size = self.slopes[index] * residuals[index], math.fabs(residuals[index])
            self.lows[index] = size + pull if size == size else INF
            self.highs[index] = size - pull if size == size else INF
        c.move(self.masses, c.at_integer(points.masses, start), count)
        return count

    def _sign(self, points: Window, fit: Fit, start: int, count: int) -> None:
        self._leave_out(points, fit, start, count)
        for index in range(count):
            self.residuals[index] = self.moved + self.residuals[index] * (1.0 - self.slopes[index])

    def _leave_out(self, points: Window, fit: Fit, start: int, count: int) -> None:
        """Turn a block's residuals into the Rᵢ, and its slopes into the ``tᵢ·hᵢ,ₙ₊₁``.

        Rᵢ is NaN if the fit without the point has no answer for it.
        """
        # hᵢᵢ is the squared length of ``L⁻¹ xᵢ``.
        leverages, base, block = self.leverages, self.base, self.block
        for index in range(count):
            leverages[index] = base
        for i in range(fit.features):
            column = c.at(points.column(2 + i), start)
            out, row, mean = c.at(self.whitened, i * block), fit.factor.row(i), fit.centre[i + 1]
            for index in range(count):
                out[index] = column[index] - mean
            # Four earlier columns at once, which spares three in four of the writes.
            for quad in range(i >> 2):
                j = 4 * quad
                f0, f1, f2, f3 = row[j], row[j + 1], row[j + 2], row[j + 3]
                e0, e1 = c.at(self.whitened, j * block), c.at(self.whitened, (j + 1) * block)
                e2, e3 = c.at(e1, block), c.at(e1, 2 * block)
                for k in range(count):
                    out[k] = out[k] - f0 * e0[k] - f1 * e1[k] - f2 * e2[k] - f3 * e3[k]
            for j in range(i & ~3, i):
                earlier, factor = c.at(self.whitened, j * block), row[j]
                for index in range(count):
                    out[index] -= factor * earlier[index]
            factor = row[i]
            for index in range(count):
                out[index] *= factor
                leverages[index] += out[index] * out[index]
        tags, unit = c.at(points.column(0), start), self.tag_unit
        for index in range(count):
            tag = 1.0 if start + index == self.k else tags[index] * unit
            free = 1.0 - tag * leverages[index]
            self.residuals[index] /= free if free >= EXACT else NAN
            self.slopes[index] *= tag
