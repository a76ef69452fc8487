"""The draw of K, the point that exchanges its tag with the test point: the paper's equation (17).

K is point i with the probability of its normalised weight, and is independent of the data.
"""

from __future__ import annotations

import math

from .. import c
from ..store.window import Window

MASK = 2**64 - 1
# The constants of the SplitMix64 generator (Steele, Lea and Flood, 2014).
STEP, FIRST, SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def uniform(seed: int, n: int) -> float:
    """Return a number in [0, 1) that depends on nothing but a 64-bit seed and n."""
    return math.ldexp(_mixed((_mixed(seed) + (n + 1) * STEP) & MASK) >> 11, -53)


def normal(seed: int, n: int) -> float:
    """Return a standard normal number in the same way, by the method of Box and Muller."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(seed, 2 * n)))
    return radius * math.cos(2.0 * math.pi * uniform(seed, 2 * n + 1))


def draw_k(points: Window, elapsed: float, draw: float) -> int:
    """Return K as its lag n + 1 - K: where a uniform `draw` falls in the weights, newest first."""
    test = points.test_mass(elapsed)
    position = draw * (points.total + test) - test
    if position < 0.0 or points.total == 0:
        return 0
    left = min(c.truncate(position), points.total - 1)
    slot, steps = points.slot(points.size - 1), 1
    while points.masses[slot] <= left:
        left -= points.masses[slot]
        slot = (slot or points.capacity) - 1
        steps += 1
    return steps


def _mixed(bits: int) -> int:
    bits = ((bits ^ (bits >> 30)) * FIRST) & MASK
    bits = ((bits ^ (bits >> 27)) * SECOND) & MASK
    return bits ^ (bits >> 31)
