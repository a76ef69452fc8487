"""Find the table in delimited text: its delimiter, its header, and where its rows begin."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from . import cells
from .errors import MAX_COLUMNS, MAX_LINE, TOO_WIDE, Unreadable, WrongCall, quote
from .feed import Feed
from .fields import NO_DELIMITER, split_rows
from .formats import COMMENTS
from .names import column_number, fold, nearest
from .options import Notice, ReadOptions, Roles
from .text import Lines

# On a tie the earlier one wins: commas and spaces also turn up inside values.
_DELIMITERS = ("\t", ";", "|", ",", " ", NO_DELIMITER)
_SAMPLE_ROWS = 60
_MAX_SAMPLE_ROWS = 2000
_DATE = re.compile(r"\d[-/.:]\d")


@dataclass
class Layout:
    delimiter: str
    # One name for each field of a row; empty where the file gives none.
    names: list[str]
    # The header as it is written, and the other rows that stand above the data.
    header: list[str] | None
    preamble: list[list[str]]
    first_line: int
    sample: list[list[str]]


class _Row:
    def __init__(self, line: int, fields: list[str], text: str) -> None:
        self.line, self.fields, self.text = line, fields, text
        self.is_comment = text.lstrip(' "').startswith(COMMENTS)

    @cached_property
    def has_number(self) -> bool:
        return any(map(cells.number, self.fields))

    @cached_property
    def names(self) -> list[str]:
        names = [cells.tidy(field) for field in self.fields]
        if self.is_comment and names[0] != "#":
            names[0] = names[0].lstrip("#/ ")
        return names

    @cached_property
    def filled(self) -> int:
        """The number of fields, without the empty ones at the end."""
        return max((i + 1 for i, field in enumerate(self.fields) if field.strip()), default=0)


class _Attempt:
    """The sample as one delimiter splits it."""

    def __init__(self, lines: list[str], delimiter: str, roles: Roles, header_line: int | None):
        self.delimiter, self._roles = delimiter, roles
        if delimiter == " ":
            lines = [re.sub(r"^\s*#\s+", "#", line) for line in lines]
        self.rows = [
            _Row(number, fields, lines[number - 1])
            for batch in filter(None, split_rows(iter([(1, lines)]), delimiter))
            for number, fields in zip(*batch, strict=True)
            if isinstance(fields, list) and "".join(fields).strip()
        ]
        plain = [row for row in self.rows if not row.is_comment]
        numeric = [row for row in plain if row.has_number]
        numeric = numeric or [row for row in self.rows if row.has_number and row.text[1:2] != " "]
        # Metadata may outnumber the rows of a short table, but it stands above them.
        tail = (numeric or plain or self.rows)[-_SAMPLE_ROWS // 2 :]
        widths = Counter[int]()
        for rank, row in enumerate(tail):
            widths[len(row.fields)] += 10 + rank
        self.width = widths.most_common(1)[0][0] if widths else 0
        self.body = [row for row in tail if len(row.fields) == self.width]
        self._regular = bool(numeric) and 2 * len(self.body) > len(tail)
        self.named = self._named_header() if header_line is None else None
        self._header_line = header_line

    def score(self) -> tuple[bool, ...]:
        splits = self.width > 1 or self.delimiter == NO_DELIMITER
        named = self.named is not None
        fits = self.named is not None and self._fits(self.named) and splits
        has_numbers = any(row.has_number for row in self.body)
        wide = self.named is not None and len(self.named.fields) > 1
        return (fits and has_numbers, wide, splits and self._regular, splits and named, splits)

    @cached_property
    def header(self) -> _Row | None:
        if self._header_line is not None:
            return next((row for row in self.rows if row.line == self._header_line), None)
        return self.named or self._likely_header()

    @cached_property
    def below(self) -> list[_Row]:
        """The rows under the header, or from the first that looks like data."""
        if self.header:
            return [row for row in self.rows if row.line > self.header.line]
        first = next((i for i, row in enumerate(self.rows) if self._is_data(row)), 0)
        return self.rows[first:]

    @cached_property
    def units(self) -> list[_Row]:
        """The rows of units or rules between the header and the data."""
        if not self.header:
            return []
        rows = [row for row in self.below if not row.is_comment]
        count = next((i for i, row in enumerate(rows) if not self._is_units(row)), len(rows))
        return rows[:count] if count <= 3 else []

    @cached_property
    def data(self) -> list[_Row]:
        rows = [row for row in self.below if row not in self.units]
        return [row for row in rows if not row.is_comment or row in self.body]

    def has_row_names(self, header: _Row) -> bool:
        """Say whether each row begins with a name that the header leaves out, as R writes it."""
        rows = [row for row in self.body if row.line > header.line]
        if len(header.fields) != self.width - 1 or all(row.filled < self.width for row in rows):
            return False
        if all(row.text.startswith('"') for row in rows) and header.text.startswith('"'):
            return True
        firsts = [row.fields[0].strip() for row in rows]
        if len(header.fields) == 1 or len(rows) < 3 or len(set(firsts)) < len(rows):
            return False
        if all(first.isdecimal() and len(first) < 19 for first in firsts):
            return all(int(a) + 1 == int(b) for a, b in pairwise(firsts))
        return False

    def _fits(self, row: _Row) -> bool:
        filled = min((other.filled for other in self.body), default=0)
        return (row.filled <= self.width and filled <= len(row.fields)) or self.has_row_names(row)

    @cached_property
    def _numeric(self) -> list[int]:
        """The positions at which most rows have a number or nothing, and some a number."""
        columns = zip(*(row.fields for row in self.body), strict=True)
        return [
            i
            for i, column in enumerate(columns)
            if any(map(cells.number, column)) and 2 * sum(map(cells.is_word, column)) <= len(column)
        ]

    def _is_data(self, row: _Row) -> bool:
        if len(row.fields) != self.width or (row.is_comment and row not in self.body):
            return False
        words = sum(cells.is_word(row.fields[i]) for i in self._numeric)
        numbers = sum(bool(cells.number(row.fields[i])) for i in self._numeric)
        return numbers >= max(words, 1) or not (words or any(map(cells.is_word, row.fields)))

    def _is_units(self, row: _Row) -> bool:
        if row.has_number or any(map(_DATE.search, row.fields)):
            return False
        if len(row.fields) == 1:
            return re.fullmatch(r"\s*(\[.*]|\(.*\)|[-=+ ]{3,})\s*", row.fields[0]) is not None
        if not "".join(row.fields).strip("-=:+ "):
            return True
        names = self.header.names if self.header else []
        numeric = {*self._numeric, *(i for i, n in enumerate(names) if n == self._roles.target)}
        return any(cells.is_word(row.fields[i]) for i in numeric if i < len(row.fields))

    def _named_header(self) -> _Row | None:
        """Return the row that best holds the user's names: of equals, the one nearest the data."""
        names = [name for _, name in self._roles.named()]
        wanted = {fold(name) for name in names if column_number(name, self.width) is None}
        best, best_score, data_since = None, (False, 0, False, 0), False
        for row in self.rows:
            if found := len(wanted.intersection(map(fold, row.names))):
                score = (self._fits(row), found, not row.is_comment, sum(map(bool, row.names)))
                if score > best_score or (score == best_score and not data_since):
                    if not (data_since and best_score[0] and score[1] == best_score[1] > 1):
                        best, best_score, data_since = row, score, False
                    continue
            data_since = data_since or (best is not None and self._is_data(row))
        return best

    def _likely_header(self) -> _Row | None:
        """Return the header by its looks, when the user's names do not show it."""
        first = next((i for i, row in enumerate(self.rows) if self._is_data(row)), len(self.rows))
        if first + 1 < len(self.rows) and self._counts_columns(self.rows[first]):
            return self.rows[first]
        above = [
            row
            for row in (self.rows[:first] if self._numeric else self.rows[:1])
            if self._fits(row)
            and not row.is_comment
            and 2 * sum(map(bool, row.names)) > self.width - 1
        ]
        above = [row for row in above if row.filled > 1 or self.width == 1]
        near = [row for row in above if nearest(self._roles.target, row.names)]
        return max(reversed(near or above), key=lambda row: sum(map(bool, row.names)), default=None)

    def _counts_columns(self, row: _Row) -> bool:
        """Say whether a row is 0, 1, 2... above fractions: the header that pandas makes up."""
        counting = [str(i) for i in range(self.width)]
        if self.width < 2 or row.names not in (counting, ["", *counting[:-1]]):
            return False
        return all("." in other.fields[-1] for other in self.body if other is not row)


def find_layout(lines: Feed[Lines], roles: Roles, options: ReadOptions, notice: Notice) -> Layout:
    """Look at the first lines, or on a live pipe at as few as hold a row of data."""
    sample: list[str] = []
    rows = size = 0
    enough = _SAMPLE_ROWS + (options.header_line or 0)
    for batch in lines.peek():
        if batch is None and rows and _best(sample, roles, options).data:
            break
        for line in batch[1] if batch else ():
            sample.append(line)
            size += len(line) + 1
            rows += bool(line.strip(",;\t ")) and not line.startswith(COMMENTS)
            if rows >= enough or (size > MAX_LINE / 10 and rows > 3) or size > 2 * MAX_LINE:
                best = _best(sample, roles, options)
                settled = best.named or column_number(roles.target, best.width) is not None
                if (settled and 2 * len(best.data) > _SAMPLE_ROWS) or rows < enough:
                    return _layout(best, notice)
                if enough >= _MAX_SAMPLE_ROWS:
                    return _layout(best, notice)
                enough *= 4
    best = _best(sample, roles, options)
    if not best.data:
        lines.check()
    if options.header_line and not best.header:
        raise WrongCall(f"--header-line is {options.header_line}, but that line is empty or absent")
    return _layout(best, notice)


def _best(sample: list[str], roles: Roles, options: ReadOptions) -> _Attempt:
    # Excel writes, and obeys, a first line such as "sep=;".
    declared = re.fullmatch(r'"?sep=([^"])"?[,;\s]*', sample[0], re.IGNORECASE) if sample else None
    if declared:
        sample = ["", *sample[1:]]
    text = "".join(sample)
    given = options.delimiter or (declared and declared[1])
    delimiters = [given] if given else [d for d in _DELIMITERS if d in text or d == NO_DELIMITER]
    for number, line in enumerate(sample, 1):
        if any(
            line.count(d) > MAX_COLUMNS and '"' not in line for d in delimiters if d not in " ,"
        ):
            raise Unreadable(TOO_WIDE, number)
    attempts = [_Attempt(sample, d, roles, options.header_line) for d in delimiters]
    return max(attempts, key=_Attempt.score)


def _layout(attempt: _Attempt, notice: Notice) -> Layout:
    header, rows = attempt.header, attempt.rows
    if not rows:
        raise Unreadable("there is no table: the input is empty, or its quotes are never closed")
    names = header.names if header else [""] * attempt.width
    if len(names) > MAX_COLUMNS:
        raise Unreadable(TOO_WIDE, (header or rows[0]).line)
    top = header or attempt.below[0]
    above = [row for row in rows if row.line < top.line]
    if skipped := [row for row in above if not row.is_comment]:
        notice(
            f"the table begins on line {top.line}, so {_describe(skipped)} above it is left out; "
            "if that is wrong, pass --header-line"
        )
    if not header:
        notice("there is no header, so columns go by number, from 1; see --header-line")
    elif attempt.has_row_names(header):
        names = ["", *names]
    units = attempt.units if attempt.data else []
    if units:
        notice(f"{_describe(units)} under the header is taken for units, and left out")
    return Layout(
        delimiter=attempt.delimiter,
        names=names,
        header=header.fields if header else None,
        preamble=[row.fields for row in skipped + units],
        first_line=(units[-1] if units else header).line + 1 if header else top.line,
        sample=[row.fields for row in attempt.data],
    )


def _describe(rows: Sequence[_Row]) -> str:
    more = f" with {len(rows) - 1} more" if len(rows) > 1 else ""
    return f"line {rows[0].line} ({quote(rows[0].text)}){more}"
