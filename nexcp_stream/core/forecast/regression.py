"""A robust Bayesian regression of one column's innovations on those of the others.

Each slope has a normal prior whose variance follows the slope's own size, as in automatic relevance
determination (MacKay, 1992). So a clear effect is kept whole, and a doubtful one is shrunk. Large
residuals get Huber's weights (1964). The slopes follow the solution by Gauss-Seidel sweeps.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average

DECAY, SIZE_RATE, LOSS_RATE = 0.9997, 0.005, 0.002
# A residual counts by its square up to this many times the usual one.
HUBER = 3.0
# The prior variance of a slope that seems to be 0, in units of its sampling variance.
PRIOR = 1.0
# Each column starts with one made-up row without effect, of this share of its range.
NO_EFFECT = 0.15
# The sweeps with each row while the regression is young. Later there is one.
SWEEPS = 3
# What is kept for each column: its sum of products with the target, its slope, the slope's
# variance, and the slope that is in use.
TARGET, SLOPE, VARIANCE, USED, KEPT = range(5)
TINY = 1e-120


class Regression:
    """Its share of the effect is `offset` plus the `USED` slopes times the columns."""

    def __init__(self) -> None:
        self.width = 0
        self.offset = 0.0
        self.size = 0.0  # The mean absolute residual.
        self.loss = 0.0  # The mean logarithm of the residuals, in the units of the series.
        self.sign = self.echo = 0.0  # The latest residual's sign, and how often signs repeat.
        self.owner = c.zeros("d", 0)
        self.widen(0)

    def widen(self, width: int) -> None:
        """Add columns that have been 0 so far. Each has `KEPT` numbers and then its products."""
        self.owner = c.grown(self.owner, _start(width) + 1)
        self.cells, self.width = c.doubles(self.owner), width

    def column(self, index: int) -> c.Doubles:
        return c.at(self.cells, _start(index))

    def learn(self, row: c.Doubles, target: float, stretch: float, count: float) -> None:
        """Add the `count`-th row. `stretch` is the series' change for a unit of the target."""
        residual = target
        for i in range(self.width):
            residual -= self.column(i)[SLOPE] * row[i]
        size = min(math.fabs(residual), 1e120)
        limit = HUBER * self.size if self.size > TINY and count > 4.0 else size
        weight = limit / size if size > limit else 1.0
        size = min(size, HUBER * limit)
        self.size += max(SIZE_RATE, 2.0 / (count + 1.0)) * (size - self.size)
        loss = math.log(max(stretch * (size + 0.5 * self.size), TINY))
        self.loss += max(LOSS_RATE, 1.0 / count) * (loss - self.loss)
        sign = 1.0 if residual > 0.0 else -1.0 if residual < 0.0 else 0.0
        self.echo += max(SIZE_RATE, 1.0 / (count + 5.0)) * (sign * self.sign - self.echo)
        self.sign = sign
        for i in range(self.width):
            own, weighted = self.column(i), weight * row[i]
            own[TARGET] = average.flush(DECAY * own[TARGET] + weighted * target)
            for j in range(i + 1):
                own[KEPT + j] = average.flush(DECAY * own[KEPT + j] + weighted * row[j])

    def solve(self, ranges: c.Doubles, young: bool) -> None:
        """Move the slopes toward the solution, given the range of each column."""
        # Residuals that resemble the one before tell less than independent ones do.
        echo = min(max(1.3 * self.echo, 0.0), 0.97)
        noise = max(1.25 * self.size, TINY) * math.sqrt(1.0 + echo / (1.05 - echo))
        for _ in range(SWEEPS if young else 1):
            for i in range(self.width):
                own = self.column(i)
                square = own[KEPT + i] + NO_EFFECT * NO_EFFECT * ranges[i] * ranges[i]
                if not square > TINY:
                    own[SLOPE] = own[VARIANCE] = 0.0
                    continue
                rest = own[TARGET]
                for j in range(self.width):
                    product = own[KEPT + j] if j < i else self.column(j)[KEPT + i]
                    rest -= product * self.column(j)[SLOPE] if j != i else 0.0
                ratio = min(math.fabs(own[SLOPE]) * math.sqrt(square) / noise, 1e6)
                precision = square * (1.0 + 1.0 / (ratio * ratio + PRIOR))
                own[SLOPE] = average.clip(rest / precision, 1e150)
                own[VARIANCE] = min(noise * noise / precision, 1e300)

    def use(self, share: float, levels: c.Doubles) -> None:
        """Put a share of the slopes to use. The effect at the columns' `levels` stays as it is."""
        for i in range(self.width):
            own = self.column(i)
            self.offset = average.clip(
                self.offset + (own[USED] - share * own[SLOPE]) * levels[i], 1e250
            )
            own[USED] = share * own[SLOPE]

    def effect(self, row: c.Doubles) -> float:
        """Return the slopes in use times a row, without the offset."""
        total = 0.0
        for i in range(self.width):
            total += self.column(i)[USED] * row[i]
        return total

    def variance(self, row: c.Doubles) -> float:
        """Return the variance of the slopes times a row, as if their errors were independent."""
        total = 0.0
        for i in range(self.width):
            total += self.column(i)[VARIANCE] * row[i] * row[i]
        return min(total, 1e250)

    def state(self) -> dict[str, Any]:
        return {
            "sums": [self.size, self.offset, self.loss, self.sign, self.echo],
            "columns": self.owner[: _start(self.width)],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Call `widen` first."""
        size, *sums = state["sums"]
        self.size = average.stored(size, 0.0, 1e300)
        self.offset, self.loss, self.sign, self.echo = [
            average.stored(each, -1e300, 1e300) for each in sums
        ]
        average.load(self.cells, state["columns"], _start(self.width))


def _start(index: int) -> int:
    return index * KEPT + (index * (index + 1) >> 1)
