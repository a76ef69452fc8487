"""The grid on which a series' times lie, inferred from its latest times alone.

Steps of a day or more follow the local clock, where the times are `zones.Stamp`s. Shorter ones
follow the passing of time, so autumn's doubled hour is two steps.
"""

import dataclasses
import functools
import math
import statistics
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import accumulate, islice, pairwise
from itertools import count as counting
from typing import Any, Self

from ..checkpoint.releases import times as releases
from ..core import checks
from . import months, week
from .instants import TimeStyle
from .months import MONTH
from .zones import DAY, HOUR, stamped, wall

WEEK = 7 * DAY
MONDAY = 4 * DAY  # The first of 1970.
# So many times decide what the grid is.
WINDOW = 32
# A time may be off by this share of a step, which allows for the hour of daylight saving in a day.
_SLACK = 0.05
# Times on no grid are looked at again only after so many more, since looking takes time.
_PATIENCE = 16
# So many times in a row before the latest one show that the latest was wrong.
_BEHIND = 3


@dataclasses.dataclass(frozen=True, slots=True)
class Grid:
    """Steps of a fixed length or of months, but for the `closed` slots of the week.

    The slots begin `phase` seconds after Monday's midnight. `is_local` is for steps of a few hours
    that keep their wall times when the clocks change.
    """

    step: float
    months: float = 0
    closed: frozenset[int] = frozenset()
    phase: float = dataclasses.field(default=0.0, compare=False)
    is_local: bool = dataclasses.field(default=False, compare=False)

    @property
    def per_day(self) -> int:
        """The steps in a day, if that has whole steps of a minute or more, or else 0."""
        return 0 if self.step < 60 or DAY % self.step else round(DAY / self.step)

    def place(self, t: float) -> int:
        """Return the number of the step nearest to a time, closed ones included."""
        return round((wall(t) - MONDAY - self.phase) / self.step)

    def is_closed(self, t: float) -> bool:
        return bool(self.closed) and self.place(t) % round(WEEK / self.step) in self.closed

    def opened(self) -> Self:
        """Return this grid with no closed slots."""
        return dataclasses.replace(self, closed=frozenset())

    def closed_as(self, times: Sequence[float]) -> Self:
        """Return this grid with the closed slots that some times show."""
        if not self.per_day:
            return self
        grid = self if self.closed else dataclasses.replace(self, phase=wall(times[-1]) % self.step)
        closed = week.closed_slots(map(grid.place, times), self.per_day)
        return dataclasses.replace(grid, closed=closed)

    def between(self, start: float, end: float) -> tuple[int, bool]:
        """Return the nearest whole number of steps between two times, and whether they fit it."""
        step, gap = self.step, end - start
        if self._follows_wall and not (step <= HOUR and abs(gap - step) < step / 2):
            gap = wall(end) - wall(start)
        steps = round(max(min(gap / step, 1e15), -1e15))
        # The first Fridays of two quarters can be a week more or less than a quarter apart.
        slack = (7.5 * DAY if self.months > 1 else months.SLACK) if self.months else _SLACK * step
        fits = steps > 0 and abs(gap - steps * step) <= slack
        if self.closed:
            before = _open_before(self.closed, slots := round(WEEK / step))
            weeks, slot = divmod((last := self.place(end) % slots) - steps + 1, slots)
            steps = before[last + 1] - before[slot] - weeks * before[-1]
            fits = fits and last not in self.closed
        return steps, fits

    def following(self, times: Sequence[float], count: int, style: TimeStyle) -> list[float]:
        """Return the next `count` times after the last of `times`."""
        last, step = times[-1], self.step
        if not style.dates:
            return [last + offset for offset in self._offsets(last, count)]
        if self.months:
            walls = months.following(list(map(style.wall, times)), self.months, count)
            return list(map(style.at_wall, walls))
        start = style.wall(last)
        if self._follows_wall and step > HOUR:
            # Where the clock skips a step's usual time, that step comes late, and no other does.
            late = (start - style.wall(times[-2])) % step if len(times) > 1 else 0.0
            start -= late if style.at_wall(start - late) == last else 0.0
            return [style.at_wall(start + offset) for offset in self._offsets(last, count)]
        later = (last + step * steps for steps in counting(1))
        if self.closed:
            shift = wall(last) - start  # The slots were counted on the clock of `times`.
            later = (t for t in later if not self.is_closed(style.wall(t) + shift))
        return list(islice(later, count))

    def walls(self, t: float, count: int, style: TimeStyle) -> list[float]:
        """Return the wall times of a step and of the `count` after it, more quickly."""
        start, offsets = wall(t), self._offsets(t, count)
        if self.months:
            return [start, *_coming_months(start, self.months, count)]
        if not self._follows_wall and style.wall(t + offsets[-1]) != start + offsets[-1]:
            return [start, *(style.wall(t + offset) for offset in offsets)]
        return [start, *[start + offset for offset in offsets]]

    def by_seasons(self, t: float, limit: float, style: TimeStyle) -> float:
        """Return the last time up to `limit` that is a whole number of seasons from `t`."""
        season = 168 * self.step  # That is a multiple of 4, 7, 12 and 24.
        if style.dates and not WEEK % self.step:
            season = WEEK if self.step < WEEK else 52 * WEEK
        local = wall(t) + season * ((limit - t) // season)
        moved = style.at(t).at_wall(local)
        return stamped(moved, local - moved)

    def periods(self) -> list[int]:
        """Return the seasons, in steps, that dates on this grid are likely to have."""
        if self.months:
            lengths = [12 / self.months]
        elif self.step < 60:
            lengths = [60 / self.step]
        elif self.step < DAY:
            lengths = [DAY / self.step, WEEK / self.step - len(self.closed)]
            if self.closed:  # Only days of equal length make a daily season.
                before = _open_before(self.closed, 7 * self.per_day)[:: self.per_day]
                days = {end - start for start, end in pairwise(before)} - {0}
                lengths[0] = days.pop() if len(days) == 1 and before[-1] not in days else 0
        elif self.step == DAY:
            lengths = [7 - len(self.closed), round(365.25 * (7 - len(self.closed)) / 7)]
        else:
            lengths = [round(364 * DAY / self.step)] if not self.step % WEEK else []
        return [round(n) for n in lengths if n >= 2 and math.isclose(n, round(n), rel_tol=1e-3)]

    def holds(self, times: Sequence[float], single: float = 0.25) -> bool:
        """Say whether nearly all gaps are whole steps, and the share `single` of them one step."""
        spans = [self.between(start, end) for start, end in pairwise(times)]
        fitting = [steps for steps, fits in spans if fits]
        return len(fitting) >= 0.9 * len(spans) and fitting.count(1) >= single * len(spans)

    @property
    def _follows_wall(self) -> bool:
        return self.step >= DAY or self.is_local or bool(self.closed)

    def _offsets(self, t: float, count: int) -> tuple[float, ...]:
        slot = self.place(t) % round(WEEK / self.step) if self.closed else 0
        return _offsets(self.step, self.closed, slot, count)

    def _state(self) -> list[Any]:
        return [self.step, self.months, sorted(self.closed), self.phase, self.is_local]

    @classmethod
    def restored(cls, state: Sequence[Any] | None) -> Self | None:
        """Return the grid for what `_state` gave, or None for none."""
        if state is None:
            return None
        step, in_months, closed, phase, is_local = state
        grid = cls(
            checks.between("step", step, 0, math.inf, "()"),
            checks.between("months", in_months, 0, math.inf, "[)"),
            frozenset(map(int, closed)),
            checks.number("phase", phase),
            checks.flag("is_local", is_local),
        )
        if grid.closed and not grid.closed < set(range(7 * grid.per_day)):
            raise ValueError("the closed slots are not some of those of a week")
        return grid


@functools.lru_cache(maxsize=64)
def _open_before(closed: frozenset[int], slots: int) -> list[int]:
    """Return how many open slots come before each slot, and at last how many there are."""
    return [0, *accumulate(slot not in closed for slot in range(slots))]


@functools.lru_cache(maxsize=256)
def _offsets(step: float, closed: frozenset[int], slot: int, count: int) -> tuple[float, ...]:
    slots = round(WEEK / step) if closed else 1
    return tuple(islice((n * step for n in counting(1) if (slot + n) % slots not in closed), count))


@functools.lru_cache(maxsize=1024)
def _coming_months(start: float, in_months: float, count: int) -> list[float]:
    return months.following([start], in_months, count)


def infer(times: Sequence[float]) -> Grid | None:
    """Return the grid of some rising times, with any closed weekdays, or None if there is none."""
    gaps = sorted(end - start for start, end in pairwise(times))
    if not gaps:
        return None
    usual = gaps[(len(gaps) - 1) // 4]
    step = statistics.median_low(gap for gap in gaps if abs(gap - usual) <= 2 * _SLACK * usual)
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


def packed(times: Sequence[float]) -> dict[str, Any]:
    """Return times as plain data, with the offsets of any stamps."""
    offsets = array("d", [wall(t) - t for t in times])
    return {"times": array("d", times), "offsets": offsets if any(offsets) else None}


def unpacked(state: Mapping[str, Any]) -> list[float]:
    times = [checks.number("time", t) for t in state["times"]]
    if state["offsets"] is None:
        return times
    pairs = zip(times, state["offsets"], strict=True)
    return [stamped(t, checks.between("offset", offset, -DAY, DAY)) for t, offset in pairs]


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
        grid = self.grid and self.grid._state()
        return packed(self.times) | {"grid": grid, "wait": self._wait, "behind": self._behind}

    def _restore(self, state: Mapping[str, Any]) -> None:
        state = releases.timeline(state)
        self.times = deque(unpacked(state), maxlen=WINDOW)
        self.grid = Grid.restored(state["grid"])
        self._wait = checks.count("wait", state["wait"], 0)
        self._behind = checks.count("behind", state["behind"], 0)
