"""How the size of the errors varies over one season."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..adaptive import average
from . import rows
from .rows import Rows

# The two columns: of the one-step errors, and of the errors at all steps ahead.
NEAR, OVERALL = range(2)
RATE, MOST_RATIO = 0.06, 8.0
# The least weight of each neighbour in a step's ratio. It starts higher.
NEIGHBOURS = 0.03


class Noise:
    """For each step of a cycle, its usual errors over those of all steps. Period 0 has none."""

    def __init__(self, period: int, horizon: int) -> None:
        self.period = period
        self.rows = Rows(2, period + horizon + 2)
        self.age = 0.0

    def advance(self) -> None:
        """Move on to the next step, which starts with its ratios of a cycle ago."""
        if self.period:
            row = self.rows.push()
            self.age += 1.0
            for column in range(2):
                known = self.period < self.rows.size
                row[column] = self.rows.back(self.period)[column] if known else 1.0

    def latest(self, column: int) -> float:
        return self.rows.back(0)[column] if self.rows.size else 1.0

    def renew(self, near: float, overall: float) -> None:
        """Take in the ratios that the latest step had."""
        if self.period:
            row, rate = self.rows.back(0), max(RATE, 1.0 / (2.0 + self.age // self.period))
            row[NEAR] += rate * (min(near, MOST_RATIO) - row[NEAR])
            row[OVERALL] += rate * (min(overall, MOST_RATIO) - row[OVERALL])

    def ratio(self, column: int, lag: int, ahead: int) -> float:
        """Return the ratio `ahead` steps after an origin `lag` ago, as it was known then."""
        if not self.period:
            return 1.0
        same = lag + rows.to_same_phase(ahead, self.period)
        if same + 1 >= self.rows.size:
            return 1.0
        after = same - 1 if same > lag else lag + self.period - 1
        beside = self.rows.back(same + 1)[column] + self.rows.back(after)[column]
        share = max(NEIGHBOURS, self.period / (4.0 * self.period + self.age))
        return share * beside + (1.0 - 2.0 * share) * self.rows.back(same)[column]

    def state(self) -> dict[str, Any]:
        return {"age": self.age, "ratios": self.rows.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.age = average.stored(state["age"], 0.0, 2.0**53)
        self.rows.restore(state["ratios"], 0)
