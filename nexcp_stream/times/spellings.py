"""The ways in which people write a date, apart from what only a whole column can settle."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d/])")
_YEAR_FIRST = re.compile(r"^(\d{4}) ?[-/.年] ?(\d\d?)(?: ?[-/.月] ?(\d\d?)日?|月?$)")
_MONTH = re.compile(r"(\d\d?)[-/](\d{4})")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])", re.IGNORECASE)
_RANGE = re.compile(r"(.*\d.*?)(?:\s+(?:[-\u2013]|to)\s+|(?<=:\d\d)[/\u2013]|(?<=Z)/)(.*\d.*)")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(:00(\.0+)?)?(?![\d:.]))")
COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ZONES = {
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9,
}  # fmt: skip
# As in "UTC+02:00", or JavaScript's "GMT+0200 (Central European Summer Time)".
_NAMED_OFFSET = re.compile(
    rf"(?<![a-z/])(?:UTC?|GMT|{'|'.join(_ZONES)}) ?([-+\u2212])(\d\d?):?(\d\d)?\b(?: ?\(.*\))?",
    re.IGNORECASE,
)


def parse(text: str, iso_date: Callable[[re.Match[str]], str]) -> datetime:
    """Read any usual spelling. `iso_date` settles a match of `YEAR_LAST`, such as 3/4/2024."""
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    if (start := start_of_range(text)) != text:
        return parse(start, iso_date)
    if _END_OF_DAY.search(text):
        return parse(_END_OF_DAY.sub("00", text), iso_date) + timedelta(days=1)
    if match := _QUARTER.fullmatch(text):
        return datetime(int(match[1]), 3 * int(match[2]) - 2, 1)
    if match := _MONTH.fullmatch(text):
        return datetime(int(match[2]), int(match[1]), 1)
    if match := _YEAR_FIRST.match(text):
        text = f"{match[1]}-{match[2]:0>2}-{match[3] or 1:0>2}{text[match.end() :]}"
    elif match := YEAR_LAST.search(text):
        text = f"{iso_date(match)} {text[: match.start()]}{text[match.end() :]}".strip()
    elif not re.search("[A-Za-z]{3}", text):
        raise ValueError(text)
    with suppress(ValueError):
        return datetime.fromisoformat(re.sub(r" +(\d:)", r" 0\1", text))
    return _parse_words(text)


def start_of_range(text: str) -> str:
    """Return the first of two times that are written alike, or whose second is a time of day."""
    if match := _RANGE.fullmatch(text[:200]):
        first, second = (re.sub(r"[^\W_]+", "0", each.strip()) for each in match.groups())
        if second.startswith(first) or (":" in first and " " in first and first.endswith(second)):
            return match[1].strip()
    return text


def start_of_pattern(pattern: str) -> str:
    """Return the part for the start, of a pattern that describes both ends of a range."""
    seen = set()
    for match in re.finditer(r"%[^%]", pattern):
        if match[0] in seen:
            return re.sub(r"(\s+([-\u2013]|to)\s+|[-/\u2013])$", "", pattern[: match.start()])
        seen.add(match[0])
    return pattern


def is_compact_date(digits: str) -> bool:
    """Say whether some digits are a date without separators, such as 20240131."""
    if len(digits) not in COMPACT or not digits.startswith(("19", "20")):
        return False
    try:
        pattern = COMPACT[len(digits)]
        return datetime.strptime(digits, pattern).strftime(pattern) == digits
    except ValueError:
        return False


def _parse_words(text: str) -> datetime:
    from dateutil import parser

    # The parser would read "UTC+2" as POSIX does, two hours behind. People mean two hours ahead.
    text = _NAMED_OFFSET.sub(lambda m: f" {m[1]}{m[2]:0>2}:{m[3] or '00'}", text[:100])
    text = text.replace("\u2212", "-")
    # The parser fills in what is absent from the default, which shows a missing year or month.
    moment = parser.parse(text, default=datetime(4, 1, 1), tzinfos=_offset)
    if moment.year == 4 or not re.search(r"[A-Za-z]{3}|\d-\d", text):
        raise ValueError(text)
    return moment


def _offset(zone: str | None, offset: int | None) -> Any:
    if offset is not None or not zone:
        return offset
    if zone not in _ZONES:
        raise ValueError(zone)
    return 3600 * _ZONES[zone]
