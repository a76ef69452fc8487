"""The full method's one-sided bounds where some stored points are steep.

An ordinary point backs the candidates up to its value as no surprise from above. A steep point's
residual outruns the test point's, so it backs those from its value on. The mass that backs a
candidate then rises and falls, and a bound is the furthest candidate that has enough of it.
"""

from array import array

import numpy as np
from numpy.typing import NDArray


def rearranged(
    values: "array[float]", rates: "array[float]", masses: "array[int]"
) -> "tuple[array[float], array[float], array[int]]":
    """Return the highs, lows and masses of ordinary points that give the same bounds. O(n log n).

    A point is steep if its rate is negative.
    """
    numbers, steep, each = np.asarray(values), np.asarray(rates) < 0, np.asarray(masses)
    highs, from_above = _furthest(numbers, steep, each)
    lows, from_below = _furthest(-numbers, steep, each)
    # Both ends share one array of masses, so each mass is cut wherever either end moves.
    cuts = np.union1d(from_above, from_below)
    return (
        array("d", highs[np.searchsorted(from_above, cuts)].tobytes()),
        array("d", (-lows[np.searchsorted(from_below, cuts)]).tobytes()),
        array("q", np.diff(cuts, prepend=0).tobytes()),
    )


def _furthest(
    values: NDArray[np.float64], steep: NDArray[np.bool_], masses: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return candidates from +∞ down, and the most mass that backs each or any above it."""
    order = np.lexsort((steep, -values))
    changes = np.append(masses[steep].sum(), np.where(steep, -masses, masses)[order])
    backing = np.maximum.accumulate(np.cumsum(changes))
    # Under a level of a half no candidate may have enough. The set is empty, and any end will do.
    backing[-1] = masses.sum()
    return np.append(np.inf, values[order]), backing
