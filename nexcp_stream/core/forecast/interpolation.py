"""The knots: the steps 1, 2, 4, 8, ... ahead, and the horizon itself.

What changes slowly with the step is learned at the knots alone, and interpolated between them.
"""

from __future__ import annotations


def knots(horizon: int) -> int:
    """Return how many knots a horizon has."""
    return above(horizon) + 1


def step_of(knot: int, horizon: int) -> int:
    """Return how many steps ahead a knot is."""
    return min(1 << knot, horizon)


def above(ahead: int) -> int:
    """Return the first knot that is at least `ahead` steps ahead."""
    knot = 0
    while (1 << knot) < ahead:
        knot += 1
    return knot


def share(ahead: int, knot: int, horizon: int) -> float:
    """Return the weight at a step of the knot `above` it. The knot below has the rest."""
    if knot == 0:
        return 1.0
    below = 1 << (knot - 1)
    return (ahead - below + 0.0) / (step_of(knot, horizon) - below)


def rate(least: float, count: float, recency: float) -> float:
    """Return the share of a running mean that its `count`-th value renews.

    With a `recency` of 1 it starts as a plain mean. With 2, the i-th value has the weight i, so
    that the errors of a model that had only just begun soon stop counting.
    """
    return max(least, recency / (max(count, 1.0) + recency - 1.0))
