"""Reads the times of a column, as seconds since 1970. Every source uses these rules.

A file or a frame may look ahead to settle a spelling. `record_time` serves the sources that cannot.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from itertools import chain, islice, pairwise
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from ..core import clock
from ..core.checks import quote
from . import parts, spellings, zones
from .instants import FEWEST_SECONDS, MOST_SECONDS, TimeStyle, is_in_seconds
from .spellings import is_compact_date

ISO_DATE = re.compile(r"\d{4}-\d\d-\d")
LIKE_A_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d{4}|[A-Za-z]{3}-\d")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")
# A year, a month's name, a quarter or a time of day, as opposed to a whole date.
_SINGLE_PART = re.compile(r"\d{1,4}(\.0*)?|\D+\d?|\d\d?:[\d:.]+\D*")
_YEAR_WEEK = re.compile(r"(19|20)\d\d([0-4]\d|5[0-3])")
_YEAR_POINT_MONTH = "%Y.%m"
_MONTH_AS_NUMBER = re.compile(r"(19|20)\d\d\.(0[1-9]|1[0-2]?)")
_PART_AS_NUMBER = re.compile(r"(19|20)\d\d\.(0?[1-9]|1[0-2])")
_EPOCH, _EPOCH_IN_UTC = datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC)
# So many first numbers tell what a column's numbers stand for.
NUMBERS_LOOKED_AT = 1000
_SPREADSHEET_1970 = 25_569
_SPREADSHEET_2050 = 54_789
# How many of each unit make a second.
TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "spreadsheet": 1 / 86_400}


class Ambiguous(ValueError):
    """The times could be read in two ways, so none of them can be read."""


class Habits(Protocol):
    """What earlier files have settled. Reading adds to it."""

    day_first: bool | None


class TimeReader:
    """Reads the times of one column, whose cells `ahead` can show.

    `zone` is that of the times that have none. Of a doubled time it gives the first reading, and
    notes the other in `doubled`. With `dated`, coming dates will be wanted: a time with an offset
    is then a `Stamp`, and 2023.12 is a month.

    A message names the command's option that mends the matter, or else gives the source's `fix`.
    """

    def __init__(
        self,
        ahead: Callable[[], Iterable[Any]] = tuple,
        notice: Callable[[str], None] = lambda _: None,
        *,
        time_format: str | None = None,
        day_first: bool | None = None,
        habits: Habits | None = None,
        fix: str = "",
        zone: tzinfo | None = None,
        dated: bool = False,
    ) -> None:
        self._zone, self._dated = zone, dated
        self._latest = -math.inf, timedelta()  # The latest time that had an offset, and that.
        self.doubled = zones.DoubledHours()
        self._fix = fix
        self._format = time_format and spellings.start_of_pattern(time_format)
        self._day_first = day_first
        self._habits = habits or SimpleNamespace(day_first=None)
        if day_first is not None:
            self._habits.day_first = day_first
        self._ahead = ahead
        self._notice = notice
        self._offsets: set[timedelta | None] = set()  # Those of the dates so far.
        self._counts_from_1970 = False

    @property
    def style(self) -> TimeStyle:
        """How the times were written. Of several offsets, only `dated` takes one: the latest."""
        dates = bool(self._offsets) or self._counts_from_1970
        if dates and self._zone:
            return TimeStyle(True, self._zone, self._offsets <= {None})
        given = [None if offset is None else timezone(offset) for offset in self._offsets] or [None]
        return TimeStyle(dates, given[0] if len(given) == 1 else timezone(self._latest[1]))

    @property
    def has_pattern(self) -> bool:
        return self._format is not None and self._format not in TIME_UNITS

    def read(self, value: Any) -> float:
        """Return the seconds for a number, a date or text."""
        if isinstance(value, str):
            value = value.strip()
            if self.has_pattern or not _NUMBER.fullmatch(value):
                return self._seconds([self._from_text(value)])[0]
            value = float(value)
        seconds = clock.seconds("the time", value)
        if not isinstance(value, date | np.datetime64):
            return self._from_number(seconds)
        offset = value.utcoffset() if isinstance(value, datetime) else None
        self._offsets.add(offset)
        return self._on_clock(seconds, offset)

    def read_parts(self, names: Sequence[str], values: Sequence[Any]) -> float:
        """Return the time that several fields give. The first may be a date, in any spelling."""
        if self.has_pattern:  # It describes all the parts, or else the first.
            with suppress(ValueError):
                return self.read(" ".join(map(str, values)))
        first, *rest = values
        if isinstance(first, str | int | float) and not _SINGLE_PART.fullmatch(str(first).strip()):
            if _NUMBER.fullmatch(text := str(first).strip()):
                with suppress(OverflowError):  # Beyond the calendar, which `joined` refuses.
                    first = _EPOCH + timedelta(seconds=self._from_number(float(text)))
            else:
                first = self._from_text(text)
        return self._seconds([parts.joined(names, [first, *rest])])[0]

    def _from_number(self, value: float) -> float:
        if self._format is None:
            if self._offsets and abs(value) < FEWEST_SECONDS:
                raise ValueError(f"{value:g} is a plain number, but the times before it are dates")
            self._format = self._unit(value)
        if self.has_pattern:
            return self.read(
                f"{value:.2f}" if self._format == _YEAR_POINT_MONTH else f"{value:.0f}"
            )
        if self._format == "spreadsheet":
            self._counts_from_1970 = True
            return self._on_clock(round((value - _SPREADSHEET_1970) * 86_400, 3), None)
        return self.from_counts([value])[0]

    @property
    def counts(self) -> bool:
        """Whether the column's numbers are known to count seconds, or parts of one."""
        return self._format in TIME_UNITS and self._format != "spreadsheet"

    def from_counts(self, values: Sequence[Any]) -> list[float]:
        """Return the seconds for many numbers at once, in a column that `counts`."""
        per_second = TIME_UNITS[str(self._format)]
        seconds = [value / per_second for value in values]
        self._counts_from_1970 |= is_in_seconds(seconds[0])
        return seconds

    def from_iso(self, texts: Sequence[str]) -> list[float] | None:
        """Return many times at once, with the loops in C, or None unless all are ISO 8601."""
        if texts and not self.has_pattern and all(map(ISO_DATE.match, texts)):
            with suppress(ValueError):
                return self._seconds(list(map(datetime.fromisoformat, texts)))
        return None

    def _seconds(self, moments: list[datetime]) -> list[float]:
        self._offsets.update(map(datetime.utcoffset, moments))
        # Subtracting gives what `timestamp` does, without first making a copy that has a zone.
        seconds = [(m - (_EPOCH_IN_UTC if m.tzinfo else _EPOCH)).total_seconds() for m in moments]
        if self._zone is None and not (self._dated and self._offsets - {None}):
            return seconds
        if self._zone and self._offsets == {None}:
            offset = zones.steady_offset(self._zone, seconds)
            if offset is not None:
                return [t - offset for t in seconds]
        return list(map(self._on_clock, seconds, map(datetime.utcoffset, moments)))

    def _on_clock(self, seconds: float, offset: timedelta | None) -> float:
        """Return the time for one that was read as if in UTC, or with its `offset`."""
        if offset is not None and self._dated and self._zone is None:
            self._latest = max(self._latest, (seconds, offset))
            return zones.stamped(seconds, offset.total_seconds())
        if offset is not None or self._zone is None:
            return seconds
        first, last = zones.checked_readings(self._zone, seconds)
        if first != last:
            self.doubled.later[first] = last
        return first

    def from_wall(self, wall: float) -> float:
        """Return the time for a date without a zone, given in seconds. NaN stays NaN."""
        return wall if math.isnan(wall) else self._on_clock(wall, None)

    def _from_text(self, text: str) -> datetime:
        try:
            if self.has_pattern:
                with suppress(ValueError):
                    return datetime.strptime(text, str(self._format))
                return datetime.strptime(spellings.start_of_range(text), str(self._format))
            return spellings.parse(text, self._iso_date)
        except Ambiguous:
            raise
        except (ValueError, ArithmeticError):
            expected = f"in the form {self._format!r}" if self.has_pattern else "with a valid date"
            fix = "correct it, or describe it with --time-format, as in '%d/%m/%Y %H:%M'"
            raise ValueError(
                f"{quote(text)} is not a time {expected}; {self._fix or fix}"
            ) from None

    def _tell(self, reading: str) -> None:
        self._notice(f"{reading}; if that is wrong, {self._fix or 'pass --time-format'}")

    def _unit(self, first: float) -> str:
        """Choose what the column's numbers count, from their size."""
        digits = f"{first:.0f}"
        sample = [str(cell).strip() for cell in islice(self._ahead(), NUMBERS_LOOKED_AT)]
        if is_compact_date(digits) and all(map(is_compact_date, filter(str.isdigit, sample))):
            unit, meaning = spellings.COMPACT[len(digits)], "a date without separators"
        elif self._dated and _are_all(_MONTH_AS_NUMBER, [f"{first:.6g}", *sample], least=3):
            digits, unit, meaning = f"{first:.2f}", _YEAR_POINT_MONTH, "a year and a month"
        elif _SPREADSHEET_1970 <= first < _SPREADSHEET_2050:
            raise Ambiguous(
                f"{first:.12g} may be a spreadsheet's date, which counts days, or a plain number; "
                + (self._fix or "pass --time-format spreadsheet or --time-format s")
            )
        elif abs(first) < MOST_SECONDS:
            if all(map(_YEAR_WEEK.fullmatch, [digits, *filter(None, sample)])):
                self._notice(
                    f"times such as {digits} are read as plain numbers, not as a year and a week; "
                    f"if they are weeks, write them as {digits[:4]}-W{digits[4:]}"
                )
            elif _are_all(_PART_AS_NUMBER, [f"{first:.6g}", *sample], least=3):
                self._notice(
                    f"times such as {first:.6g} are read as plain numbers; if they are months or "
                    f"quarters, write them as {digits}-01 or {digits}-Q1"
                )
            return "s"
        else:
            unit = "ms" if abs(first) < 1e14 else "us" if abs(first) < 1e17 else "ns"
            meaning = f"{unit} since 1970"
        self._tell(f"times such as {digits} are read as {meaning}, and turned into seconds")
        return unit

    def _iso_date(self, match: re.Match[str]) -> str:
        if self._day_first is None and int(match[1]) != int(match[3]):
            self._day_first = self._habits.day_first = self._order(match)
        day, month = (match[1], match[3]) if self._day_first else (match[3], match[1])
        year = int(match[4])
        if len(match[4]) == 2:
            year += 1900 if year >= 69 else 2000
        written = datetime(year, int(month), int(day)).date().isoformat()
        if len(match[4]) == 2 and not self._offsets:
            self._tell(f"{match[0]!r} is read as {written}")
        return written

    def _order(self, first: re.Match[str]) -> bool:
        """Say whether days come first, from the first date that can be read only one way."""
        for cell in chain([first[0]], self._ahead()):
            match = spellings.YEAR_LAST.search(str(cell))
            if match and (int(match[1]) > 12) != (int(match[3]) > 12):
                return int(match[1]) > 12
        if first[2] == ".":  # No country puts the month first between points.
            return True
        if (day_first := self._habits.day_first) is not None:
            part = "day" if day_first else "month"
            self._notice(f"{first[0]!r} is read with the {part} first, as in the earlier files")
            return day_first
        raise Ambiguous(
            f"dates such as {first[0]!r} are ambiguous: either the day or the month may come "
            f"first; {self._fix or 'pass --day-first or --month-first'}"
        )


def runs_backwards(cells: Sequence[str]) -> bool:
    """Say whether cells are dates that nearly always go back, however days and months are read."""
    verdicts = []
    for day_first in (True, False):
        reader = TimeReader(day_first=day_first)
        with suppress(ValueError):
            steps = [b < a for a, b in pairwise(map(reader.read, cells)) if a != b]
            verdicts.append(sum(steps) >= max(2, 0.6 * len(steps)))
    return bool(verdicts) and all(verdicts)


def _are_all(pattern: re.Pattern[str], cells: Sequence[str], least: int) -> bool:
    return len(set(cells)) >= least and all(map(pattern.fullmatch, filter(None, cells)))
