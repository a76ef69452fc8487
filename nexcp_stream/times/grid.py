"""The grid on which a series' times lie: its step, and the times of the week that are closed.

Steps of a day or more follow the local clock, where the times are `zones.Stamp`s. Shorter ones
follow the passing of time, so autumn's doubled hour is two steps.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from itertools import accumulate, islice, pairwise
from itertools import count as counting
from typing import Any, Self

from ..core import checks
from . import months, week
from .instants import TimeStyle
from .zones import DAY, HOUR, stamped, wall

WEEK = 7 * DAY
MONDAY = 4 * DAY  # The first of 1970.
# A time may be off by this share of a step, which allows for the hour of daylight saving in a day.
SLACK = 0.05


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
        slack = (7.5 * DAY if self.months > 1 else months.SLACK) if self.months else SLACK * step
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
