"""A small neural network that learns a centre and two quantiles, for all steps ahead at once.

It has one layer of rectified units, and learns by gradient descent on the pinball loss (Taylor,
2000), from new rows and from old ones that it replays (Lin, 1992). It predicts with a running
average of its weights (Polyak and Juditsky, 1992). Nothing in it is random.

Forecast errors overlap, so a network can learn chance events by heart. Each output therefore counts
only by a share, its *trust*, which is learned from the forecasts that were really given.

A forecast is worked out again when its value comes, and must then be what it was. So the averages
are published only once in `delay` values, and the edition before the latest is kept as well.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average

UNITS = 24
# The outputs are the centre, and the logarithms of the arms that reach down and up from it.
CENTRE, BELOW, ABOVE, OUTPUTS = range(4)
# The share of the targets beyond each arm, and that arm for normal noise whose mean size is 1.
TAIL, NORMAL_ARM = 0.07, 1.85
# The rows that are kept, and how many of them are replayed with each value.
KEPT, REPLAYS = 3400, 10
# The learning rates of the two layers and of the trust, and the centre's share of the loss.
INNER_RATE, OUTER_RATE, TRUST_RATE, CENTRE_LOSS = 0.1, 0.002, 0.02, 0.15
# Once in `PACE` steps the weights shrink by `SHRINKAGE`, and their averages move by `SMOOTHING`.
PACE, SHRINKAGE, SMOOTHING = 4, 4e-4, 0.01
FIRST_TRUST, FIRST_SPREAD = 0.25, 0.8
# An arm stays within exp(±FARTHEST) of that of normal noise, and no gradient exceeds `STEEPEST`.
FARTHEST, STEEPEST = 3.0, 4.0
# A kept number is one byte, which counts steps of 1 / `FINENESS` from -4 to 4.
FINENESS = 32.0
GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


class Network:
    """Quantiles of a target whose mean size is about 1.

    The caller writes the inputs to `row`. They lie within ±4, and the first is 1. Their number is a
    multiple of four, and four in a row that are 0 cost nothing.
    """

    def __init__(self, inputs: int, delay: int) -> None:
        self.inputs, self.delay = inputs, delay
        self.count = self.kept = 0
        self.huber = 1.0  # An error of the centre counts by its square up to this size.
        self.memory = bytearray()  # For each kept row: its inputs, its target and its weight.
        # A set of weights has those from each input to the units, and from them to each output.
        # An edition adds the trust in each output, at the first step and at far ones.
        self.size = (inputs + OUTPUTS) * UNITS
        self.edition = self.size + 2 * OUTPUTS
        self.learned = self.size + 3 * self.edition
        self.owner = c.zeros("d", self.learned + inputs + 2 * UNITS + 3 * OUTPUTS)
        self.weights = c.doubles(self.owner)
        self.averages = c.at(self.weights, self.size)
        self.trust = c.at(self.averages, self.size)
        self.editions = c.at(self.averages, self.edition)
        self.row = c.at(self.weights, self.learned)
        self.hidden = c.at(self.row, inputs)
        self.steps = c.at(self.hidden, UNITS)
        self.raw = c.at(self.steps, UNITS)
        self.outputs, self.slopes = c.at(self.raw, OUTPUTS), c.at(self.raw, 2 * OUTPUTS)
        for index in range(inputs * UNITS):
            turn = (37.0 * index + 1.0) ** 2 * GOLDEN  # It looks random, so no units start alike.
            self.weights[index] = FIRST_SPREAD * (turn - math.floor(turn) - 0.5)
            self.averages[index] = self.weights[index]
        for index in range(2 * OUTPUTS):
            self.trust[index] = FIRST_TRUST

    def predict(self, lag: int, near: float) -> c.Doubles:
        """Return the centre and each arm over that of normal noise, as they were `lag` steps ago.

        `near` is 1 for the first step ahead, and falls toward 0.
        """
        number = max(self.count - lag, 0) // self.delay
        edition = c.at(self.editions, (number & 1) * self.edition)
        self._forward(edition)
        trust = c.at(edition, self.size)
        for index in range(OUTPUTS):
            share = near * trust[index] + (1.0 - near) * trust[OUTPUTS + index]
            self.outputs[index] = average.clip(share, 1.0) * self.raw[index]
        self.outputs[BELOW] = math.exp(self.outputs[BELOW])
        self.outputs[ABOVE] = math.exp(self.outputs[ABOVE])
        return self.outputs

    def judge(self, target: float, near: float) -> None:
        """Move the trust by the target of the latest prediction."""
        self._find_slopes(target, 1.0)
        for index in range(OUTPUTS):
            step = TRUST_RATE / self.delay * self.slopes[index] * average.clip(self.raw[index], 2.0)
            first, far = c.at(self.trust, index), c.at(self.trust, OUTPUTS + index)
            first[0] = min(max(first[0] + 4.0 * near * near * step, 0.0), 1.0)
            far[0] = min(max(far[0] + (1.0 - near) * step, 0.0), 1.0)

    def keep(self, target: float, weight: float) -> None:
        """Keep the row to be replayed, in place of the oldest."""
        width = self.inputs + 2
        start = self.kept % KEPT * width
        self.kept += 1
        if start == len(self.memory):
            self.memory = self.memory + bytes(min(100 * width, KEPT * width - start))
        codes = self.memory
        for index in range(self.inputs):
            codes[start + index] = _code(self.row[index])
        # By its square root, a byte holds a target up to 16, and a small one finely.
        codes[start + self.inputs] = _code(math.copysign(math.sqrt(math.fabs(target)), target))
        codes[start + self.inputs + 1] = _code(weight)

    def learn(self, target: float, weight: float) -> None:
        """Take one step of gradient descent on the row."""
        self._forward(self.weights)
        self.outputs[CENTRE] = self.raw[CENTRE]
        self.outputs[BELOW] = math.exp(self.raw[BELOW])
        self.outputs[ABOVE] = math.exp(self.raw[ABOVE])
        self._find_slopes(target, weight)
        centre, below, above = self.slopes[CENTRE], self.slopes[BELOW], self.slopes[ABOVE]
        outer, steps = c.at(self.weights, self.inputs * UNITS), self.steps
        for unit in range(UNITS):
            own, active = c.at(outer, unit * OUTPUTS), self.hidden[unit]
            slope = centre * own[0] + below * own[1] + above * own[2]
            steps[unit] = INNER_RATE * slope * (active > 0.0)
            own[0] += OUTER_RATE * active * centre
            own[1] += OUTER_RATE * active * below
            own[2] += OUTER_RATE * active * above
        for index in range(self.inputs):
            value, own = self.row[index], c.at(self.weights, index * UNITS)
            for unit in range(UNITS if value else 0):
                own[unit] += value * steps[unit]

    def finish(self, known: bool) -> None:
        """Finish a step. If it had a value, replay some rows."""
        codes, width = self.memory, self.inputs + 2
        kept = min(self.kept, KEPT)
        for replay in range(min(REPLAYS, kept // 8) if known else 0):
            # Multiples of the golden ratio spread evenly.
            place = (self.count % 2**30 * REPLAYS + replay) * GOLDEN
            start = c.truncate((place - c.truncate(place)) * kept) * width
            for index in range(self.inputs):
                self.row[index] = (codes[start + index] - 128) / FINENESS
            root = (codes[start + self.inputs] - 128) / FINENESS
            self.learn(root * math.fabs(root), (codes[start + self.inputs + 1] - 128) / FINENESS)
        weights, averages, rest, smoothing = self.weights, self.averages, 1.0 - SHRINKAGE, SMOOTHING
        for index in range(self.size if known and self.count % PACE == 0 else 0):
            # The tiny term keeps the weight of an idle input clear of slow subnormal numbers.
            weights[index] = rest * weights[index] + 1e-30
            averages[index] += smoothing * (weights[index] - averages[index])
        self.count += 1
        if self.count % self.delay == 0:
            number = self.count // self.delay
            c.move(c.at(self.editions, (number & 1) * self.edition), averages, self.edition)

    def _find_slopes(self, target: float, weight: float) -> None:
        """Write how fast the pinball loss falls with each output."""
        error = target - self.outputs[CENTRE]
        below, above = self.outputs[BELOW], self.outputs[ABOVE]
        lower = weight * ((-error > NORMAL_ARM * below) - TAIL)
        upper = weight * ((error > NORMAL_ARM * above) - TAIL)
        self.slopes[CENTRE] = upper - lower + weight * CENTRE_LOSS * average.clip(error, self.huber)
        self.slopes[BELOW] = lower * min(below, STEEPEST)
        self.slopes[ABOVE] = upper * min(above, STEEPEST)

    def _forward(self, weights: c.Doubles) -> None:
        hidden, units = self.hidden, UNITS
        for unit in range(units):
            hidden[unit] = 0.0
        for quad in range(self.inputs >> 2):
            row, own = c.at(self.row, 4 * quad), c.at(weights, 4 * quad * units)
            first, second, third, fourth = row[0], row[1], row[2], row[3]
            for unit in range(units if first or second or third or fourth else 0):
                hidden[unit] += (first * own[unit] + second * own[units + unit]) + (
                    third * own[2 * units + unit] + fourth * own[3 * units + unit]
                )
        centre = below = above = 0.0
        for unit in range(units):
            own = c.at(weights, self.inputs * units + unit * OUTPUTS)
            # This is max(total, 0), without a branch that the processor could not foresee.
            active = hidden[unit] = (hidden[unit] + math.fabs(hidden[unit])) / 2.0
            centre += active * own[0]
            below += active * own[1]
            above += active * own[2]
        self.raw[CENTRE] = average.clip(centre, 16.0)
        self.raw[BELOW] = average.clip(below, FARTHEST)
        self.raw[ABOVE] = average.clip(above, FARTHEST)

    def state(self) -> dict[str, Any]:
        return {
            "counts": [self.count, self.kept],
            "weights": self.owner[: self.learned],
            "rows": bytes(self.memory[: min(self.kept, KEPT) * (self.inputs + 2)]),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.count, self.kept = [
            c.truncate(average.stored(each, 0.0, 2.0**53)) for each in state["counts"]
        ]
        rows = state["rows"]
        if not isinstance(rows, bytes) or len(rows) != min(self.kept, KEPT) * (self.inputs + 2):
            raise ValueError("the stored network has the wrong number of rows")
        average.load(self.weights, state["weights"], self.learned)
        self.memory = bytearray(rows)


def _code(value: float) -> int:
    return c.truncate(128.5 + average.clip(FINENESS * value, 127.0))
