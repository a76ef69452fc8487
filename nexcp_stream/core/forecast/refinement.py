"""The last word on a long series' forecast: a network moves its centre and sets each arm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from . import context, network, rows
from .centre import Centre
from .context import Context
from .growth import Growth
from .network import Network
from .rows import Rows

# What is kept of each origin. Running means of the values: over about a cycle, over many, and of
# their distance from the first. Running means of the size of the errors at all steps: a quick one,
# one over about a cycle, and a slow one.
LEVEL, SLOW_LEVEL, SPREAD, QUICK_SIZE, SIZE, SLOW_SIZE, SUMMARY = range(7)
QUICK_RATE, SLOW_RATE, SHORTEST_CYCLE = 0.25, 0.004, 12
# The inputs are those of the origin and the step ahead, the seasons' phases, and the context's.
PHASES, CUES = 12, 16
# The network starts after so many values. It learns from `FRESH` of the forecasts of each value.
ADULT, FRESH = 200, 3
# A row counts in proportion to its scale, as in the interval score, but at most by this factor.
MOST_WEIGHT = 3.0
GOLDEN, TURN = (math.sqrt(5.0) - 1.0) / 2.0, 8.0 * math.atan(1.0)
TINY = 1e-140


class Refinement:
    """Call `aim` for a step, and then `refine` for a forecast of it.

    That sets the `shift` of the point, and the factors on the arms `below` and `above` it. They
    include the doubt in the step's context, which is all that acts on a short series. The network's
    inputs have no units.
    """

    def __init__(self, known: Context, centre: Centre, growth: Growth) -> None:
        self.context, self.centre, self.growth = known, centre, growth
        self.horizon = self.growth.horizon
        self.network: Network | None = None
        self.origins = Rows(SUMMARY, self.horizon + 1)
        self.count = 0.0  # Of the values.
        self.position = 0  # The steps on the local clock, which give the seasons' phases.
        self.shift, self.below, self.above = 0.0, 1.0, 1.0

    def aim(self, skipped: int) -> None:
        """Write the inputs that depend only on the step, which is `skipped` after the next one."""
        if self.network is None:
            return
        # Where most values are 0, the centre must be their mean, so that totals add up.
        filled = max(1.0 - self.centre.mixture.zeros, 0.05)
        self.network.huber = 1.0 / (filled * filled)
        row = c.at(self.network.row, PHASES)
        for season in range(2):
            period = max(self.centre.longer if season else self.centre.shorter, 1)
            angle = TURN * (((self.position + skipped) % period + period) % period) / period
            row[2 * season], row[2 * season + 1] = math.sin(angle), math.cos(angle)
        for index in range(context.CUES):
            self.network.row[CUES + index] = _squashed(self.context.cues[index])

    def refine(self, lag: int, ahead: int, slip: int, point: float, size: float) -> None:
        """Refine a forecast `ahead` steps after an origin `lag` ago, whose errors have a `size`."""
        doubt = self.context.widening(size)
        self.shift, self.below, self.above = 0.0, doubt, doubt
        self.unit, self.near = size * doubt, 1.0 / math.sqrt(ahead)
        if self.network is not None:
            self._read(self.network.row, lag, ahead, slip, point, size)
            outputs = self.network.predict(lag, self.near)
            self.shift = self.unit * outputs[network.CENTRE]
            self.below *= outputs[network.BELOW]
            self.above *= outputs[network.ABOVE]

    def mean_factor(self) -> float:
        return 0.5 * (self.below + self.above)

    def judge(self, error: float) -> None:
        """Take the error that the forecast had before it was refined."""
        if self.network is not None and self.unit > TINY:
            self.network.judge(error / self.unit, self.near)

    def draws(self) -> int:
        """Return how many of this step's forecasts it wants to learn from."""
        return 0 if self.network is None else FRESH

    def drawn(self, draw: int) -> int:
        """Return how many values ago one of them was made. Recent ones come more often."""
        place = (math.fmod(self.count, 2.0**30) * FRESH + draw) * GOLDEN
        place -= math.floor(place)
        return c.truncate(place * math.sqrt(place) * self.horizon)

    def learn(self, draw: int, point: float, scale: float, usual: float, value: float) -> None:
        """Learn from a drawn forecast, with its scale and the `usual` one. The first is kept."""
        lag = self.drawn(draw)
        size = scale * self.growth.sizes[lag]
        if self.network is not None and lag < self.origins.size and size > TINY:
            self._read(self.network.row, lag, lag + 1, 0, point, size)
            error = (value - point) / (size * self.context.widening(size))
            weight = min(scale / max(usual, TINY), MOST_WEIGHT)
            self.network.learn(error, weight)
            if not draw:
                self.network.keep(error, weight)

    def finish(self, value: float, known: bool, overall: float) -> None:
        """Finish a step with the mean size of its errors at all steps ahead."""
        self.position += 1
        self.count += known
        if self.count <= ADULT:
            return
        if self.network is None:
            self.network = Network(CUES + context.CUES, self.horizon)
        self.network.finish(known)
        row = self.origins.push()
        c.move(row, self.origins.back(1), SUMMARY)
        if known:
            young = 1.0 / (self.count - ADULT)
            cycle = max(1.0 / max(self.centre.shorter, SHORTEST_CYCLE), young)
            slow = max(SLOW_RATE, young)
            _move(row, LEVEL, cycle, value)
            _move(row, SLOW_LEVEL, slow, value)
            _move(row, SPREAD, slow, math.fabs(value - row[LEVEL]))
            _move(row, QUICK_SIZE, max(QUICK_RATE, young), overall)
            _move(row, SIZE, cycle, overall)
            _move(row, SLOW_SIZE, slow, overall)

    def raise_by(self, jump: float) -> None:
        """Follow the values, which have been raised by `jump`."""
        for lag in range(self.origins.size):
            self.origins.back(lag)[LEVEL] += jump
            self.origins.back(lag)[SLOW_LEVEL] += jump

    def _read(
        self, row: c.Doubles, lag: int, ahead: int, slip: int, point: float, size: float
    ) -> None:
        """Write the inputs of a forecast `ahead` steps after an origin `lag` values ago."""
        centre = self.centre
        origin, values = self.origins.back(lag), centre.values
        unit, near = 0.5 / max(size, TINY), 1.0 / math.sqrt(ahead)
        usual = max(origin[SLOW_SIZE], TINY)
        spread = max(origin[SPREAD], usual)
        row[0], row[1], row[2] = 1.0, 2.0 * near - 1.0, 2.0 * ahead / self.horizon - 1.0
        row[3] = _squashed((point - origin[LEVEL]) / spread)
        row[4] = _squashed((point - origin[SLOW_LEVEL]) / spread)
        row[5] = _ratio(origin[QUICK_SIZE], usual)
        row[6] = _ratio(origin[SIZE], usual)
        row[7] = _ratio(size, usual * self.growth.sizes[ahead - 1])
        # The latest three values at this point of the shorter season, and one of the longer.
        period = max(centre.shorter, 1)
        same = lag + rows.to_same_phase(ahead + slip, period)
        for cycle in range(3):
            row[8 + cycle] = _squashed(
                (values.back(same + cycle * period)[rows.VALUE] - point) * unit
            )
        same = lag + rows.to_same_phase(ahead + slip, max(centre.longer, 1))
        row[11] = (
            _squashed((values.back(same)[rows.VALUE] - point) * unit) if same < values.size else 0.0
        )

    def state(self) -> dict[str, Any]:
        return {
            "counts": [self.count, self.position],
            "origins": self.origins.state(),
            "network": None if self.network is None else self.network.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        count, position = state["counts"]
        self.count = average.stored(count, 0.0, 2.0**53)
        self.position = c.truncate(average.stored(position, -1e9, 2.0**53))
        self.origins.restore(state["origins"], 1 if self.count > ADULT else 0)
        if self.count > ADULT:
            self.network = Network(CUES + context.CUES, self.horizon)
            self.network.restore(state["network"])


def _move(row: c.Doubles, index: int, rate: float, value: float) -> None:
    row[index] = average.flush(row[index] + rate * (value - row[index]))


def _squashed(value: float) -> float:
    """Return about the value if it is small, and never more than ±4."""
    value = average.clip(value, 1e9)
    return value / (1.0 + 0.25 * math.fabs(value))


def _ratio(size: float, usual: float) -> float:
    """Return about the logarithm of a ratio, and never more than ±3."""
    return 3.0 * (size - usual) / (size + usual + TINY)
