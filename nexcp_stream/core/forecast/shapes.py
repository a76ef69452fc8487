"""The distribution of scaled errors at each knot, as decayed histograms.

A score z falls at the place z / (|z| + BEND), between -1 and 1, which is cut into equal bins. So
the bins are narrow near 0, and the outer ones reach to infinity.
"""

from __future__ import annotations

import math
from typing import Any

from .. import c
from ..adaptive import average

HALF, BINS, BEND = 32, 64, 3.0
# A histogram is followed by its sum.
WIDTH = BINS + 1
# How many errors a heavy-tailed curve is worth, which is the prior of each histogram.
CURVE = 175.0
# The curve has lost half of its worth when there are this many one-step errors.
OUTGROWN = 600.0
# The curve is Burr's: the share (1 + (z / width) ** power) ** -tail of the scores is beyond ±z.
CURVE_WIDTH, CURVE_POWER, CURVE_TAIL = 6.7, 1.3, 11.0
# The largest error of a path varies less than a single one, the more so at each knot.
NARROWING, CURVES = 0.15, 12

OWNER = c.zeros("d", CURVES * HALF)
MASSES = c.doubles(OWNER)


def _tabulate() -> None:
    """Write the curve's mass in each bin of one side, from the outside in, for paths at a knot."""
    for knot in range(CURVES):
        beyond = 0.0
        for index in range(HALF):
            score = math.pow(_score(index + 1.0), 1.0 + NARROWING * knot)
            base = 1.0 + math.pow(score / CURVE_WIDTH, CURVE_POWER)
            share = 0.5 * math.pow(base, -CURVE_TAIL)
            MASSES[knot * HALF + index], beyond = share - beyond, share


class Shapes:
    """A histogram for each knot. Those of `paths` hold scores that are never negative."""

    def __init__(self, knots: int, decay: float, paths: bool) -> None:
        self.knots, self.decay, self.paths = knots, decay, paths
        self.owner = c.zeros("d", knots * WIDTH)
        self.counts = c.doubles(self.owner)

    def errors(self) -> float:
        """Return the weight of the one-step errors."""
        return self.counts[BINS]

    def fade(self, knot: int) -> None:
        counts, decay = c.at(self.counts, knot * WIDTH), self.decay
        for index in range(WIDTH):
            # The bound keeps an unused bin clear of subnormal numbers, which are slow.
            counts[index] = decay * counts[index] if counts[index] > 1e-30 else 0.0

    def add(self, knot: int, score: float, weight: float) -> None:
        counts = c.at(self.counts, knot * WIDTH)
        size = average.clip(math.fabs(score), 1e9)
        depth = min(c.truncate(HALF * BEND / (size + BEND)), HALF - 1)
        counts[depth if score < 0.0 else BINS - 1 - depth] += weight
        counts[BINS] += weight

    def reach(self, knot: int, ahead: int, tail: float, upward: bool) -> float:
        """Return how far from 0, up or down, the share `tail` of the scores lies beyond."""
        own = c.at(self.counts, knot * WIDTH)
        curve = c.at(MASSES, min(knot, CURVES - 1) * HALF if self.paths else 0)
        worth = 1.0 / math.sqrt(ahead)  # The errors of a far step overlap.
        prior = CURVE / (1.0 + self.errors() * self.errors() / (OUTGROWN * OUTGROWN))
        left = tail * (worth * own[BINS] + prior)
        prior *= 2.0 if self.paths else 1.0
        for depth in range(HALF if self.paths else BINS):
            here = BINS - 1 - depth if upward else depth
            mass = worth * own[here] + prior * curve[min(here, BINS - 1 - here)]
            if mass >= left and mass > 0.0:
                return _score(depth + left / mass)
            left -= mass
        return 0.0

    def state(self) -> Any:
        return self.owner[:]

    def restore(self, state: Any) -> None:
        average.load(self.counts, state, self.knots * WIDTH)


def _score(depth: float) -> float:
    """Return the score that lies `depth` bins from the upper end."""
    place = 1.0 - depth / HALF
    return BEND * place / max(1.0 - math.fabs(place), 1e-9)


_tabulate()
