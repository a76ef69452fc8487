"""What a plot needs to know about forecasts from many cutoffs, in bounded memory."""

from array import array
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core import checks, clock
from ..core.array_checks import Floats
from ..stream.results import Outcome, Result
from ..times.instants import TimeStyle
from .segments import Segments

# So many series are drawn, each with its latest few forecasts that do not overlap.
SERIES, FORECASTS = 5, 6
# Short forecasts are kept in larger numbers, until they have this many steps in all.
_FEWEST_STEPS = 48
_MOST_VALUES = 5000


def place(t: Any, style: TimeStyle | None) -> float:
    """Return where a time lies on the axis: matplotlib counts dates in days."""
    seconds = clock.seconds("time", t)
    return seconds / 86_400 if style is not None and style.dates else seconds


def row_of(result: Result, at: float, levels: Sequence[float]) -> list[float]:
    """Return a step of a fan: its place and point, its two ends, and those at each level."""
    interval = result.interval
    others = ((result.levels or {}).get(level, interval) for level in levels)
    ends = (end for each in (interval, *others) for end in (each.lower, each.upper))
    return [at, interval.point, *ends]


class Fans:
    """The latest forecasts of the first series, what happened, and each step's coverage."""

    def __init__(self, levels: Sequence[float]) -> None:
        self.levels = levels
        self.series: dict[Hashable, Track] = {}
        self.has_more_keys = False
        self.steps = Segments()

    def update(self, result: Result, style: TimeStyle | None) -> None:
        """Take a result that has a cutoff and a step. Cutoffs must come in order within a key."""
        interval, cutoff = result.interval, place(result.cutoff, style)
        if isinstance(result, Outcome):
            size = interval.upper - interval.lower
            if size == np.inf:  # A bound on one side has only its margin.
                size = min(interval.upper - interval.point, interval.point - interval.lower)
            if size < np.inf:
                self.steps.add([result], [size])
        if result.key not in self.series and len(self.series) == SERIES:
            self.has_more_keys = True
            return
        track = self.series.setdefault(result.key, Track())
        at = cutoff + (result.step or 1) if result.time is None else place(result.time, style)
        track.add(cutoff, row_of(result, at, self.levels), result.y)

    def _state(self) -> dict[str, Any]:
        return {
            "series": {key: track._state() for key, track in self.series.items()},
            "has_more_keys": self.has_more_keys,
            "steps": self.steps._state(),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        for key, track in state["series"].items():
            self.series.setdefault(key, Track())._restore(track, 5 + 2 * len(self.levels))
        self.has_more_keys = checks.flag("has_more_keys", state["has_more_keys"])
        self.steps._restore(state["steps"])


class Track:
    """One series' values by their places, and its forecasts' steps by cutoff and place."""

    def __init__(self) -> None:
        self._values: dict[float, float] = {}
        self._forecasts: dict[float, dict[float, list[float]]] = {}

    def add(self, cutoff: float, row: list[float], y: float | None) -> None:
        forecasts = self._forecasts
        if y is not None:
            self._values[row[0]] = y
            if len(self._values) > 2 * _MOST_VALUES:
                self._values = dict(sorted(self._values.items())[-_MOST_VALUES:])
        if cutoff not in forecasts:
            if forecasts and cutoff < next(reversed(forecasts)):
                return
            self._thin()
            forecasts[cutoff] = {}
        forecasts[cutoff][row[0]] = [*row, np.nan if y is None else y]

    def _thin(self) -> None:
        """Drop the latest forecast if it overlaps the one before, and the oldest if many remain."""
        forecasts, cutoffs = self._forecasts, list(self._forecasts)
        if len(cutoffs) > 1 and cutoffs[-1] < max(forecasts[cutoffs[-2]]):
            del forecasts[cutoffs[-1]]
        elif len(cutoffs) >= FORECASTS and sum(map(len, forecasts.values())) >= _FEWEST_STEPS:
            del forecasts[cutoffs[0]]

    def shown(self) -> tuple[Floats, list[Floats]]:
        """Return the values and the fans to draw. The latest displaces any that it overlaps."""
        *earlier, last = self._forecasts
        cutoffs = [each for each in earlier if max(self._forecasts[each]) <= last] + [last]
        fans = [np.array(sorted(self._forecasts[each].values())) for each in cutoffs]
        start = cutoffs[0] - (fans[0][-1, 0] - cutoffs[0])
        # A total differs from cutoff to cutoff, so each fan is drawn with its own.
        own = {row[0]: row[-1] for fan in fans for row in fan if not np.isnan(row[-1])}
        values = [each for each in sorted((self._values | own).items()) if each[0] >= start]
        return np.reshape(values, (-1, 2)), [fan[:, :-1] for fan in fans]

    def _state(self) -> dict[str, Any]:
        return {
            "values": array("d", np.ravel(list(self._values.items())).tolist()),
            "forecasts": {
                cutoff: array("d", np.ravel(list(rows.values())).tolist())
                for cutoff, rows in self._forecasts.items()
            },
        }

    def _restore(self, state: Mapping[str, Any], width: int) -> None:
        self._values = dict(np.reshape(state["values"], (-1, 2)).tolist())
        self._forecasts = {
            float(cutoff): {row[0]: row for row in np.reshape(rows, (-1, width)).tolist()}
            for cutoff, rows in state["forecasts"].items()
        }
