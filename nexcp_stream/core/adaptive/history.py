"""The latest steps of the series, and the periods at which its errors repeat."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..store.window import Window
from . import average
from .average import Average
from .seasons import Seasons

# What is kept of each step: its label; how far that counts, which is 0 for a step without a value;
# the model's prediction; the error of the regressions' centre, and that of the final forecast; and
# the change since the last label known when it was predicted.
LABEL, TRUST, POINT, ERROR, MISS, CHANGE = range(6)
# Then means over the steps a whole number of periods before: of the label, of the error without
# its sign, and of the change. From `FEATURES` on come the covariates.
USUAL_LABEL, USUAL_ERROR, USUAL_CHANGE, FEATURES = range(6, 10)
# The shortest and the longest period that is looked for.
SHORTEST, LONGEST = 4, 400
# The forgetting factors of the autocorrelations, and of the labels' mean delay.
DECAY, DELAY_DECAY = 0.999, 0.99
# The share of a usual value that each period renews, as in Holt-Winters' seasonal smoothing.
RENEWAL = 0.2
# The periods are chosen anew after this many labels.
REVIEW = 16


class History:
    """The last `LONGEST` steps. `seasons` follows the errors, and `volatility` their sizes."""

    def __init__(self) -> None:
        self.count = 0  # Of labels, not of steps.
        self.delay = Average(DELAY_DECAY)  # The labels that come between a prediction and its own.
        self.seasons, self.volatility = Seasons(LONGEST, DECAY), Seasons(LONGEST, DECAY)
        self.rows = Window(1.0, LONGEST, False, FEATURES)

    def past(self, column: int, lag: int) -> float:
        """Return a value of the step `lag` before the next to arrive, or 0 if there is none."""
        if not 1 <= lag <= self.rows.size:
            return 0.0
        return self.rows.column(column)[self.rows.slot(self.rows.size - lag)]

    def seasonal(self, column: int, period: int) -> float:
        """Return a value from one period before the point that is now being predicted."""
        return self.past(column, period - self.lateness())

    def lateness(self) -> int:
        return c.truncate(min(self.delay.value, LONGEST) + 0.5)

    def usual_move(self, column: int) -> float:
        """Return the root mean square of a column's change, over as many steps as labels take."""
        total, steps = 0.0, min(1 + self.lateness(), max(self.rows.size // 2, 1))
        for lag in range(1, self.rows.size - steps + 1):
            total += (self.past(column, lag) - self.past(column, lag + steps)) ** 2
        return math.sqrt(total / max(self.rows.size - steps, 1))

    def bridge(self, steps: int, y: float) -> float:
        """Fill in the steps without a value that came before `y`. Return the last one's label.

        They follow the season's usual shape, tilted so as to lead from the latest label to `y`.
        """
        first, second = self.seasons.first, self.seasons.second
        if steps > LONGEST // 2:
            # Whole periods are left out, so that a long gap does not wipe out the history.
            steps %= second if first and second and second % first == 0 else max(first, 1)
        rest = y - self.past(LABEL, 1)
        for step in range(steps + 1 if first else 0):
            rest -= self.past(USUAL_CHANGE, first - step % first)
        for _ in range(steps):
            self.skip(rest / (steps + 1.0))
        return self.past(LABEL, 1)

    def skip(self, tilt: float) -> None:
        """Add a step without a value, whose change is the usual one plus `tilt`."""
        change = self.past(USUAL_CHANGE, self.seasons.first) + tilt
        label = self.past(LABEL, 1) + change
        self.add(label, 0.0, label, 0.0, 0.0, change)
        self.follow(0.0, 0.0)

    def add(
        self, label: float, trust: float, point: float, error: float, miss: float, change: float
    ) -> None:
        """Add a step, with the covariates of the one before. `follow` completes it."""
        rows, period = self.rows, self.seasons.first
        usual_label = self.past(USUAL_LABEL, period) if 0 < period <= rows.size else label
        usual_change = self.past(USUAL_CHANGE, period)
        usual_error = self.past(USUAL_ERROR, self.volatility.first)
        slot, renewal = rows.push(0.0, 1.0), RENEWAL * trust
        rows.column(LABEL)[slot] = label
        rows.column(TRUST)[slot] = trust
        rows.column(POINT)[slot] = point
        rows.column(ERROR)[slot] = error
        rows.column(MISS)[slot] = miss
        rows.column(CHANGE)[slot] = change
        rows.column(USUAL_LABEL)[slot] = usual_label + renewal * (label - usual_label)
        rows.column(USUAL_ERROR)[slot] = usual_error + renewal * (math.fabs(error) - usual_error)
        rows.column(USUAL_CHANGE)[slot] = usual_change + renewal * (change - usual_change)
        for column in range(FEATURES, rows.width):
            rows.column(column)[slot] = self.past(column, 2)
        if rows.overflows():
            rows.pop()

    def follow(self, surprise: float, magnitude: float) -> None:
        """Show the season finders the latest step's error and its size, both centred on 0."""
        self.seasons.learn(surprise)
        self.volatility.learn(magnitude)

    def tick(self) -> None:
        """Count a label."""
        self.count += 1
        if self.count % REVIEW == 0:
            self.seasons.review(SHORTEST + self.lateness())
            self.volatility.review(SHORTEST + self.lateness())

    def put(self, slot: int, value: float, steps: int) -> None:
        """Set a covariate in the latest `steps` steps."""
        rows = self.rows
        if FEATURES + slot >= rows.width:
            rows.reshape(rows.capacity, FEATURES + slot + 1)
        for index in range(max(rows.size - steps, 0), rows.size):
            rows.column(FEATURES + slot)[rows.slot(index)] = value

    def state(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "delay": self.delay.state(),
            "seasons": self.seasons.state(),
            "volatility": self.volatility.state(),
            "steps": self.rows.state(),
        }

    def restore(self, state: Mapping[str, Any], covariates: int) -> None:
        self.count = c.truncate(average.stored(state["count"], 0.0, 2.0**53))
        self.delay.restore(state["delay"], 0.0)
        self.seasons.restore(state["seasons"])
        self.volatility.restore(state["volatility"])
        self.rows = self.rows.restored(state["steps"], FEATURES + covariates)
        self.rows.reshape(max(self.rows.size, 1), FEATURES + covariates)
