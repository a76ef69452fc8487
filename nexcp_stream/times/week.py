"""Which days of the week are the steps of a daily series that is forecast.

A forecaster counts its seasons in steps, so they would slip if these days followed every change in
the latest times. The days are held instead. When they have changed for good, the series starts
again from the values that it has kept.
"""

from collections.abc import Sequence

from . import grid
from .grid import DAY, Grid

# So many of the latest values are kept to start again from.
KEPT = 256
# A weekday closes when it has none of the first number of latest values. Closed ones open when they
# have the second number of the latest `grid.WINDOW`.
_CLOSES, _OPENS = 64, 3
_EVERY_DAY = Grid(DAY)


def is_daily(found: Grid | None) -> bool:
    return found is not None and found.step == DAY


def is_closed(found: Grid | None, t: float) -> bool:
    """Say whether a time is on a weekday that is no step."""
    return found is not None and bool(found.closed) and not found.between(t - DAY, t)[1]


def is_known(found: Grid | None, first: float, last: float, count: int) -> bool:
    """Say whether so many first values show the week. A closed weekday takes three weeks to."""
    return not is_daily(found) or not count <= round((last - first) / DAY) <= 21


def holds(held: Grid | None, found: Grid | None, latest: float, t: float) -> bool:
    """Say whether a series keeps its grid at the time `t`, although its times suggest `found`."""
    return is_daily(held) and is_daily(found or held) and _EVERY_DAY.between(latest, t)[1]


def changed(held: Grid, times: Sequence[float]) -> Grid | None:
    """Return the new grid, if the weekdays of the kept `times` have changed for good."""
    opens = sum(is_closed(held, t) for t in times[-grid.WINDOW :]) >= _OPENS
    found = grid.infer(times[-_CLOSES:])
    if found is None or not is_daily(found):
        return _EVERY_DAY if opens else None
    return found if opens or (len(times) >= _CLOSES and found.closed > held.closed) else None
