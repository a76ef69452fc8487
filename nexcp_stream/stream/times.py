"""Times and durations as people write them, in seconds."""

import re
from datetime import datetime
from typing import Any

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
