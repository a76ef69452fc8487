"""How large the centre's error is expected to be, by a regression on the logarithmic scale."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from . import average, history
from .average import Average
from .covariates import Covariates
from .history import History
from .tracking_fit import TrackingFit

# A note holds the size of a typical error, the size expected of this one, and the inputs.
UNIT, SCALE, ROW = range(3)
# The regression has this many inputs, and one for each covariate.
INPUTS = 7
# The scale stays within exp(±FARTHEST) units, and an error counts for at most `WORST` scales.
FARTHEST, WORST = 4.0, 6.0


def note_size(covariates: int) -> int:
    return ROW + INPUTS + covariates


def _logged(size: float, unit: float) -> float:
    return math.log(min(math.fabs(size) / unit, 100.0) + 0.1) if unit > 0.0 else 0.0


class Scale:
    """Predicts the absolute error. `write` notes all that `learn` will need."""

    def __init__(self, past: History, covariates: Covariates) -> None:
        self.past, self.covariates = past, covariates
        self.fit = TrackingFit(0.999, 0.03, INPUTS)
        self.unit, self.recent, self.latest = Average(0.99), Average(0.9), Average(0.6)

    def write(self, note: c.Doubles, centre: float, latest_label: float) -> None:
        """Fill in a note for the covariates last read."""
        row, unit, covariates = c.at(note, ROW), self.unit.value, self.covariates
        deviation = covariates.deviation(0)
        height = (centre - covariates.mean(0)) / deviation if deviation > 0.0 else 0.0
        row[0] = 1.0
        row[1] = _logged(self.latest.value, unit)
        row[2] = _logged(self.recent.value, unit)
        row[3] = _logged(centre - latest_label, unit)
        row[4] = _logged(self.past.usual(history.USUAL_ERROR), unit)
        row[5] = average.clip(height, 3.0)
        row[6] = math.fabs(row[5]) - 0.8  # Less its mean, were the height Gaussian.
        for index in range(covariates.size):
            row[INPUTS + index] = covariates.standard[index]
        exponent = average.clip(self.fit.predict(row, INPUTS + covariates.size), FARTHEST)
        note[UNIT], note[SCALE] = unit, unit * math.exp(exponent)

    def learn(self, note: c.Doubles, covariates: int, error: float, w: float) -> None:
        """Fit an error to its note, which was written for this many covariates."""
        size, unit, scale = math.fabs(error), note[UNIT], note[SCALE]
        if unit > 0.0 and scale > 0.0:
            # The working response of a gamma regression with a logarithmic link.
            response = math.log(scale) - math.log(unit) + min(size / scale, WORST) - 1.0
            self.fit.widen(INPUTS + covariates)
            self.fit.learn(c.at(note, ROW), INPUTS + covariates, response, w)
        self.unit.add(size, w)
        self.recent.add(size, w)
        self.latest.add(size, w)

    def state(self) -> dict[str, Any]:
        return {
            "fit": self.fit.state(),
            "errors": [self.unit.state(), self.recent.state(), self.latest.state()],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.fit.restore(state["fit"])
        unit, recent, latest = state["errors"]
        self.unit.restore(unit, 0.0)
        self.recent.restore(recent, 0.0)
        self.latest.restore(latest, 0.0)
