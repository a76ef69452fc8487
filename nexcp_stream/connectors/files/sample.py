"""The first lines of a file as one delimiter splits them: which is the header, which are data."""

import re
from functools import cached_property
from itertools import pairwise
from statistics import mode

from . import cells
from .errors import MAX_COLUMNS
from .fields import NO_DELIMITER, split_rows
from .formats import COMMENTS
from .names import Selection, column_number, fold, matches, nearest

# The table's shape is judged by this many rows, the last of the sample.
BODY_ROWS = 30
_DATE = re.compile(r" *\d+([-/.:]\d|[- ][A-Za-z]{3,}[- ]\d)")


class Row:
    def __init__(self, line: int, fields: list[str], text: str) -> None:
        self.line, self.fields, self.text = line, fields, text
        self.length = len(fields)  # As written, before any empty fields are added.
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
    def folded(self) -> dict[str, int]:
        return {fold(name): i for i, name in enumerate(self.names)}

    @cached_property
    def filled(self) -> int:
        """The number of fields, without the empty ones at the end."""
        return max((i + 1 for i, field in enumerate(self.fields) if field.strip()), default=0)


class SplitSample:
    """The sample as one delimiter splits it."""

    def __init__(
        self, lines: list[str], delimiter: str, selection: Selection, header_line: int | None
    ) -> None:
        self.delimiter, self._selection, self._header_line = delimiter, selection, header_line
        self._target = selection.targets[0]
        if delimiter == " ":
            lines = [re.sub(r"^\s*#\s+", "#", line) for line in lines]
        rows = [
            Row(number, fields, lines[number - 1])
            for batch in filter(None, split_rows(iter([(1, lines)]), delimiter))
            for number, fields in zip(*batch, strict=True)
            if isinstance(fields, list) and "".join(fields).strip()
        ]
        self.too_wide = next((row.line for row in rows if len(row.fields) > MAX_COLUMNS), None)
        self.rows = [row for row in rows if len(row.fields) <= MAX_COLUMNS]
        self._plain = [row for row in self.rows if not row.is_comment]
        self._complete_short_rows()
        tail = self._likely_data()[-BODY_ROWS:]
        self.width = mode(len(row.fields) for row in tail) if tail else 0
        self.body = [row for row in tail if len(row.fields) == self.width]
        self.has_numbers = any(row.has_number for row in self.body)
        self._regular = self.has_numbers and 2 * len(self.body) > len(tail)
        self.named = self._named_header() if header_line is None else None

    def _complete_short_rows(self) -> None:
        """Make the rows as wide as the only row of names, if some are and others stop short."""
        plain, rest = self._plain, self._plain[1:]
        width = plain[0].filled if plain and not plain[0].has_number else 0
        if any(len(row.fields) == width for row in rest) and all(row.has_number for row in rest):
            for row in rest:
                row.fields += [""] * (width - len(row.fields))

    def _likely_data(self) -> list[Row]:
        numeric = [row for row in self._plain if row.has_number]
        numeric = numeric or [row for row in self.rows if row.has_number and row.text[1:2] != " "]
        # Metadata may outnumber the rows of a short table, but it stands above the target's name.
        target = fold(self._target)
        naming = [row for row in self._plain if not row.has_number and target in row.folded]
        top = max(naming, key=lambda row: row.filled).line if naming else 0
        return [row for row in numeric if row.line > top] or numeric or self._plain or self.rows

    def score(self) -> tuple[bool, ...]:
        """Rank this delimiter: by the header that it shows, then by the rows."""
        splits = self.width > 1 or self.delimiter == NO_DELIMITER
        named = self.named is not None
        fits = self.named is not None and self._fits(self.named) and splits
        wide = self.named is not None and len(self.named.fields) > 1
        return (fits and self.has_numbers, wide, splits and self._regular, splits and named, splits)

    @cached_property
    def header(self) -> Row | None:
        if self._header_line is not None:
            return next((row for row in self.rows if row.line == self._header_line), None)
        return self.named or self._likely_header()

    @cached_property
    def below(self) -> list[Row]:
        """The rows under the header, or from the first that looks like data."""
        if self.header:
            return [row for row in self.rows if row.line > self.header.line]
        first = next((i for i, row in enumerate(self.rows) if self._is_data(row)), 0)
        return self.rows[first:]

    @cached_property
    def units(self) -> list[Row]:
        """The rows of units or rules between the header and the data."""
        if not self.header:
            return []
        rows = [row for row in self.below if not row.is_comment]
        count = next((i for i, row in enumerate(rows) if not self._is_units(row)), len(rows))
        return rows[:count] if count <= 3 else []

    @cached_property
    def data(self) -> list[Row]:
        rows = [row for row in self.below if row not in self.units]
        return [row for row in rows if not row.is_comment or row in self.body]

    def has_row_names(self, header: Row) -> bool:
        """Say whether each row begins with a name that the header leaves out, as R writes it."""
        rows = [row for row in self.body if row.line > header.line]
        if len(header.fields) != self.width - 1 or all(row.filled < self.width for row in rows):
            return False
        if all(row.text.startswith('"') for row in rows) and header.text.startswith('"'):
            return True
        firsts = [row.fields[0].strip() for row in rows]
        if len(header.fields) == 1 or len(rows) < 3:
            return False
        are_whole = all(first.isdecimal() and len(first) < 19 for first in firsts)
        return are_whole and all(int(a) + 1 == int(b) for a, b in pairwise(firsts))

    def _fits(self, row: Row) -> bool:
        filled = min((other.filled for other in self.body), default=0)
        return (row.filled <= self.width and filled <= len(row.fields)) or self.has_row_names(row)

    @cached_property
    def _numeric(self) -> list[int]:
        """The positions at which most rows have a figure or nothing, and some a figure."""
        columns = zip(*(row.fields for row in self.body), strict=True)
        return [
            i
            for i, column in enumerate(columns)
            if any(map(_is_figure, column)) and 2 * sum(map(_is_text, column)) <= len(column)
        ]

    def _is_data(self, row: Row) -> bool:
        if len(row.fields) != self.width or (row.is_comment and row not in self.body):
            return False
        fields = [row.fields[i] for i in self._numeric]
        if not any(map(_is_text, fields)):
            return bool("".join(fields).strip()) or not any(map(_is_text, row.fields))
        # A name may be a whole number, such as a year. A fraction is data beside a slip.
        return any(n.with_point != n.with_comma for n in map(cells.number, fields) if n)

    def _is_units(self, row: Row) -> bool:
        if any(map(_is_figure, row.fields)):
            return False
        if len(row.fields) == 1:
            return re.fullmatch(r"\s*(\[.*]|\(.*\)|[-=+ ]{3,})\s*", row.fields[0]) is not None
        if not "".join(row.fields).strip("-=:+ "):
            return True
        words = {i for i, field in enumerate(row.fields) if cells.is_word(field)}
        if self._numeric:
            return bool(words) and words <= set(self._numeric)
        targets = matches(self._target, self.header.names) if self.header else []
        return len(words) > 1 and not words.isdisjoint(targets)

    def _named_header(self) -> Row | None:
        """Return the row that best holds the user's names: of equals, the one nearest the data."""
        names = self._selection.spellings
        wanted = {fold(name) for name in names if column_number(name, self.width) is None}
        best, best_score, seen_data = None, (False, 0, False, 0), False
        for row in self.rows if any(wanted & row.folded.keys() for row in self.rows) else ():
            found = [row.folded[name] for name in wanted if name in row.folded]
            is_data = self._is_data(row)
            # A row of years may be a header, but a name among the data is a value.
            if found and (not is_data or (not seen_data and max(found) in self._numeric)):
                score = (self._fits(row), len(found), not row.is_comment, sum(map(bool, row.names)))
                if score >= best_score:
                    best, best_score = row, score
            elif is_data and best_score[0] and best_score[3] >= min(2, self.width):
                break
            seen_data = seen_data or is_data
        return best

    def _likely_header(self) -> Row | None:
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
        near = [row for row in above if nearest(self._target, row.names)]
        return max(reversed(near or above), key=lambda row: sum(map(bool, row.names)), default=None)

    def _counts_columns(self, row: Row) -> bool:
        """Say whether a row is 0, 1, 2... above fractions: the header that pandas makes up."""
        counting = [str(i) for i in range(self.width)]
        if self.width < 2 or row.names not in (counting, ["", *counting[:-1]]):
            return False
        return all("." in other.fields[-1] for other in self.body if other is not row)


def _is_figure(cell: str) -> bool:
    return bool(cells.number(cell) or _DATE.match(cell))


def _is_text(cell: str) -> bool:
    return not _DATE.match(cell) and cells.is_word(cell)
