"""From lines to rows of fields."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import repeat

from .errors import MAX_LINE, BadRow
from .formats import COMMENTS
from .text import Lines

# The line on which each row begins, and the rows.
Rows = tuple[Sequence[int], Sequence[list[str] | BadRow]]

# The delimiter of a file that has one column.
NO_DELIMITER = "\x1f"

_UNCLOSED = 'a quote (") opens a field and is never closed; close it or remove it'


def split_rows(batches: Iterator[Lines | None], delimiter: str) -> Iterator[Rows | None]:
    """Yield each row as soon as its last line has arrived."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE))
    first, waiting = 1, list[str]()
    for batch in batches:
        if batch is None:
            yield None
            continue
        lines = batch[1]
        if delimiter == " ":
            lines = [line.replace("\t", " ").strip() for line in lines]
        first, lines = batch[0] - len(waiting), waiting + lines
        rows, used = _split(first, lines, delimiter, final=False)
        first, waiting = first + used, lines[used:]
        if used:
            yield rows
    if waiting:
        yield _split(first, waiting, delimiter, final=True)[0]


def _reader(lines: Sequence[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _split(first: int, lines: list[str], delimiter: str, final: bool) -> tuple[Rows, int]:
    """Return the complete rows, and how many lines they take."""
    # Where there is no quote, no padding and no empty line, `str.split` does as `csv`, sooner.
    text = delimiter + delimiter.join(lines)
    if '"' not in text and not (" " in text and f"{delimiter} " in text) and all(lines):
        simple = list(map(str.split, lines, repeat(delimiter)))
        return (range(first, first + len(lines)), simple), len(lines)
    try:
        simple = list(_reader(lines, delimiter, strict=True))
        if len(simple) == len(lines):
            return (range(first, first + len(lines)), simple), len(lines)
    except csv.Error:
        pass
    numbers: list[int] = []
    rows: list[list[str] | BadRow] = []
    used = 0
    while used < len(lines) and (found := _row_at(lines, used, delimiter, final)):
        numbers.append(first + used)
        rows.append(found[0])
        used += found[1]
    return (numbers, rows), used


def _row_at(
    lines: list[str], start: int, delimiter: str, final: bool
) -> tuple[list[str] | BadRow, int] | None:
    """Return one row and how many lines it takes, or None if its end has yet to come."""
    row = next(_reader([lines[start] + "\n"], delimiter, strict=False))
    if not (row and row[-1].endswith("\n")) or lines[start].startswith(COMMENTS):
        return row, 1
    # A field that spans lines must be quoted properly, or a stray quote would swallow rows.
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    size, stop = 0, start
    while stop < len(lines) and size <= MAX_LINE:
        size += len(lines[stop]) + 1
        stop += 1
        if stop > start + 1 and '"' in lines[stop - 1].replace('""', ""):
            span = [padding.sub('"', line) + "\n" for line in lines[start:stop]]
            try:
                return next(_reader(span, delimiter, strict=True)), stop - start
            except csv.Error as error:
                if "end of data" not in str(error):
                    return BadRow(_UNCLOSED), 1
                size += size // 100  # Each try starts again, so their number is limited too.
    return (BadRow(_UNCLOSED), 1) if final or size > MAX_LINE else None
