"""When a forecast series gives up its grid for another, and how many values it keeps for that.

A forecaster counts its seasons in steps, so they would slip if the grid followed every change in
the latest times. The grid is held instead, until the times have changed for good.
"""

from collections import Counter
from collections.abc import Sequence

from .grid import WEEK, Grid
from .inference import WINDOW, infer
from .zones import DAY

FEWEST_KEPT, _KEPT, _MOST_KEPT = 64, 256, 8192
# A weekday closes when it has none of the first number of latest values. Closed steps open when
# one time of day has had a value on the second number of days.
_CLOSES, _OPENS = 64, 3
# To close hours, a long series gives up its older values only for this share of its steps.
_WORTH_CLOSING = 0.1


def capacity(held: Grid | None, count: int, span: float) -> int:
    """Return how many values to keep, given those so far. Closed hours take four weeks to show."""
    if held is not None and held.step >= DAY:
        return _KEPT
    if held is None or not held.per_day or span < 1.1 * held.step * count:
        return FEWEST_KEPT
    return min(max(4 * (7 * held.per_day - len(held.closed)) + 1, _KEPT), _MOST_KEPT)


def first(times: Sequence[float], given: Grid | None) -> Grid | None:
    """Return the grid of a series' first times, whose step may be `given`."""
    found = given or infer(times[-WINDOW:])
    if found is None and len(times) > 4:  # The last time alone may be off the grid.
        found = infer(times[-WINDOW:-1])
    return found and found.closed_as(times)


def again(held: Grid | None, times: Sequence[float], count: int, *, is_given: bool) -> Grid | None:
    """Return the grid for the kept times, the latest of the `count` that the series has had."""
    latest, is_whole = times[-WINDOW:], len(times) >= count
    if not is_whole and len(times) < WINDOW:
        return held
    if not is_given and not (held and held.holds(latest)) and (found := infer(latest)):
        is_alike = held is not None and abs(found.step / held.step - 1) < 0.1
        if not (held and is_alike and (found.step == held.step or held.holds(latest, 0))):
            return found.closed_as(times if held is None else latest)
    return held and _with_closed(held, times, count)


def is_news(held: Grid, found: Grid, times: Sequence[float], count: int) -> bool:
    """Say whether the times have changed, as opposed to having shown their grid only now."""
    only_closes = found.closed > held.closed and not any(map(found.is_closed, times))
    if len(times) < count:
        return not (only_closes and _is_in_first_week(held, count))
    return not only_closes and times[-1] - times[0] >= 5 * WEEK


def _is_in_first_week(held: Grid, count: int) -> bool:
    return count * held.step < WEEK


def _with_closed(held: Grid, times: Sequence[float], count: int) -> Grid:
    if not held.per_day:
        return held
    is_whole = len(times) >= count
    is_daily, is_young = held.step == DAY, is_whole and times[-1] - times[0] < 3 * WEEK
    recent = times[-_CLOSES:] if is_daily else times
    outside = filter(held.is_closed, recent[-WINDOW:] if is_daily else recent)
    by_time_of_day = Counter(held.place(t) % held.per_day for t in outside)
    if max(by_time_of_day.values(), default=0) >= (1 if is_young else _OPENS):
        return held.closed_as(recent)
    found = held.closed_as([t for t in recent if not held.is_closed(t)] or recent)
    more = len(found.closed) - len(held.closed)
    # Once a series has had values all through a week, one empty weekend is only an outage.
    passed = held.between(times[0], times[-1])[0] - found.between(times[0], times[-1])[0]
    is_sure = passed >= 2 * more or len(times) >= _MOST_KEPT or _is_in_first_week(held, count)
    gain = more / (7 * held.per_day - len(held.closed))
    is_enough = len(recent) >= _CLOSES and (is_daily or (is_sure and gain >= _WORTH_CLOSING))
    return found if found.closed > held.closed and (is_whole or is_enough) else held
