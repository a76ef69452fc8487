"""The one value that most recent targets have, if there is one, such as the 0 of rare demand."""

import math
from collections.abc import Mapping
from typing import Any

from ...core import checks
from ..interval import Interval

# The value counts once it leads all others together by so many targets. Its lead is capped, so that
# it soon gives way after a change.
_ENOUGH, _LONGEST_LEAD = 4, 20
_ERROR_DECAY = 0.99


class UsualValue:
    """A running majority vote among the targets, and the mean error of the predictions.

    A smooth model creeps towards such a value and never lands on it. Its ends then miss the value
    by a hair, for many rows in a row, and a margin that is learned from the past comes too late.
    """

    __slots__ = ("error", "lead", "value")

    def __init__(self) -> None:
        self.value, self.lead, self.error = 0.0, 0, 0.0

    def learn(self, y: float, point: float, w: float) -> None:
        if not w:
            return
        if self.lead == 0:
            self.value = y
        self.lead = min(self.lead + 1, _LONGEST_LEAD) if y == self.value else self.lead - 1
        self.error += w * (1 - _ERROR_DECAY) * (min(abs(y - point), checks.LARGEST) - self.error)

    def stretched(self, interval: Interval) -> Interval:
        """Move an end out to the value, if it misses that by less than a usual error."""
        lower, upper, value = interval.lower, interval.upper, self.value
        if self.lead >= _ENOUGH and lower - self.error <= value <= upper + self.error:
            interval.lower, interval.upper = min(lower, value), max(upper, value)
        return interval

    def _state(self) -> dict[str, Any]:
        return {"value": self.value, "lead": self.lead, "error": self.error}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.value = checks.number("value", state["value"])
        self.lead = checks.count("lead", state["lead"], 0)
        self.error = checks.between("error", state["error"], 0, math.inf)
