"""The rows of a data frame that `run_frame` or `forecast` returned, as results to draw."""

import math
import re
from collections.abc import Hashable, Iterator
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..conformal.interval import Interval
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
    """Say whether the frame begins as the result of `forecast` does."""
    names = [name for name in source.names if name not in ("key", "time")]
    return names[:2] == ["step", "point"]


class Rows:
    """A frame with the time and the key of each row, read as `run_frame` reads them."""

    def __init__(self, source: Source, time: Any, key: Any) -> None:
        self._source = source
        times = None if time is None else RowTimes(source.columns(time, "time"))
        if times is not None and times.faults:
            raise times.faults[min(times.faults)]
        self.style = None if times is None else times.style()
        self._time = cells_of(np.full(source.size, np.nan) if times is None else times.seconds)
        self._keys = [None] * source.size if key is None else keys_of(source.columns(key, "key"))

    def results(self, target: Any) -> Iterator[Result]:
        """Yield each row's prediction and any outcome. Without a `target`, they are forecasts."""
        source = self._source
        if lacking := [name for name in ("point", "lower", "upper") if name not in source]:
            raise ValueError(
                f"the frame has no column {lacking[0]!r}; pass what run_frame returned"
            )
        matches = filter(None, (_LEVEL.fullmatch(str(name)) for name in source.names))
        levels = {round(float(match[1]) / 100, 15): f"_{match[1]}" for match in matches}
        ends = {suffix: self._ends(suffix) for suffix in ["", *levels.values()]}
        targets = [None] * source.size if target is None else self._amounts(target)
        steps = source.column("step").values if target is None else [None] * source.size
        for place, point in enumerate(source.column("point").values):
            if point is None:  # It was skipped as bad, or is a label alone.
                continue
            at = {
                name: Interval(lower.item(place), upper.item(place), point)
                for name, (lower, upper) in ends.items()
            }
            interval, fan = at[""], {level: at[suffix] for level, suffix in levels.items()} or None
            row, y, key, t = place + 1, targets[place], self._keys[place], self._time(place)
            yield Prediction(row, y, interval, None, key, t, fan, step=steps[place])
            if y is not None:
                yield Outcome(row, y, interval, y in interval, False, None, key, t)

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
