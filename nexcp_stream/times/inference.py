"""Finds the grid on which some times lie."""

import math
import statistics
from collections.abc import Sequence
from itertools import pairwise

from . import months
from .grid import SLACK, WEEK, Grid
from .months import MONTH
from .zones import DAY, HOUR, wall

# So many of a series' latest times decide what its grid is.
WINDOW = 32


def infer(times: Sequence[float]) -> Grid | None:
    """Return the grid of some rising times, with any closed weekdays, or None if there is none."""
    gaps = sorted(end - start for start, end in pairwise(times))
    if not gaps:
        return None
    usual = gaps[(len(gaps) - 1) // 4]
    step = statistics.median_low(gap for gap in gaps if abs(gap - usual) <= 2 * SLACK * usual)
    if step >= 0.9 * DAY and abs(step - round(step / DAY) * DAY) <= HOUR:
        step = round(step / DAY) * DAY
    candidates, walls = [Grid(step), Grid(step, is_local=True)], list(map(wall, times))
    if (whole := round(step / MONTH)) and months.are_monthly(walls):
        candidates.insert(0, Grid(whole * MONTH, whole))
    elif round(2 * step / MONTH) == 1 and _is_twice_a_month(walls):
        candidates.insert(0, Grid(MONTH / 2, 0.5))
    elif DAY <= step < WEEK and (days := Grid(DAY).closed_as(times)).closed:
        candidates.insert(0, days)
    if gaps[0] < usual:  # The usual gap may be two steps, where many times are absent.
        candidates.append(Grid(gaps[0]))
    return next((grid for grid in candidates if grid.holds(times)), None)


def infer_sparse(times: Sequence[float]) -> Grid | None:
    """Return the grid, with no closed slots, of times that may fill only a few of its steps."""
    if (grid := infer(times)) or len(times) < 2:
        return grid and grid.opened()
    walls = list(map(wall, times))
    gaps = [end - start for start, end in pairwise(walls)]
    if min(gaps) > MONTH - months.SLACK and months.agreement(walls) >= 0.9:
        whole = math.gcd(*(round(gap / MONTH) for gap in gaps))
        return Grid(whole * MONTH, whole)
    if all(gap > DAY / 2 and abs(gap - round(gap / DAY) * DAY) <= HOUR for gap in gaps):
        return Grid(math.gcd(*(round(gap / DAY) for gap in gaps)) * DAY)
    return Grid(max(math.gcd(*(round(1e6 * (b - a)) for a, b in pairwise(times))), 1) / 1e6)


def _is_twice_a_month(walls: Sequence[float]) -> bool:
    is_fortnightly = all(abs((t - walls[0] + DAY / 2) % (2 * WEEK)) < DAY for t in walls)
    halves = months.halves(walls)
    return not is_fortnightly and all(len(h) > 1 and months.agreement(h) > 0.75 for h in halves)
