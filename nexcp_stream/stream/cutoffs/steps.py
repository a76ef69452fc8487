"""How many steps a forecast's time lies after its cutoff."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from typing import Any

from ...times.grid import Grid
from ...times.inference import WINDOW, infer
from ...times.instants import TimeStyle
from ...times.values import packed_times, unpacked_times
from ...times.zones import DAY, wall


class Steps:
    """The times that one key's forecasts are for, and their grid.

    A step is never less than the number of those times since the cutoff. That alone counts where
    they lie on no grid, and it corrects a grid that sparse forecasts made too coarse.
    """

    __slots__ = ("_grid", "_times", "known_from")

    def __init__(self) -> None:
        self._times: list[float] = []  # In order.
        self._grid: Grid | None = None
        self.known_from = -math.inf  # The times up to this one are forgotten.

    def count(self, cutoff: float, t: float, style: TimeStyle) -> int:
        """Return the step of a forecast, whether or not its time has been added."""
        times, grid = self._times, self._grid
        rank = bisect_left(times, t) - bisect_right(times, cutoff) + 1
        if grid is None or t - cutoff == rank * grid.step:
            return rank
        steps = grid.between(style.stamp(cutoff), style.stamp(t))[0]
        return steps if steps > rank else rank

    def add(self, cutoff: float, t: float, style: TimeStyle) -> bool:
        """Take a forecast's time, and say whether earlier forecasts must be counted again."""
        times, grid = self._times, self._grid
        place = bisect_left(times, t)
        is_last = place == len(times)
        if not is_last and times[place] == t:
            return False
        times.insert(place, t := style.stamp(t))
        # A young grid may still turn out to be another, as days turn out to be working days.
        is_next = is_last and grid is not None and grid.between(times[-2], t) == (1, True)
        if not is_next or (place < WINDOW and t - times[-2] != grid.step):  # type: ignore[union-attr]
            self._grid = _grid_of(times[-WINDOW:])
        if place > 2 * WINDOW and times[2 * WINDOW] <= cutoff:
            self.known_from = times[WINDOW - 1]
            del times[:WINDOW]
        return not is_last or (self._grid is not grid and self._grid != grid)

    def _state(self) -> dict[str, Any]:
        grid = self._grid and self._grid._state()
        return packed_times(self._times) | {"grid": grid, "known_from": float(self.known_from)}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._times, self._grid = sorted(unpacked_times(state)), Grid.restored(state["grid"])
        self.known_from = float(state["known_from"])


def _grid_of(times: list[float]) -> Grid | None:
    """Return the grid of some times. Days are working days until one falls on a weekend.

    The gaps between forecasts would hide that for weeks, and `Steps.count` allows for a mistake.
    """
    grid = infer(times)
    if grid is None or grid.step != DAY or grid.closed:
        return grid
    working = Grid(DAY, 0, frozenset({5, 6}), wall(times[-1]) % DAY)
    return grid if any(map(working.is_closed, times)) else working
