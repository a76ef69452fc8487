"""Times and durations as people write them, in seconds."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

from ..core import checks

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
    """Return a number as it is, and a datetime or its ISO 8601 text as seconds since 1970.

    A time without a zone is taken as UTC, so that results do not depend on the machine.
    """
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(
                f"{name} must be a number or an ISO 8601 time such as '2024-03-31T14:00:00Z', "
                f"got {value!r}"
            ) from None
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    return checks.number(name, value)


def span(name: str, value: Any) -> float:
    """Return a positive number as it is, and a timedelta in seconds."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    return checks.between(name, value, 0, float("inf"), "()")


def parse_span(name: str, text: str) -> float:
    """Return a bare number as it is, and text such as ``90s`` or ``1h30m`` in seconds."""
    terms = re.findall(_TERM, text.lower())
    if re.fullmatch(f"(?:{_TERM})+", text.lower().strip()) and all(u in _UNITS for _, u in terms):
        return span(name, sum(float(amount) * _UNITS[unit] for amount, unit in terms))
    try:
        number = float(text)
    except ValueError:
        raise ValueError(
            f"{name} must be a number or a duration such as 90s, 15m, 1h30m, 7d or 2w, got {text!r}"
        ) from None
    return span(name, number)
