"""The exact least-squares intervals on arrays, for any weights and tags.

There is no intercept and no penalty. `tags` has n + 1 entries, which the caller has already
exchanged. Each function returns the lower end, the upper end, and the prediction from the n points.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import c
from ..linear.fit import Fit
from ..linear.moments import Moments
from ..store.window import Window
from .ends import FullEnds, JackknifeEnds


class _Problem:
    """The n points in a window and fitted, and the test point in `row`."""

    def __init__(
        self, X: ArrayLike, y: ArrayLike, x: ArrayLike, weights: ArrayLike, tags: ArrayLike
    ) -> None:
        # One row to a point, as the window has them, and then its weight.
        table = np.column_stack([tags, np.append(y, 0), np.vstack([X, x]), np.append(weights, 1.0)])
        table[:, 0] /= table[:, 0].max() or 1.0
        self.owner = table.astype(float).ravel()
        size, width = len(table) - 1, table.shape[1] - 1
        self.points = Window(1.0, None, False, width)
        self.moments, self.fit = Moments(width - 1), Fit(width - 2, 0.0, False)
        row = c.doubles(self.owner)
        for _ in range(size):
            self.points.age(1.0)
            slot = self.points.push(row[width], 1.0)
            for column in range(width):
                self.points.column(column)[slot] = row[column]
            self.moments.absorb(self.moments, 1.0, c.at(row, 1), row[0])
            row = c.at(row, width + 1)
        self.tag, self.row = row[0], c.at(row, 1)
        self.fit.solve(self.moments, 1.0, 0.0)
        self.row[0] = self.fit.predict(c.at(self.row, 1))


def full_ends(
    X: ArrayLike, y: ArrayLike, x: ArrayLike, weights: ArrayLike, tags: ArrayLike, level: float
) -> tuple[float, float, float]:
    problem, search = _Problem(X, y, x, weights, tags), FullEnds()
    points, fit = problem.points, problem.fit
    problem.moments.absorb(problem.moments, 1.0, problem.row, problem.tag)
    fit.solve(problem.moments, 1.0, 0.0)
    search.start(fit, problem.row, problem.tag, 1.0, -1)
    search.run(points, fit, problem.row, points.reach(level, 1.0))
    return search.lower, search.upper, problem.row[0]


def jackknife_ends(
    X: ArrayLike, y: ArrayLike, x: ArrayLike, weights: ArrayLike, tags: ArrayLike, level: float
) -> tuple[float, float, float]:
    problem, search = _Problem(X, y, x, weights, tags), JackknifeEnds()
    points, fit = problem.points, problem.fit
    search.start(fit, problem.row, problem.tag, 1.0, -1)
    search.run(points, fit, problem.row, points.reach(level, 1.0))
    return search.lower, search.upper, problem.row[0]
