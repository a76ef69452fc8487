"""The ridge penalty on each feature. It depends on the tagged features alone, never on a target.

The penalty is a factor on the feature's slow variance, and an explicit `l2` is that factor. The
default penalises a feature only where the rows say too little about its slope: while there are few
of them for each feature, or where a few rows hold most of its variance. So a trend or a strong
signal keeps its slope.
"""

from __future__ import annotations

import math

from .. import c
from .moments import Moments

# In place of `l2`, this asks for the default.
DEFAULT = -1.0
# The least factor. It makes duplicated features share their slope.
LEAST = 1e-6
# A kurtosis up to this is no sign of spikes. A straight line has 9 under fading weights.
ORDINARY = 30.0
# The factors for a feature that has spikes, and for a flag, which takes two values.
SPIKY, FLAG = 0.5, 0.1
# The most that `_beyond_two_values` is for a flag, and for one that had unknown values filled in.
EXACTLY, NEARLY = 1e-6, 0.25


def write(moments: Moments, l2: float, weight: float, omitted: c.Doubles, out: c.Doubles) -> None:
    """Write each feature's penalty, for rows whose weights in the fit add up to `weight`.

    It is in proportion to their mean precision, so that a factor on all of those changes no fit.
    """
    features, precision = moments.size - 1, moments.precision
    if l2 != DEFAULT:
        for i in range(features):
            out[i] = l2 * moments.variance(i + 1) * precision
        return
    varying, novelty = 0, 0.0
    for i in range(features):
        out[i] = 0.0
        if moments.slow_squares[i + 1] > 0.0 and not omitted[i]:
            varying += 1
            out[i] = _for_spikes(moments, i + 1)
            if out[i] > 0.0:
                novelty = max(novelty, _novelty(moments, i + 1))
    shared = for_few_rows(varying, weight / precision)
    for i in range(features):
        variance = moments.variance(i + 1)
        factor, beyond = shared + out[i], _beyond_two_values(moments, i + 1, variance)
        # The flags of a category add up to 1. Between them they can fit the first row of a new
        # value exactly, so the penalty on that value's own flag is not enough.
        if beyond < NEARLY * variance and moments.slow_means.weight > 2.0:  # Two rows show nothing.
            factor += novelty + (FLAG if beyond < EXACTLY * variance else 0.0)
        out[i] = factor * variance * precision


def for_few_rows(features: int, weight: float) -> float:
    """Return the factor for all: 1 up to one row for each feature, and the least from 1.5."""
    return max(3.0 * features / weight - 2.0, LEAST) if weight > features else 1.0


def is_flag(moments: Moments, column: int) -> bool:
    """Say whether a feature takes two values, apart from any that were filled in."""
    variance = moments.variance(column)
    return moments.shaped and _beyond_two_values(moments, column, variance) < NEARLY * variance


def _for_spikes(moments: Moments, column: int) -> float:
    squares, weight = moments.slow_squares[column], moments.slow_means.weight
    # Among few rows the kurtosis cannot be high, so less of it counts as ordinary.
    ordinary = (ORDINARY if weight >= 3.0 * ORDINARY else max(weight / 3.0, 5.0)) * squares
    actual = moments.fourths[column] * weight  # The kurtosis, times the squares too.
    if not actual > ordinary > 0.0:
        return 0.0
    # A lone row, such as a category's first, gets half of its slope. Three rows get nearly all.
    # So does one in the tail of a feature that varies elsewhere too, since other rows check it.
    others = max(_beyond_two_values(moments, column, squares / weight), 0.0) * weight / squares
    crowd = max(_rows(moments, column), 1.0) * (1.0 + others)
    return (1.0 - ordinary / actual) * (SPIKY + weight / (crowd * crowd * crowd * crowd))


def _novelty(moments: Moments, column: int) -> float:
    """Return 1 for a flag that one recent row has set, and less as that row ages or others join."""
    if not is_flag(moments, column):
        return 0.0
    rows = _rows(moments, column)
    # A lone row counts as its slow weight, whose tenth power is its tag.
    return math.pow(rows, 10.0 if rows < 1.0 else -4.0)


def _rows(moments: Moments, column: int) -> float:
    """Return how many rows hold the variance, in effect: all the weight over the kurtosis."""
    return moments.slow_squares[column] / moments.fourths[column]


def _beyond_two_values(moments: Moments, column: int, variance: float) -> float:
    """Return ``(kurtosis - skewness² - 1) · variance``, which is 0 for two values alone."""
    return moments.fourths[column] - moments.thirds[column] * moments.thirds[column] - variance
