"""The rungs: the steps 1, 2, 4, 8, ... ahead, and the horizon itself.

What changes slowly with the step is learned at the rungs alone, and interpolated between them.
"""

from __future__ import annotations


def rungs(horizon: int) -> int:
    """Return how many rungs a horizon has."""
    return above(horizon) + 1


def step_of(rung: int, horizon: int) -> int:
    """Return how many steps ahead a rung is."""
    return min(1 << rung, horizon)


def above(ahead: int) -> int:
    """Return the first rung that is at least `ahead` steps ahead."""
    rung = 0
    while (1 << rung) < ahead:
        rung += 1
    return rung


def share(ahead: int, rung: int, horizon: int) -> float:
    """Return the weight at a step of the rung `above` it. The rung below has the rest."""
    if rung == 0:
        return 1.0
    below = 1 << (rung - 1)
    return (ahead - below + 0.0) / (step_of(rung, horizon) - below)


def rate(least: float, count: float, recency: float) -> float:
    """Return the share of a running mean that its `count`-th value renews.

    With a `recency` of 1 it starts as a plain mean. With 2, the i-th value has the weight i, so
    that the errors of a model that had only just begun soon stop counting.
    """
    return max(least, recency / (max(count, 1.0) + recency - 1.0))
