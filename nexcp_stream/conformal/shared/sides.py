"""Which ends of an interval are finite, and the range that the target can take.

A method finds its ends, each at the level `each_end` if it calibrates them apart. `confined` then
opens the end that is not wanted, and clips both.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

from ...core import checks
from ..interval import Interval

Side = Literal["both", "upper", "lower"]
Range = tuple[float, float]
# How the kernels name the sides.
SIGNS = {"both": 0, "upper": 1, "lower": -1}


def checked_side(side: Side) -> Side:
    """Return `side`, which says which ends of an interval are finite."""
    return checks.choice("side", side, ("both", "upper", "lower"))


def checked_range(y_range: Any) -> Range | None:
    """Return the ends of `y_range` as floats, of which one that is None is infinite."""
    if y_range is None:
        return None
    problem = f"y_range must be (low, high) with low < high, got {y_range!r}"
    try:
        low, high = y_range
        low = -math.inf if low in (None, -math.inf) else checks.number("low", low)
        high = math.inf if high in (None, math.inf) else checks.number("high", high)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if low >= high:
        raise ValueError(problem)
    return low, high


def tails(side: Side) -> int:
    """Return how many ends share the miss rate."""
    return 2 if side == "both" else 1


def each_end(level: float, side: Side) -> float:
    """Return the level that each finite end must hold alone."""
    return (1 + level) / 2 if side == "both" else level


def excess(y: float, low: float, high: float, side: Side) -> float:
    """Return how far `y` lies beyond the ends that count, which is negative between them."""
    if side == "both":
        above, below = y - high, low - y
        return above if above >= below else below
    return y - high if side == "upper" else low - y


def confined(interval: Interval, side: Side, y_range: Range | None) -> Interval:
    """Open the end that `side` leaves out and clip both, in place. Return the interval."""
    if side == "upper":
        interval.lower = -math.inf
    elif side == "lower":
        interval.upper = math.inf
    if y_range is not None:
        low, high = y_range
        interval.lower = min(max(interval.lower, low), high)
        interval.upper = min(max(interval.upper, low), high)
    return interval


def clipped(ends: Sequence[float], y_range: Range | None, total: bool) -> Sequence[float]:
    """Clip a number for each step of a forecast. With `total`, each is the sum up to its step."""
    if y_range is None:
        return ends
    low, high = y_range
    if total:
        return [min(max(end, n * low), n * high) for n, end in enumerate(ends, 1)]
    return [low if end < low else high if end > high else end for end in ends]
