"""A small network for a high quantile of the logarithm of the error's size.

It is a linear term plus one layer of rectified units. It learns by gradient descent, from each new
row and a few earlier ones, and predicts with a running average of its weights, which is far
steadier than the weights themselves. Nothing in it is random, so a copy continues bit for bit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average

# The rows that are kept, to be replayed.
KEPT = 2000
# The learning rates of the linear term and of the two layers. They fall as the fourth root of the
# rows, counted in units of `YOUNG`, until there have been `OLD`.
LINEAR_RATE, INNER_RATE, OUTER_RATE, YOUNG, OLD = 0.02, 1.25, 0.06, 300.0, 10000.0
# A step is divided by 1 plus this share of the inputs' squared length, so that many are no danger.
DAMPING = 0.03
# With each new row the weights shrink by `SHRINKAGE`, and their averages move by `SMOOTHING`.
SHRINKAGE, SMOOTHING = 1e-4, 0.004
# The loss is the pinball loss for this upper tail, with its corner rounded off by `SHARPNESS`. For
# normal errors it is least at about twice their mean size.
TAIL, SHARPNESS = 0.14, 4.0
# A kept number is one byte, which counts steps of 1 / `FINENESS` from -4 to 4.
FINENESS = 32.0
GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


def pull(excess: float) -> float:
    """Return how hard a target that lies `excess` above a prediction pulls it up."""
    return 1.0 / (1.0 + math.exp(average.clip(-SHARPNESS * excess, 50.0))) - TAIL


def units() -> int:
    """Return the number of units. As a function it is a constant to the C compiler."""
    return 16


class Network:
    """The weights are a row for the output, and then a row for each input, with one for each unit.

    Unit 0 is the linear term: it is not rectified, and its weight in the output is 1.
    """

    def __init__(self, replays: int) -> None:
        self.replays = replays  # How many kept rows it learns again with each new one.
        self.count = self.inputs = self.size = 0
        self.memory = bytearray()  # For each kept row: half its target, its weight and its inputs.
        self._lay_out(0)

    def predict(self, row: c.Doubles) -> float:
        return self._forward(self.averages, row)

    def learn(self, row: c.Doubles, inputs: int, target: float, weight: float) -> None:
        """Learn from a row. Any input that is new has been 0 so far."""
        if inputs > self.inputs:
            self._widen(inputs)
        start = self.count % KEPT * (inputs + 2)
        if start == len(self.memory):
            self.memory = self.memory + bytes(min(KEPT - self.count, 50) * (inputs + 2))
        codes = self.memory
        codes[start], codes[start + 1] = _code(target / 2.0), _code(weight)
        for index in range(inputs):
            codes[start + 2 + index] = _code(row[index])
        rate = 1.0 / math.sqrt(math.sqrt(1.0 + min(self.count, OLD) / YOUNG))
        self._descend(self.count % KEPT, rate)
        for replay in range(self.replays):
            # Multiples of the golden ratio spread evenly.
            place = (self.count % 2**30 * self.replays + replay) * GOLDEN
            self._descend(c.truncate((place - c.truncate(place)) * min(self.count, KEPT)), rate)
        self.count += 1
        weights, averages, kept = self.weights, self.averages, 1.0 - SHRINKAGE
        smoothing = max(SMOOTHING, 4.0 / (self.count + 4.0))
        for index in range(self.size):
            # The tiny term keeps the weight of an idle input clear of slow subnormal numbers.
            weights[index] = kept * weights[index] + 1e-30
            averages[index] += smoothing * (weights[index] - averages[index])

    def state(self) -> dict[str, Any]:
        return {
            "inputs": self.inputs,
            "count": self.count,
            "weights": self.owner[: 2 * self.size],
            "rows": bytes(self.memory[: min(self.count, KEPT) * (self.inputs + 2)]),
        }

    def restore(self, state: Mapping[str, Any], most: int) -> None:
        """Take on the state of a network with at most `most` inputs."""
        inputs = c.truncate(average.stored(state["inputs"], 0.0, most))
        self.count = c.truncate(average.stored(state["count"], 0.0, 2.0**53))
        rows = state["rows"]
        if not isinstance(rows, bytes) or len(rows) != min(self.count, KEPT) * (inputs + 2):
            raise ValueError("the stored scale has the wrong number of rows")
        self._lay_out(inputs)
        average.load(self.weights, state["weights"], 2 * self.size)
        self.memory = bytearray(rows)

    def _forward(self, weights: c.Doubles, row: c.Doubles) -> float:
        hidden = self.hidden
        for unit in range(units()):
            hidden[unit] = 0.0
        for index in range(self.inputs):
            own, value = c.at(weights, (index + 1) * units()), row[index]
            for unit in range(units()):
                hidden[unit] += value * own[unit]
        total = hidden[0]
        for unit in range(1, units()):
            # This is max(h, 0), without a branch that the processor could not foresee.
            hidden[unit] = (hidden[unit] + math.fabs(hidden[unit])) / 2.0
            total += hidden[unit] * weights[unit]
        return total

    def _descend(self, kept: int, rate: float) -> None:
        """Take one step on a kept row."""
        codes = self.memory
        row, weights, hidden = self.row, self.weights, self.hidden
        start, length, fine = kept * (self.inputs + 2), 0.0, 1.0 / FINENESS
        for index in range(self.inputs):
            row[index] = (codes[start + 2 + index] - 128) * fine
            length += row[index] * row[index]
        step = rate * (codes[start + 1] - 128) * fine / (1.0 + DAMPING * length)
        step *= pull((codes[start] - 128) * 2.0 * fine - self._forward(weights, row))
        inner, outer = INNER_RATE * step, OUTER_RATE * step
        for unit in range(units()):  # Each unit's value gives way to the step of its weights.
            active = hidden[unit]
            hidden[unit] = inner * weights[unit] * (active > 0.0)
            weights[unit] += outer * active
        hidden[0], weights[0] = LINEAR_RATE * step, 0.0
        for index in range(self.inputs):
            own, value = c.at(weights, (index + 1) * units()), row[index]
            for unit in range(units()):
                own[unit] += value * hidden[unit]

    def _lay_out(self, inputs: int) -> None:
        size = (inputs + 1) * units()
        self.owner = c.zeros("d", 2 * size + units() + inputs)
        self.inputs, self.size, self.weights = inputs, size, c.doubles(self.owner)
        self.averages, self.hidden = c.at(self.weights, size), c.at(self.weights, 2 * size)
        self.row = c.at(self.hidden, units())

    def _widen(self, inputs: int) -> None:
        old, size, stride = self.owner, self.size, self.inputs + 2
        memory, zeros = bytearray(), bytes([_code(0.0)]) * (inputs - self.inputs)
        for start in range(0, len(self.memory), stride):
            memory += self.memory[start : start + stride] + zeros
        self._lay_out(inputs)
        self.memory = memory
        c.move(self.weights, c.doubles(old), size)
        c.move(self.averages, c.at(c.doubles(old), size), size)
        for index in range(size, self.size):
            # A number in ±0.3 that looks random, so that no two units start alike.
            turn = (37.0 * (index % units()) + 101.0 * (index // units())) ** 2 * GOLDEN
            first = 0.6 * (turn - math.floor(turn) - 0.5) if index % units() else 0.0
            self.weights[index] = self.averages[index] = first


def _code(value: float) -> int:
    return c.truncate(128.5 + average.clip(FINENESS * value, 127.0))
