"""Event time: from timestamps to the number of half-lives that have passed."""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Self

import numpy as np

from . import checks

Duration = float | timedelta
Time = float | datetime

# After so many half-lives, a point's weight is negligible.
HORIZON = 20
# The support of a time that has just jumped ahead, and of one that has doubled that.
FIRST_SUPPORT = 10
FULL_SUPPORT = 10_000


class Latest:
    """The latest time in a stream, which one wrong timestamp cannot hold for ever.

    A time that is more than `horizon` behind is *stale*. Each stale time takes one from the support
    of the latest, and any other adds one. The stale time that takes the last of it is the latest.
    A time that enough others have followed gets full support, to outlast a backlog of late labels.
    """

    __slots__ = ("horizon", "support", "time")

    def __init__(self, horizon: float) -> None:
        self.horizon = horizon
        self.time = -math.inf
        self.support = FIRST_SUPPORT

    def is_stale(self, t: float) -> bool:
        return self.time - t > self.horizon

    def yields_to(self, t: float) -> bool:
        return self.support == 1 and self.is_stale(t)

    def advance(self, t: float) -> None:
        if t - self.time > self.horizon or self.yields_to(t):
            self.time, self.support = t, FIRST_SUPPORT
        elif self.is_stale(t):
            self.support -= 1
        else:
            self.time = max(self.time, t)
            self.support = self.support + 1 if self.support < 2 * FIRST_SUPPORT else FULL_SUPPORT

    def _state(self) -> dict[str, Any]:
        return {"latest": None if self.time == -math.inf else self.time, "support": self.support}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.time = -math.inf if state["latest"] is None else seconds("t", state["latest"])
        self.support = checks.count("support", state["support"])


class Clock:
    """Remembers the latest time that a model has learned from.

    Datetimes and timedeltas count in seconds. A datetime with no zone is taken as UTC, so that the
    result does not depend on where the program runs.
    """

    def __init__(self, half_life: Duration) -> None:
        self.half_life = duration("half_life", half_life)
        self.latest = Latest(HORIZON * self.half_life)

    @classmethod
    def of(cls, half_life: Duration | None, decay: float | None) -> Self | None:
        """Return the clock for a model's arguments, or None if it counts arrivals."""
        if half_life is None:
            return None
        if decay is not None:
            raise ValueError(f"pass half_life or decay, not both; got {half_life!r} and {decay!r}")
        return cls(half_life)

    def since(self, t: Time | None) -> float:
        """Return the half-lives from the latest time to a query's, which is never negative."""
        return 0.0 if t is None else max(self._half_lives(seconds("t", t)), 0.0)

    def until(self, t: Time | None) -> float:
        """Return the half-lives from the latest time to a point's, negative if it comes late."""
        if t is None:
            raise ValueError("a model with a half_life needs the time of each point; pass t=")
        now = seconds("t", t)
        # To go back to an earlier time, a model forgets all that it has, as after a silence.
        return math.inf if self.latest.yields_to(now) else self._half_lives(now)

    def advance(self, t: Time | None) -> None:
        self.latest.advance(seconds("t", t))

    def _half_lives(self, now: float) -> float:
        latest = self.latest.time
        return 0.0 if latest == -math.inf else (now - latest) / self.half_life

    def _state(self) -> dict[str, Any]:
        return self.latest._state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.latest._restore(state)


def untimed(t: Time) -> ValueError:
    """Return the error for a time that is given to a model that counts arrivals."""
    return ValueError(
        f"t={t!r} has no effect on weights that decay by arrival; "
        "build the model with half_life=, or leave t out"
    )


def seconds(name: str, t: Any) -> float:
    """Return a number as it is, and a date or datetime in seconds since 1970."""
    if isinstance(t, np.datetime64):
        t = (t - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif isinstance(t, date) and t == t:  # pandas' NaT is a date too.
        moment = t if isinstance(t, datetime) else datetime.combine(t, time())
        t = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    try:
        return checks.number(name, t)
    except TypeError:
        raise TypeError(f"{name} must be a number or a datetime, got {t!r}") from None


def duration(name: str, value: Any) -> float:
    """Return a positive number as it is, and a timedelta in seconds."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    elif isinstance(value, np.timedelta64):
        value = value / np.timedelta64(1, "s")
    return checks.between(name, value, 0, math.inf, "()")
