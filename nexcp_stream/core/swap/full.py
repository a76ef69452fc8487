"""The closed form of the full conformal set around least squares: the paper's equation (18).

The fit includes the test point with a candidate target y, and is linear in the targets. So each
residual is a straight line in y. In terms of v, the test point's own residual, that of a stored
point i is ``aᵢ - bᵢ·v``: `FullEnds._closed_form` finds what a and b are made of, and
`Ends._project` gives them for a block of points, as `residuals` and `slopes`.

Point i backs the candidate while ``|aᵢ - bᵢ·v| ≥ |v|``, which holds up to one `_crossing` on each
side. The set holds the candidates that are backed by enough weight, so each of its ends is a
weighted quantile of the crossings. No candidate is ever tried.

With scales, a score is ``|residual| / sᵢ``. That multiplies aᵢ and bᵢ by ``sₙ₊₁ / sᵢ``, and leaves
the rest as it is.

References
----------
Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
Section 3.2. https://arxiv.org/abs/2202.13415
"""

from __future__ import annotations

import math

from .. import c
from ..linear.fit import Fit
from ..linear.moments import Moments
from ..store.window import Window
from .ends import Ends

INF = float("inf")
# A point whose leverage is this close to 1 is fitted exactly, whatever its target.
EXACT = 1e-9


class FullEnds(Ends):
    """For a fit that includes the test point. O(m·d)."""

    def _closed_form(self, fit: Fit, moments: Moments, row: c.Doubles) -> bool:
        moments.absorb(moments, 1.0, row, self.tag)
        fit.solve(moments, 1.0, 0.0)
        fit.influence(c.at(row, 1), self.direction)
        # Raising the test point's target by 1 raises its own residual by `slope`.
        x, tag = c.at(row, 1), self.tag
        slope = self.slope = 1.0 - tag * (fit.inverse_weight + fit.along(x, self.direction))
        if slope < EXACT:
            return False
        # In terms of that residual v, a stored point's is ``residuals - slopes · v``.
        residual = self.residual = (row[0] - fit.centre[0]) - fit.along(x, fit.coefficients)
        self.base = tag * fit.inverse_weight / slope
        self.shift = residual * self.base
        for feature in range(fit.features):
            self.direction[feature] *= tag / slope
            self.coefficients[feature] = (
                fit.coefficients[feature] - residual * self.direction[feature]
            )
        return True

    def _ends(self, points: Window, fit: Fit, row: c.Doubles) -> None:
        # A steep point, whose residual grows as fast as v, backs the far candidates as well as the
        # near ones. Each pass counts it for all candidates if it backs the last pass's end. That
        # can only overshoot, so the ends come inward until they are accepted themselves.
        self.low_limit = self.high_limit = INF
        while True:
            self.steep = False
            self._weighted_quantiles(points, fit)
            if not self.steep or (
                self.low.floor >= self.low_limit and self.high.floor >= self.high_limit
            ):
                break
            self.low_limit = min(self.low.floor, self.low_limit)
            self.high_limit = min(self.high.floor, self.high_limit)
        self.lower = row[0] + (-self.low.floor - self.residual) / self.slope
        self.upper = row[0] + (self.high.floor - self.residual) / self.slope

    def _sign(self, points: Window, fit: Fit, start: int, count: int) -> None:
        residuals, slopes = self.residuals, self.slopes
        own, stretch, falling = self.residual, 1.0 / self.slope, 0.0
        for index in range(count):
            # The two residuals meet where ``residuals - slopes · v = v``; with no rate, never.
            rate = 1.0 + slopes[index]
            slopes[index] = rate if rate != 0.0 else 1e-300
            residuals[index] = (residuals[index] / slopes[index] - own) * stretch
            falling += 1.0 if rate < 0.0 else 0.0
        self.steep |= falling > 0.0

    def _rate(self, points: Window, fit: Fit, start: int, count: int) -> int:
        residuals, slopes, masses = self.residuals, self.slopes, self.masses
        floor = max(min(self.low.floor, self.high.floor), 0.0) * (1.0 - EXACT)
        rated = 0
        for index in range(count):
            masses[rated] = index
            rated += math.fabs(residuals[index]) >= floor * (1.0 - math.fabs(slopes[index]))
        for kept in range(rated):
            index = masses[kept]
            size = math.fabs(residuals[index])
            slope = slopes[index] * math.copysign(1.0, residuals[index])
            self.steep |= math.fabs(slope) >= 1.0
            self.lows[kept] = _crossing(size, -slope, self.low_limit)
            self.highs[kept] = _crossing(size, slope, self.high_limit)
            masses[kept] = points.masses[start + index]
        return rated


def _crossing(size: float, slope: float, limit: float) -> float:
    """Return the v up to which ``|size - slope · v| ≥ v``, or +∞ if that holds at `limit`."""
    if slope <= -1.0 or (slope >= 1.0 and (size == 0.0 or size <= limit * (slope - 1.0))):
        return INF
    return size / (1.0 + slope)
