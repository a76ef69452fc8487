"""The ends of a full-conformal or jackknife+ interval around a least-squares fit.

Each stored point gives a value for the upper end and one for the lower, and each end is a weighted
order statistic of its values. The points are visited in blocks from the newest, and the search
stops once the weight that is left cannot move either end.

The window's columns are the tag, the target, and the features.
"""

from __future__ import annotations

import math

from . import c
from .fit import Fit
from .tail import Tail
from .window import Window

INF = float("inf")
BLOCK = 128
# A point whose leverage is this close to 1 is fitted exactly, whatever its target.
EXACT = 1e-9


class Search:
    """Working memory for one search at a time. The answer is left in `lower` and `upper`."""

    def __init__(self) -> None:
        self.low, self.high = Tail(), Tail()
        self.features = -1
        self.shift = self.base = 0.0  # What the intercept adds to each residual and slope.

    def _begin(self, points: Window, fit: Fit, reach: int) -> bool:
        """Make ready, and say whether the stored mass reaches the level at all."""
        self.lower, self.upper = -INF, INF
        # The first value at which the mass from below reaches `reach` has this much from above.
        self.need = points.total - reach + 1
        if fit.features > self.features:
            self.owner = c.zeros("d", (fit.features + 5) * BLOCK + 2 * fit.features)
            self.lows = c.doubles(self.owner)
            self.highs, self.residuals = c.at(self.lows, BLOCK), c.at(self.lows, 2 * BLOCK)
            self.slopes, self.leverages = c.at(self.lows, 3 * BLOCK), c.at(self.lows, 4 * BLOCK)
            self.whitened = c.at(self.lows, 5 * BLOCK)
            self.direction = c.at(self.whitened, fit.features * BLOCK)
            self.coefficients = c.at(self.direction, fit.features)
            self.features = fit.features
        return self.need > 0

    def _scan(self, points: Window, fit: Fit) -> None:
        """Find both order statistics, and leave them as the floors of `low` and `high`."""
        self.low.start(self.need, points.size)
        self.high.start(self.need, points.size)
        left, to_come = points.size, points.total
        while left and (self.low.floor < self.low.ceiling or self.high.floor < self.high.ceiling):
            stop = points.slot(left - 1) + 1
            count = min(BLOCK, left, stop)
            masses = c.at_integer(points.masses, stop - count)
            for index in range(count):
                to_come -= masses[index]
            self._project(points, fit, stop - count, count)
            self._rate(points, fit, stop - count, count)
            self.low.offer(self.lows, masses, count, to_come)
            self.high.offer(self.highs, masses, count, to_come)
            left -= count

    def _project(self, points: Window, fit: Fit, start: int, count: int) -> None:
        """Write a block's residuals under `coefficients`, and its slopes along `direction`."""
        residuals, slopes, centre = self.residuals, self.slopes, fit.centre
        targets = c.at(points.column(1), start)
        mean, shift, base = centre[0], self.shift, self.base
        for index in range(count):
            residuals[index] = (targets[index] - mean) + shift
            slopes[index] = base
        for feature in range(fit.features):
            column = c.at(points.column(2 + feature), start)
            mean = centre[feature + 1]
            coefficient, step = self.coefficients[feature], self.direction[feature]
            for index in range(count):
                centred = column[index] - mean
                residuals[index] -= centred * coefficient
                slopes[index] += centred * step

    def _rate(self, points: Window, fit: Fit, start: int, count: int) -> None:
        """Write how far below and above the origin each point of a block would put the ends."""
        raise NotImplementedError


class FullSearch(Search):
    def run(self, points: Window, fit: Fit, reach: int, row: c.Doubles, tag: float) -> None:
        """Search around a fit that includes the test point, as `row` with `tag`. O(m·d)."""
        if not self._begin(points, fit, reach):
            return
        # Raising the test point's target by 1 raises its own residual by `slope`.
        x = c.at(row, 1)
        fit.influence(x, self.direction)
        slope = 1.0 - tag * (fit.inverse_weight + fit.along(x, self.direction))
        if slope < EXACT:
            return
        # In terms of that residual v, a stored point's is ``residuals - slopes · v``.
        residual = (row[0] - fit.centre[0]) - fit.along(x, fit.coefficients)
        self.base = tag * fit.inverse_weight / slope
        self.shift = residual * self.base
        for feature in range(fit.features):
            self.direction[feature] *= tag / slope
            self.coefficients[feature] = (
                fit.coefficients[feature] - residual * self.direction[feature]
            )
        # A steep point, whose residual grows as fast as v, backs the far candidates as well as the
        # near ones. Each pass counts it for all candidates if it backs the last pass's end. That
        # can only overshoot, so the ends come inward until they are accepted themselves.
        self.low_limit = self.high_limit = INF
        while True:
            self.steep = False
            self._scan(points, fit)
            if not self.steep or (
                self.low.floor >= self.low_limit and self.high.floor >= self.high_limit
            ):
                break
            self.low_limit = min(self.low.floor, self.low_limit)
            self.high_limit = min(self.high.floor, self.high_limit)
        self.lower = row[0] + (-self.low.floor - residual) / slope
        self.upper = row[0] + (self.high.floor - residual) / slope

    def _rate(self, points: Window, fit: Fit, start: int, count: int) -> None:
        residuals, slopes, lows, highs = self.residuals, self.slopes, self.lows, self.highs
        for index in range(count):
            size = math.fabs(residuals[index])
            slope = slopes[index] * math.copysign(1.0, residuals[index])
            lows[index] = size / max(1.0 - slope, 1e-300)
            highs[index] = size / max(1.0 + slope, 1e-300)
        for index in range(count):
            if math.fabs(slopes[index]) >= 1.0:
                self.steep = True
                size = math.fabs(residuals[index])
                slope = slopes[index] * math.copysign(1.0, residuals[index])
                if _backs(size, -slope, self.low_limit):
                    lows[index] = INF
                if _backs(size, slope, self.high_limit):
                    highs[index] = INF


class JackknifeSearch(Search):
    def run(
        self, points: Window, fit: Fit, reach: int, row: c.Doubles, scale: float, swapped: int
    ) -> None:
        """Search around a fit that leaves out the test point, which is `row`. O(m·d²).

        The stored tags count `scale` times, but the one in the slot `swapped` is 1.
        """
        if not self._begin(points, fit, reach):
            return
        self.scale, self.swapped = scale, swapped
        fit.influence(c.at(row, 1), self.direction)
        c.move(self.coefficients, fit.coefficients, fit.features)
        self.base, self.shift = fit.inverse_weight, 0.0
        self._scan(points, fit)
        # The ends can cross at levels under a half. The set is then empty, and one point covers it.
        crossed = min(self.low.floor + self.high.floor, 0.0) / 2
        point = fit.predict(c.at(row, 1))
        self.lower = point - (self.low.floor - crossed)
        self.upper = max(point + (self.high.floor - crossed), self.lower)

    def _rate(self, points: Window, fit: Fit, start: int, count: int) -> None:
        self._measure_leverages(points, fit, start, count)
        tags = c.at(points.column(0), start)
        for index in range(count):
            tag = 1.0 if start + index == self.swapped else tags[index] * self.scale
            free = 1.0 - tag * self.leverages[index]
            if free < EXACT:  # Without this point the fit has no answer for it.
                self.lows[index] = self.highs[index] = INF
                continue
            # Leaving the point out makes this its residual, and lowers the prediction by `pull`.
            residual = self.residuals[index] / free
            pull = tag * self.slopes[index] * residual
            self.lows[index] = math.fabs(residual) + pull
            self.highs[index] = math.fabs(residual) - pull

    def _measure_leverages(self, points: Window, fit: Fit, start: int, count: int) -> None:
        """Write each point's hat value per unit of tag: the squared length of ``L⁻¹ x``."""
        leverages, base = self.leverages, self.base
        for index in range(count):
            leverages[index] = base
        for i in range(fit.features):
            column = c.at(points.column(2 + i), start)
            out, row, mean = c.at(self.whitened, i * BLOCK), fit.row(i), fit.centre[i + 1]
            for index in range(count):
                out[index] = column[index] - mean
            for j in range(i):
                earlier, factor = c.at(self.whitened, j * BLOCK), row[j]
                for index in range(count):
                    out[index] -= factor * earlier[index]
            factor = row[i]
            for index in range(count):
                out[index] *= factor
                leverages[index] += out[index] * out[index]


def _backs(size: float, slope: float, limit: float) -> bool:
    """Say whether ``|size - slope · v| ≥ v`` holds at `limit` and beyond, for a steep point."""
    return slope < 0.0 or size == 0.0 or size <= limit * (slope - 1.0)
