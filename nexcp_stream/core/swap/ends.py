"""The search for the ends of an interval, which `full` and `jackknife` share.

Each stored point gives a value for the upper end and one for the lower, and each end is a weighted
quantile of its values. The points are visited in blocks from the newest, and the search stops
once the weight that is left cannot move either end. For a distribution, each point gives one
value from its signed residual, and all of them are kept.

The window's columns are the tag, the target, and the features. With scales, the inverse of
the scale comes between the tag and the target.
"""

from __future__ import annotations

import math

from .. import c
from ..linear.fit import Fit
from ..linear.moments import Moments
from ..store.sample import Sample
from ..store.weighted_quantile import WeightedQuantile
from ..store.window import Window
from . import steep

INF = float("inf")
BLOCK = 128
# Bounds on the rounding in an end, as shares of its reach and of the targets' level.
REACH_ERROR = 1e-12
LEVEL_ERROR = 2e-15


class Ends:
    """Working memory for one search at a time. The answer is left in `lower` and `upper`."""

    def __init__(self) -> None:
        self.low, self.high = WeightedQuantile(), WeightedQuantile()
        self.features, self.block = -1, BLOCK
        self.masses_owner = c.zeros("q", BLOCK)
        self.masses = c.integers(self.masses_owner)
        # `guess` is about how far out the ends are. It alters the speed alone.
        self.guess = self.shift = self.base = self.scale = 0.0

    def start(
        self, fit: Fit, moments: Moments, row: c.Doubles, tag: float, tag_unit: float, k: int
    ) -> None:
        """Fit the `moments` of the stored points, for a test point that is `row` and has `tag`.

        The stored tags count `tag_unit` times, but the one in the slot `k` is 1. With scales, `tag`
        includes the test point's precision, and the caller has set `scale` to its scale.
        """
        self.tag, self.tag_unit, self.k = tag, tag_unit, k
        if fit.features > self.features:
            self.owner = c.zeros("d", (fit.features + 5) * BLOCK + 2 * fit.features)
            self.lows = c.doubles(self.owner)
            self.highs, self.residuals = c.at(self.lows, BLOCK), c.at(self.lows, 2 * BLOCK)
            self.slopes, self.leverages = c.at(self.lows, 3 * BLOCK), c.at(self.lows, 4 * BLOCK)
            self.whitened = c.at(self.lows, 5 * BLOCK)
            self.direction = c.at(self.whitened, fit.features * BLOCK)
            self.coefficients = c.at(self.direction, fit.features)
            self.features = fit.features
        self.bounded = self._closed_form(fit, moments, row)

    def run(self, points: Window, fit: Fit, row: c.Doubles, reach: int) -> None:
        """Find the ends of the interval that the stored mass `reach` must agree with."""
        self.lower, self.upper = -INF, INF
        # The first value at which the mass from below reaches `reach` has this much from above.
        self.need = points.total - reach + 1
        if self.need > 0 and self.bounded:
            self._ends(points, fit, row)
            if self.lower == self.upper == fit.centre[0]:  # A constant target has no rounding.
                return
            # Where scores tie, an end is a value that targets take, and rounding must not lose it.
            error = LEVEL_ERROR * (math.fabs(row[0]) + math.fabs(fit.centre[0]))
            self.lower -= error + REACH_ERROR * math.fabs(self.lower - row[0])
            self.upper += error + REACH_ERROR * math.fabs(self.upper - row[0])

    def sample(self, points: Window, fit: Fit, row: c.Doubles, test: float) -> Sample:
        """Return the targets at which the test point's signed residual passes each stored one."""
        if not (self.bounded and points.size and math.isfinite(row[0])):
            return Sample(c.zeros("d", 0), c.zeros("q", 0), test)
        size, done, self.steep = points.size, 0, False
        highs, lows, masses = c.zeros("d", size), c.zeros("d", size), c.zeros("q", size)
        # The arrays for the two ends hold the values and the rates at first.
        values, rates, each = c.doubles(highs), c.doubles(lows), c.integers(masses)
        while done < size:
            start = points.slot(done)
            count = min(BLOCK, size - done, points.capacity - start)
            self._project(points, fit, start, count)
            self._sign(points, fit, start, count)
            c.move(c.at(values, done), self.residuals, count)
            c.move(c.at(rates, done), self.slopes, count)
            c.move(c.at_integer(each, done), c.at_integer(points.masses, start), count)
            done += count
        if self.steep:
            highs, lows, masses = steep.rearranged(highs, lows, masses)
        else:
            c.move(rates, values, size)
        _round(c.doubles(highs), len(masses), 1.0, row[0], fit.centre[0])
        _round(c.doubles(lows), len(masses), -1.0, row[0], fit.centre[0])
        return Sample(highs, masses, test, row[0], lows)

    def _closed_form(self, fit: Fit, moments: Moments, row: c.Doubles) -> bool:
        """Fit the `moments`, which it may change, and say whether any candidate can be refused.

        It sets all that `_project` reads: the `coefficients` and the `direction`, and as `shift`
        and `base` what the intercept adds to each residual and slope.
        """
        raise NotImplementedError

    def _ends(self, points: Window, fit: Fit, row: c.Doubles) -> None:
        raise NotImplementedError

    def _sign(self, points: Window, fit: Fit, start: int, count: int) -> None:
        """Turn a block's residuals into its values for `sample`, as distances from the point.

        If a point is steep, set `steep`, and leave a negative slope for just those that are.
        """
        raise NotImplementedError

    def _weighted_quantiles(self, points: Window, fit: Fit) -> None:
        """Find the quantile for each end, and leave them as the floors of `low` and `high`."""
        # Most points lie well inside the last interval, and a first try passes over them.
        floor = 0.8 * self.guess if 0.0 < self.guess < INF else -INF
        self._scan(points, fit, floor)
        if min(self.low.floor, self.high.floor) == floor:
            self._scan(points, fit, -INF)
        self.guess = min(self.low.floor, self.high.floor)

    def _scan(self, points: Window, fit: Fit, floor: float) -> None:
        self.low.start(self.need, points.size, floor)
        self.high.start(self.need, points.size, floor)
        left, to_come = points.size, points.total
        while left and (self.low.floor < self.low.ceiling or self.high.floor < self.high.ceiling):
            stop = points.slot(left - 1) + 1
            count = min(BLOCK, left, stop)
            for slot in range(stop - count, stop):
                to_come -= points.masses[slot]
            self._project(points, fit, stop - count, count)
            rated = self._rate(points, fit, stop - count, count)
            self.low.offer(self.lows, self.masses, rated, to_come)
            self.high.offer(self.highs, self.masses, rated, to_come)
            left -= count

    def _project(self, points: Window, fit: Fit, start: int, count: int) -> None:
        """Write a block's residuals under `coefficients`, and its slopes along `direction`."""
        residuals, slopes = self.residuals, self.slopes
        target = points.width - fit.features - 1
        targets = c.at(points.column(target), start)
        mean, shift, base = fit.centre[0], self.shift, self.base
        for index in range(count):
            residuals[index] = (targets[index] - mean) + shift
            slopes[index] = base
        # Two features to a pass halve the traffic to memory. An odd one out pairs with nothing.
        for i in range(0, fit.features, 2):
            j = min(i + 1, fit.features - 1)
            first = c.at(points.column(target + 1 + i), start)
            second = c.at(points.column(target + 1 + j), start)
            mean_i, beta_i, step_i = fit.centre[i + 1], self.coefficients[i], self.direction[i]
            mean_j, beta_j, step_j = fit.centre[j + 1], self.coefficients[j], self.direction[j]
            if i == j:
                beta_j = step_j = 0.0
            for index in range(count):
                x_i, x_j = first[index] - mean_i, second[index] - mean_j
                residuals[index] -= x_i * beta_i + x_j * beta_j
                slopes[index] += x_i * step_i + x_j * step_j
        if target > 1:  # Each residual is taken from its own point's scale to the test point's.
            inverses, scale = c.at(points.column(1), start), self.scale
            for index in range(count):
                residuals[index] *= scale * inverses[index]
                slopes[index] *= scale * inverses[index]

    def _rate(self, points: Window, fit: Fit, start: int, count: int) -> int:
        """Write how far down and up the points of a block would put the ends, and their masses.

        Points that are under both floors may be left out. Return how many are written.
        """
        raise NotImplementedError


def _round(values: c.Doubles, size: int, sign: float, point: float, mean: float) -> None:
    """Move distances from `point` outwards by their rounding, as `run` does the ends."""
    error, far = sign * LEVEL_ERROR * (math.fabs(point) + math.fabs(mean)), sign * INF
    error_at_zero, share = 0.0 if point == mean else error, sign * REACH_ERROR
    for index in range(size):
        value = values[index]
        value += share * math.fabs(value) + (error if value != 0.0 else error_at_zero)
        values[index] = value if value == value else far  # NaN, which could stand for anything.
