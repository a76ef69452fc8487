"""A young key's scale: its own mean absolute error, shrunk towards that of keys of its size.

    prior = factor * size ** power                          Taylor's law, fitted across the keys
    scale = correction * (k * prior + age * own) / (k + age)

The prior's weight k falls to 0 with the key's age, or is `steady`. The correction is feedback on
the misses, as in adaptive conformal inference. It keeps small and large keys equally well covered.

References
----------
Taylor (1961), *Aggregation, Variance and the Mean*, doi:10.1038/189732a0. Gibbs and Candès (2021),
*Adaptive Conformal Inference Under Distribution Shift*, arXiv:2106.00170.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .. import checks
from .history import ALL, Origin

# A key's scale is its own alone from this age. At first the prior counts as so many errors.
OWN_SCALE_FROM, PRIOR_ERRORS, STEADY_ERRORS = 12.0, 3.0, 12.0
# The chance that all of n errors are under 1 / k of the usual one is about k ** -n. A chance of one
# in so many is taken to be no chance.
LUCK = 200.0
# Before this age, a key's size is too much a matter of chance to say which sizes are missed most.
FEEDBACK_FROM = 2.0
# The step after a miss begins at the first of these, and falls to the second.
FIRST_STEP, LAST_STEP = 0.15, 0.03
# No correction's logarithm goes beyond this, even for keys that ties keep from ever being missed.
LIMIT = 1.5
LAW_DECAY = 0.999
# The power is 1 until the sizes vary by about this much, as a sum of squared logarithms.
RIDGE = 2.0
# A new category's law starts from that of all keys, worth so many errors for its factor and power.
FACTOR_ERRORS, POWER_ERRORS = 5.0, 50.0
_LAW = "at_zero", "count", "error", "product", "size", "square", "zeros"


class TaylorLaw:
    """The fit ``error = factor * size ** power``, by least squares on the logarithms.

    The power is near 1 for sales, near 0.5 for counts and near 0 for temperatures. A size of 0 has
    no logarithm, so such keys have a mean of their own.
    """

    def __init__(self, state: Sequence[float] = (0.0,) * len(_LAW)) -> None:
        numbers = [checks.number("the pool's fit", each) for each in state]
        self.at_zero, self.count, self.error, self.product = numbers[:4]
        self.size, self.square, self.zeros = numbers[4:]

    def error_at(self, size: float) -> float:
        """Return the usual error of a value of this size, which is always positive."""
        if not (size and self.count):
            return math.exp(self.at_zero if self.zeros else self.error)
        power = min(max((self.product + RIDGE) / (self.square + RIDGE), 0.0), 1.0)
        return math.exp(min(max(self.error + power * (math.log(size) - self.size), -300), 300))

    def as_prior(self) -> TaylorLaw:
        """Return the same fit as if it rested on a few errors."""
        prior, share = TaylorLaw(self.state()), min(POWER_ERRORS / (self.count or 1.0), 1.0)
        prior.count, prior.zeros = min(self.count, FACTOR_ERRORS), min(self.zeros, FACTOR_ERRORS)
        prior.square, prior.product = share * self.square, share * self.product
        return prior

    def z_score(self, size: float) -> float:
        """Return how many deviations a size lies from the usual one, from -1 to 1."""
        if not (size and self.square > 0):
            return 0.0 if size else -1.0
        deviations = (math.log(size) - self.size) / math.sqrt(self.square / self.count)
        return min(max(deviations, -1.0), 1.0)

    def learn(self, size: float, error: float) -> None:
        """Learn a positive error."""
        if not size:
            self.zeros = LAW_DECAY * self.zeros + 1
            self.at_zero += (math.log(error) - self.at_zero) / self.zeros
            return
        across, up = math.log(size) - self.size, math.log(error) - self.error
        self.count = count = LAW_DECAY * self.count + 1
        self.size += across / count
        self.error += up / count
        self.square = LAW_DECAY * self.square + (1 - 1 / count) * across * across
        self.product = LAW_DECAY * self.product + (1 - 1 / count) * across * up

    def state(self) -> list[float]:
        return [getattr(self, name) for name in _LAW]


class Scale:
    """A law for each category, and the correction for the smallest, middle and largest size.

    The corrections' logarithms add up to 0, since the scores set the overall width. If `steady`,
    the prior keeps one large weight, and there is no correction.
    """

    def __init__(self, steady: bool) -> None:
        self.steady = steady
        self.laws = {ALL: TaylorLaw()}
        self.count, self.logs = 0, [0.0, 0.0, 0.0]

    def is_known(self) -> bool:
        """Say whether any key has had an error."""
        law = self._law(ALL)
        return bool(law.count or law.zeros)

    def of(self, origin: Origin, category: int) -> float:
        """Return the usual error one step after an origin, in which a category's scores count."""
        age, scale, law = origin.age, origin.error, self._law(category)
        if not scale:
            scale = law.error_at(origin.size)
        elif age < OWN_SCALE_FROM or self.steady:
            # One small error can be luck, but several show that the key is calmer than the pool.
            prior = min(law.error_at(origin.size), 1.5 * math.pow(LUCK, 1 / age) * scale)
            youth = 1 - age / OWN_SCALE_FROM
            count = STEADY_ERRORS if self.steady else PRIOR_ERRORS * (youth * youth)
            scale = (count * prior + age * scale) / (count + age)
        if self.corrects(origin):
            z, (small, middle, large) = law.z_score(origin.size), self.logs
            scale *= math.exp(middle + math.fabs(z) * ((large if z > 0 else small) - middle))
        return min(max(scale, 1e-150), 1e150)  # So that the ratio of two is a positive number.

    def learn(self, origin: Origin, category: int, error: float) -> None:
        """Learn a positive error."""
        if category not in self.laws:
            self.laws[category] = self._law(ALL).as_prior()
        self._law(category).learn(origin.size, error)
        self._law(ALL).learn(origin.size, error)

    def corrects(self, origin: Origin) -> bool:
        """Say whether the feedback applies to a key."""
        return not self.steady and origin.age >= FEEDBACK_FROM and origin.error != 0

    def correct(self, origin: Origin, category: int, surplus: float) -> None:
        """Take 1 for a miss or 0 for a hit, less the miss rate that is aimed for."""
        self.count += 1
        step = surplus * max(FIRST_STEP / (1 + self.count / 500.0), LAST_STEP)
        z = self._law(category).z_score(origin.size)
        for index, share in enumerate((max(-z, 0.0), 1 - math.fabs(z), max(z, 0.0))):
            self.logs[index] = min(
                max(self.logs[index] + step * (share - 1.0 / 3.0), -LIMIT), LIMIT
            )

    def _law(self, category: int) -> TaylorLaw:
        return self.laws.get(category) or self.laws[ALL]

    def state(self) -> dict[str, Any]:
        laws = {category: law.state() for category, law in self.laws.items()}
        return {"laws": laws, "feedback": [self.count, *self.logs]}

    def restore(self, state: Mapping[str, Any]) -> None:
        laws, (count, small, middle, large) = state["laws"], state["feedback"]
        self.laws = {category: TaylorLaw(laws[category]) for category in (ALL, *laws)}
        self.count = checks.count("count", count, 0)
        self.logs = [checks.between("a factor", n, -LIMIT, LIMIT) for n in (small, middle, large)]
