"""Give the cells of each column one type: a number, text, a name or a time."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import filterfalse, islice
from typing import Any

from ...stream.advice.spellings import Spellings
from ...times import zones
from ...times.instants import TimeStyle
from ...times.reader import ISO_DATE, Ambiguous, TimeReader
from . import cells
from .context import Context
from .errors import AnnotatedRow, BadRow, Unreadable, quote
from .lookahead import Columns

# Cells that decide whether a column holds numbers.
SAMPLE = 1000


class Column:
    """Turns cells, which are text or JSON values, into the values of a record."""

    is_numeric = False
    # Whether `read` would give back any finite float, and learn nothing from it.
    takes_as_is = False

    def __init__(self, name: str, context: Context) -> None:
        self.name = name
        self._context = context
        self._missing = {cells.tidy(word).lower() for word in context.options.missing}

    def read(self, cell: Any) -> Any:
        """Return the value of one cell, or raise `BadRow` or `Unreadable`."""
        raise NotImplementedError

    def read_plain(self, batch: Sequence[str]) -> Sequence[Any] | None:
        """Return the values of many cells at once, or None if some need the care of `read`."""
        return None

    def placed(self, error: BadRow | Unreadable) -> BadRow | Unreadable:
        """Return an error of `read` with the column's name in it."""
        return type(error)(f"column {quote(self.name)}: {error}")

    def _is_missing(self, cell: Any) -> bool:
        if isinstance(cell, str):
            return cells.is_missing(cell) or cells.tidy(cell).lower() in self._missing
        return cell is None or cell != cell or str(cell).lower() in self._missing

    def _present(self, batches: Iterator[Columns]) -> Iterator[Any]:
        column = (cell for batch in batches for cell in batch.get(self.name, ()))
        return filterfalse(self._is_missing, column)

    def _ahead(self) -> Iterator[Any]:
        return self._present(self._context.view.ahead())

    def _sample(self) -> list[Any]:
        return list(islice(self._present(self._context.view.near()), SAMPLE))

    def _notice(self, message: str) -> None:
        self._context.notice(f"column {quote(self.name)}: {message}")


class NameColumn(Column):
    """An id or a key: text, even where it looks like a number or like "NA"."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        named = context.settings.key, *(context.settings.features or ())
        self._spellings = Spellings(watching=name in named)

    def read_plain(self, batch: Sequence[str]) -> Sequence[str | None]:
        # Names repeat, so each different cell is read once.
        known = {cell: self.read(cell) for cell in dict.fromkeys(batch)}
        return list(map(known.__getitem__, batch))

    def read(self, cell: Any) -> str | None:
        if isinstance(cell, str):
            name = cells.tidy(cell)
            if self._spellings.watching and (clash := self._spellings.clash(name)):
                self._notice(clash)
            return name or None
        if type(cell) is float and cell.is_integer():  # As pandas makes of integers with a gap.
            return str(int(cell))
        return None if cell is None or cell != cell else str(cell).lower()


class CategoryColumn(NameColumn):
    """A column that the user declared as text, where "NA" may be a region."""

    def read(self, cell: Any) -> str | None:
        name = super().read(cell)
        return None if name is None or name.lower() in self._missing else name


class TextColumn(NameColumn):
    def read(self, cell: Any) -> str | None:
        return None if self._is_missing(cell) else super().read(cell)


class NumberColumn(Column):
    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._mark = context.options.decimal
        if self._mark is not None:
            context.options.habits.decimal[name] = self._mark
        self._unit = ""
        self._has_flags: bool | None = None
        self._saw_error = False
        # The first few spellings of a missing value that the column has used.
        self._gaps = {""}
        self._sentinels = cells.sentinels(context.options.missing)

    def read_plain(self, batch: Sequence[str]) -> Sequence[float | None] | None:
        # `float` also takes "1_0", "nan" and "inf", and takes any point for the decimal mark.
        joined = "".join(batch)
        if "_" in joined or ("." in joined and self._mark != "."):
            return None
        gaps = self._gaps
        has_gaps = not gaps.isdisjoint(batch) if len(gaps) > 1 else not all(batch)
        present = [cell for cell in batch if cell not in gaps] if has_gaps else batch
        if self._mark == "," and "," in joined:
            present = [cell.replace(",", ".") for cell in present]
        try:
            values = cells.floats(present)
        except ValueError:
            return None
        if not math.isfinite(sum(values)):  # One NaN or infinity shows in the sum.
            return None
        if self._sentinels and not self._sentinels.isdisjoint(values):
            return None
        if self._has_flags is None and not {0, 1}.issuperset(values):
            self._has_flags = False
        rest = iter(values)
        return [None if cell in gaps else next(rest) for cell in batch] if has_gaps else values

    def read(self, cell: Any) -> float | None:
        if type(cell) is float:
            value = cell
        elif type(cell) is int:
            value = float(cell) if abs(cell) < 1e308 else math.inf
        elif cell is None or cell == "":
            return None
        else:
            value = self._from_text(cell if type(cell) is str else str(cell).lower())
        if self._has_flags is None and value == value and value not in (0, 1):
            self._has_flags = False
            self.takes_as_is = not self._sentinels and self.name != self._context.settings.time
        # Only NaN differs from itself, and the test is quicker than a call of `math.isnan`.
        if value != value or value in self._sentinels:
            if type(cell) is str and len(self._gaps) < 8:
                self._gaps.add(cell)
            return None
        if math.isinf(value):
            if self._is_missing(str(value)):
                return None
            raise BadRow(
                f"{quote(cell)} is not finite; if it means no value, pass --missing {value}"
            )
        return value

    def _from_text(self, cell: str) -> float:
        """Return the number, or NaN for a missing value."""
        if "_" not in cell and (self._mark == "." or "." not in cell):
            try:
                return float(cell.replace(",", ".") if self._mark == "," else cell)
            except ValueError:
                pass
        if self._is_missing(cell):
            if not self._saw_error and cell.strip().lower() in cells.SPREADSHEET_ERRORS:
                self._saw_error = True
                self._notice(f"spreadsheet errors such as {quote(cell)} are read as missing")
            return math.nan
        if reading := cells.number(cell):
            return self._choose(cell, reading)
        word = cells.trim(cell).lower()
        if word in cells.FLAGS and self._takes_flags():
            return cells.FLAGS[word]
        fault = AnnotatedRow if cells.annotation(cell) else BadRow
        raise fault(f"{quote(cell)} is not a number; {self._fixes(cell)}")

    def _fixes(self, cell: str) -> str:
        if fix := cells.annotation(cell):
            return fix
        sample = [str(each) for each in self._sample()[:20]] if self._has_flags is not False else []
        if len(set(sample)) > 1 and all(map(cells.is_word, sample)):
            return "the column holds text, so name one that holds numbers"
        return f"correct it, or if it means no value, pass --missing {quote(cells.trim(cell))}"

    def _takes_flags(self) -> bool:
        """Say whether true and false are this column's numbers, and not slips among others."""
        if self._has_flags is None:
            readings = (cells.number(str(cell)) for cell in self._sample())
            self._has_flags = all(r.with_point in (0, 1) for r in readings if r)
        return self._has_flags

    def _choose(self, cell: str, reading: cells.Number) -> float:
        if reading.unit and reading.unit != self._unit:
            if self._unit:
                raise BadRow(
                    f"{quote(cell)} is in {reading.unit}, but earlier rows in {self._unit}"
                )
            self._unit = reading.unit
            self._notice(
                f"numbers such as {quote(cell)} are read without their {reading.unit} sign"
            )
        if self._mark is None and reading.with_point != reading.with_comma:
            self._mark = self._context.decimal_marks.find(self.name, cell, reading, self._notice)
        value = reading.with_comma if self._mark == "," else reading.with_point
        if value is None:
            mark = "comma" if self._mark == "," else "point"
            raise BadRow(
                f"{quote(cell)} is not a number with a decimal {mark}, as the column's others are; "
                "correct it, or pass another --decimal"
            )
        return value


class OpenColumn(NumberColumn):
    """A column that may hold numbers or text. It is decided where its first value appears."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._text: TextColumn | None = None

    def read_plain(self, batch: Sequence[str]) -> Sequence[Any] | None:
        if self._text:
            return self._text.read_plain(batch)
        return super().read_plain(batch) if self.is_numeric or not any(batch) else None

    def read(self, cell: Any) -> Any:
        if not (self.is_numeric or self._text):
            if self._is_missing(cell):
                return None
            self.is_numeric = self._holds_numbers(self._sample() or [cell])
            if not self.is_numeric:
                self._text = TextColumn(self.name, self._context)
        return self._text.read(cell) if self._text else super().read(cell)

    def may_hold_numbers(self) -> bool:
        """Say whether the column is numeric, or if it is empty so far, whether it may yet be."""
        if self.is_numeric or self._text:
            return self.is_numeric
        if (cell := next(self._ahead(), None)) is None:
            return not self._context.view.saw_all
        return not cells.is_word(str(cell)) or str(cell).lower() in cells.FLAGS

    def _holds_numbers(self, sample: list[Any]) -> bool:
        """Tell numbers with a few slips among them from codes that are sometimes all digits."""
        spellings = Counter(str(cell).strip() for cell in sample)
        words = [s for s in spellings if cells.is_word(s) and s.lower() not in cells.FLAGS]
        n_words = sum(spellings[word] for word in words)
        if len(words) == len(spellings):
            return False
        if n_words <= max(1, len(sample) / 10) or len(spellings) >= 6 * len(words):
            return True
        if 2 * n_words <= len(sample) or len(words) <= 2:
            self._notice(
                f"it mixes numbers with text such as {quote(words[0])}, and is read as text; "
                "if that text means no value, pass it to --missing"
            )
        return False

    def _fixes(self, cell: str) -> str:
        return f"{super()._fixes(cell)}; if the column is text, pass --text {quote(self.name)}"


class TimeColumn(NumberColumn):
    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        options = context.options
        self.times = TimeReader(
            self._ahead,
            self._notice,
            time_format=options.time_format,
            day_first=options.day_first,
            habits=options.habits,
            zone=zones.named(zone) if (zone := context.settings.timezone) else None,
            dated=options.wide,
        )

    @property
    def style(self) -> TimeStyle:
        return self.times.style

    def read_plain(self, batch: Sequence[str]) -> Sequence[float] | None:
        if self.times.counts and (values := super().read_plain(batch)) and None not in values:
            return self.times.from_counts(values)
        return None if self._missing else self.times.from_iso(batch)

    def read(self, cell: Any) -> float | None:
        try:
            return self._read(cell)
        except ValueError as error:
            raise (Unreadable if isinstance(error, Ambiguous) else BadRow)(str(error)) from None

    def _read(self, cell: Any) -> float | None:
        is_iso = type(cell) is str and ISO_DATE.match(cell)
        if (self._missing or not is_iso) and self._is_missing(cell):
            return None
        if is_iso or (type(cell) is str and (self.times.has_pattern or not cells.number(cell))):
            return self.times.read(cells.trim(cell))
        value = super().read(cell)
        return None if value is None else self.times.read(value)
