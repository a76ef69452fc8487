"""Times and durations in seconds, and how they are written."""

import dataclasses
import re
from datetime import UTC, datetime, time, timedelta, tzinfo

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


@dataclasses.dataclass(frozen=True)
class TimeStyle:
    """How a source writes its times: as dates, perhaps in a zone, or as bare numbers."""

    dates: bool = False
    zone: tzinfo | None = None

    def wall(self, seconds: float) -> float:
        """Return what the local clock shows at a time, in seconds since 1970."""
        offset = self.moment(seconds).utcoffset() if self.zone else None
        return seconds + offset.total_seconds() if offset else seconds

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
