"""Learning from a row that has unknown features, by a step of expectation maximisation.

Each unknown feature becomes what the row's target and known features predict of it, and the
moments also get the variance that this leaves open. So the row bends no slope, as a running mean
would on a feature that trends, and the moments of the known columns stay exact.
"""

from __future__ import annotations

import math

from .. import c, checks
from . import factor, moments, penalty
from .factor import Factor
from .fit import Fit
from .moments import Moments

LARGEST = checks.LARGEST
# A target more than so many deviations off is an outlier, and says no more about the features.
SURPRISE = 4.0


class Gaps:
    """The unknown columns of one row, given the others. O(d³).

    It factors the moments with the columns in another order: the known features, the target, and
    then the unknown features. The last block of the factor is what the others leave open.
    """

    def __init__(self, size: int) -> None:
        self.size, self.known, self.weight = size, 0, 0.0
        self.factor = Factor(size)
        self.owners = c.zeros("q", size), c.zeros("d", 3 * size)
        self.order, self.whitened = c.integers(self.owners[0]), c.doubles(self.owners[1])
        self.penalties, self.unknown = c.at(self.whitened, size), c.at(self.whitened, 2 * size)

    def fill(self, row: c.Doubles, learned: Moments, fit: Fit) -> None:
        """Replace each NaN in the row. `fit` lends its kind of penalty."""
        self._arrange(row)
        self.weight, means = learned.means.weight, learned.means.rounded
        penalty.write(learned, fit.l2, self.weight, c.at(self.unknown, 1), c.at(self.penalties, 1))
        factor_for_target = penalty.for_few_rows(self.known, self.weight / learned.precision)
        self.penalties[0] = factor_for_target * learned.variance(0) * learned.precision
        for i in range(self.size):
            column, entries = self.order[i], self.factor.row(i)
            for j in range(i + 1):
                entries[j] = learned.products[_place(column, self.order[j])]
            if i < self.known:
                entries[i] += self.penalties[column]
                self.whitened[i] = row[column] - means[column]
        self.factor.factorise()
        self.factor.forward(self.whitened, self.known)
        limit = SURPRISE / math.sqrt(self.weight) if self.weight > 0.0 else 0.0
        self.whitened[self.known - 1] = _within(self.whitened[self.known - 1], limit)
        for i in range(self.known, self.size):
            entries = self.factor.row(i)
            shift = factor.dot(entries, self.whitened, self.known)
            row[self.order[i]] = _within(means[self.order[i]] + shift, LARGEST)
            # From here on the last block is the root of a covariance, with its true diagonal.
            entries[i] = 1.0 / entries[i] if entries[i] else 0.0
            for j in range(self.known, i + 1):
                entries[j] = entries[j] / math.sqrt(self.weight) if self.weight > 0.0 else 0.0

    def add_variance(self, learned: Moments, tag: float, precision: float) -> None:
        """Add what is left open to moments that have just absorbed the row."""
        for i in range(self.known, self.size):
            for j in range(self.known, i + 1):
                covariance = factor.dot(self._open(i), self._open(j), j + 1 - self.known)
                place = _place(self.order[i], self.order[j])
                learned.products[place] += tag * precision * covariance
                if i == j:
                    learned.slow_squares[self.order[i]] += moments.slow(tag) * covariance

    def scatter(self, row: c.Doubles, noise: c.Doubles) -> None:
        """Add what is left open to the row itself, from a standard normal number for each gap."""
        for i in range(self.known, self.size):
            row[self.order[i]] += factor.dot(self._open(i), noise, i + 1 - self.known)

    def _open(self, index: int) -> c.Doubles:
        return c.at(self.factor.row(index), self.known)

    def _arrange(self, row: c.Doubles) -> None:
        first, last = 0, self.size - 1
        for column in range(1, self.size):
            self.unknown[column] = math.isnan(row[column]) != 0
            if self.unknown[column]:
                self.order[last], last = column, last - 1
            else:
                self.order[first], first = column, first + 1
        self.order[first], self.known = 0, first + 1


def _place(i: int, j: int) -> int:
    return moments.triangle(max(i, j)) + min(i, j)


def _within(value: float, limit: float) -> float:
    return 0.0 if math.isnan(value) else min(max(value, -limit), limit)
