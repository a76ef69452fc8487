"""The times of a frame's rows in seconds, from one column or from several."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from ...core import clock
from ...core.array_checks import Floats
from ...stream.columns import is_number
from ...stream.fields import canonical
from ...times.instants import TimeStyle
from ...times.reader import NUMBERS_LOOKED_AT, Ambiguous, TimeReader, runs_backwards
from .column import Column, start_of
from .source import Source

_FIX = "convert the column to dates first"
# So many of the first rows are looked at for dates that run backwards.
_ROWS_LOOKED_AT = 200


class RowTimes:
    """`seconds` has NaN for a row without a time. Text and numbers are read as in a file."""

    def __init__(self, parts: Sequence[Column]) -> None:
        self.parts = parts
        self.notices: list[str] = []
        # Why a row's time cannot be read, by its place.
        self.faults: dict[int, Exception] = {}
        self._reader = TimeReader(
            lambda: map(canonical, self._first_cells()), self.notices.append, fix=_FIX
        )
        self._first = self._first_number() if len(parts) == 1 else None
        if len(parts) > 1 or not parts[0].is_measured or self._reader.has_pattern:
            self.seconds = self._read()
        elif self._first is not None and self._reader.read(self._first) != self._first:
            self.seconds = np.array(self._reader.from_counts(parts[0].numbers.tolist()))
        else:
            self.seconds = parts[0].numbers

    def style(self) -> TimeStyle:
        """Return how the frame writes its times."""
        first = self.parts[0]
        return TimeStyle(True, first.zone()) if first.kind == "date" else self._reader.style

    def as_numbers(self, moments: Sequence[datetime]) -> Sequence[float] | None:
        """Return dates in the column's way, such as 20240131, or None if it has no numbers."""
        if self._first is None:
            return None
        if self._reader.has_pattern:
            return [int(f"{each:%Y%m%d%H%M%S}"[: len(f"{self._first:.0f}")]) for each in moments]
        per_second = round(self._first / self._reader.read(self._first))
        millionths = (round(1e6 * clock.seconds("the time", each)) * per_second for each in moments)
        return [each / 10**6 if each % 10**6 else each // 10**6 for each in millionths]

    def _first_cells(self) -> Iterator[Any]:
        """Yield the cells that tell how the times are  A few numbers are enough."""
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

    def _read(self) -> Floats:
        names, reader = [str(each.name) for each in self.parts], self._reader
        seconds = np.full(len(self.parts[0].values), math.nan)
        known: dict[tuple[Any, ...], float] = {}  # Many keys share each time.
        for place, cells in enumerate(zip(*(each.values for each in self.parts), strict=True)):
            try:
                if cells not in known and None not in cells:
                    first, *rest = values = list(map(start_of, cells))
                    known[cells] = reader.read_parts(names, values) if rest else reader.read(first)
                seconds[place] = known.get(cells, math.nan)
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                self.faults[place] = kind(f"the time {','.join(names)!r} cannot be read: {error}")
                if isinstance(error, Ambiguous):
                    raise self.faults[place] from None
        return seconds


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
