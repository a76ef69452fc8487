"""A wide fit at O(d²) a row: conjugate gradients, helped by the inverse of an older matrix.

A new row changes the sums of products by a rank-one term, which an inverse can follow. It also
moves the whole diagonal of the penalty, but only a little, so a few iterations make up for that.
Each answer is checked against the moments themselves, so no error builds up.

The older moments, the *anchor*, and the rows since then are part of the state. The inverse is only
a cache of those. So a restored model continues bit for bit, and predicting changes no later answer.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import c
from . import factor, moments
from .fit import Fit
from .moments import Moments

# An anchor serves for so many rows, and until its tags have faded to this share.
MOST_ROWS = 48
FADED = 0.72
# It is inverted as it will be halfway through its time.
HALFWAY = 0.85
# The square of the error that is accepted, as a share of the fitted values.
TOLERANCE = 1e-22
MOST_ITERATIONS = 30
# A row of a higher leverage than this would cancel too many of the inverse's digits.
MOST_LEVERAGE = 1e6


class Refinement:
    """Follows the moments of a fit with an intercept, and solves it where it can."""

    def __init__(self, features: int, shaped: bool) -> None:
        self.features, self.anchor = features, Moments(features + 1, shaped)
        self.count = -1  # The number of rows since the anchor; negative if there is none.
        self.scale = 1.0  # What is left of the anchor's tags.
        self.followed, self.usable = -1, False  # How many of the rows the inverse has taken in.
        self.inverse: Any = None
        self.owner = c.zeros("d", (2 * MOST_ROWS + 6) * features)
        self.rows = c.doubles(self.owner)
        self.corrections = c.at(self.rows, MOST_ROWS * features)
        self.residual = c.at(self.corrections, MOST_ROWS * features)
        self.step, self.direction = c.at(self.residual, features), c.at(self.residual, 2 * features)
        self.image, self.old = c.at(self.residual, 3 * features), c.at(self.residual, 4 * features)
        self.change = c.at(self.residual, 5 * features)
        # BLAS is handed the same memory as arrays.
        vectors = np.frombuffer(self.owner).reshape(-1, features)
        self.residual_array, self.step_array = vectors[2 * MOST_ROWS], vectors[2 * MOST_ROWS + 1]

    def note(self, learned: Moments, keep: float, rank_one: bool) -> None:
        """Take note of the row that `learned` has just absorbed, after fading by `keep`."""
        self.scale *= keep
        if not rank_one or keep < HALFWAY:
            self.count = -1
        elif self.count < 0 or self.count == MOST_ROWS or self.scale < FADED:
            self.anchor.copy(learned)
            self.count, self.scale, self.followed = 0, 1.0, -1
        else:
            row = c.at(self.rows, self.count * self.features)
            size = math.sqrt(HALFWAY * learned.gain / self.scale)
            for i in range(self.features):
                row[i] = size * learned.means.deviations[i + 1]
            self.count += 1

    def solve(self, fit: Fit, learned: Moments, keep: float) -> bool:
        """Do what ``fit.solve`` does, but for its factor, or return False."""
        if self.count < 0 or keep < FADED or not self._follow(fit):
            return False
        fit.pose(learned, keep, 0.0)
        # The equations are scaled to match the inverse, and then differ from it by `change`.
        unit, beta = HALFWAY / self.scale, fit.coefficients
        for i in range(self.features):
            self.change[i] = unit / keep * fit.penalties[i] - self.old[i]
            self.residual[i] = unit * learned.products[moments.triangle(i + 1)]
            beta[i] = 0.0
        error = self._precondition()
        accepted = TOLERANCE * error
        for _ in range(2):
            self._descend(beta, error, accepted)
            self._measure(fit, learned, keep, unit)
            error = self._precondition()
            if 0.0 <= error <= 4.0 * accepted < math.inf:
                for i in range(self.features):
                    beta[i] += self.step[i]
                return True
        return False

    def _descend(self, beta: c.Doubles, error: float, accepted: float) -> None:
        """Run conjugate gradients. `image` is the direction times the matrix that was inverted."""
        direction, image, change = self.direction, self.image, self.change
        c.move(direction, self.step, self.features)
        c.move(image, self.residual, self.features)
        for _ in range(MOST_ITERATIONS):
            for i in range(self.features):
                self.step[i] = image[i] + change[i] * direction[i]
            curvature = factor.dot(direction, self.step, self.features)
            if not (error > accepted and curvature > 0.0):
                return
            length, before = error / curvature, error
            for i in range(self.features):
                beta[i] += length * direction[i]
                self.residual[i] -= length * self.step[i]
            error = self._precondition()
            carried = error / before
            for i in range(self.features):
                direction[i] = self.step[i] + carried * direction[i]
                image[i] = self.residual[i] + carried * image[i]

    def _measure(self, fit: Fit, learned: Moments, keep: float, unit: float) -> None:
        """Write the residual of the equations anew, from the moments."""
        beta, residual = fit.coefficients, self.residual
        for i in range(self.features):
            row, own = c.at(learned.products, moments.triangle(i + 1) + 1), beta[i]
            for j in range(i):
                residual[j] -= own * row[j]
            left = learned.products[moments.triangle(i + 1)] - factor.dot(row, beta, i + 1)
            residual[i] = left - fit.penalties[i] / keep * own
        for i in range(self.features):
            residual[i] *= unit

    def _precondition(self) -> float:
        """Write the inverse times `residual` to `step`, and return the product of the two."""
        # Positional, which is quicker: the offsets and strides, the upper triangle, and in place.
        self.multiply(
            1.0, self.inverse, self.residual_array, 0.0, self.step_array, 0, 1, 0, 1, 0, 1
        )
        step = self.step
        for index in range(self.followed):
            correction = c.at(self.corrections, index * self.features)
            share = factor.dot(correction, self.residual, self.features)
            for i in range(self.features):
                step[i] -= share * correction[i]
        return factor.dot(self.residual, step, self.features)

    def _follow(self, fit: Fit) -> bool:
        """Bring the inverse up to the latest row, by Sherman and Morrison. Say if it is usable."""
        if self.followed < 0:
            self.usable = self._invert(fit)
            self.followed = 0
        while self.usable and self.followed < self.count:
            c.move(self.residual, c.at(self.rows, self.followed * self.features), self.features)
            leverage = self._precondition()
            self.usable = 0.0 <= leverage < MOST_LEVERAGE
            size = 1.0 / math.sqrt(1.0 + leverage) if self.usable else 0.0
            correction = c.at(self.corrections, self.followed * self.features)
            for i in range(self.features):
                correction[i] = size * self.step[i]
                if self.residual[i] != 0.0 and self.old[i] < 0.0:  # A constant has begun to vary.
                    self.usable = False
            self.followed += 1
        return self.usable

    def _invert(self, fit: Fit) -> bool:
        """Invert the anchor's matrix. `old` gets its penalties, and -1 for a constant feature."""
        fit.solve(self.anchor, HALFWAY, 0.0)
        for i in range(self.features):
            row = fit.factor.row(i)
            if row[i] == 0.0 and self.anchor.products[moments.triangle(i + 2) - 1] != 0.0:
                return False  # Which collinear features are dropped is for the factor to say.
            self.old[i] = fit.penalties[i] if row[i] else -1.0
            row[i] = 1.0 / row[i] if row[i] else 1.0
        linalg, square = factor.linalg(), np.frombuffer(fit.factor.matrix)
        self.multiply = linalg.blas.dsymv
        self.inverse, failure = linalg.lapack.dpotri(square.reshape(self.features, -1).T)
        return not failure

    def state(self) -> dict[str, Any]:
        rows = self.owner[: self.count * self.features]
        return {"anchor": self.anchor.state(), "rows": rows, "scale": self.scale}

    def restore(self, state: Mapping[str, Any]) -> None:
        count, scale = len(state["rows"]) // self.features, float(state["scale"])
        if count > MOST_ROWS or not FADED <= scale <= 1.0:
            raise ValueError("the stored rows of a wide fit are out of range")
        self.anchor.restore(state["anchor"], self.features + 1)
        moments.load(self.rows, state["rows"], count * self.features)
        self.count, self.scale = count, scale
