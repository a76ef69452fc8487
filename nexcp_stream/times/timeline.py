"""Counts the steps between the rows of a series whose model predicts one row at a time."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from ..checkpoint.releases import times as releases
from ..core import checks
from .grid import Grid
from .inference import WINDOW, infer
from .values import packed_times, unpacked_times

# Times on no grid are looked at again only after so many more, since looking takes time.
_PATIENCE = 16
# So many times in a row before the latest one show that the latest was wrong.
_BEHIND = 3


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
        return packed_times(self.times) | {"grid": grid, "wait": self._wait, "behind": self._behind}

    def _restore(self, state: Mapping[str, Any]) -> None:
        state = releases.timeline(state)
        self.times = deque(unpacked_times(state), maxlen=WINDOW)
        self.grid = Grid.restored(state["grid"])
        self._wait = checks.count("wait", state["wait"], 0)
        self._behind = checks.count("behind", state["behind"], 0)
