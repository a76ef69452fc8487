"""A young key's centre: a combination of four forecasts, weighted by their discounted losses.

The candidates are the model's point, the last value, the mean, and the last value plus the drift.
A candidate's loss is log(scale + |error|), less the best candidate's, so that one wild prediction
does not count against it for ever. With L its discounted loss on the key, plus a prior from the
other keys of that age, its weight is proportional to max(min(L) + MARGIN - L, 0) ** 2.

References
----------
Bates and Granger (1969), *The Combination of Forecasts*, doi:10.1057/jors.1969.103.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from .. import checks
from .history import ALL, CANDIDATES, History, Origin, of_age

# The other keys' mean loss counts as so many of a key's own losses.
PRIOR_LOSSES = 6.0
MARGIN = 2.0
# A difference of less than this share of a value is put down to rounding.
ROUNDING = 1e-9


class Combination:
    """The candidates' mean losses at each age."""

    def __init__(self, decay: float) -> None:
        self.decay = decay
        # For each category, its number of errors and then each candidate's mean loss.
        self.losses = [[0.0] * (1 + CANDIDATES) for _ in range(ALL + 1)]

    def centres(self, history: History, points: Sequence[float], first: float) -> list[float]:
        """Return the centre for each of a model's points, the first being `first` steps ahead."""
        of_model, of_mean, of_trend = self._weights(history)
        last, mean, centres = history.last, history.mean, []
        for step in range(len(points)):
            centre = (
                last + of_model * (snapped(points[step], last) - last) + of_mean * (mean - last)
            )
            centres.append(centre + of_trend * ((first + step) * history.change))
        return centres

    def learn(self, age: float, losses: Sequence[float]) -> None:
        """Take the candidates' losses on a key of this age."""
        for means in self.losses[of_age(age)], self.losses[ALL]:
            means[0] = count = self.decay * means[0] + 1
            for index, loss in enumerate(losses, 1):
                means[index] += (loss - means[index]) / count

    def _weights(self, history: History) -> tuple[float, float, float]:
        """Return the shares of the model, the mean and the trend. The last value has the rest."""
        means = self.losses[of_age(history.age)]
        if means[0] < PRIOR_LOSSES:
            means = self.losses[ALL]
        if not means[0]:
            return 0.0, 0.0, 0.0
        totals = [history.losses[n] + PRIOR_LOSSES * means[n + 1] for n in range(CANDIDATES)]
        limit = min(totals) + MARGIN
        model, last, mean, trend = [max(limit - each, 0.0) * (limit - each) for each in totals]
        whole = model + last + mean + trend
        return model / whole, mean / whole, trend / whole

    def restore(self, state: Sequence[Sequence[float]]) -> None:
        losses = [[checks.number("a loss", each) for each in means] for means in state]
        if list(map(len, losses)) != list(map(len, self.losses)):
            raise ValueError("the pool's losses have the wrong size")
        self.losses = losses


def losses_of(origin: Origin, y: float, scale: float) -> list[float]:
    """Return each candidate's loss. A `scale` of 0 stands for one that is not known yet."""
    root = math.sqrt(origin.steps)
    misses = [math.fabs(y - candidate) / root for candidate in origin.numbers[-CANDIDATES:]]
    scale = scale or min(misses) or 1.0
    losses = [math.log(scale + miss) for miss in misses]
    best = min(losses)
    return [loss - best for loss in losses]


def snapped(point: float, value: float) -> float:
    """Return the point, or the value if the two differ only by rounding."""
    return value if math.fabs(point - value) <= ROUNDING * math.fabs(value) else point
