"""A series' earlier forecasts, which wait to be checked against the values that come."""

from array import array
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from ..conformal.interval import Interval
from ..core import checks

# Forecasts are checked after every value at first, and then after every so many, since a check
# costs more than learning does. No usual season has this length or a multiple of it.
_ALL_CHECKED, _CHECK_EVERY = 100, 11
# The most intervals that wait to be checked.
_MOST_OPEN = 200_000


class ForecastChecks:
    """`learned` counts the model's steps. `recent` holds the latest times and values, for plots."""

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self.learned = 0
        self.recent: deque[tuple[float, float]] = deque(maxlen=min(max(4 * horizon, 60), 600))
        # Each forecast, with the number of steps that were learned before it.
        self._open: deque[tuple[int, list[Interval]]] = deque()

    @property
    def is_due(self) -> bool:
        """Whether a forecast from the latest step should be checked."""
        is_due = self.learned <= _ALL_CHECKED or not self.learned % _CHECK_EVERY
        return is_due and len(self._open) * self._horizon < _MOST_OPEN

    def add(self, intervals: list[Interval]) -> None:
        """Keep a forecast from the latest step."""
        self._open.append((self.learned, intervals))

    def matured(self) -> Iterator[tuple[int, Interval]]:
        """Yield the intervals for the latest step, each with how many steps ahead it was made."""
        while self._open and self.learned - self._open[0][0] > len(self._open[0][1]):
            self._open.popleft()
        for origin, intervals in self._open:
            yield self.learned - origin, intervals[self.learned - origin - 1]

    def clear(self) -> None:
        self._open.clear()
        self.recent.clear()

    def _state(self) -> dict[str, Any]:
        return {
            "learned": self.learned,
            "recent": array("d", chain.from_iterable(self.recent)),
            "open": [
                (origin, [(each.lower, each.upper, each.point) for each in intervals])
                for origin, intervals in self._open
            ],
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.learned = checks.count("learned", state["learned"], 0)
        self.recent.extend(zip(state["recent"][::2], state["recent"][1::2], strict=True))
        self._open = deque(
            (checks.count("origin", origin), [_interval(*ends) for ends in intervals])
            for origin, intervals in state["open"]
        )


def _interval(lower: float, upper: float, point: float) -> Interval:
    return Interval(float(lower), float(upper), float(point))
