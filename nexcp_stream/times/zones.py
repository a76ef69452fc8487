"""The local clock.

A time is a number of seconds since 1970. Its *wall time* is what the local clock shows then,
counted in the same way. So wall times skip an hour in spring, and repeat one in autumn.
"""

import difflib
import functools
import math
import re
import zoneinfo
from collections.abc import Hashable, Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any

from ..core.checks import quote

HOUR = 3600.0
DAY = 24 * HOUR
EPOCH = datetime(1970, 1, 1)


class Stamp(float):
    """A time that remembers its wall time."""

    __slots__ = ("wall",)
    wall: float


def stamped(t: float, offset: float) -> Stamp:
    """Return a time on a clock that is `offset` seconds ahead of UTC."""
    stamp = Stamp(t)
    stamp.wall = t + offset
    return stamp


def wall(t: float) -> float:
    """Return the wall time of a `Stamp`, and any other time as it is."""
    return getattr(t, "wall", t)


def named(name: str) -> tzinfo:
    """Return the zone for a name such as ``Europe/Berlin``, or for an offset such as ``+05:30``."""
    if re.fullmatch(r"[-+]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?", name):
        return datetime.fromisoformat(f"2000-01-01T00:00{name}").tzinfo  # type: ignore[return-value]
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(zoneinfo.available_timezones())
    cities = {each.rpartition("/")[2].lower(): each for each in reversed(known)}
    city = name.rpartition("/")[2].lower().replace(" ", "_")
    like = difflib.get_close_matches(city, cities, 1, 0.8)
    fix = f"did you mean {cities[like[0]]!r}?" if like else "give one such as 'Europe/Berlin'"
    raise ValueError(f"timezone must be a zone of the IANA database, got {quote(name)}; {fix}")


def checked_name(zone: Any) -> str:
    """Return the name of the zone that a user has given, as text or as a `tzinfo`."""
    has_name = isinstance(zone, timezone) or hasattr(zone, "key") or hasattr(zone, "zone")
    if not (isinstance(zone, str) or has_name):
        raise TypeError(f"timezone must be a name such as 'Europe/Berlin', got {zone!r}")
    name = zone if isinstance(zone, str) else name_of(zone)
    named(name)
    return name


def name_of(zone: Any, t: float = 0.0) -> str:
    """Return what `named` takes for a zone. One that has no name goes by its offset at `t`."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # The second is pytz's.
        return str(name)
    return datetime(2000, 1, 1, tzinfo=fixed(offset_at(zone, t))).isoformat()[19:]


@functools.lru_cache(maxsize=256)
def fixed(offset: float) -> tzinfo:
    """Return the zone that is always `offset` seconds ahead of UTC."""
    return timezone(timedelta(seconds=round(offset)))


def offset_at(zone: tzinfo, t: float) -> float:
    """Return by how many seconds a zone is ahead of UTC at a time."""
    before, after = _offsets_around(zone, t // DAY)
    return before if before == after else _offset(zone, t)


def readings(zone: tzinfo, wall_time: float) -> tuple[float, float]:
    """Return the first and the last time at which a zone's clock shows a wall time.

    They differ in autumn's doubled hour. For a wall time that is skipped, the first is where a
    clock that was not put forward shows it, and lies after the last.
    """
    before, after = _offsets_around(zone, wall_time // DAY)
    first, last = wall_time - before, wall_time - after
    if before != after:
        shows_first, shows_last = _offset(zone, first) == before, _offset(zone, last) == after
        if shows_first != shows_last:
            return (first, first) if shows_first else (last, last)
    return first, last


def steady_offset(zone: tzinfo, times: Iterable[float]) -> float | None:
    """Return the one offset that a zone has at and around some times, if it has only one."""
    offsets = {each for day in {t // DAY for t in times} for each in _offsets_around(zone, day)}
    return offsets.pop() if len(offsets) == 1 else None


def checked_readings(zone: tzinfo, wall_time: float) -> tuple[float, float]:
    """Return the `readings` of a time that a user wrote. A date is there even without midnight."""
    first, last = readings(zone, wall_time)
    if first > last and wall_time % DAY:
        raise ValueError(
            f"{(EPOCH + timedelta(seconds=wall_time)).isoformat()} does not exist in {zone}, whose "
            "clocks are put forward then; correct it, or if the times ignore summer time, name a "
            "fixed zone such as UTC or +01:00 in --timezone (timezone=)"
        )
    return first, max(first, last)


@functools.lru_cache(maxsize=1 << 14)
def _offsets_around(zone: tzinfo, day: float) -> tuple[float, float]:
    """No zone changes its clocks twice within three days."""
    return _offset(zone, (day - 1) * DAY), _offset(zone, (day + 2) * DAY)


def _offset(zone: tzinfo, t: float) -> float:
    within_calendar = min(max(t, -6e10), 2.5e11)
    moment = (EPOCH + timedelta(seconds=within_calendar)).replace(tzinfo=fixed(0)).astimezone(zone)
    return (moment.utcoffset() or timedelta()).total_seconds()


class DoubledHours:
    """Tells the two passes through autumn's doubled hour apart, by the order of a table's rows.

    A key's rows are in the second pass from where its clock goes back. In a table with the newest
    row first, the passes are the other way round.
    """

    def __init__(self) -> None:
        # The last reading of each doubled time that has been read, by its first.
        self.later: dict[float, float] = {}
        self._given: dict[tuple[Hashable, float], dict[float, None]] = {}
        self._newest_first: dict[float, bool] = {}
        self._previous = -math.inf

    def placed(self, t: float, key: Hashable) -> float:
        """Take each row's time in turn, and return it, or its second reading."""
        previous, self._previous = self._previous, t
        if t not in self.later:
            return t
        first, second = t, self.later[t]
        autumn = next((each for each in self._newest_first if abs(each - t) < DAY), t)
        if self._newest_first.setdefault(autumn, previous > second):
            first, second = second, first
        given = self._given.setdefault((key, autumn), {})
        has_passed = bool(given) and (next(reversed(given)) - first) * (second - first) >= 0
        is_second = first in given or (has_passed and second not in given)
        given[chosen := second if is_second else first] = None
        return chosen
