"""The times of a frame's rows in seconds, from one column or from several."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timezone, tzinfo
from itertools import repeat
from typing import Any

import numpy as np

from ...core import clock
from ...core.array_checks import Floats
from ...stream.columns import is_number
from ...stream.fields import canonical
from ...times.instants import TimeStyle
from ...times.reader import NUMBERS_LOOKED_AT, Ambiguous, TimeReader, runs_backwards
from .column import Cells, Column, cells_of, start_of
from .source import Source

_FIX = "convert the column to dates first"
# So many of the first rows are looked at for dates that run backwards.
_ROWS_LOOKED_AT = 200


class RowTimes:
    """`seconds` has NaN for a row without a time. Text and numbers are read as in a file.

    `zone` and `dated` are as for a `TimeReader`. `keys` gives the rows' keys, if they are needed to
    tell the two passes through a doubled hour apart.
    """

    def __init__(
        self,
        parts: Sequence[Column],
        zone: tzinfo | None = None,
        keys: Callable[[], Iterable[Any]] | None = None,
        *,
        dated: bool = False,
    ) -> None:
        self.parts, self._zone, first = parts, zone, parts[0]
        self.notices: list[str] = []
        # Why a row's time cannot be read, by its place.
        self.faults: dict[int, Exception] = {}
        self._reader = reader = TimeReader(
            lambda: map(canonical, self._first_cells()),
            self.notices.append,
            fix=_FIX,
            zone=zone,
            dated=dated,
        )
        self._first = self._first_number() if len(parts) == 1 else None
        self._own_zone = first.zone() if first.kind == "date" else None
        # Python's own datetimes may each have another offset.
        has_offsets = dated and type(self._own_zone) is timezone and not first.is_typed
        self._times: list[float] | None = None
        if len(parts) > 1 or not first.is_measured or reader.has_pattern or has_offsets:
            self._times = self._read()
        elif self._first is not None and reader.read(self._first) != self._first:
            self._times = reader.from_counts(first.numbers.tolist())
        elif first.kind == "date" and zone and not self._own_zone:
            self._times = self._read(first.numbers)
        if self._times is not None and reader.doubled.later:
            self._times = list(
                map(reader.doubled.placed, self._times, map(repr, keys()) if keys else repeat(None))
            )
        self.seconds = first.numbers if self._times is None else np.array(self._times, dtype=float)
        if not dated or type(self.style().zone) is not timezone:
            self._times = None

    def cells(self) -> Cells:
        """Return the times as a record has them, each with its offset if that is wanted."""
        if self._times is None:
            return cells_of(self.seconds)
        return [None if math.isnan(t) else t for t in self._times].__getitem__

    def style(self) -> TimeStyle:
        """Return how the frame writes its times."""
        if self.parts[0].kind != "date":
            return self._reader.style
        return TimeStyle(True, self._zone or self._own_zone, self._own_zone is None)

    def as_numbers(self, moments: Sequence[datetime]) -> Sequence[float] | None:
        """Return dates in the column's way, such as 20240131, or None if it has no numbers."""
        if self._first is None:
            return None
        if self._reader.has_pattern and self._first % 1:
            return [float(f"{each:%Y.%m}") for each in moments]
        if self._reader.has_pattern:
            return [int(f"{each:%Y%m%d%H%M%S}"[: len(f"{self._first:.0f}")]) for each in moments]
        per_second = round(self._first / self._reader.read(self._first))
        millionths = (round(1e6 * clock.seconds("the time", each)) * per_second for each in moments)
        return [each / 10**6 if each % 10**6 else each // 10**6 for each in millionths]

    def _first_cells(self) -> Iterator[Any]:
        """Yield the cells that tell how the times are written. A few numbers are enough."""
        column = self.parts[0]
        if column.kind == "number":
            column = Column(column.name, column.series.drop_nulls().head(NUMBERS_LOOKED_AT))
        return (each for each in column.values if each is not None)

    def _first_number(self) -> float | None:
        """Return the first time if it is a number that stands for a date, and learn in what way."""
        if self.parts[0].kind in ("date", "duration"):
            return None
        if not is_number(first := next(self._first_cells(), "")):
            return None
        with suppress(Ambiguous, OverflowError):  # No frame holds a spreadsheet's dates.
            self._reader.read(float(first))
        return float(first) if self._reader.style.dates else None

    def _read(self, walls: Floats | None = None) -> list[float]:
        """Read each row's cells, or else its wall time, which is much quicker."""
        names, reader = [str(each.name) for each in self.parts], self._reader
        columns = [each.values for each in self.parts] if walls is None else [walls.tolist()]
        read: Callable[[Any], float] = reader.read if walls is None else reader.from_wall
        times = [math.nan] * len(columns[0])
        known: dict[tuple[Any, ...], float] = {}  # Many keys share each time.
        for place, cells in enumerate(zip(*columns, strict=True)):
            try:
                if cells not in known and None not in cells:
                    first, *rest = values = list(map(start_of, cells))
                    known[cells] = reader.read_parts(names, values) if rest else read(first)
                times[place] = known.get(cells, math.nan)
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                self.faults[place] = kind(f"the time {','.join(names)!r} cannot be read: {error}")
                if isinstance(error, Ambiguous):
                    raise self.faults[place] from None
        return times


def backward_dates(source: Source) -> Any:
    """Return the name of a column or an index whose first dates run backwards, or None."""
    for name in [*source.names, *filter(source.__contains__, source.levels)]:
        column = source.column(name)
        if column.kind in ("date", "other", "category") and _runs_backwards(column):
            return name
    return None


def _runs_backwards(column: Column) -> bool:
    first = Column(column.name, column.series.head(_ROWS_LOOKED_AT))
    if first.kind != "date":
        return runs_backwards([each for each in first.values if isinstance(each, str)])
    # As NumPy's text, since a date may lie beyond the years that Python has.
    seconds = first.numbers[~np.isnan(first.numbers)].astype(np.int64)
    return runs_backwards(seconds.astype("datetime64[s]").astype(str).tolist())
