"""Event time: from timestamps to the number of half-lives that have passed."""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Self

import numpy as np

from . import checks

Duration = float | timedelta
Time = float | datetime


class Clock:
    """Remembers the latest time that a model has learned from.

    Datetimes and timedeltas count in seconds. A datetime with no zone is taken as UTC, so that the
    result does not depend on where the program runs.
    """

    def __init__(self, half_life: Duration) -> None:
        self.half_life = duration("half_life", half_life)
        self.latest: float | None = None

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
        return 0.0 if t is None else max(self.until(t), 0.0)

    def until(self, t: Time | None) -> float:
        """Return the half-lives from the latest time to a point's, negative if it comes late."""
        if t is None:
            raise ValueError("a model with a half_life needs the time of each point; pass t=")
        now = seconds("t", t)
        return 0.0 if self.latest is None else (now - self.latest) / self.half_life

    def advance(self, t: Time | None) -> None:
        now = seconds("t", t)
        self.latest = now if self.latest is None else max(self.latest, now)

    def _state(self) -> dict[str, Any]:
        return {"latest": self.latest}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.latest = None if state["latest"] is None else seconds("t", state["latest"])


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
    elif isinstance(t, date):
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
