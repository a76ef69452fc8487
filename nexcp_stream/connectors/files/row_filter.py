"""Sort the rows of a table from what else stands among them: comments, totals, notes, headers."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from . import cells
from .errors import AnnotatedRow, BadRow, Unreadable, quote
from .fields import Rows, split_rows
from .formats import COMMENTS
from .layout import Layout
from .lookahead import Peekable
from .names import fold
from .text import Lines, UnendedLine

_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|totaal|totale|итого|合计|合計)\s*:?|"
    r"(?P<statistic>average|avg|mean|median|min|max|count)\s*:?"
)
_NO_FIGURE = re.compile(r"\n(?!-?\d)")
_DATE_OR_TIME = re.compile(r"\d[-\d/.: TZ]*")
_MAX_NOTES = 100
_AS_EMPTY = "They are read as empty, there and in any other rows like it"


class RowFilter:
    """Passes on data rows with one field for each name, and a `BadRow` for each that is broken."""

    def __init__(
        self,
        lines: Peekable[Lines],
        layout: Layout,
        target: int,
        *,
        has_totals: bool,
        counts_rows: bool,
    ) -> None:
        self._lines, self._notice = lines, lines.notice
        self._layout, self._target, self._has_totals = layout, target, has_totals
        self._counts_rows = counts_rows  # Whether each row is a step of a forecast.
        self._width = len(layout.names)
        named = [i + 1 for i, name in enumerate(layout.names) if name]
        self._needed = max([*named, target + 1]) if named else self._width
        self._header = _folded(layout.header or [])
        self._preamble = {tuple(_folded(row)) for row in layout.preamble if _is_wordy(row)}
        # Whether a row that begins with a figure can be nothing else, such as a repeated header.
        others = [*self._header, *(row[0] for row in self._preamble)]
        self._figures_are_data = all(_NO_FIGURE.match("\n" + name) for name in others)
        firsts = [cells.trim(row[0]).lower() for row in layout.sample]
        self._begins_with_words = 2 * sum(map(_is_label, firsts)) > len(firsts)
        # Among other labels, a "Total" that keeps coming back is one of them.
        repeated = {first for first, count in Counter(firsts).items() if count > 1}
        self._labels = {*repeated, *firsts[:1]} if self._begins_with_words else set()
        self._shapes = {_shape(first) for first in firsts if re.search(r"\d", first)}
        self._blank = 0  # The line of an empty row that may have been a missing value.
        self._order: list[int] | None = None
        self._notes: list[tuple[int, list[str]]] = []
        self._told: set[str] = set()
        self._unended = 0  # The number of the last line, if it has no line end.
        self._short_lengths: set[int] = set()  # Those at which this file's rows may stop.

    def rows(self) -> Iterator[Rows | None]:
        """Yield the batches of rows that the lines hold."""
        for batch in split_rows(map(self._watch_end, self._lines), self._layout.delimiter):
            if batch is None or self._is_plain(batch):
                yield batch
                continue
            rows: dict[int, list[str] | BadRow] = {}
            try:
                rows.update(self._filter(self._completed(batch)))
            except Unreadable:
                yield list(rows), list(rows.values())  # Those before the error come out first.
                raise
            if rows:
                yield list(rows), list(rows.values())
        if self._notes:
            number, note = self._notes[0]
            self._notice(
                f"the note under the table, from line {number} ({quote(note[0])}), is left out"
            )

    def _watch_end(self, lines: Lines | None) -> Lines | None:
        if lines and isinstance(lines[1][-1], UnendedLine):
            self._unended = lines[0]
        return lines

    def _completed(self, batch: Rows) -> Rows:
        """Give short rows their empty last fields, if leaving those out is a habit of the file.

        It is one if another row stops at the same place, or is empty from there on. A lone short
        row, or one that the file ends in the middle of, has more likely lost a part.
        """
        first, needed = self._layout.first_line, self._needed
        rows = {n: row for n, row in zip(*batch, strict=True) if n >= first and type(row) is list}
        short = {n: row for n, row in rows.items() if len(row) < needed and _is_data(row)}
        short.pop(self._unended, None)
        for length, count in Counter(map(len, short.values())).items():
            others = (row for row in chain(self._layout.sample, rows.values()) if len(row) > length)
            if count > 1 or any(_is_data(r) and not "".join(r[length:]).strip() for r in others):
                self._short_lengths.add(length)
        for number, row in short.items():
            if len(row) in self._short_lengths:
                self._once("short", f"line {number} lacks its last fields. {_AS_EMPTY}")
                row += [""] * (self._width - len(row))
        return batch

    def _is_plain(self, batch: Rows) -> bool:
        numbers, rows = batch
        if numbers[0] < self._layout.first_line or self._order or self._notes or self._blank:
            return False
        if self._figures_are_data:
            # One search of all the first cells, joined, takes the place of a test for each row.
            width = self._width
            firsts = [row[0] for row in rows if type(row) is list and len(row) == width]
            if len(firsts) == len(rows) and not _NO_FIGURE.search("\n" + "\n".join(firsts)):
                return True
        return all(map(self._is_ordinary, rows))

    def _is_ordinary(self, row: list[str] | BadRow) -> bool:
        """A quick test that most rows of data pass, and nothing else does."""
        if not isinstance(row, list) or len(row) != self._width or row == self._layout.header:
            return False
        if row[0].removeprefix("-")[:1].isdigit():
            return row[self._target][-1:].isdigit() or not row[self._target]
        first = row[0].strip().lower()
        is_odd = not first or first in self._header or first.startswith(COMMENTS)
        return not is_odd and row[self._target][-1:].isdigit() and not _TOTAL.fullmatch(first)

    def _filter(self, batch: Rows) -> Iterator[tuple[int, list[str] | BadRow]]:
        for number, row in zip(*batch, strict=True):
            if number < self._layout.first_line:
                continue
            if isinstance(row, list) and not self._is_ordinary(row):
                if not cells.trim("".join(row)):
                    self._blank = (
                        number if self._width == 1 or (self._counts_rows and row[1:]) else 0
                    )
                    continue
                if self._is_aside(number, row):
                    continue
                if self._is_note(row) and len(self._notes) < _MAX_NOTES:
                    self._notes.append((number, row))
                    continue
            if self._blank:
                slip = ", or the seasons slip by a step" * self._counts_rows
                self._tell(
                    "blank", f"line {self._blank} is empty", f"write NA for a missing value{slip}"
                )
                self._blank = 0
            # A note is in order only under the table, and here the table goes on.
            for earlier, note in self._notes:
                yield earlier, self._fit(note)
            self._notes.clear()
            unended = number == self._unended and len(self._short_lengths) > 0
            yield number, self._fit(row, unended) if isinstance(row, list) else row

    def _fit(self, row: list[str], unended: bool = False) -> list[str] | BadRow:
        if len(row) < self._needed:
            name = self._layout.names[len(row)] or str(len(row) + 1)
            fix = "complete it, or if it is whole, add a line end" if unended else "complete it"
            return BadRow(
                f"column {quote(name)}: the row ends before it, with {len(row)} of "
                f"{self._needed} fields ({quote(self._layout.delimiter.join(row))}); {fix}"
            )
        if len(row) > self._width and "".join(row[self._needed :]).strip():
            extra = next(i for i in range(self._needed, len(row)) if row[i].strip())
            problem = (
                f"column {extra + 1}: the row has {len(row)} fields where the table has "
                f"{self._width}, and {quote(row[extra])} is left over"
            )
            if cells.number(row[self._needed - 1]) and not any(map(cells.number, row[extra:])):
                return AnnotatedRow(
                    f"{problem}; if it is a remark, add a name for it at the end of the header, "
                    "or else quote any value that holds the delimiter"
                )
            return BadRow(
                f"{problem}; quote any value that holds the delimiter, or add the missing name to "
                "the header"
            )
        row = (row + [""] * (self._width - len(row)))[: self._width]
        return [row[i] for i in self._order] if self._order else row

    def _is_aside(self, number: int, row: list[str]) -> bool:
        first = cells.trim(next(filter(str.strip, row)))
        if self._is_header(number, row):
            return True
        if row[0].lstrip().startswith(COMMENTS) and not cells.is_missing(row[0]):
            fits = len(row) == self._width and any(map(cells.number, row[1:]))
            if fits and self._begins_with_words:
                return False
            if fits:
                self._tell("comment", f"line {number} begins with {row[0][0]}, so it is a comment")
            return True
        if self._has_totals and self._is_total(first.lower(), row):
            fix = "to keep them, pass --text 1"
            self._tell("total", f"line {number} is a row of totals ({quote(first)})", fix)
            return True
        return False

    def _is_header(self, number: int, row: list[str]) -> bool:
        """Recognise the top of another file that was appended, and follow its order of columns."""
        if not _is_wordy(row) and row != self._layout.header:
            return False
        names = _folded(row)
        if tuple(names) in self._preamble:
            return True
        if names == self._header:
            self._order = None
            return True
        shift = self._width - len(self._layout.header or ())
        if sorted(names) == sorted(self._header) and len(set(names)) == len(names):
            order = [*range(shift), *(shift + names.index(name) for name in self._header)]
            self._order = order + list(range(len(order), self._width))
            return True
        shared = set(names) & set(self._header) - {""}
        is_comment = row[0].lstrip().startswith(COMMENTS)
        if len(shared) > 1 and not is_comment and not any(map(cells.number, row)):
            raise Unreadable("a new header has other columns; run each table by itself", number)
        return False

    def _is_total(self, first: str, row: list[str]) -> bool:
        match = _TOTAL.fullmatch(first)
        if not match or first in self._labels:
            return False
        if sum(map(cells.is_word, row)) > 1 or not any(map(cells.number, row)):
            return False
        if not row[0].strip():
            return not match["statistic"] and any(top[0] for top in self._layout.sample[:1])
        return not (match["statistic"] and self._begins_with_words)

    def _is_note(self, row: list[str]) -> bool:
        """Say whether a row is prose, such as "Source: ..." or "(40 rows)"."""
        first = cells.trim(row[0])
        if re.match(r"\(?\d+ (row|record)", first):
            return not "".join(row[1:]).strip()
        if not (_is_label(first) and re.search(r"[:\s]|^(END|EOF)$", first)):
            return False
        if len(row) == self._width and _shape(first) in self._shapes:
            return False
        if self._width == 1:
            return ": " in first
        if len(row) < self._needed:
            return not any(map(cells.number, row))
        return not "".join(row[1:]).strip() and (":" in first or not self._begins_with_words)

    def _tell(self, kind: str, message: str, fix: str = "") -> None:
        self._once(kind, f"{message}. It is left out, as are any others like it{fix and '; '}{fix}")

    def _once(self, kind: str, message: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._notice(message)


def _folded(row: list[str]) -> list[str]:
    names = [fold(field) for field in row]
    while names and not names[-1]:
        names.pop()
    return names


def _shape(cell: str) -> str:
    """Return what "Mar 27 10:00" has in common with "April 1 9:30"."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell))


def _is_data(row: list[str]) -> bool:
    has_figure = any(cells.number(cell) or _DATE_OR_TIME.fullmatch(cell) for cell in row)
    return has_figure and not row[0].lstrip().startswith(COMMENTS)


def _is_label(cell: str) -> bool:
    return bool(cell) and not cell.lstrip("-")[:1].isdigit() and cells.is_word(cell)


def _is_wordy(row: list[str]) -> bool:
    return any(map(_is_label, row))
