"""A small neural network that learns a median and two quantiles, one row at a time.

It has one layer of rectified units, and learns by stochastic gradient descent on the pinball loss,
with weight decay and experience replay. It predicts with a running average of its weights (Polyak
averaging), which is far steadier than the weights themselves. It draws no random numbers, so a copy
continues bit for bit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

from .. import c
from . import average

UNITS = 32
# The outputs are the median, and the logarithms of the arms that reach down and up from it. Each
# unit holds its weight in each output, and then its weights on the inputs.
MEDIAN, BELOW, ABOVE, OUTPUTS = range(4)
# The rows that are kept, and how many of them are replayed with each new one.
KEPT, REPLAYS = 2700, 10
# A young network has one replay for every `WARMING` rows. Its memory grows `GROWTH` rows at a time.
WARMING, GROWTH = 8, 100
# The learning rates of the two layers, and the median's share of the loss.
INNER_RATE, OUTER_RATE, MEDIAN_LOSS = 0.25, 0.003, 0.7
# With each new row the weights shrink by `SHRINKAGE`, and their averages move by `SMOOTHING`.
SHRINKAGE, SMOOTHING = 3e-4, 0.004
# An arm stays within exp(±FARTHEST) of that of normal noise, and no gradient exceeds `STEEPEST`.
FARTHEST, STEEPEST = 4.0, 4.0
# A kept number is one byte, which counts steps of 1 / `FINENESS` from -4 to 4.
FINENESS = 32.0
# The largest target that a byte holds, and the largest first weight.
LARGEST, FIRST_WEIGHT = 16.0, 0.3
# A normal error's standard deviation over its mean size.
NORMAL_SPREAD = 1.25
GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


class Network:
    """Quantiles at 0.5, `share` and 1 - `share` of a target whose mean size is about 1.

    The inputs lie within ±4, and the first is 1. Their number is a multiple of four.
    """

    def __init__(self, share: float) -> None:
        self.share = share
        self.arm = NORMAL_SPREAD * NormalDist().inv_cdf(share)  # That of normal noise.
        self.count = 0
        self.memory = bytearray()  # For each kept row: its inputs, its target and its weight.
        self.scratch = c.zeros("q", UNITS)
        self.active = c.integers(self.scratch)
        self._lay_out(0)

    def _lay_out(self, inputs: int) -> None:
        self.inputs, self.stride = inputs, OUTPUTS + inputs
        self.size = OUTPUTS + UNITS * self.stride  # The outputs' biases come first.
        self.owner = c.zeros("d", 2 * self.size + inputs + UNITS + OUTPUTS)
        self.weights = c.doubles(self.owner)
        self.averages = c.at(self.weights, self.size)
        self.row = c.at(self.averages, self.size)
        self.hidden = c.at(self.row, inputs)
        self.outputs = c.at(self.hidden, UNITS)

    def widen(self, inputs: int) -> None:
        """Add inputs that have been 0 so far."""
        if inputs <= self.inputs:
            return
        old, known, size, stride = self.owner, self.inputs, self.size, self.stride
        self._lay_out(inputs)
        for half in range(2):
            source, target = c.at(c.doubles(old), half * size), c.at(self.weights, half * self.size)
            c.move(target, source, OUTPUTS)
            for unit in range(UNITS):
                own = self._unit(target, unit)
                c.move(own, c.at(source, OUTPUTS + unit * stride), stride)
                for index in range(known, inputs):
                    own[OUTPUTS + index] = _first_weight(unit, index)
        memory, zeros = self.memory, bytes([_code(0.0)]) * (inputs - known)
        self.memory = bytearray()
        for start in range(0, len(memory), known + 2):
            self.memory += memory[start : start + known] + zeros
            self.memory += memory[start + known : start + known + 2]

    def forget(self, index: int) -> None:
        """Make an input new again, as if it had been 0 so far."""
        if index < self.inputs:
            for unit in range(UNITS):
                self._unit(self.weights, unit)[OUTPUTS + index] = 0.0
                self._unit(self.averages, unit)[OUTPUTS + index] = 0.0
            for place in range(index, len(self.memory), self.inputs + 2):
                self.memory[place] = _code(0.0)

    def predict(self, row: c.Doubles) -> c.Doubles:
        """Return the median, and each arm over that of normal noise."""
        self._forward(self.averages, row)
        return self.outputs

    def learn(self, row: c.Doubles, size: int, target: float, weight: float) -> None:
        """Learn from a row of `size` inputs, which is 0 in any further one."""
        self.widen(size)
        start = self.count % KEPT * (self.inputs + 2)
        if start == len(self.memory):
            self.memory = self.memory + bytes(min(KEPT - self.count, GROWTH) * (self.inputs + 2))
        codes = self.memory
        for index in range(self.inputs):
            codes[start + index] = _code(row[index] if index < size else 0.0)
        # By its square root, a byte holds a large target, and a small one finely.
        codes[start + self.inputs] = _code(math.copysign(math.sqrt(math.fabs(target)), target))
        codes[start + self.inputs + 1] = _code(weight)
        self._descend(self.count % KEPT)
        for replay in range(min(REPLAYS, self.count // WARMING)):
            # Multiples of the golden ratio spread evenly. The power favours the recent rows.
            place = (self.count % 2**30 * REPLAYS + replay) * GOLDEN
            place -= c.truncate(place)
            age = c.truncate(place * math.sqrt(place) * min(self.count, KEPT))
            self._descend((self.count - age) % KEPT)
        self.count += 1
        weights, averages, kept, smoothing = self.weights, self.averages, 1.0 - SHRINKAGE, SMOOTHING
        for index in range(self.size):
            # The tiny term keeps the weight of an idle input clear of slow subnormal numbers.
            weights[index] = kept * weights[index] + 1e-30
            averages[index] += smoothing * (weights[index] - averages[index])

    def _unit(self, weights: c.Doubles, unit: int) -> c.Doubles:
        return c.at(weights, OUTPUTS + unit * self.stride)

    def _forward(self, weights: c.Doubles, row: c.Doubles) -> None:
        median, below, above = weights[MEDIAN], weights[BELOW], weights[ABOVE]
        for unit in range(UNITS):
            own = self._unit(weights, unit)
            total = _dot(c.at(own, OUTPUTS), row, self.inputs)
            # This is max(total, 0), without a branch that the processor could not foresee.
            active = self.hidden[unit] = (total + math.fabs(total)) / 2.0
            median += active * own[0]
            below += active * own[1]
            above += active * own[2]
        self.outputs[MEDIAN] = average.clip(median, LARGEST)
        self.outputs[BELOW] = math.exp(average.clip(below, FARTHEST))
        self.outputs[ABOVE] = math.exp(average.clip(above, FARTHEST))

    def _descend(self, kept: int) -> None:
        """Take one step on a kept row."""
        codes = self.memory
        row, inputs, start, step = self.row, self.inputs, kept * (self.inputs + 2), 1.0 / FINENESS
        for index in range(inputs):
            row[index] = (codes[start + index] - 128) * step
        root, weight = (
            (codes[start + inputs] - 128) * step,
            (codes[start + inputs + 1] - 128) * step,
        )
        self._forward(self.weights, row)
        error, tail = root * math.fabs(root) - self.outputs[MEDIAN], 1.0 - self.share
        below, above = self.outputs[BELOW], self.outputs[ABOVE]
        lower = weight * (self.share if -error > self.arm * below else -tail)
        upper = weight * (self.share if error > self.arm * above else -tail)
        median = upper - lower + weight * MEDIAN_LOSS * (0.5 if error > 0.0 else -0.5)
        below, above = lower * min(below, STEEPEST), upper * min(above, STEEPEST)
        # The active units are listed first, since a branch on each could not be foreseen.
        listed, count = self.active, 0
        for unit in range(UNITS):
            listed[count] = unit
            count += self.hidden[unit] > 0.0
        for place in range(count):
            unit = listed[place]
            own, step = self._unit(self.weights, unit), OUTER_RATE * self.hidden[unit]
            inner = INNER_RATE * (median * own[0] + below * own[1] + above * own[2])
            own[0] += step * median
            own[1] += step * below
            own[2] += step * above
            own = c.at(own, OUTPUTS)
            for index in range(inputs):
                own[index] += inner * row[index]
        self.weights[MEDIAN] += OUTER_RATE * median
        self.weights[BELOW] += OUTER_RATE * below
        self.weights[ABOVE] += OUTER_RATE * above

    def state(self) -> dict[str, Any]:
        return {
            "inputs": self.inputs,
            "count": self.count,
            "weights": self.owner[: 2 * self.size],
            "rows": bytes(self.memory[: min(self.count, KEPT) * (self.inputs + 2)]),
        }

    def restore(self, state: Mapping[str, Any], most: int) -> None:
        """Take on the state of a network with at most `most` inputs."""
        inputs = c.truncate(average.stored(state["inputs"], 4.0, most))
        self.count = c.truncate(average.stored(state["count"], 0.0, 2.0**53))
        rows = state["rows"]
        if not isinstance(rows, bytes) or len(rows) != min(self.count, KEPT) * (inputs + 2):
            raise ValueError("the stored network has the wrong number of rows")
        self._lay_out(inputs)
        average.load(self.weights, state["weights"], 2 * self.size)
        self.memory = bytearray(rows)


def _first_weight(unit: int, index: int) -> float:
    """Return a small number that looks random, so that no two units start alike."""
    turn = (37.0 * unit + 101.0 * index + 1.0) ** 2 * GOLDEN
    return 2.0 * FIRST_WEIGHT * (turn - math.floor(turn) - 0.5)


def _code(value: float) -> int:
    return c.truncate(128.5 + average.clip(FINENESS * value, 127.0))


def _dot(left: c.Doubles, right: c.Doubles, size: int) -> float:
    """Return the dot product. Four sums at once let the compiler use vector instructions."""
    first = second = third = fourth = 0.0
    for quad in range(size >> 2):
        a, b = c.at(left, 4 * quad), c.at(right, 4 * quad)
        first += a[0] * b[0]
        second += a[1] * b[1]
        third += a[2] * b[2]
        fourth += a[3] * b[3]
    return (first + third) + (second + fourth)
