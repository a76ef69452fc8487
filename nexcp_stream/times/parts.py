"""A time that is spread over several fields, such as ``Year,Month`` or ``Date,Hour``."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

# The parts of a time, from the largest, and the other names that people give to their columns.
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_ALIASES = {"yr": "year", "mon": "month", "mo": "month", "mnth": "month", "qtr": "quarter"}
_ALIASES |= {"wk": "week", "dy": "day", "hr": "hour", "min": "minute", "sec": "second"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?", re.I)
_LIMITS = {"hour": 24, "minute": 59, "second": 60}


def joined(names: Sequence[str], values: Sequence[Any]) -> datetime:
    """Return the time that several fields give.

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
        return _assembled(parts)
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
