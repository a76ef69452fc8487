"""The scale of ``scale="auto"``: the size to expect of a row's error.

The errors are taken to be ``e = σ·ε``, where ε has one law for all rows, and

    log σ = log m + a·f(z) + b·log(s / m).

- m, the typical size, is a slow running mean of ``|e|``, and s is one over some twenty rows.
- z holds the standardised features and prediction, the logarithm of the prediction's size, and
  three logarithms of sizes over m: s, the last few errors, and the prediction's latest move.
- f is a small network, trained for a high quantile of ``log(|e| / 2m)``. See `network`.
- a and b are never negative, and start at 0. They learn by the same loss, from rows that f has not
  yet seen, which is stacking. So on even noise both stay near 0, and σ stays near m.

Dividing an error by such a σ is locally weighted conformal prediction (Papadopoulos et al.; Lei et
al.). The logarithms of recent errors play the part that they have in the EGARCH model (Nelson).

References
----------
Papadopoulos, Gammerman and Vovk (2008). Normalized nonconformity measures for regression conformal
prediction. Artificial Intelligence and Applications.
Lei, G'Sell, Rinaldo, Tibshirani and Wasserman (2018). Distribution-free predictive inference for
regression. Journal of the American Statistical Association 113(523).
Nelson (1991). Conditional heteroskedasticity in asset returns. Econometrica 59(2).
Wolpert (1992). Stacked generalization. Neural Networks 5(2).
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from typing import Any

from .. import c, checks
from ..adaptive import average
from ..kernel import Kernel
from . import network
from .inputs import Inputs
from .network import Network

LARGEST, SMALLEST = checks.LARGEST, 1.0 / checks.LARGEST
# The median of so many errors starts the means, since the very first are often far off.
FIRST = 9
# The rates of m, of s, and of the mean of the last few errors.
TYPICAL_RATE, RECENT_RATE, LATEST_RATE = 0.001, 0.05, 0.6
# An error counts as at most `WILDEST` times the expected size or both errors before it. So two wild
# errors do little, and a third in a row is believed. And m stays within `LEASH` times s.
WILDEST, LEASH = 5.0, 8.0
# An error under `ROUNDING` times the prediction counts as 0. The network takes that for `NOTHING`
# times m, so that a long run of zeros does not drive it far from the errors that may return.
ROUNDING, NOTHING = 1e-13, 0.2
# The logarithm of σ over m stays between these.
LOWEST, HIGHEST = -7.0, 3.0
# a and b take Newton steps, up to `MOST`. Above 1 they undo the network's shrinkage. The loss has
# about this `CURVATURE` at each row. Its sums fade by `STACK_DECAY`, and have `PRIOR` added.
MOST, CURVATURE, STACK_DECAY, PRIOR = 1.5, 0.4, 0.999, 4.0
LEAST_IN_FIT = 1.0 / 3.0
# The places in z. The columns of `Inputs` come last.
CONSTANT, MAGNITUDE, RECENT, LATEST, MOVE, COLUMNS = range(6)


def size_of(error: float, point: float) -> float:
    size = min(math.fabs(error), LARGEST)
    return size if size > max(ROUNDING * math.fabs(point), SMALLEST) else 0.0


class Level:
    """Running means of the errors' sizes. `typical` is m. Only `latest` takes in an error of 0."""

    def __init__(self) -> None:
        self.first: list[float] = []
        self.count = 0.0
        # While all errors have been 0 any size will do, and under this one their scores stay 0.
        self.typical = self.recent = self.latest = self.previous = self.before = LARGEST

    def add(self, error: float, point: float, expected: float, weight: float) -> None:
        """Take in the error of a prediction, of which a size was `expected`."""
        size = size_of(error, point)
        if size == 0.0 or weight == 0.0:
            self.latest += weight * LATEST_RATE * (SMALLEST - self.latest)
            return
        self.count += 1.0
        if self.count <= FIRST:
            bisect.insort(self.first, size)
            # For normal errors, the mean size is 1.2 times the median.
            middle: float = self.first[len(self.first) // 2]
            self.typical = self.recent = self.latest = self.previous = min(1.2 * middle, LARGEST)
            return
        limit = WILDEST * max(expected, self.typical, min(self.previous, self.before))
        self.previous, self.before, size = size, self.previous, min(size, limit)
        self.latest += weight * LATEST_RATE * (size - self.latest)
        self.recent += weight * RECENT_RATE * (size - self.recent)
        self.typical += weight * max(TYPICAL_RATE, 1.0 / self.count) * (size - self.typical)
        self.typical = min(max(self.typical, self.recent / LEASH), self.recent * LEASH)

    def state(self) -> dict[str, Any]:
        sizes = [self.typical, self.recent, self.latest, self.previous, self.before]
        return {"first": list(self.first), "count": self.count, "sizes": sizes}

    def restore(self, state: Mapping[str, Any]) -> None:
        sizes = [average.stored(size, SMALLEST / LEASH, LARGEST) for size in state["sizes"]]
        self.typical, self.recent, self.latest, self.previous, self.before = sizes
        self.first = sorted([average.stored(size, SMALLEST, LARGEST) for size in state["first"]])
        self.count = average.stored(state["count"], 0.0, math.inf)


class LearnedScale(Kernel):
    """The model above. With d inputs, each call costs O(d).

    `issue` answers with a *basis*: σ, m, the three inputs that come from earlier rows, and f(z). A
    late label brings that back, so that the model learns from what it knew when it was asked.
    Before the means have started, σ is m, and the basis holds just those two.
    """

    def __init__(self, replays: int) -> None:
        self._adopt(Level(), Inputs(), Network(replays))
        self.last_point = self.a = self.b = self.a_curvature = self.b_curvature = 0.0
        self._idle = True

    def issue(self, x: Mapping[Any, Any], point: float) -> tuple[float, ...]:
        """Return the basis for a row and its prediction."""
        self._enter()
        try:
            typical = self.level.typical
            if self.level.count < FIRST:
                return typical, typical
            self.inputs.read(x, point)
            self._recall(point)
            self._describe(point)
            z, output = self.z, self.network.predict(self.z)
            return self._scale(output), typical, z[RECENT], z[LATEST], z[MOVE], output
        finally:
            self._idle = True

    def learn(
        self, x: Mapping[Any, Any], point: float, error: float, w: float, issued: Any
    ) -> tuple[float, float]:
        """Learn from an error. Return σ and m for its score, as `issued` has them if it is given.

        The first errors are scored against a size that includes them, since one that is taken
        from one or two others can be far too small.
        """
        self._enter()
        try:
            level = self.level
            if level.count < FIRST:
                level.add(error, point, 0.0, w)
                self.last_point = point
                return level.typical, level.typical
            if not self.inputs.read(x, point):
                self.inputs.widen(x)
                self.inputs.read(x, point)
                if COLUMNS + self.inputs.size > len(self.owner):
                    self._adopt(level, self.inputs, self.network)
            z, late = self.z, issued is not None and len(issued) == 6
            self._describe(point)
            if late:
                for place in range(RECENT, COLUMNS):
                    z[place] = average.clip(issued[place], 4.0)
                output = average.clip(issued[5], LARGEST)
            else:
                self._recall(point)
                output = self.network.predict(z)
            scale, typical = self._scale(output), level.typical
            if w > 0.0:
                self._train(output, scale, size_of(error, point) or NOTHING * typical, w)
                level.add(error, point, scale, w)
                self.last_point = point
            return (issued[0], issued[1]) if late else (scale, typical)
        finally:
            self._idle = True

    def _recall(self, point: float) -> None:
        """Write the inputs that come from earlier rows."""
        level, z = self.level, self.z
        z[RECENT] = _logarithm(level.recent, level.typical, 0.15)
        z[LATEST] = _logarithm(level.latest, level.typical, 0.15)
        z[MOVE] = _logarithm(math.fabs(point - self.last_point), level.typical, 0.3)

    def _describe(self, point: float) -> None:
        """Write the inputs that come from the row itself."""
        z, usual = self.z, self.inputs.usual_prediction()
        z[CONSTANT] = 1.0
        z[MAGNITUDE] = _logarithm(math.fabs(point), usual, 0.03) if usual > 0.0 else 0.0
        self.inputs.standardise(c.at(z, COLUMNS))

    def _scale(self, output: float) -> float:
        exponent = min(average.clip(self.a * output + self.b * self.z[RECENT], -LOWEST), HIGHEST)
        return min(max(self.level.typical * math.exp(exponent), SMALLEST), LARGEST)

    def _train(self, output: float, scale: float, size: float, w: float) -> None:
        size, recent = size / 2.0, self.z[RECENT]
        pull = w * network.pull(math.log(size / scale))
        self.a_curvature = STACK_DECAY * self.a_curvature + CURVATURE * w * output * output
        self.b_curvature = STACK_DECAY * self.b_curvature + CURVATURE * w * recent * recent
        self.a = min(max(self.a + pull * output / (self.a_curvature + PRIOR), 0.0), MOST)
        self.b = min(max(self.b + pull * recent / (self.b_curvature + PRIOR), 0.0), MOST)
        target = math.log(size / self.level.typical)
        self.network.learn(self.z, COLUMNS + self.inputs.size, target, w)
        self.inputs.learn()

    def _adopt(self, level: Level, inputs: Inputs, learned: Network) -> None:
        self.owner = c.zeros("d", COLUMNS + inputs.size)
        self.z = c.doubles(self.owner)
        self.level, self.inputs, self.network = level, inputs, learned

    def _arguments(self) -> tuple[Any, ...]:
        return (self.network.replays,)

    def _state(self) -> dict[str, Any]:
        self._enter()
        try:
            return {
                "level": self.level.state(),
                "inputs": self.inputs.state(),
                "network": self.network.state(),
                "last_point": self.last_point,
                "stack": [self.a, self.b, self.a_curvature, self.b_curvature],
            }
        finally:
            self._idle = True

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._enter()
        try:
            level, inputs, learned = Level(), Inputs(), Network(self.network.replays)
            level.restore(state["level"])
            inputs.restore(state["inputs"])
            learned.restore(state["network"], COLUMNS + inputs.size)
            point = average.stored(state["last_point"], -math.inf, math.inf)
            stack = [average.stored(value, 0.0, math.inf) for value in state["stack"]]
            self.a, self.b, self.a_curvature, self.b_curvature = stack
            self.last_point = point
            self._adopt(level, inputs, learned)
        finally:
            self._idle = True


def for_fit(basis: Any) -> float:
    """Return the scale in a basis for a method that weighs its points by it.

    One that follows the errors counts relative to the typical size of its time, and has a floor.
    Otherwise one quiet spell would outweigh all that follows.
    """
    if len(basis) < 2:  # Compiled code would not notice.
        raise ValueError("the basis holds no scale")
    scale: float = basis[0]
    typical: float = basis[1]
    return max(scale / typical, LEAST_IN_FIT) if typical else scale


def in_units(error: float, scale: float) -> float:
    """Return an error over its scale, rounded so that multiplying back loses no tied target."""
    score = error / scale
    return (
        math.nextafter(score, 2.0 * score) if math.fabs(score * scale) < math.fabs(error) else score
    )


def _logarithm(size: float, usual: float, floor: float) -> float:
    """Return about ``log(size / usual)``, which levels off under `floor` and stays within ±4."""
    return average.clip(math.log((size / usual + floor) / (1.0 + floor)), 4.0)
