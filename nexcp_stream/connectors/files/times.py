"""Dates and epoch numbers, as seconds since 1970. A time without a zone is in UTC."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from .errors import BadRow, Unreadable, WrongCall, quote
from .options import TIME_UNITS, Notice, ReadOptions

_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d/])")
_YEAR_FIRST = re.compile(r"^(\d{4}) ?[-/.年] ?(\d\d?)(?: ?[-/.月] ?(\d\d?)日?|月?$)")
_MONTH = re.compile(r"(\d\d?)[-/](\d{4})")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])", re.IGNORECASE)
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ZONES = {
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9,
}  # fmt: skip
_SPREADSHEET_1970 = 25_569
_SPREADSHEET_2050 = 54_789


class Times:
    """Reads the times of one column, whose cells `ahead` can show."""

    def __init__(
        self, options: ReadOptions, ahead: Callable[[], Iterator[Any]], notice: Notice
    ) -> None:
        self._format = options.time_format
        self._day_first = options.day_first
        self._habits = options.habits
        if options.day_first is not None:
            self._habits.day_first = options.day_first
        self._ahead = ahead
        self._notice = notice
        self._dated = False

    @property
    def has_pattern(self) -> bool:
        return self._format is not None and self._format not in TIME_UNITS

    def from_number(self, value: float) -> float:
        if self._format is None:
            if self._dated and abs(value) < 1e8:
                raise BadRow(f"{value:g} is a plain number, but the times before it are dates")
            self._format = self._unit(value)
        if self.has_pattern:
            return self.from_text(f"{value:.0f}")
        if self._format == "spreadsheet":
            return round((value - _SPREADSHEET_1970) * 86_400, 3)
        return value / TIME_UNITS[self._format]

    def from_text(self, text: str) -> float:
        try:
            if self.has_pattern:
                moment = datetime.strptime(text, str(self._format))
            else:
                moment = self._parse(text)
            self._dated = True
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        except re.error as error:
            raise WrongCall(f"--time-format {self._format!r} is not a pattern: {error}") from None
        except (ValueError, ArithmeticError):
            expected = f"in the form {self._format!r}" if self.has_pattern else "with a valid date"
            raise BadRow(
                f"{quote(text)} is not a time {expected}; correct it, or describe it "
                "with --time-format, as in '%d/%m/%Y %H:%M'"
            ) from None

    def _unit(self, first: float) -> str:
        """Choose what the column's numbers count, from their size."""
        digits = f"{first:.0f}"
        sample = [str(cell).strip() for cell in islice(self._ahead(), 1000)]
        if _is_compact_date(digits) and all(map(_is_compact_date, filter(str.isdigit, sample))):
            unit, meaning = _COMPACT[len(digits)], "a date without separators"
        elif _SPREADSHEET_1970 <= first < _SPREADSHEET_2050:
            raise Unreadable(
                f"{first:.12g} may be a spreadsheet's date, which counts days, or a plain number; "
                "pass --time-format spreadsheet or --time-format s"
            )
        elif abs(first) < 1e11:
            return "s"
        else:
            unit = "ms" if abs(first) < 1e14 else "us" if abs(first) < 1e17 else "ns"
            meaning = f"{unit} since 1970"
        self._notice(
            f"times such as {digits} are read as {meaning}, and turned into seconds; "
            "if that is wrong, pass --time-format"
        )
        return unit

    def _parse(self, text: str) -> datetime:
        with suppress(ValueError):
            return datetime.fromisoformat(text)
        if match := _QUARTER.fullmatch(text):
            return datetime(int(match[1]), 3 * int(match[2]) - 2, 1)
        if match := _MONTH.fullmatch(text):
            return datetime(int(match[2]), int(match[1]), 1)
        if match := _YEAR_FIRST.match(text):
            text = f"{match[1]}-{match[2]:0>2}-{match[3] or 1:0>2}{text[match.end() :]}"
        elif match := _YEAR_LAST.search(text):
            text = f"{self._iso_date(match)} {text[: match.start()]}{text[match.end() :]}".strip()
        elif not re.search("[A-Za-z]{3}", text):
            raise ValueError(text)
        with suppress(ValueError):
            return datetime.fromisoformat(re.sub(r" +(\d:)", r" 0\1", text))
        return _parse_words(text)

    def _iso_date(self, match: re.Match[str]) -> str:
        if self._day_first is None:
            self._day_first = self._habits.day_first = self._order(match)
        day, month = (match[1], match[3]) if self._day_first else (match[3], match[1])
        year = int(match[4])
        if len(match[4]) == 2:
            year += 1900 if year >= 69 else 2000
        date = datetime(year, int(month), int(day)).date().isoformat()
        if len(match[4]) == 2 and not self._dated:
            self._notice(f"{match[0]!r} is read as {date}; if that is wrong, pass --time-format")
        return date

    def _order(self, first: re.Match[str]) -> bool:
        """Say whether days come first, from the first date that can be read only one way."""
        for cell in self._ahead():
            match = _YEAR_LAST.search(str(cell))
            if match and (int(match[1]) > 12) != (int(match[3]) > 12):
                return int(match[1]) > 12
        if first[2] == ".":  # No country puts the month first between points.
            return True
        if (day_first := self._habits.day_first) is not None:
            part = "day" if day_first else "month"
            self._notice(f"{first[0]!r} is read with the {part} first, as in the earlier files")
            return day_first
        raise Unreadable(
            f"dates such as {first[0]!r} are ambiguous: either the day or the month may come "
            "first; pass --day-first or --month-first"
        )


def _is_compact_date(digits: str) -> bool:
    if len(digits) not in _COMPACT or not digits.startswith(("19", "20")):
        return False
    try:
        pattern = _COMPACT[len(digits)]
        return datetime.strptime(digits, pattern).strftime(pattern) == digits
    except ValueError:
        return False


def _parse_words(text: str) -> datetime:
    from dateutil import parser

    # The parser fills in what is absent from the default, which shows a missing year or month.
    moment = parser.parse(text[:100], default=datetime(4, 1, 1), tzinfos=_offset)
    if moment.year == 4 or not re.search(r"[A-Za-z]{3}|\d-\d", text):
        raise ValueError(text)
    return moment


def _offset(zone: str | None, offset: int | None) -> Any:
    if offset is None and zone and zone not in _ZONES:
        raise ValueError(zone)
    return offset if offset is not None else 3600 * _ZONES.get(zone or "", 0)
