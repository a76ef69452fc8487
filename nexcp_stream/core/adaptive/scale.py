"""Step 2, the scale: how large the centre's error is expected to be.

    s = a · exp(γᵀv)

Here a, the *unit*, is the decayed mean of the absolute errors. The inputs v are the logarithms of
recent mean errors, as in a log-GARCH model, the level of the centre, and the covariates. γ is that
of a gamma regression with a logarithmic link, which takes one step of Fisher scoring for each row.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from . import average, covariates, history
from .average import Average
from .covariates import Covariates
from .history import History
from .tracking_fit import TrackingFit

# A note holds the size of a typical error, the size expected of this one, and the inputs.
UNIT, SCALE, ROW = range(3)
# The regression has this many inputs, and one for each covariate.
INPUTS = 7
# Three are sizes of errors: the latest, the recent, and the usual at this point of a season.
LATEST, RECENT, USUAL = 1, 2, 4
# The scale stays within exp(±FARTHEST) units, and an error counts for at most `WORST` scales.
FARTHEST, WORST = 4.0, 6.0
# The regression's forgetting factor, and its penalty as a share of each input's sum of squares.
DECAY, RIDGE = 0.999, 0.03
# The forgetting factors of the three mean errors, which remember about 100, 10 and 2.5 rows.
UNIT_DECAY, RECENT_DECAY, LATEST_DECAY = 0.99, 0.9, 0.6
# A size counts for at most `LARGEST` units, and `OFFSET` keeps the logarithm of 0 finite.
LARGEST, OFFSET = 100.0, 0.1
# The centre's height counts for at most this many of the target's deviations.
HIGHEST = 3.0


def note_size(slots: int) -> int:
    return ROW + INPUTS + slots


def _logged(size: float, unit: float) -> float:
    return math.log(min(math.fabs(size) / unit, LARGEST) + OFFSET) if unit > 0.0 else 0.0


class Scale:
    """Predicts the absolute error. `write` notes all that `learn` will need."""

    def __init__(self, past: History, features: Covariates) -> None:
        self.past, self.features = past, features
        self.fit = TrackingFit(DECAY, RIDGE, 0)
        self.unit = Average(UNIT_DECAY)
        self.recent, self.latest = Average(RECENT_DECAY), Average(LATEST_DECAY)

    def write(self, note: c.Doubles, centre: float, latest_label: float) -> None:
        """Fill in a note for the covariates last read."""
        row, unit, features = c.at(note, ROW), self.unit.value, self.features
        deviation = features.target_deviation()
        height = (centre - features.target_mean()) / deviation if deviation > 0.0 else 0.0
        row[0] = 1.0
        row[LATEST] = _logged(self.latest.value, unit)
        row[RECENT] = _logged(self.recent.value, unit)
        row[3] = _logged(centre - latest_label, unit)
        row[USUAL] = _logged(
            self.past.seasonal(history.USUAL_ERROR, self.past.volatility.first), unit
        )
        row[5] = average.clip(height, HIGHEST)
        row[6] = math.fabs(row[5]) - covariates.NORMAL_SIZE
        for index in range(features.size):
            row[INPUTS + index] = features.reading(index)[covariates.STANDARD]
        exponent = average.clip(self.fit.predict(row, INPUTS + features.size), FARTHEST)
        note[UNIT], note[SCALE] = unit, unit * math.exp(exponent)

    def learn(self, note: c.Doubles, slots: int, error: float, w: float) -> None:
        """Fit an error to its note, which was written for `slots` covariates."""
        unit, scale = note[UNIT], note[SCALE]
        # The working response of a gamma regression with a logarithmic link.
        response = math.log(scale) - math.log(unit) + min(math.fabs(error) / scale, WORST) - 1.0
        self.fit.widen(INPUTS + slots)
        self.fit.learn(c.at(note, ROW), INPUTS + slots, response, w)

    def follow(self, error: float, w: float) -> None:
        """Take an error as the latest."""
        size = math.fabs(error)
        self.unit.add(size, w)
        self.recent.add(size, w)
        self.latest.add(size, w)

    def forget(self, slot: int) -> None:
        """Forget the covariate in a slot."""
        self.fit.drop(INPUTS + slot)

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
