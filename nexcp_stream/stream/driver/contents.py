"""What makes a row the same row, whether it comes from a file or from a frame.

A row is known by its values, since the two spell the rest differently. Numbers count to seven
digits, as libraries differ in the last digits that they read from text.
"""

import zlib
from array import array
from collections.abc import Iterable
from datetime import date
from typing import Any

from ...checkpoint.releases import runs
from ..columns import is_number
from ..fields import Record
from ..loop import Loop

# A target that has changed fewer times than this can well do the same on another day.
TELLING_CHANGES = 5


class Contents:
    """Spells rows for a checksum. A run that an older release began keeps them `verbatim`."""

    def __init__(self, loop: Loop, *, verbatim: bool) -> None:
        settings = loop.settings
        self.verbatim, self._as_they_are = verbatim, loop.plan.fitted
        self._target, self._time = settings.target, settings.time
        self._named: list[Any] = [settings.target, settings.key, *settings.carried]
        self._named += settings.features or ()

    def of_row(self, record: Record) -> bytes:
        """Return what the model sees of a record."""
        if self.verbatim:
            return runs.row_content(record)
        if self._as_they_are:
            return ascii(record).encode()
        numbers = sorted([value for value in record.values() if isinstance(value, float)])
        rest = [value for name in self._named if not isinstance(value := record.get(name), float)]
        if isinstance(y := record.get(self._target), float):
            numbers.append(y)
        if isinstance(t := record.get(self._time), float):  # type: ignore[arg-type]
            rest.append(round(float(t), 6))
        return array("f", numbers).tobytes() + ascii(list(map(str, rest))).encode()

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
