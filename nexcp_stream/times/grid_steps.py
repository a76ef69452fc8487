"""Lays values on the steps of a grid, with a step for each time that has no value."""

import dataclasses
from collections import deque
from collections.abc import Mapping
from typing import Any

from .grid import Grid
from .inference import WINDOW
from .instants import TimeStyle
from .local_times import UNDATED, LocalTimes
from .table import Table
from .values import Value
from .zones import DAY, HOUR

# A longer gap is shortened by whole seasons, since more empty steps would change nothing.
_LONGEST_GAP = 100_000


class GridSteps:
    """The `steps` that wait for a forecaster. `Placement` chooses the grid and the values."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.style = TimeStyle()
        self.grid: Grid | None = None
        self.steps: deque[Value] = deque()
        self.empty = 0  # How many steps have had no row, outages aside.
        # The times of the latest values that have a step.
        self.times: deque[float] = deque(maxlen=WINDOW)
        # The features of rows without a target after the latest value, by time.
        self._blanks: dict[float, Mapping[str, Any] | None] = {}
        # The times before and after the latest far gap.
        self._jump: tuple[float, float] | None = None

    def local_times(self, t: float, horizon: int) -> LocalTimes:
        """Return what a forecaster is told about the time of a step."""
        found, style = self.grid, self.style
        if found is None or not style.dates:
            return UNDATED
        return LocalTimes(found.walls(t, horizon, style.at(t)), found.step)

    def coming_features(self, count: int) -> list[Mapping[str, Any] | None]:
        """Return the features that rows without a target gave for the next steps, or None."""
        given = self._blanks_by_step(self.times[-1]) if self.times else {}
        return [given.get(step) for step in range(1, count + 1)]

    def _add_blank(self, row: Value) -> None:
        if len(self._blanks) < _LONGEST_GAP:
            self._blanks[row.time] = row.x

    def _steps_to(self, t: float) -> tuple[int, bool]:
        """Return the steps from the latest value to a time, and whether that lies on the grid."""
        found, times = self.grid, self.times
        if found is None or not times:
            return 1, found is not None
        if t - times[-1] == found.step and not (found.closed or found.is_local):
            return 1, True
        steps, fits = found.between(times[-1], t)
        if not fits and HOUR < found.step < DAY:  # A change of the clocks shows which it follows.
            other = dataclasses.replace(found, is_local=not found.is_local)
            if other.between(times[-1], t)[1]:
                self.grid = other
                return other.between(times[-1], t)
        if not fits and len(times) > 1 and (both := found.between(times[-2], t))[1]:
            return both[0] - found.between(times[-2], times[-1])[0], False  # The latest was off.
        return steps, fits

    def _place(self, value: Value, steps: int, *, is_new: bool = True) -> None:
        """Add a value so many steps after the latest. Only a new one counts towards the limit."""
        t, table = value.time, self._table
        is_outage = not table.absent_is_zero and self._jump and self._jump[1] == t
        if is_new and table.fills:
            table.spend(0 if is_outage else steps - 1)
        if steps > 1 and self.grid is not None:
            start = self.times[-1]
            if not is_outage:
                self.empty += max(self._measure(start, t, self.grid)[0] - 1, 0)
            if steps > _LONGEST_GAP:
                start = self.grid.by_seasons(start, t - _LONGEST_GAP * self.grid.step, self.style)
                steps = min(self.grid.between(start, t)[0], 2 * _LONGEST_GAP)
            self._fill(start, steps - 1, 0.0 if table.absent_is_zero else None)
        self.steps.append(value)
        self.times.append(t)
        if self._blanks:
            self._blanks = {later: x for later, x in self._blanks.items() if later > t}

    def _fill(self, start: float, count: int, y: float | None) -> list[float]:
        """Add the steps after `start`, with `y` for those that have no row. Return their times."""
        assert self.grid is not None
        style, given = self.style.at(start), self._blanks_by_step(start)
        known = (
            [*self.times]
            if self.grid.months and self.times and start == self.times[-1]
            else [start]
        )
        times = [style.stamp(t) for t in self.grid.following(known, max(count, 0), style)]
        self.steps += (
            Value(t, None, given[step]) if step in given else Value(t, y)
            for step, t in enumerate(times, 1)
        )
        return times

    def _blanks_by_step(self, start: float) -> dict[int, Mapping[str, Any] | None]:
        found, blanks = self.grid, self._blanks.items()
        return {
            found.between(start, t)[0]: x for t, x in blanks if found and not found.is_closed(t)
        }

    def _measure(self, start: float, end: float, unit: Grid) -> tuple[int, float]:
        """Return the steps of a gap, less those that have had a row, and its seconds if dated."""
        steps = unit.between(start, end)[0] - sum(start < t < end for t in self._blanks)
        return steps, end - start if self.style.dates else 0.0
