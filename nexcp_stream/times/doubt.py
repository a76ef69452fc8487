"""The rule of doubt: which times of a forecast series may be wrong, and what becomes of them.

One wrong time must cost only its own value, and a real outage must be followed. At first the two
look the same, so a value after an unusual gap is *held*. Values that follow it confirm it, and a
value that goes on from before the gap contradicts it.
"""

import enum
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, Protocol

from ..core import checks
from . import values
from .values import Value
from .zones import DAY

# So many values in a row, each near the one before, are believed.
CONFIRMED = 3
# Held values that are all far from each other are believed when there are so many.
_MOST_HELD = 8
# A gap of more steps than these is odd, or far, unless the series often has such gaps.
_ODD, _FAR = 10, 100
# A mistyped year is far even where it makes only a few steps.
_YEAR = 360 * DAY
# An input is in order while no more than one row in so many breaks that order.
_ROWS_PER_BREAK = 20


class Gap(enum.Enum):
    """A forecast takes a lone value after an `ODD` gap on trust, but none after a `FAR` one."""

    USUAL = enum.auto()
    ODD = enum.auto()
    FAR = enum.auto()


class Rate(Protocol):
    """Judges the gap between two times of a series."""

    def __call__(self, start: float, end: float, *, is_out_of_order: bool = False) -> Gap: ...


def rate(
    steps: float,
    seconds: float,
    others: Sequence[float] = (1,) * 4,
    *,
    is_out_of_order: bool = False,
) -> Gap:
    """Judge a gap by its steps and those of the series' other gaps. Few others prove little.

    A row is *out of order* if sorting has moved it, in an input that is otherwise in order. Any new
    length of gap beside such a row is far.
    """
    if not others or steps <= max(others):
        return Gap.USUAL
    if is_out_of_order:
        return Gap.FAR
    if steps <= max(3, 10 / len(others)) * max(others):
        return Gap.USUAL
    return Gap.FAR if steps > _FAR or seconds >= _YEAR else Gap.ODD if steps > _ODD else Gap.USUAL


def rate_first(
    first: Sequence[Value], measure: Callable[[float, float], tuple[float, float]]
) -> list[Gap]:
    """Judge each gap of a series' first values by the others. `measure` gives steps and seconds."""
    gaps = [measure(start.time, end.time) for start, end in pairwise(first)]
    rises = [end.row > start.row for start, end in pairwise(first) if start.row and end.row]
    is_out_of_order = len(rises) == len(gaps) > 4 and set(rises[1:]) == {not rises[0]}
    ratings: list[Gap] = []
    for place, gap in enumerate(gaps):
        earlier = (each for each, it in zip(gaps, ratings, strict=False) if it is not Gap.FAR)
        others = [steps for steps, _ in (*earlier, *gaps[place + 1 :])]
        ratings.append(rate(*gap, others, is_out_of_order=is_out_of_order and not place))
    return ratings


class Doubts:
    """The values of one series that are held, in rising order."""

    def __init__(self) -> None:
        self.held: list[Value] = []
        self._is_out_of_order = False  # Whether the first of them is.
        # The latest row, the move that led to it, and the counts of moves and of breaks.
        self._row = self._move = self._moves = self._breaks = 0

    def weigh(self, value: Value, latest: float, rate: Rate) -> tuple[list[Value], list[Value]]:
        """Take a value, and return those that are now believed, and those that it contradicts.

        A value before the `latest` time is in doubt too. It can only undo an earlier jump.
        """
        t, is_out_of_order = value.time, self.breaks_order(value.row)
        if not (self.held or is_out_of_order) and t > latest and rate(latest, t) is Gap.USUAL:
            return [value], []
        stay = [
            each for each in self.held if each.time < t and (each.time < latest) == (t < latest)
        ]
        wrong, self.held = [each for each in self.held if each not in stay], [*stay, value]
        if stay:
            last = [each.time for each in self.held[-CONFIRMED:]]
            near = [rate(start, end) is Gap.USUAL for start, end in pairwise(last)]
            is_sure = sum(near) == CONFIRMED - 1 or len(self.held) == _MOST_HELD
        else:
            self._is_out_of_order = is_out_of_order
            is_sure = not is_out_of_order and t > latest and rate(latest, t) is Gap.USUAL
        return self._release(len(self.held) * is_sure), wrong

    def drop_repeated(self, t: float) -> list[Value]:
        """Return a held row that was out of order, if a row in its proper place has its time."""
        is_repeat = self._is_out_of_order and len(self.held) == 1 and self.held[0].time == t
        return self._release(is_repeat)

    def trusted(self, latest: float, rate: Rate, until: float) -> list[Value]:
        """Return the held values that a forecast should use. Other series go on `until` then."""
        count, times = 0, [latest, *(each.time for each in self.held)]
        for place, (start, end) in enumerate(pairwise(times), 1):
            is_far = (
                rate(start, end, is_out_of_order=self._is_out_of_order and place == 1) is Gap.FAR
            )
            if end > latest and (end <= until or not is_far):
                count = place
        return self._release(count)

    def breaks_order(self, row: int) -> bool:
        """Take the row of the next value, and say whether it is out of order."""
        move, pace, before, self._row = row - self._row, self._move, self._row, row
        if not (row and before and move):
            return False
        self._moves += 1
        # Where the newest row is first, such a row leaps on in the same direction as the others.
        if not pace or (move * pace > 0 and (pace > 0 or move > 20 * pace or self._breaks)):
            self._move = move
            return False
        self._breaks += 1
        self._row = self._move = 0
        return self._moves >= 5 + _ROWS_PER_BREAK * (self._breaks - 1)

    def _release(self, count: int) -> list[Value]:
        released, self.held = self.held[:count], self.held[count:]
        self._is_out_of_order &= not released
        return released

    def _state(self) -> dict[str, Any]:
        return values.packed(self.held) | {"is_stray": self._is_out_of_order}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.held = values.unpacked(state)
        self._is_out_of_order = checks.flag("is_stray", state["is_stray"])
