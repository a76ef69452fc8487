"""Times and durations in seconds, and how they are written."""

import dataclasses
import functools
import re
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo

import numpy as np

from ..core import clock
from . import zones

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
# The times that Python's dates can hold in any zone, from the year 1 to the year 9999.
EARLIEST, LATEST = -719_161 * zones.DAY, 2_932_896 * zones.DAY + 1
# Seconds since 1970 lie between these, from 1973 on. Milliseconds are more, and 20240131 is less.
FEWEST_SECONDS, MOST_SECONDS = 1e8, 1e11


@dataclasses.dataclass(frozen=True)
class TimeStyle:
    """How a source writes its times: as dates, perhaps in a zone, or as bare numbers.

    With `is_assumed`, the source names no zone, and the user has.
    """

    dates: bool = False
    zone: tzinfo | None = None
    is_assumed: bool = False

    def at(self, t: float) -> "TimeStyle":
        """Return the style of one time. A zone that is only an offset gives way to the time's."""
        if type(self.zone) is not timezone or type(t) is not zones.Stamp:
            return self
        return _in_zone(zones.fixed(t.wall - t), self.is_assumed)

    def begins_day(self, t: float) -> bool:
        return t == self.at_wall(self.wall(t) // zones.DAY * zones.DAY)

    def wall(self, t: float) -> float:
        """Return what the local clock shows at a time, in seconds since 1970."""
        if self.zone is None or type(t) is zones.Stamp:
            return zones.wall(t)
        return t + zones.offset_at(self.zone, t)

    def stamp(self, t: float) -> float:
        """Return a time that remembers its wall time on this clock, if that has a zone."""
        return t if self.zone is None else zones.stamped(t, zones.offset_at(self.zone, t))

    def at_wall(self, wall: float) -> float:
        """Return the time at which the local clock first shows a wall time, or has skipped it."""
        return wall if self.zone is None else zones.readings(self.zone, wall)[0]

    def moment(self, seconds: float) -> datetime:
        """Return the datetime for some seconds since 1970, with a zone only if the style has."""
        moment = _EPOCH + timedelta(seconds=seconds)
        return moment.astimezone(self.zone) if self.zone else moment.replace(tzinfo=None)

    def text(self, seconds: float) -> str:
        """Return a time for a message: ISO 8601, without the clock at midnight, or the number."""
        if not self.dates or abs(seconds) > 1e15:
            return f"{seconds:.15g}"
        if not EARLIEST < seconds < LATEST:
            return str(np.datetime64(round(self.wall(seconds)), "s"))
        moment = self.at(seconds).moment(seconds)
        return (moment.date() if moment.time() == time() else moment).isoformat()


@functools.lru_cache(maxsize=256)
def _in_zone(zone: tzinfo, is_assumed: bool) -> TimeStyle:
    return TimeStyle(True, zone, is_assumed)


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
