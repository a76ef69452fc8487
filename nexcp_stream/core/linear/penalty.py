"""The ridge penalty on each feature. It depends on the tagged features alone, never on a target.

An explicit `l2` is a factor on the feature's slow variance. The default penalises a feature only
where the rows say too little about its slope: while there are few of them for each feature, or
where a few rows hold most of its variance. So a trend or a strong signal keeps its slope.
"""

from __future__ import annotations

from .. import c
from .moments import Moments

# In place of `l2`, this asks for the default.
DEFAULT = -1.0
# The least factor on the variance. It makes duplicated features share their slope.
LEAST = 1e-6
# A kurtosis up to this is no sign of spikes. Under fading weights, a straight line has 9.
ORDINARY = 12.0
# The factor on the variance of a feature that has spikes.
SPIKY = 0.3


def write(moments: Moments, l2: float, weight: float, omitted: c.Doubles, out: c.Doubles) -> None:
    """Write each feature's penalty, for tags that add up to `weight`."""
    features = moments.size - 1
    if l2 != DEFAULT:
        for i in range(features):
            out[i] = l2 * moments.variance(i + 1)
        return
    varying = 0
    for i in range(features):
        varying += moments.slow_squares[i + 1] > 0.0 and not omitted[i]
    shared = for_few_rows(varying, weight)
    for i in range(features):
        out[i] = shared * moments.variance(i + 1) + _for_spikes(moments, i + 1)


def for_few_rows(features: int, weight: float) -> float:
    """Return the factor on every variance: 1 up to a row for each unknown, and least from two."""
    return max(2.0 * (features + 1) / weight - 1.0, LEAST) if weight > features + 1 else 1.0


def _for_spikes(moments: Moments, column: int) -> float:
    squares, weight = moments.slow_squares[column], moments.slow_means.weight
    # Among few rows the kurtosis cannot be high, so less of it counts as ordinary.
    ordinary = (ORDINARY if weight >= 3.0 * ORDINARY else weight / 3.0) * squares
    actual = moments.fourths[column] * weight  # The kurtosis, times the squares too.
    if not actual > ordinary > 0.0:
        return 0.0
    # In effect, so many rows hold the variance. It is all the weight over the kurtosis.
    rows, excess = squares / moments.fourths[column], 1.0 - ordinary / actual
    # A lone row, such as a category's first, gets half of its slope. Three rows get nearly all.
    square = max(rows * rows, 1.0)
    return excess * squares * (SPIKY / weight + 1.0 / (square * square))
