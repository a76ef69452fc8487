"""What is new in each value of a column: its error against a level and two seasons."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..adaptive import average
from . import rows
from .rows import Rows

# The level remembers about so many cycles of the shorter season, within these numbers of values.
CYCLES, LEAST_MEMORY, MOST_MEMORY = 2.0, 12.0, 1000.0
# A season starts as a plain mean of its cycles. A long one has few of them, and would mostly learn
# noise. So it starts as if it had seen (period / `LONG`)² cycles of zeros, up to `MOST_ZEROS`.
SEASON_RATE, LONG, MOST_ZEROS = 0.03, 24.0, 12.0


class Innovations:
    """Additive Holt-Winters smoothing without a trend, at rates that the periods alone decide.

    It is linear, and the same for every column. So a series that is a sum of columns times slopes
    has innovations that are the same sum of theirs.
    """

    def __init__(self, level: float) -> None:
        self.level = level
        self.age = 0.0  # The steps since the shorter season began.
        self.shorter, self.longer = Rows(1, 0), Rows(1, 0)

    def follow(self, shorter: int, longer: int) -> None:
        """Use these periods from now on. 0 is none."""
        if shorter != self.shorter.length:
            self.shorter, self.age = Rows(1, shorter), 0.0
        if longer != self.longer.length:
            self.longer = Rows(1, longer)

    def expected(self, ahead: int) -> float:
        return self.level + _season(self.shorter, ahead) + _season(self.longer, ahead)

    def learn(self, innovation: float, count: float) -> None:
        """Move on by a step, which is the `count`-th with a value. Without one, give 0."""
        rate = max(1.0 / memory(self.shorter.length, count), 1.0 / count)
        self.level = average.flush(self.level + rate * innovation)
        _renew(self.shorter, (1.0 - rate) * innovation, self.age)
        _renew(self.longer, (1.0 - rate) * innovation, self.age)
        self.age += 1.0

    def state(self) -> dict[str, Any]:
        seasons = {"shorter": self.shorter.state(), "longer": self.longer.state()}
        return {"level": self.level, "age": self.age} | seasons

    def restore(self, state: Mapping[str, Any]) -> None:
        """Call `follow` first."""
        self.level = average.stored(state["level"], -1e300, 1e300)
        self.age = average.stored(state["age"], 0.0, 2.0**53)
        self.shorter.restore(state["shorter"], 0)
        self.longer.restore(state["longer"], 0)


def memory(period: int, count: float) -> float:
    """Return about how many values the level remembers."""
    return max(min(CYCLES * period, count / 8.0, MOST_MEMORY), LEAST_MEMORY)


def _season(terms: Rows, ahead: int) -> float:
    if not terms.size:
        return 0.0
    lag = rows.to_same_phase(ahead, terms.length)
    return terms.back(lag)[0] if lag < terms.size else 0.0


def _renew(terms: Rows, innovation: float, age: float) -> None:
    if terms.length:
        zeros = min(terms.length * terms.length / (LONG * LONG), MOST_ZEROS)
        rate = max(SEASON_RATE, 1.0 / (age / terms.length + 1.0 + zeros))
        term = average.flush(_season(terms, 1) + rate * innovation)
        terms.push()[0] = term
