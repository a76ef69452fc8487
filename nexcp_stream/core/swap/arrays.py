"""The exact least-squares intervals on arrays, for any weights and tags."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import c
from ..linear.fit import Fit
from ..linear.moments import Moments
from ..store.window import Window
from .ends import Ends


def exact_ends(
    search: Ends, rows: ArrayLike, y: ArrayLike, weights: ArrayLike, tags: ArrayLike, level: float
) -> tuple[float, float]:
    """Return the ends for the last of the n + 1 `rows`, with no intercept and no penalty.

    The caller has already exchanged the `tags`.
    """
    # One row to a point, as the window has them, and then its weight.
    table = np.column_stack([tags, np.append(y, 0), rows, np.append(weights, 1.0)])
    table[:, 0] /= table[:, 0].max() or 1.0
    owner, size, width = table.astype(float).ravel(), len(table) - 1, table.shape[1] - 1
    points = Window(1.0, None, False, width)
    moments, fit = Moments(width - 1), Fit(width - 2, 0.0, False)
    row = c.doubles(owner)
    for _ in range(size):
        points.age(1.0)
        slot = points.push(row[width], 1.0)
        for column in range(width):
            points.column(column)[slot] = row[column]
        moments.absorb(moments, 1.0, c.at(row, 1), row[0])
        row = c.at(row, width + 1)
    fit.solve(moments, 1.0, 0.0)
    row[1] = fit.predict(c.at(row, 2))
    search.start(fit, moments, c.at(row, 1), row[0], 1.0, -1)
    search.run(points, fit, c.at(row, 1), points.reach(level, 1.0))
    return search.lower, search.upper
