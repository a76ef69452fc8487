"""Weighted ranks and quantiles of scores. The test point has the weight 1, and a score of +∞."""

import math

import numpy as np

from ..core.array_checks import Floats


def needed_mass(weights: Floats, level: float) -> float:
    """Return the weight that makes up `level` of the whole, less a slack for rounding."""
    return level * (float(weights.sum()) + 1) * (1 - 1e-12)


def weighted_quantile(scores: Floats, weights: Floats, level: float) -> float:
    """Return the smallest score at which the weights reach the level, or +∞: equation (11)."""
    order = scores.argsort()
    # Over a long vector, a running sum of doubles would drift by more than the slack.
    mass = weights[order].cumsum(dtype=np.longdouble)
    rank = mass.searchsorted(needed_mass(weights, level))
    return float(scores[order[rank]]) if rank < len(scores) else math.inf
