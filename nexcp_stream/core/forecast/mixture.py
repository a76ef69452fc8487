"""A weighted mean of many simple forecasts, whose weights follow their past errors.

Nothing is fitted, so it works from the first values on. A season that is not there costs little,
since the smoothers that use it lose their weight.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .. import c
from ..adaptive import average
from . import interpolation, smoothers
from .layer import Layer
from .profile import Profile
from .rows import Rows

LOSS_RATE, LOSS_RECENCY, CHANGE_RATE = 0.003, 2.0, 0.05
# A loss that is 1% above the least costs a smoother a hundredth of the evidence in its log weight.
# The evidence is the root of the number of errors, times one of these for the errors one step ahead
# and for those at the knot. Both count for less at a far knot.
NEAR_EVIDENCE, FAR_EVIDENCE = 2.0, 1.1
# After this many values, the weights of one knot are renewed at each value, in turn.
YOUTH = 64
TINY, INF = 1e-140, float("inf")


class Mixture:
    """A layer without a season, and one more for each period as soon as a cycle has been seen."""

    def __init__(self, horizon: int, periods: Sequence[int], values: Rows) -> None:
        self.horizon, self.periods, self.values = horizon, periods, values
        self.knots = interpolation.knots(horizon)
        self.layers: list[Layer] = []
        self.count = 0
        self.change = 0.0  # The usual size of a change, which is the unit of the losses.
        # The share of zeros. Absolute errors would favour a forecast of 0 for intermittent demand,
        # so that share of the loss is the squared error, which favours the mean.
        self.zeros = 0.0
        self.owner = c.zeros("d", 2 * self.knots + horizon * smoothers.TRENDS)
        self.scored = c.doubles(self.owner)  # How many errors each knot has had.
        self.totals = c.at(self.scored, self.knots)
        # For each step ahead and each trend, the sum of its damped steps.
        self.reaches = c.at(self.totals, self.knots)
        for trend in range(smoothers.TRENDS):
            reach = 0.0
            for step in range(horizon):
                reach = smoothers.damping(trend) * (1.0 + reach)
                self.reaches[step * smoothers.TRENDS + trend] = reach

    def forecast(self, steps: int, slips: c.Integers, out: c.Doubles) -> None:
        """`slips` has, for each step, how many steps the local clock will have skipped by then."""
        for step in range(steps):
            out[step] = 0.0
        for layer in self.layers:
            layer.add_path(steps, slips, self.reaches, self.totals, out)

    def learn(self, known: bool) -> None:
        """Take in the newest of the values."""
        value = self.values.back(0)[0]
        self.count += 1
        if known and self.layers:
            self._score(value)
        for layer in self.layers:
            layer.learn(value, known)
        for layer in self.layers:
            if layer.season is not None:
                layer.season.learn(known)
        depth = len(self.layers)
        grows = depth == 0 or (depth <= len(self.periods) and self.count >= self.periods[depth - 1])
        if grows:
            self._start_layer(value)
        for knot in range(self.knots):
            if grows or (known and (self.count < YOUTH or knot == self.count % self.knots)):
                self._weigh(knot)

    def shift(self, jump: float) -> None:
        """Raise every level, as if the series had always been higher by `jump`."""
        for layer in self.layers:
            layer.shift(jump)
            if layer.season is not None:
                layer.season.shift(jump)

    def slip(self, steps: int) -> None:
        """Move the seasons on by some steps that the local clock has skipped."""
        for layer in self.layers:
            if layer.season is not None:
                layer.season.rows.turn(layer.season.period, steps)
                layer.season.shift(0.0)

    def seasonal_loss(self) -> float:
        """Return the least one-step loss with the shortest season, over the least without it."""
        if len(self.layers) < 2:
            return 1.0
        plain, seasonal = self.layers[0], self.layers[1]
        return (seasonal.least_loss(0) + TINY) / (plain.least_loss(0) + TINY)

    def _add_layer(self) -> Layer:
        season = None
        if self.layers:
            layer = self.layers[-1]
            period = self.periods[len(self.layers) - 1]
            season = Profile(period, self.horizon, layer.season, self.values)
        layer = Layer(season, self.horizon)
        self.layers.append(layer)
        return layer

    def _start_layer(self, value: float) -> None:
        layer = self._add_layer()
        if layer.season is None:
            layer.start(value, 1.0)
            return
        layer.season.start()
        layer.start(layer.season.mean, 2.0)
        for knot in range(self.knots):
            layer.inherit(knot, self.layers[-2])

    def _score(self, value: float) -> None:
        change = math.fabs(value - self.values.back(1)[0])
        self.zeros += max(LOSS_RATE, 1.0 / self.count) * ((value == 0.0) - self.zeros)
        rate = max(CHANGE_RATE * (1.0 - self.zeros), LOSS_RATE, 1.0 / (self.scored[0] + 1.0))
        self.change += rate * (change - self.change)
        if self.change < TINY:
            self.change = 0.0
            return
        for knot in range(self.knots):
            ahead = interpolation.step_of(knot, self.horizon)
            if ahead >= self.count:
                break
            self.scored[knot] += 1.0
            rate = interpolation.rate(LOSS_RATE, self.scored[knot], LOSS_RECENCY)
            unit = rate * (1.0 - self.zeros) / self.change
            square = rate * self.zeros / (self.change * self.change)
            reach = c.at(self.reaches, (ahead - 1) * smoothers.TRENDS)
            for depth in range(len(self.layers)):
                layer = self.layers[depth]
                if depth == 0 or layer.states.size >= ahead:
                    layer.score(knot, value, reach, 1.0 - rate, unit, square)
                else:
                    layer.inherit(knot, self.layers[depth - 1])

    def _weigh(self, knot: int) -> None:
        fading = math.pow(interpolation.step_of(knot, self.horizon), -0.25)
        near = fading * NEAR_EVIDENCE * self._evidence(0)
        far = fading * FAR_EVIDENCE * self._evidence(knot)
        least, total = INF, 0.0
        for layer in self.layers:
            least = min(least, layer.least_penalty(knot, near, far))
        for layer in self.layers:
            total += layer.weigh(knot, near, far, least)
        self.totals[knot] = max(total, TINY)

    def _evidence(self, knot: int) -> float:
        """Return the weight of evidence at a knot, over the least loss there."""
        least = INF
        for layer in self.layers:
            least = min(least, layer.least_loss(knot))
        errors = min(self.scored[knot], LOSS_RECENCY / LOSS_RATE)
        return math.sqrt(errors) / max(least, 1e-9)

    def state(self) -> dict[str, Any]:
        layers = []
        for layer in self.layers:
            layers.append(layer.state())
        return {
            "count": self.count,
            "change": self.change,
            "zeros": self.zeros,
            "rungs": self.owner[: 2 * self.knots],  # The stored name of the knots.
            "layers": layers,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.count = c.truncate(average.stored(state["count"], 0.0, 2.0**53))
        self.change = average.stored(state["change"], 0.0, INF)
        self.zeros = average.stored(state["zeros"], 0.0, 1.0)
        average.load(self.scored, state["rungs"], 2 * self.knots)
        if len(state["layers"]) > len(self.periods) + 1:
            raise ValueError("the stored forecaster has more seasons than periods")
        for each in state["layers"]:
            self._add_layer().restore(each)
