"""The rule of doubt: which times of a forecast series may be wrong, and what becomes of them.

One wrong time must cost only its own value, and a real outage must be followed. At first the two
look the same, so a value after an unusual gap is *held*. Values that follow it confirm it, and a
value that goes on from before the gap contradicts it. `placement` applies the rule.
"""

import enum
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .zones import DAY

# So many values in a row, each near the one before, are believed.
CONFIRMED = 3
# Held values that are all far from each other are believed when there are so many.
MOST_HELD = 8
# A gap of more steps than these is odd, or far, unless the series often has such gaps.
_ODD, _FAR = 10, 100
MOST_REMARKS = 100
# A mistyped year is far even where it makes only a few steps.
_YEAR = 360 * DAY


class Value(NamedTuple):
    """A step's time, target and features, and the row that it came from, if in this run."""

    time: float
    y: Any
    x: Mapping[str, Any] | None = None
    row: int = 0


class Gap(enum.Enum):
    """A forecast takes a lone value after an `ODD` gap on trust, but none after a `FAR` one."""

    USUAL = enum.auto()
    ODD = enum.auto()
    FAR = enum.auto()


def rate(steps: float, seconds: float, others: Sequence[float], *, is_stray: bool = False) -> Gap:
    """Judge a gap by its steps and those of the series' other gaps. Few others prove little."""
    if not others or steps <= max(others):
        return Gap.USUAL
    if is_stray:
        return Gap.FAR
    if steps <= max(3, 10 / len(others)) * max(others):
        return Gap.USUAL
    return Gap.FAR if steps > _FAR or seconds >= _YEAR else Gap.ODD if steps > _ODD else Gap.USUAL


class Remarks(dict[str, dict[str, None]]):
    """What a series has to say about its times: for each kind of remark, the first texts."""

    def add(self, kind: str, text: str) -> None:
        texts = self.setdefault(kind, {})
        if len(texts) < MOST_REMARKS:
            texts[text] = None


class RowOrder:
    """Finds the *strays*: rows that sorting by time has moved out of an otherwise ordered input."""

    __slots__ = ("_moves", "_pace", "_row", "_turns")

    def __init__(self) -> None:
        self._row = self._pace = self._moves = self._turns = 0

    def is_stray(self, row: int) -> bool:
        """Take the row of a series' next value, and say whether it breaks with those before."""
        move, pace = row - self._row, self._pace
        if not (row and self._row and move):
            self._row = row
            return False
        self._moves += 1
        if not pace or (move * pace > 0 and (pace > 0 or move > 20 * pace or self._turns)):
            self._row, self._pace = row, move
            return False
        self._turns += 1
        self._row = self._pace = 0
        return self._moves >= 20 * self._turns - 15
