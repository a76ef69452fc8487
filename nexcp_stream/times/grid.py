"""The grid on which a series' times lie, inferred from its latest times alone."""

import calendar
import dataclasses
import math
import statistics
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from ..core import checks
from .instants import TimeStyle

DAY = 86_400.0
WEEK = 7 * DAY
MONTH = 365.2425 * DAY / 12
# So many times decide what the grid is.
WINDOW = 32
# A time may be off by this share of a step, which allows for the hour of daylight saving in a day.
_SLACK = 0.05
# Months differ in length, and their first or last working days differ more.
_MONTH_SLACK = 4.6 * DAY
# Times on no grid are looked at again only after so many more, since looking takes time.
_PATIENCE = 16
# So many times in a row before the latest one show that the latest was wrong.
_BEHIND = 3
# Saturday and Sunday, which in UTC may begin a day earlier or later.
_WEEKENDS = frozenset({5, 6}), frozenset({4, 5}), frozenset({6, 0})


@dataclasses.dataclass(frozen=True, slots=True)
class Grid:
    """Steps of a fixed length, of whole months, or of days but for the `closed` weekdays."""

    step: float
    months: int = 0
    closed: frozenset[int] = frozenset()

    def between(self, start: float, end: float) -> tuple[int, bool]:
        """Return the nearest whole number of steps between two times, and whether they fit it."""
        steps = round(min((end - start) / self.step, 1e15))
        slack = _MONTH_SLACK if self.months else _SLACK * self.step
        fits = steps > 0 and abs(end - start - steps * self.step) <= slack
        if self.closed:
            weeks, days = divmod(steps, 7)
            first = _weekday(start)
            rest = sum((first + day) % 7 not in self.closed for day in range(1, days + 1))
            steps = weeks * (7 - len(self.closed)) + rest
            fits = fits and _weekday(end) not in self.closed
        return steps, fits

    def following(self, times: Sequence[float], count: int, style: TimeStyle) -> list[float]:
        """Return the next `count` times after the last of `times`."""
        last, steps = times[-1], range(1, count + 1)
        if self.months and style.dates:
            moments = [style.moment(t) for t in times]
            return _seconds(_following_months(moments, self.months, count), style)
        if self.closed:
            open_days = (d for d in range(1, 7 * count + 1) if self._is_open(last + d * DAY))
            offsets = [DAY * day for day, _ in zip(open_days, steps, strict=False)]
        else:
            offsets = [self.step * step for step in steps]
        if style.dates and not self.step % DAY:  # Days go by the wall clock, in summer too.
            start = style.moment(last)
            return _seconds([start + timedelta(seconds=offset) for offset in offsets], style)
        return [last + offset for offset in offsets]

    def periods(self) -> list[int]:
        """Return the seasons, in steps, that dates on this grid are likely to have."""
        if self.months:
            lengths = [12 / self.months]
        elif self.step < DAY:
            lengths = [DAY / self.step, WEEK / self.step] if self.step >= 60 else [60 / self.step]
        elif self.step == DAY:
            days = 7 - len(self.closed)
            lengths = [days, round(365.25 * days / 7)]
        else:
            lengths = [round(364 * DAY / self.step)] if not self.step % WEEK else []
        return [round(n) for n in lengths if n >= 2 and math.isclose(n, round(n), rel_tol=1e-3)]

    def _is_open(self, t: float) -> bool:
        return _weekday(t) not in self.closed


def infer(times: Sequence[float]) -> Grid | None:
    """Return the grid of some rising times, or None if they lie on none."""
    gaps = sorted(end - start for start, end in pairwise(times))
    if not gaps:
        return None
    usual = gaps[(len(gaps) - 1) // 4]
    step = statistics.median_low(gap for gap in gaps if abs(gap - usual) <= 2 * _SLACK * usual)
    if step >= 0.9 * DAY and abs(step - round(step / DAY) * DAY) <= 3600:
        step = round(step / DAY) * DAY
    candidates = [Grid(step)]
    if (months := round(step / MONTH)) and _is_monthly(times, gaps):
        candidates.insert(0, Grid(months * MONTH, months))
    elif DAY <= step < WEEK and (closed := _closed_days(times)):
        candidates.insert(0, Grid(DAY, 0, closed))
    if gaps[0] < usual:  # The usual gap may be two steps, where many times are absent.
        candidates.append(Grid(gaps[0]))
    return next((grid for grid in candidates if _holds(grid, times)), None)


def _holds(grid: Grid, times: Sequence[float]) -> bool:
    """Say whether nearly all gaps are whole steps, and a fair share of them one step."""
    spans = [grid.between(start, end) for start, end in pairwise(times)]
    fitting = [steps for steps, fits in spans if fits]
    return len(fitting) >= 0.9 * len(spans) and 4 * fitting.count(1) >= len(spans)


def _is_monthly(times: Sequence[float], gaps: Sequence[float]) -> bool:
    """Tell months from a fixed number of days, such as 28 or 30, which drifts through them."""
    if gaps[-1] - gaps[0] < DAY / 2 and len(gaps) > 2:  # No four months are all of one length.
        return abs(gaps[0] - 365 * DAY) < DAY / 2
    drift = [(t - times[0] + MONTH / 2) % MONTH for t in times]
    return max(drift) - min(drift) <= 2 * _MONTH_SLACK


def _closed_days(times: Sequence[float]) -> frozenset[int]:
    """Return the days of the week that the times have passed over too often for chance."""
    unseen = frozenset(range(7)) - set(map(_weekday, times))
    span = times[-1] - times[0]
    if span >= 3 * WEEK:
        return unseen
    passed = {_weekday(times[0] + day * DAY) for day in range(round(span / DAY))}
    return next((days for days in _WEEKENDS if days <= unseen & passed), frozenset())


def _weekday(t: float) -> int:
    """Return the day of the week, with 0 for Monday.

    A local midnight up to four hours east of UTC counts as its own day, in summer and in winter.
    """
    return int((t + 4.25 * 3600) // DAY + 3) % 7


def _following_months(moments: Sequence[datetime], months: int, count: int) -> list[datetime]:
    """Continue dates by the first rule for the day of the month that all of them follow."""
    last = moments[-1]

    def days(year: int, month: int) -> list[int]:
        length = calendar.monthrange(year, month)[1]
        working = [d for d in range(1, length + 1) if calendar.weekday(year, month, d) < 5]
        return [min(max(each.day for each in moments), length), length, working[-1], working[0]]

    hits = [[day == each.day for day in days(each.year, each.month)] for each in moments]
    # A holiday may move a working day now and then. Month ends win a tie with a fixed day.
    rule = max((1, 0, 2, 3), key=lambda rule: sum(row[rule] for row in hits))
    later = (
        divmod(12 * last.year + last.month - 1 + months * step, 12) for step in range(1, count + 1)
    )
    return [last.replace(year, month + 1, days(year, month + 1)[rule]) for year, month in later]


def _seconds(moments: Sequence[datetime], style: TimeStyle) -> list[float]:
    epoch = datetime(1970, 1, 1)
    return [each.timestamp() if style.zone else (each - epoch).total_seconds() for each in moments]


class Timeline:
    """The latest times at which a series had a value, and their grid."""

    __slots__ = ("_behind", "_wait", "grid", "times")

    def __init__(self) -> None:
        self.times: deque[float] = deque(maxlen=WINDOW)
        self.grid: Grid | None = None
        self._wait = self._behind = 0

    def locate(self, t: float) -> tuple[int, Grid | None]:
        """Return the steps from the latest value to `t`, and the grid once `t` has joined.

        A time that is on no grid, is repeated or goes back is one step on. Nothing changes.
        """
        times, grid = self.times, self.grid
        if not times or t <= times[-1] or self._wait:
            return 1, grid
        if grid is not None:
            if t - times[-1] == grid.step and not grid.closed:
                return 1, grid
            # A young grid may still turn out to be another, as days turn out to be working days.
            if len(times) == WINDOW and grid.between(times[-1], t) == (1, True):
                return 1, grid
        grid = infer([*times, t])
        return (1 if grid is None else max(grid.between(times[-1], t)[0], 1)), grid

    def advance(self, t: float, grid: Grid | None) -> None:
        """Take a time that had a value, with the grid that `locate` gave for it."""
        times = self.times
        if times and t <= times[-1]:
            self._behind += t < times[-1]
            if self._behind < _BEHIND:
                return
            times.clear()
        times.append(t)
        self.grid, self._behind = grid, 0
        if grid is None and len(times) == WINDOW:
            self._wait = self._wait - 1 if self._wait else _PATIENCE

    def _state(self) -> dict[str, Any]:
        grid = self.grid
        return {
            "times": array("d", self.times),
            "grid": grid and [grid.step, grid.months, sorted(grid.closed)],
            "wait": self._wait,
            "behind": self._behind,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.times = deque((checks.number("time", t) for t in state["times"]), maxlen=WINDOW)
        if state["grid"] is not None:
            step, months, closed = state["grid"]
            step = checks.between("step", step, 0, math.inf, "()")
            self.grid = Grid(step, checks.count("months", months, 0), frozenset(map(int, closed)))
        self._wait = checks.count("wait", state["wait"], 0)
        self._behind = checks.count("behind", state["behind"], 0)
