"""The prequential method around our own fit, over the rows of a table in one compiled loop."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import c, checks
from .linear.features import Table
from .linear.least_squares import LeastSquares
from .store.sample import outward
from .store.scores import Scores

LARGEST = checks.LARGEST


def prequential(
    fit: LeastSquares,
    scores: Scores,
    level: float,
    table: Table,
    targets: Any,
    ends: Any,
    start: int,
    stop: int,
) -> int:
    """Be a `conformal.base.Sweep`. Scores that are not folded give each end at `level`."""
    if fit is None or scores is None or table is None:  # Compiled code would not notice.
        raise TypeError("a sweep needs a fit, scores and a table")
    if not np.asarray(targets).dtype == np.asarray(ends).dtype == np.float64:
        raise TypeError("the targets and the ends must be arrays of doubles")
    if not 0 <= start <= stop <= min(table.height, len(targets), len(ends) // 3):
        raise ValueError("the rows to sweep are out of range")
    ys, out = c.doubles(targets), c.doubles(ends)
    for index in range(start, stop):
        row = table.row(index)
        for column in range(table.width):
            if not math.fabs(row.cells[column]) <= LARGEST:  # It is unknown, or an error.
                return index
        point = fit.predict(row, 0.0)
        if not math.isfinite(point):
            return index
        above = scores.radius(level, point)
        below = above if scores.folded else outward(point, -scores.lower(level, 1.0))
        out[3 * index], out[3 * index + 1], out[3 * index + 2] = point, point - below, point + above
        if not math.isnan(ys[index]):
            fit.learn(row, ys[index], 1.0, 1.0)
            scores.add(ys[index] - point, 1.0, 1.0)
    return stop
