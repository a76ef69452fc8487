"""The place between our own forecast and a wrapped forecaster's that has had the least error."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from .rows import Rows

DECAY, DOUBT = 0.995, 1.0
# An error or a difference counts by its square up to about this many times the usual error.
FAR = 4.0
TINY = 1e-250


class Blend:
    """For each step ahead, least squares of our error on the difference between the forecasts."""

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self.origins = Rows(2 * horizon, horizon)  # Our forecasts, and then the differences.
        self.owner = c.zeros("d", 2 * horizon)
        self.agreement = c.doubles(self.owner)
        self.spread = c.at(self.agreement, horizon)

    def mix(self, steps: int, given: c.Doubles, points: c.Doubles) -> None:
        """Move the first `steps` of our `points` toward the `given` ones."""
        for step in range(steps):
            share = (self.agreement[step] + 0.5 * DOUBT) / (self.spread[step] + DOUBT)
            points[step] += min(max(share, 0.0), 1.0) * (given[step] - points[step])

    def issue(self, steps: int, given: c.Doubles, points: c.Doubles) -> None:
        """Start the next step: keep both forecasts, and `mix` them."""
        row = self.origins.push()
        c.move(row, points, self.horizon)
        for step in range(steps):
            row[self.horizon + step] = given[step] - points[step]
        self.mix(steps, given, points)

    def own(self) -> float:
        """Return our own forecast of the step that was started last."""
        return self.origins.back(0)[0]

    def score(self, step: int, value: float, size: float) -> None:
        row = self.origins.back(step)
        error, difference = value - row[step], row[self.horizon + step]
        squares = size * size + (error * error + difference * difference) / (FAR * FAR)
        if difference != 0.0 and squares > TINY:
            self.agreement[step] = DECAY * self.agreement[step] + difference * error / squares
            self.spread[step] = DECAY * self.spread[step] + difference * difference / squares

    def state(self) -> dict[str, Any]:
        return {"sums": self.owner[:], "origins": self.origins.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        average.load(self.agreement, state["sums"], 2 * self.horizon)
        self.origins.restore(state["origins"], 0)
