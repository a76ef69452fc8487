"""From a row, which may hold anything, to standardised numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c, checks
from ..adaptive import average
from ..linear.features import is_unknown

LARGEST, UNKNOWN = checks.LARGEST, float("nan")
# The most columns in all, and for the values of one field of text. Later ones are ignored.
MOST, MOST_VALUES = 128, 24
# The means and variances move by this share with each row.
RATE = 0.002
# A value counts as at most so many deviations: as an input, and in the mean and the variance.
FARTHEST, WILDEST = 4.0, 8.0


class Inputs:
    """Column 0 is the prediction. Each number in a row has a column, and so has each value of text.

    An absent field is 0. One that is unknown or of another type is taken to be at its mean.
    """

    def __init__(self) -> None:
        self.columns: dict[Any, int] = {}  # By name, or by the pair of a name and a text.
        self.texts: dict[Any, int] = {}  # How many values of each field have a column.
        self.size, self.rows = 1, 0.0
        self._allocate(c.zeros("d", 4))

    def read(self, x: Mapping[Any, Any], point: float) -> bool:
        """Take in a row, and say whether all its fields have columns."""
        values, complete = self.values, True
        for column in range(self.size):
            values[column] = 0.0
        values[0] = point if math.fabs(point) <= LARGEST else UNKNOWN
        for name, given in x.items():
            if isinstance(given, float):
                value, place = given, self.columns.get(name, 0)
            elif isinstance(given, str):
                value, place = 1.0, self.columns.get((name, given), 0)
            else:
                value, place = _number(given), self.columns.get(name, 0)
            if place:
                values[place] = value if math.fabs(value) <= LARGEST else UNKNOWN
            else:
                complete = False
        return complete

    def widen(self, x: Mapping[Any, Any]) -> None:
        """Give columns to what is new in a row, as far as there is room."""
        if self.size == MOST:
            return
        old, names = self.size, []
        for name, given in x.items():
            if not isinstance(given, str):
                names.append(name)
            elif self.texts.get(name, 0) < MOST_VALUES:
                names.append((name, str(given)))
        # Sorted, so that the order of a dict's keys or a file's columns changes no digit.
        for name in sorted(names, key=repr):
            if name not in self.columns and self.size < MOST:
                self._add(name)
        if self.size > old:
            moments = self.owner[: 3 * old]
            self._allocate(c.grown(moments, 4 * self.size))
            for column in range(old, self.size):
                self.moments[3 * column] = self.rows  # It was 0 in all of those.

    def standardise(self, out: c.Doubles) -> None:
        """Write each column of the row that was read, in deviations from its mean."""
        for column in range(self.size):
            mean, variance = self.moments[3 * column + 1], self.moments[3 * column + 2]
            value, out[column] = self.values[column], 0.0
            if variance > 0.0 and value == value:
                out[column] = average.clip((value - mean) / math.sqrt(variance), FARTHEST)

    def usual_prediction(self) -> float:
        """Return the root mean square of the predictions."""
        return math.sqrt(self.moments[1] * self.moments[1] + self.moments[2])

    def learn(self) -> None:
        """Add the row that was read to each column's count, mean and variance."""
        self.rows += 1.0
        for column in range(self.size):
            own, step = c.at(self.moments, 3 * column), self.values[column]
            if step == step:
                own[0] += 1.0
                rate, step = max(1.0 / own[0], RATE), step - own[1]
                if step * step > WILDEST * WILDEST * own[2] > 0.0:
                    step = math.copysign(WILDEST * math.sqrt(own[2]), step)
                own[1] = average.flush(own[1] + rate * step)
                own[2] = average.flush((1.0 - rate) * (own[2] + rate * step * step))

    def state(self) -> dict[str, Any]:
        moments = self.owner[: 3 * self.size]
        return {"names": list(self.columns), "rows": self.rows, "moments": moments}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take on a state. These inputs must be new."""
        for name in state["names"]:
            self._add(name)
        if len(self.columns) + 1 != self.size or self.size > MOST:
            raise ValueError("the stored scale has too many inputs, or one of them twice")
        self.rows = average.stored(state["rows"], 0.0, math.inf)
        self._allocate(c.zeros("d", 4 * self.size))
        average.load(self.moments, state["moments"], 3 * self.size)
        for column in range(self.size):
            average.stored(min(self.moments[3 * column], self.moments[3 * column + 2]), 0, math.inf)

    def _add(self, name: Any) -> None:
        self.columns[name] = self.size
        self.size += 1
        if isinstance(name, tuple) and name:
            self.texts[name[0]] = self.texts.get(name[0], 0) + 1

    def _allocate(self, owner: Any) -> None:
        self.owner, self.moments = owner, c.doubles(owner)
        self.values = c.at(self.moments, 3 * self.size)


def _number(given: Any) -> float:
    if isinstance(given, bytes) or is_unknown(given) or not hasattr(given, "__float__"):
        return UNKNOWN
    try:
        return float(given)
    except (OverflowError, TypeError, ValueError):
        return UNKNOWN
