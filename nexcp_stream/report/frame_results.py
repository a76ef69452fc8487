"""The rows of a data frame that `run_frame` or `forecast` returned, as results to draw."""

import json
import math
import re
from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import repeat
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..conformal.interval import Interval
from ..conformal.prediction_set import PredictionSet
from ..connectors.frames import faults
from ..connectors.frames.column import cells_of
from ..connectors.frames.records import keys_of
from ..connectors.frames.source import Source
from ..connectors.frames.times import RowTimes
from ..core.array_checks import Floats
from ..stream.fields import canonical
from ..stream.results import Outcome, Prediction, Result

_LEVEL = re.compile(r"lower_(\d+(?:\.\d+)?)")


def is_frame(value: Any) -> bool:
    """Say whether the value is a table of a library that narwhals knows."""
    return isinstance(nw.from_native(value, pass_through=True), nw.DataFrame | nw.LazyFrame)


def is_forecast(source: Source) -> bool:
    """Say whether the frame begins as the result of `forecast` does, after any key and time."""
    names = list(source.names)
    return "step" in names[:3] and names[names.index("step") + 1 :][:1] == ["point"]


def named(source: Source, given: Any, usual: str) -> Any:
    """Return a forecast's column for a role. It has its usual name, unless it kept the input's."""
    if all(name in source for name in (given if isinstance(given, list) else [given])):
        return given
    return usual if usual in source else None


def _times(source: Source, names: Any, role: str) -> RowTimes:
    """Read a column of times. A cutoff is empty in a row that brings only an actual value."""
    times = RowTimes(source.columns(names, role))
    drawn = [
        place
        for place in times.faults
        if role == "time" or source.column("point").values[place] is not None
    ]
    if drawn:
        raise times.faults[min(drawn)]
    return times


class Rows:
    """A frame with the time and the key of each row, read as `run_frame` reads them."""

    def __init__(self, source: Source, time: Any, key: Any, cutoff: Any = None) -> None:
        self._source = source
        times = None if time is None else _times(source, time, "time")
        cutoffs = None if cutoff is None else _times(source, cutoff, "cutoff")
        if cutoffs is not None and times is None and cutoffs.style().dates:
            raise ValueError("forecasts with cutoffs are drawn by time; name its column in time=")
        self._cutoffs = None if cutoffs is None else cutoffs.seconds
        self.style = None if times is None else times.style()
        self._time = cells_of(np.full(source.size, np.nan) if times is None else times.seconds)
        self._keys = [None] * source.size if key is None else keys_of(source.columns(key, "key"))

    def results(self, target: Any) -> Iterator[Result]:
        """Yield each row's prediction and any outcome. Without a `target`, they are forecasts."""
        source = self._source
        if "set" in source and "lower" not in source:
            yield from self._sets(target)
            return
        if lacking := [name for name in ("point", "lower", "upper") if name not in source]:
            raise ValueError(
                f"the frame has no column {lacking[0]!r}; pass what run_frame returned"
            )
        matches = filter(None, (_LEVEL.fullmatch(str(name)) for name in source.names))
        levels = {round(float(match[1]) / 100, 15): f"_{match[1]}" for match in matches}
        ends = {suffix: self._ends(suffix) for suffix in ["", *levels.values()]}
        targets = [None] * source.size if target is None else self._amounts(target)
        points, cutoffs = source.column("point").values, self._cutoffs
        for place, step in self._steps(are_forecasts=target is None):
            point = points[place]
            if point is None:  # It was skipped as bad, or is a label alone.
                continue
            at = {
                name: Interval(lower.item(place), upper.item(place), point)
                for name, (lower, upper) in ends.items()
            }
            interval, fan = at[""], {level: at[suffix] for level, suffix in levels.items()} or None
            row, y, key, t = place + 1, targets[place], self._keys[place], self._time(place)
            cutoff = None if cutoffs is None else cutoffs.item(place)
            ahead: dict[str, Any] = {"step": step, "cutoff": cutoff}
            yield Prediction(row, y, interval, None, key, t, fan, **ahead)
            if y is not None:
                yield Outcome(row, y, interval, y in interval, False, None, key, t, fan, **ahead)

    def _steps(self, *, are_forecasts: bool) -> Iterator[tuple[int, int | None]]:
        """Yield the rows' places by cutoff, each with its step: its rank in its own forecast."""
        cutoffs, places = self._cutoffs, range(self._source.size)
        if cutoffs is None:
            steps = self._source.column("step").values if are_forecasts else repeat(None)
            yield from zip(places, steps, strict=False)
            return
        ranks: Counter[tuple[Hashable, float]] = Counter()
        times = np.array([self._time(place) or 0 for place in places])
        for place in np.lexsort((times, cutoffs)).tolist():
            ranks[forecast := (self._keys[place], cutoffs.item(place))] += 1
            yield place, ranks[forecast]

    def _sets(self, target: Any) -> Iterator[Result]:
        """Yield the results of a classifier. A CSV file has each set as JSON."""
        labels = self._source.column(target, "target").values
        for place, (cell, y) in enumerate(
            zip(self._source.column("set").values, labels, strict=True)
        ):
            if cell is not None:
                classes = PredictionSet(json.loads(cell) if isinstance(cell, str) else cell)
                key, t = self._keys[place], self._time(place)
                yield Prediction(place + 1, y, classes, None, key, t)
                if y is not None:
                    covered = y in classes or canonical(y) in map(canonical, classes)
                    yield Outcome(place + 1, y, classes, covered, False, None, key, t)

    def histories(self, target: Any) -> dict[Hashable, list[tuple[float, float]]]:
        """Return each series' times and values, oldest first, under its key in a forecast."""
        columns = self._source.columns(target, "target")
        found: dict[Hashable, list[tuple[Any, Any]]] = {}
        for column in columns:
            for place, y in enumerate(self._amounts(column.name)):
                key = self._keys[place]
                if len(columns) > 1:
                    key = column.name if key is None else f"{canonical(key)}/{column.name}"
                series = found.setdefault(key, [])
                series.append((len(series) if self.style is None else self._time(place), y))
        return {key: sorted(row for row in rows if None not in row) for key, rows in found.items()}

    def _amounts(self, name: Any) -> list[float | None]:
        column = self._source.column(name, "target")
        for _, error in faults.not_amounts("target", column):
            raise error
        return list(map(cells_of(column.numbers), range(self._source.size)))

    def _ends(self, suffix: str) -> tuple[Floats, Floats]:
        """Return the lower and the upper ends. A file may have left an unbounded one empty."""
        lower, upper = (self._source.column(end + suffix).numbers for end in ("lower", "upper"))
        return np.fmax(lower, -math.inf), np.fmin(upper, math.inf)  # These pass over NaN.
