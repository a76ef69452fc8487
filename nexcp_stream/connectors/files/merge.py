"""Results that an earlier run wrote: where they end, and how newer ones are put among them."""

import mmap
import os
import re
from collections.abc import Callable
from operator import itemgetter

from .parquet import import_arrow

# The new number of an earlier row, or None if its result is withdrawn.
NewRow = Callable[[int], int | None]

# A result's line begins with its row. In CSV, a line break between quotes does not end it.
_LINES = {
    "csv": re.compile(rb'()(\d+)(,(?:[^"\n]++|"[^"]*+")*+\n)'),
    "jsonl": re.compile(rb'(\{"row":)(\d+)(,.*\n)'),
}
_HEADER = re.compile(rb'row,(?:[^"\n]++|"[^"]*+")*+\n')


def end_of_row(format: str, path: str, size: int, row: int) -> int:
    """Return where the lines up to that of `row` end, within the first `size` bytes of a file."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ) as data:
        at = len(_header(data))
        while (line := _LINES[format].match(data, at)) and int(line[2]) <= row:
            at = line.end()
        return at


def merge_text(format: str, earlier: str, size: int, new_row: NewRow, newer: str) -> None:
    """Add the results in the first `size` bytes of `earlier` to `newer`, in the order of rows."""
    with open(earlier, "rb") as old, open(newer, "r+b") as file:
        _, lines = _parse(format, old.read(size), new_row)
        header, new_lines = _parse(format, file.read(), int)
        file.seek(len(header))
        file.writelines(map(itemgetter(1), sorted(lines + new_lines)))
        file.flush()
        os.fsync(file.fileno())


def _parse(format: str, data: bytes, new_row: NewRow) -> tuple[bytes, list[tuple[int, bytes]]]:
    header = _header(data)
    lines = [
        (row, b"%s%d%s" % (line[1], row, line[3]))
        for line in _LINES[format].finditer(data, len(header))
        if (row := new_row(int(line[2]))) is not None
    ]
    return header, lines


def _header(data: bytes | mmap.mmap) -> bytes:
    return match[0] if (match := _HEADER.match(data)) else b""


def merge_parquet(earlier: str, new_row: NewRow, newer: str, *, sort: bool) -> None:
    """Put the results of `earlier` before those of `newer`, or with `sort` among them."""
    arrow = import_arrow("writing")
    old, new = (arrow.parquet.ParquetFile(path).read() for path in (earlier, newer))
    rows = arrow.array(map(new_row, old["row"].to_pylist()), "int64")
    old = old.set_column(0, "row", rows).filter(rows.is_valid()).cast(new.schema)
    both = arrow.concat_tables([old, new])
    with open(newer, "wb") as file:
        arrow.parquet.write_table(both.sort_by("row") if sort else both, file)
        file.flush()
        os.fsync(file.fileno())
