"""What makes a row the same row, whether it comes from a file or from a frame.

A row is known by its values, since the two spell the rest differently. Numbers count to seven
digits, as libraries differ in the last digits that they read from text.
"""

import zlib
from array import array
from collections.abc import Iterable
from datetime import date
from itertools import filterfalse
from typing import Any

from ...checkpoint.releases import runs
from ..columns import is_number
from ..fields import Record
from ..loop import Loop

# A target that has changed fewer times than this can well do the same on another day.
TELLING_CHANGES = 5
_is_float = float.__instancecheck__


class Contents:
    """Spells rows for a checksum. A run that an older release began keeps them `verbatim`."""

    def __init__(self, loop: Loop, *, verbatim: bool) -> None:
        settings = loop.settings
        self.verbatim, self._as_they_are = verbatim, loop.plan.fitted
        self._target: Any = settings.target
        self._time: Any = settings.time
        # Of these, the cells count that are not numbers.
        named = settings.key, *settings.carried, *(settings.features or ())
        self._named: list[Any] = [name for name in named if name is not None]

    def of_row(self, record: Record) -> bytes:
        """Return what the model sees of a record."""
        if self.verbatim:
            return runs.row_content(record)
        if self._as_they_are:
            return ascii(record).encode()
        numbers, y = sorted(filter(_is_float, record.values())), record.get(self._target)
        if _is_float(y):
            numbers.append(y)
        content = array("f", numbers).tobytes()
        if self._named or not _is_float(y):
            rest = filterfalse(_is_float, (y, *map(record.get, self._named)))
            content += "\0".join(map(str, rest)).encode(errors="replace")
        if self._time is not None and _is_float(t := record.get(self._time)):
            content += b"%d" % round(t * 1e6)  # type: ignore[operator]
        return content

    def of_value(self, number: int, y: Any) -> bytes:
        """Return a series' value, with its number in the series."""
        return (b"%d:%r" if self.verbatim or type(y) is not float else b"%d:%.7g") % (number, y)


def opening(cells: Iterable[Any]) -> int:
    """Return a checksum of all the cells of an input's first row, even those that no model sees."""
    return zlib.crc32(ascii(sorted(_spelt(cell) for cell in cells if cell is not None)).encode())


def _spelt(cell: Any) -> str:
    if is_number(cell):
        return f"{float(cell):.15g}"
    text = cell.isoformat() if isinstance(cell, date) else str(cell)
    return text.strip().lower().replace(" ", "t").removesuffix("t00:00:00")
