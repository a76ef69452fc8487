"""The ends of a full-conformal or jackknife+ interval around a least-squares fit.

Each stored point gives a value for the upper end and one for the lower, and each end is a weighted
order statistic of its values. The points are visited in blocks from the newest, and the search
stops once the weight that is left cannot move either end. For a distribution, each point gives one
value from its signed residual, and all of them are kept.

The window's columns are the tag, the target, and the features.
"""

from __future__ import annotations

import math

from .. import c
from ..linear.fit import Fit
from ..store.sample import Sample
from ..store.tail import Tail
from ..store.window import Window
from . import steep

INF, NAN = float("inf"), float("nan")
BLOCK = 128
# A point whose leverage is this close to 1 is fitted exactly, whatever its target.
EXACT = 1e-9
# Bounds on the rounding in an end, as shares of its reach and of the targets' level.
REACH_ERROR = 1e-12
LEVEL_ERROR = 2e-15


class Ends:
    """Working memory for one search at a time. The answer is left in `lower` and `upper`."""

    def __init__(self) -> None:
        self.low, self.high = Tail(), Tail()
        self.features = -1
        self.masses_owner = c.zeros("q", BLOCK)
        self.masses = c.integers(self.masses_owner)
        self.guess = 0.0  # About how far out the ends are. It alters the speed alone.
        self.shift = self.base = 0.0  # What the intercept adds to each residual and slope.

    def start(self, fit: Fit, row: c.Doubles, tag: float, scale: float, k: int) -> None:
        """Turn to the test point, which is `row` and has `tag`.

        The stored tags count `scale` times, but the one in the slot `k` is 1.
        """
        self.tag, self.scale, self.k = tag, scale, k
        if fit.features > self.features:
            self.owner = c.zeros("d", (fit.features + 5) * BLOCK + 2 * fit.features)
            self.lows = c.doubles(self.owner)
            self.highs, self.residuals = c.at(self.lows, BLOCK), c.at(self.lows, 2 * BLOCK)
            self.slopes, self.leverages = c.at(self.lows, 3 * BLOCK), c.at(self.lows, 4 * BLOCK)
            self.whitened = c.at(self.lows, 5 * BLOCK)
            self.direction = c.at(self.whitened, fit.features * BLOCK)
            self.coefficients = c.at(self.direction, fit.features)
            self.features = fit.features
        fit.influence(c.at(row, 1), self.direction)
        self.bounded = self._prepare(fit, row)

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

    def _prepare(self, fit: Fit, row: c.Doubles) -> bool:
        """Set all that `_project` reads, and say whether any candidate can be refused."""
        raise NotImplementedError

    def _ends(self, points: Window, fit: Fit, row: c.Doubles) -> None:
        raise NotImplementedError

    def _sign(self, points: Window, fit: Fit, start: int, count: int) -> None:
        """Turn a block's residuals into its values for `sample`, as distances from the point.

        If a point is steep, set `steep`, and leave a negative slope for just those that are.
        """
        raise NotImplementedError

    def _find(self, points: Window, fit: Fit) -> None:
        """Find both order statistics, and leave them as the floors of `low` and `high`."""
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
        targets = c.at(points.column(1), start)
        mean, shift, base = fit.centre[0], self.shift, self.base
        for index in range(count):
            residuals[index] = (targets[index] - mean) + shift
            slopes[index] = base
        # Two features to a pass halve the traffic to memory. An odd one out pairs with nothing.
        for i in range(0, fit.features, 2):
            j = min(i + 1, fit.features - 1)
            first, second = c.at(points.column(2 + i), start), c.at(points.column(2 + j), start)
            mean_i, beta_i, step_i = fit.centre[i + 1], self.coefficients[i], self.direction[i]
            mean_j, beta_j, step_j = fit.centre[j + 1], self.coefficients[j], self.direction[j]
            if i == j:
                beta_j = step_j = 0.0
            for index in range(count):
                x_i, x_j = first[index] - mean_i, second[index] - mean_j
                residuals[index] -= x_i * beta_i + x_j * beta_j
                slopes[index] += x_i * step_i + x_j * step_j

    def _rate(self, points: Window, fit: Fit, start: int, count: int) -> int:
        """Write how far down and up the points of a block would put the ends, and their masses.

        Points that are under both floors may be left out. Return how many are written.
        """
        raise NotImplementedError


class FullEnds(Ends):
    """For a fit that includes the test point. O(m·d)."""

    def _prepare(self, fit: Fit, row: c.Doubles) -> bool:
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
            self._find(points, fit)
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


class JackknifeEnds(Ends):
    """For a fit that leaves out the test point. O(m·d²)."""

    def _prepare(self, fit: Fit, row: c.Doubles) -> bool:
        c.move(self.coefficients, fit.coefficients, fit.features)
        self.base, self.shift = fit.inverse_weight, 0.0
        self.moved = fit.predict(c.at(row, 1)) - row[0]  # By the swap.
        return True

    def _ends(self, points: Window, fit: Fit, row: c.Doubles) -> None:
        self._find(points, fit)
        # The ends can cross at levels under a half. The set is then empty, and one point covers it.
        crossed = min(self.low.floor + self.high.floor, 0.0) / 2
        point = fit.predict(c.at(row, 1))
        self.lower = point - (self.low.floor - crossed)
        self.upper = max(point + (self.high.floor - crossed), self.lower)

    def _rate(self, points: Window, fit: Fit, start: int, count: int) -> int:
        self._measure_leverages(points, fit, start, count)
        tags = c.at(points.column(0), start)
        for index in range(count):
            tag = 1.0 if start + index == self.k else tags[index] * self.scale
            free = 1.0 - tag * self.leverages[index]
            if free < EXACT:  # Without this point the fit has no answer for it.
                self.lows[index] = self.highs[index] = INF
                continue
            # Leaving the point out makes this its residual, and lowers the prediction by `pull`.
            residual = self.residuals[index] / free
            pull = tag * self.slopes[index] * residual
            self.lows[index] = math.fabs(residual) + pull
            self.highs[index] = math.fabs(residual) - pull
        c.move(self.masses, c.at_integer(points.masses, start), count)
        return count

    def _sign(self, points: Window, fit: Fit, start: int, count: int) -> None:
        self._measure_leverages(points, fit, start, count)
        tags = c.at(points.column(0), start)
        for index in range(count):
            tag = 1.0 if start + index == self.k else tags[index] * self.scale
            free = 1.0 - tag * self.leverages[index]
            residual = self.residuals[index] / free if free >= EXACT else NAN
            self.residuals[index] = self.moved + residual * (1.0 - tag * self.slopes[index])

    def _measure_leverages(self, points: Window, fit: Fit, start: int, count: int) -> None:
        """Write each point's hat value per unit of tag: the squared length of ``L⁻¹ x``."""
        leverages, base = self.leverages, self.base
        for index in range(count):
            leverages[index] = base
        for i in range(fit.features):
            column = c.at(points.column(2 + i), start)
            out, row, mean = c.at(self.whitened, i * BLOCK), fit.factor.row(i), fit.centre[i + 1]
            for index in range(count):
                out[index] = column[index] - mean
            # Four earlier columns at once, which spares three in four of the writes.
            for quad in range(i >> 2):
                j = 4 * quad
                f0, f1, f2, f3 = row[j], row[j + 1], row[j + 2], row[j + 3]
                e0, e1 = c.at(self.whitened, j * BLOCK), c.at(self.whitened, (j + 1) * BLOCK)
                e2, e3 = c.at(e1, BLOCK), c.at(e1, 2 * BLOCK)
                for k in range(count):
                    out[k] = out[k] - f0 * e0[k] - f1 * e1[k] - f2 * e2[k] - f3 * e3[k]
            for j in range(i & ~3, i):
                earlier, factor = c.at(self.whitened, j * BLOCK), row[j]
                for index in range(count):
                    out[index] -= factor * earlier[index]
            factor = row[i]
            for index in range(count):
                out[index] *= factor
                leverages[index] += out[index] * out[index]


def _round(values: c.Doubles, size: int, sign: float, point: float, mean: float) -> None:
    """Move distances from `point` outwards by their rounding, as `run` does the ends."""
    error, far = sign * LEVEL_ERROR * (math.fabs(point) + math.fabs(mean)), sign * INF
    error_at_zero, share = 0.0 if point == mean else error, sign * REACH_ERROR
    for index in range(size):
        value = values[index]
        value += share * math.fabs(value) + (error if value != 0.0 else error_at_zero)
        values[index] = value if value == value else far  # NaN, which could stand for anything.


def _crossing(size: float, slope: float, limit: float) -> float:
    """Return the v up to which ``|size - slope · v| ≥ v``, or +∞ if that holds at `limit`."""
    if slope <= -1.0 or (slope >= 1.0 and (size == 0.0 or size <= limit * (slope - 1.0))):
        return INF
    return size / (1.0 + slope)
