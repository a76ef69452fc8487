"""The steps of a forecaster that is given the date of each value, by the rules for a file."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Self

from ...core import checks
from ...times import coming, record_time, zones
from ...times.instants import TimeStyle
from ...times.local_times import LocalTimes
from ...times.placement import Placement
from ...times.table import Table
from ...times.values import Value

Step = tuple[float | None, Mapping[Any, Any] | None, LocalTimes]
_LONGEST_GAP = 100_000


class DatedSteps:
    """Finds the step of the times, and the gaps. A value waits while its place is in doubt."""

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._placement = Placement(Table(None, None, None, timed=True))
        self._blank: float | None = None  # The time of the latest step, if that had no value.

    @property
    def starts(self) -> int:
        """How often the steps have begun from the first kept value, as a new grid makes them."""
        return self._placement.starts

    @property
    def periods(self) -> list[int]:
        """The seasons that the dates suggest."""
        found = self._placement.grid
        return found.periods() if found and self._placement.style.dates else []

    def add(self, t: Any, y: float, x: Mapping[Any, Any] | None, *, needs_dates: bool) -> None:
        """Take a value, or NaN. A time that repeats or goes back raises ValueError."""
        placement = self._placement
        seconds, style = record_time.styled("the time t", t, after=placement.newest)
        if not style.dates and (needs_dates or placement.style.dates):
            raise ValueError(f"the time t must be a date or a datetime, got {t!r}")
        if style != placement.style:
            placement.style = style
        if style.zone is not None:
            placement.follow_clock(seconds := style.stamp(seconds))
        placement.add(Value(seconds, None if math.isnan(y) else y, x))
        self._blank = seconds if math.isnan(y) else None
        for texts in placement.remarks.values():
            for text in texts:
                warnings.warn(f"in the series, {text}", stacklevel=3)
        placement.remarks.clear()

    def ready(self) -> Iterator[Step]:
        """Yield each step that has found its place, once."""
        placement = self._placement
        while placement.steps:
            t, y, x, _ = placement.steps.popleft()
            yield y, x, placement.local_times(t, self._horizon)

    def settled(self) -> Self | None:
        """Return a copy in which all that waits is `ready`, or None if nothing waits."""
        placement = self._placement
        if not placement.values or (placement.is_settled and self._blank is None):
            return None
        twin = type(self)(self._horizon)
        placement = twin._placement = placement.settled(quietly=True)
        # A forecast follows the last step that was given, even if that had no value.
        last, found = self._blank, placement.grid
        if found is not None and last is not None and last > placement.latest:
            count = min(found.between(placement.latest, last)[0], _LONGEST_GAP)
            times = map(placement.style.stamp, coming.times(placement, count))
            placement.steps += map(Value, times, [None] * count, placement.coming_features(count))
        return twin

    def _state(self) -> dict[str, Any]:
        placement, style = self._placement, self._placement.style
        zone = None if style.zone is None else zones.name_of(style.zone, max(placement.latest, 0.0))
        blank = None if self._blank is None else float(self._blank)
        return {"placement": placement._state(), "dates": style.dates, "zone": zone, "blank": blank}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._placement._restore(state["placement"])
        zone = None if state["zone"] is None else zones.named(state["zone"])
        self._placement.style = TimeStyle(checks.flag("dates", state["dates"]), zone)
        if state["blank"] is not None:
            self._blank = self._placement.style.stamp(checks.number("time", state["blank"]))
