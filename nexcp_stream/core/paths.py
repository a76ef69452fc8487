"""The scores of a forecast that depend on several steps: its total, and its worst step.

With the errors e_1 .. e_h of one forecast, and sizes s_i and S_i that were fixed when it was made:

    total            E_h = e_1 + .. + e_h
    path             max over i of |e_i| / s_i
    path of totals   max over i of |E_i| / S_i

A bound on a path's score holds all its steps together. For a bound on one side alone, the error
towards that side takes the place of the absolute error.

References
----------
Diquigiovanni, Fontana and Vantini (2021), *The Importance of Being a Band*, arXiv:2102.06746.
"""

from __future__ import annotations

import math

from . import c

INF = float("inf")
# The kinds of score. The kind that a call asks for is `total + 2 * joint`.
STEP, TOTAL, PATH, PATH_OF_TOTALS, KINDS = range(5)
# A tally is the total and the two paths' scores so far, and has `TALLY` numbers.
SUM, WORST, WORST_TOTAL, TALLY = range(4)


def begin(tally: c.Doubles) -> None:
    """Make this the tally of a forecast of which no step has come."""
    tally[SUM], tally[WORST], tally[WORST_TOTAL] = 0.0, -INF, -INF


def add(tally: c.Doubles, error: float, size: float, total_size: float, sign: float) -> bool:
    """Take the next step's error, which is NaN if it has no value. Say whether all had one."""
    tally[SUM] += error
    if math.isnan(tally[SUM]):
        return False
    tally[WORST] = max(tally[WORST], towards(sign, error) / size)
    tally[WORST_TOTAL] = max(tally[WORST_TOTAL], towards(sign, tally[SUM]) / total_size)
    return True


def towards(sign: float, error: float) -> float:
    """Return an error's score: `sign` is 1 for upper bounds, -1 for lower ones, and 0 for both."""
    return sign * error if sign else math.fabs(error)
