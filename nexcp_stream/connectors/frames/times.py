"""The times of a frame's rows in seconds, from one column or from several."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.array_checks import Floats
from ...stream import times
from ...stream.times import TimeStyle
from ..files import times as written
from ..files.errors import BadRow, Unreadable
from ..files.options import ReadOptions
from .column import Column, start_of
from .source import Source

_FIX = "convert the column to dates first"
# So many of the first rows are looked at for dates that run backwards.
_ROWS_LOOKED_AT = 200


class RowTimes:
    """`seconds` has NaN for a row without a time. Text is read as a file's would be."""

    def __init__(self, parts: Sequence[Column]) -> None:
        self.parts = parts
        self.notices: list[str] = []
        # Why a row's time cannot be read, by its place.
        self.faults: dict[int, Exception] = {}
        self._text = written.Times(ReadOptions(), lambda: iter(parts[0].values), self._notice)
        is_plain = len(parts) == 1 and parts[0].is_measured
        self.seconds = parts[0].numbers if is_plain else self._read()

    def style(self) -> TimeStyle:
        """Return how the frame writes its times."""
        style = self._text.style if self._text.style.dates else self.parts[0].style()
        return style if len(self.parts) == 1 else TimeStyle(True, style.zone)

    def _read(self) -> Floats:
        seconds = np.empty(len(self.parts[0].values))
        known: dict[tuple[Any, ...], float] = {}  # Many keys share each time.
        for place, cells in enumerate(zip(*(each.values for each in self.parts), strict=True)):
            try:
                if cells not in known:
                    known[cells] = self._instant(cells)
                seconds[place] = known[cells]
            except Unreadable:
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
            return times.from_parts(names, [first, *rest]) or 0.0
        name = f"the time {self.parts[0].name!r}"
        if not isinstance(first, str):
            return times.instant(name, first)
        try:
            return self._text.from_text(first.strip())
        except BadRow:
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
