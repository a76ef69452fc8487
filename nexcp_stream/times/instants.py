"""Times and durations as people write them, in seconds."""

import dataclasses
import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any, Self

import numpy as np

from ..core import clock

_UNITS = {
    name: seconds
    for names, seconds in [
        ("ms millisecond milliseconds", 0.001),
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86_400),
        ("w week weeks", 604_800),
    ]
    for name in names.split()
}
_TERM = r"(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Seconds since 1970 lie between these, from 1973 on. Milliseconds are more, and 20240131 is less.
FEWEST_SECONDS, MOST_SECONDS = 1e8, 1e11
# The parts of a time, from the largest, and the other names that people give to their columns.
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_ALIASES = {"yr": "year", "mon": "month", "mo": "month", "mnth": "month", "qtr": "quarter"}
_ALIASES |= {"wk": "week", "dy": "day", "hr": "hour", "min": "minute", "sec": "second"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?", re.I)
_LIMITS = {"hour": 24, "minute": 59, "second": 60}


@dataclasses.dataclass(frozen=True)
class TimeStyle:
    """How a source writes its times: as dates, perhaps in a zone, or as bare numbers."""

    dates: bool = False
    zone: tzinfo | None = None

    @classmethod
    def of(cls, value: Any) -> Self:
        """Return the style of a value that `instant` takes."""
        if isinstance(value, str):
            value = datetime.fromisoformat(value.strip())
        return cls(isinstance(value, date | np.datetime64), getattr(value, "tzinfo", None))

    def moment(self, seconds: float) -> datetime:
        """Return the datetime for some seconds since 1970, with a zone only if the style has."""
        moment = _EPOCH + timedelta(seconds=seconds)
        return moment.astimezone(self.zone) if self.zone else moment.replace(tzinfo=None)

    def text(self, seconds: float) -> str:
        """Return a time for a message: ISO 8601, without the clock at midnight, or the number."""
        if not self.dates:
            return f"{seconds:.15g}"
        moment = self.moment(seconds)
        return (moment.date() if moment.time() == time() else moment).isoformat()


def instant(name: str, value: Any) -> float:
    """Return a number as it is, and a datetime or its ISO 8601 text as seconds since 1970."""
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(
                f"{name} must be a number or an ISO 8601 time such as '2024-03-31T14:00:00Z', "
                f"got {value!r}"
            ) from None
    return clock.seconds(name, value)


def from_parts(names: Sequence[str], values: Sequence[Any]) -> float:
    """Return the seconds since 1970 that several fields give.

    A part is a date, a time of day, a month's name, or a number. A number is what its field's name
    says, such as ``Year``, ``Quarter``, ``Week`` or ``Hour``, or else the next smaller part.
    """
    parts: dict[str, Any] = {}
    try:
        for name, value in zip(names, values, strict=True):
            new = _read_part(name, value, parts)
            if not parts.keys().isdisjoint(new):
                raise ValueError(f"{name!r} repeats a part")
            parts |= new
        return clock.seconds("the time", _assembled(parts))
    except (ArithmeticError, TypeError, ValueError) as error:
        shown = ", ".join(f"{name}={value!r}" for name, value in zip(names, values, strict=True))
        raise ValueError(
            f"{shown} is not a time ({error}); name the columns from the largest part to the "
            "smallest, as in Year,Month,Day or Date,Hour"
        ) from None


def _read_part(name: str, value: Any, known: dict[str, Any]) -> dict[str, Any]:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    elif isinstance(value, time):
        value = value.replace(tzinfo=None).isoformat()
    if isinstance(value, str):
        text = value.strip()
        if match := _CLOCK.fullmatch(text) if ":" in text or text.count(".") == 2 else None:
            hour = int(match[1]) % 12 + 12 * (match[4] in "pP") if match[4] else int(match[1])
            return {"hour": hour, "minute": int(match[2]), "second": float(match[3] or 0)}
        if text[:3].lower() in _MONTHS and text.rstrip(".").isalpha():
            return {"month": _MONTHS.index(text[:3].lower()) + 1}
        if match := re.fullmatch(r"Q([1-4])", text, re.IGNORECASE):
            return {"month": 3 * int(match[1]) - 2}
        value = float(text) if re.fullmatch(r"[\d.]+", text) else datetime.fromisoformat(text)
    if isinstance(value, date):
        start: dict[str, Any] = {"year": value.year, "month": value.month, "day": value.day}
        if isinstance(value, datetime):
            start |= {"zone": value.tzinfo}
            if value.time() != time():
                start |= {"hour": value.hour, "minute": value.minute, "second": value.second}
        return start
    word = name.strip().lower().removesuffix("s")
    part = _ALIASES.get(word, word)
    if part not in (*_PARTS, "quarter", "week"):
        part = next((each for each in _PARTS if each not in known), "second")
    if part != "second" and value != math.floor(value):
        raise ValueError(f"the {part} must be a whole number")
    if part == "quarter":
        return {"month": 3 * int(value) - 2}
    return {part: float(value) if part == "second" else int(value)}


def _assembled(parts: dict[str, Any]) -> datetime:
    if "year" not in parts:
        raise ValueError("it has no year")
    if "week" in parts:
        start = datetime.fromisocalendar(parts["year"], parts["week"], parts.get("day", 1))
    else:
        start = datetime(parts["year"], parts.get("month", 1), parts.get("day", 1))
    for part, most in _LIMITS.items():
        if not 0 <= parts.get(part, 0) <= most:
            raise ValueError(f"the {part} must be in 0..{most}")
    within = timedelta(**{f"{part}s": parts.get(part, 0) for part in _LIMITS})
    return start.replace(tzinfo=parts.get("zone")) + within


def parse_span(name: str, text: str) -> float:
    """Return a bare number as it is, and text such as ``90s`` or ``1h30m`` in seconds."""
    if re.search(r"\d\s*M\b", text) and not re.search(r"\d\s*[hs]", text.lower()):
        raise ValueError(f"{name} must be in minutes (15m) or days (30d), not months, got {text!r}")
    terms = re.findall(_TERM, text.lower())
    if re.fullmatch(f"(?:{_TERM})+", text.lower().strip()) and all(u in _UNITS for _, u in terms):
        return clock.duration(name, sum(float(amount) * _UNITS[unit] for amount, unit in terms))
    try:
        number = float(text)
    except ValueError:
        raise ValueError(
            f"{name} must be a number or a duration such as 90s, 15m, 1h30m, 7d or 2w, got {text!r}"
        ) from None
    return clock.duration(name, number)


def is_in_seconds(number: float) -> bool:
    """Say whether a number has the size of seconds since 1970."""
    return FEWEST_SECONDS <= number < MOST_SECONDS
