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
from ...times import instants
from ...times import reader as written
from ...times.instants import TimeStyle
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
        self._text = written.TimeReader(lambda: map(canonical, self._first_cells()), self._notice)
        self._first = self._first_number() if len(parts) == 1 else None
        if len(parts) > 1 or not parts[0].is_measured or self._text.has_pattern:
            self.seconds = self._read()
        elif self._first is not None and self._text.from_number(self._first) != self._first:
            self.seconds = np.array(self._text.from_counts(parts[0].numbers.tolist()))
        else:
            self.seconds = parts[0].numbers

    def style(self) -> TimeStyle:
        """Return how the frame writes its times."""
        style = self._text.style if self._text.style.dates else self.parts[0].style()
        return style if len(self.parts) == 1 else TimeStyle(True, style.zone)

    def as_numbers(self, moments: Sequence[datetime]) -> Sequence[float] | None:
        """Return dates in the column's way, such as 20240131, or None if it has no numbers."""
        if self._first is None:
            return None
        if self._text.has_pattern:
            return [int(f"{each:%Y%m%d%H%M%S}"[: len(f"{self._first:.0f}")]) for each in moments]
        per_second = round(self._first / self._text.from_number(self._first))
        millionths = (round(1e6 * clock.seconds("the time", each)) * per_second for each in moments)
        return [each / 10**6 if each % 10**6 else each // 10**6 for each in millionths]

    def _first_cells(self) -> Iterator[Any]:
        """Yield the cells that tell how the times are written. A few numbers are enough."""
        column = self.parts[0]
        if column.kind == "number":
            column = Column(column.name, column.series.drop_nulls().head(written.NUMBERS_LOOKED_AT))
        return (each for each in column.values if each is not None)

    def _first_number(self) -> float | None:
        """Return the first time if it is a number that stands for a date, and learn in what way."""
        if self.parts[0].kind in ("date", "duration"):
            return None
        if not is_number(first := next(self._first_cells(), "")):
            return None
        with suppress(written.Ambiguous, OverflowError):  # No frame holds a spreadsheet's dates.
            self._text.from_number(float(first))
        return float(first) if self._text.style.dates else None

    def _read(self) -> Floats:
        seconds = np.empty(len(self.parts[0].values))
        known: dict[tuple[Any, ...], float] = {}  # Many keys share each time.
        for place, cells in enumerate(zip(*(each.values for each in self.parts), strict=True)):
            try:
                if cells not in known:
                    known[cells] = self._instant(cells)
                seconds[place] = known[cells]
            except written.Ambiguous:
                raise ValueError(
                    f"the time {self.parts[0].name!r} has dates such as {cells[0]!r}, in which "
                    f"either the day or the month may come first; {_FIX}"
                ) from None
            except (TypeError, ValueError) as error:
                seconds[place] = math.nan
                self.faults[place] = error.with_traceback(None)
        return seconds

    def _instant(self, cells: Sequence[Any]) -> float:
        if None in cells:
            return math.nan
        first, *rest = map(start_of, cells)
        if rest:
            names = [str(each.name) for each in self.parts]
            return instants.from_parts(names, [first, *rest])
        name = f"the time {self.parts[0].name!r}"
        try:
            if isinstance(first, str):
                return self._text.from_text(first.strip())
            if self._first is not None and is_number(first):
                return self._text.from_number(float(first))
            return instants.instant(name, first)
        except written.NotATime:
            raise ValueError(f"{name} must be a date or a number, got {first!r}; {_FIX}") from None

    def _notice(self, message: str) -> None:
        self.notices.append(f"{message.partition('; ')[0]}; if that is wrong, {_FIX}")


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
        return written.runs_backwards([each for each in first.values if isinstance(each, str)])
    # As NumPy's text, since a date may lie beyond the years that Python has.
    seconds = first.numbers[~np.isnan(first.numbers)].astype(np.int64)
    return written.runs_backwards(seconds.astype("datetime64[s]").astype(str).tolist())
