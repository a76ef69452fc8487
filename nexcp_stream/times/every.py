"""The steps that a user asks for, such as ``15m`` or ``3mo``, and the step that holds a time."""

import math
import re
from datetime import timedelta
from typing import Any

from ..core import clock
from . import months
from .grid import MONDAY, WEEK, Grid
from .instants import TimeStyle, parse_span
from .zones import DAY, HOUR, stamped, wall

_CALENDAR = re.compile(r"(\d+) ?(?:(mo|mon|months?)|(q|quarters?)|(y|yrs?|years?))", re.IGNORECASE)
_UNITS = {"w": WEEK, "d": DAY, "h": HOUR, "m": 60, "s": 1}
_LONGEST = 100 * 12 * months.MONTH


class Every:
    """Steps that begin on the local clock: a day at midnight, and a week on Monday.

    Steps of up to an hour pass twice through autumn's doubled hour. Each has a number, counted
    from 1970, or for months from the year 0. Bare numbers have steps in their own unit.
    """

    def __init__(self, span: Any) -> None:
        try:
            step, whole = _parsed(span)
        except (OverflowError, TypeError, ValueError):
            step = whole = 0
        if not 1e-3 <= step <= _LONGEST:
            raise ValueError(
                "every must be a step from 1ms to 100y, such as 15m, 1h, 1d, 1w, 1mo, 3mo or 1y, "
                f"got {span!r}"
            )
        self._is_local = bool(whole) or not step % DAY or (step > HOUR and not DAY % step)
        self._origin = 0.0 if step % WEEK else MONDAY
        self.grid = Grid(step, whole, is_local=self._is_local)

    def __str__(self) -> str:
        """Return one spelling for each step, under which it is stored."""
        step, whole = self.grid.step, int(self.grid.months)
        unit = next((unit for unit, seconds in _UNITS.items() if not step % seconds), "s")
        return f"{whole}mo" if whole else f"{step / _UNITS[unit]:.15g}{unit}"

    def number(self, t: float) -> int:
        """Return the number of the step that holds a time."""
        grid, local = self.grid, wall(t)
        if grid.months:
            return months.month_of(local) // int(grid.months)
        if self._is_local:
            return math.floor((local - self._origin) / grid.step)
        return math.floor((t + self._shift(t)) / grid.step)

    def start(self, number: int, t: float, style: TimeStyle) -> float:
        """Return the start of a step, on the clock of a time `t` in or near it."""
        grid, style = self.grid, style.at(t)
        if grid.months:
            local = months.start_of(number * int(grid.months))
        elif self._is_local:
            local = number * grid.step + self._origin
        else:
            return style.stamp(number * grid.step - self._shift(t))
        start = style.at_wall(local)
        return start if style.zone is None else stamped(start, local - start)

    def _shift(self, t: float) -> float:
        """Return what makes short steps begin on the local hour, as in India."""
        return 0.0 if HOUR % self.grid.step else (wall(t) - t) % self.grid.step


def _parsed(span: Any) -> tuple[float, int]:
    if isinstance(span, timedelta) or not isinstance(span, str):
        return clock.duration("every", span), 0
    if match := _CALENDAR.fullmatch(span.strip()):
        whole = int(match[1]) * (1 if match[2] else 3 if match[3] else 12)
        return whole * months.MONTH, whole
    return parse_span("every", span), 0
