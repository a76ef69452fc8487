"""Step 1, the location: the model's prediction, plus the foreseeable part of its residual.

    m = ŷ + g · βᵀu

This is a regression of the residual y - ŷ on u: its own lags, the latest errors and changes, those
of one period before, and the covariates. β is fitted by least squares with exponential forgetting.
Each row is weighted by 1 / s², where s is the scale, and by Huber's weight for a large error.

The gate g, between 0 and 1, is the exponential weight of the corrected prediction against the
uncorrected one, by their recent errors. It shuts off a fit that a sudden change has outdated.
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

# A note holds the model's prediction, the latest label, the regression's correction, the final
# centre, and from `ROW` on the regression's inputs.
POINT, LATEST, CORRECTION, CENTRE, ROW = range(5)
# The regression has this many inputs, and two for each covariate.
INPUTS = 15
# Its forgetting factor, for a memory of 1,000 rows, and a penalty that only keeps it solvable.
DECAY, RIDGE = 0.999, 1e-5
# The forgetting factors of the mean residual, and of the two mean errors that set the gate.
BIAS_DECAY, GATE_DECAY = 0.9, 0.98
# A row's weight falls once its error passes `OUTLYING` scales, or an input `LEVERAGED` scales.
OUTLYING, LEVERAGED = 3.0, 50.0
# How sharply the gate favours the lower mean error, in scales, and the most that one error counts.
SHARPNESS, WORST = 25.0, 10.0
# The centre stays within so many of the target's deviations, beyond the latest label's distance.
FARTHEST = 4.0


def note_size(slots: int) -> int:
    return ROW + INPUTS + 2 * slots


def surprise(note: c.Doubles, residual: float) -> float:
    """Return the change since the latest residual. It has no trend, so it shows the seasons."""
    return residual - note[ROW]


class Centre:
    """Corrects a prediction. `write` notes all that `learn` will need, however late that is."""

    def __init__(self, past: History, features: Covariates) -> None:
        self.past, self.features = past, features
        self.fit = TrackingFit(DECAY, RIDGE, 0)
        self.plain_error, self.corrected_error = Average(GATE_DECAY), Average(GATE_DECAY)
        self.bias = Average(BIAS_DECAY)
        self.latest = self.residual = self.residual_before = 0.0

    def write(self, note: c.Doubles, point: float, unit: float) -> None:
        """Fill in a note for the covariates last read. `unit` is the size of a typical error."""
        row = c.at(note, ROW)
        self._write_inputs(row, point, unit)
        limit = math.fabs(self.latest - point) + FARTHEST * self.features.target_deviation()
        correction = average.clip(self.fit.predict(row, INPUTS + 2 * self.features.size), limit)
        lead = self.plain_error.value - self.corrected_error.value
        gate = 0.5 + 0.5 * math.tanh(0.5 * SHARPNESS * lead)  # The logistic function.
        note[POINT], note[LATEST] = point, self.latest
        note[CORRECTION], note[CENTRE] = correction, point + gate * correction

    def _write_inputs(self, row: c.Doubles, point: float, unit: float) -> None:
        past, features = self.past, self.features
        row[0] = self.residual
        row[1] = self.latest - point
        row[2] = self.bias.value
        row[3] = past.past(history.CHANGE, 1)
        row[4] = past.past(history.ERROR, 1)
        row[5] = features.target_mean() - point
        row[6] = self.residual_before
        row[7] = past.past(history.CHANGE, 2)
        row[8] = average.clip(row[4], unit)
        row[9] = unit
        row[10] = past.seasonal(history.CHANGE, past.seasons.first)
        row[11] = past.seasonal(history.ERROR, past.seasons.first)
        row[12] = past.seasonal(history.CHANGE, past.seasons.second)
        row[13] = past.seasonal(history.ERROR, past.seasons.second)
        row[14] = past.seasonal(history.USUAL_CHANGE, past.seasons.first)
        for index in range(features.size):
            row[INPUTS + 2 * index] = features.reading(index)[covariates.CHANGE]
            row[INPUTS + 2 * index + 1] = features.reading(index)[covariates.LEVEL]

    def learn(self, note: c.Doubles, slots: int, y: float, scale: float, w: float) -> None:
        """Fit a label to its note, which was written for `slots` covariates."""
        row, residual = c.at(note, ROW), y - note[POINT]
        spread = math.sqrt(scale * max(scale, math.fabs(y - note[CENTRE]) / OUTLYING))
        for index in range(INPUTS):
            spread = max(spread, math.fabs(row[index]) / LEVERAGED)
        weight = w / (spread * spread)
        self.fit.widen(INPUTS + 2 * slots)
        self.fit.learn(row, INPUTS + 2 * slots, residual, weight)
        self.plain_error.add(min(math.fabs(residual) / scale, WORST), w)
        self.corrected_error.add(min(math.fabs(residual - note[CORRECTION]) / scale, WORST), w)

    def follow(self, y: float, residual: float, w: float) -> None:
        """Take a label as the latest."""
        self.latest, self.residual, self.residual_before = y, residual, self.residual
        self.bias.add(residual, w)

    def forget(self, slot: int) -> None:
        """Forget the covariate in a slot."""
        self.fit.drop(INPUTS + 2 * slot)
        self.fit.drop(INPUTS + 2 * slot + 1)

    def state(self) -> dict[str, Any]:
        return {
            "fit": self.fit.state(),
            "errors": [self.plain_error.state(), self.corrected_error.state()],
            "bias": self.bias.state(),
            "label": self.latest,
            "residuals": [self.residual, self.residual_before],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.fit.restore(state["fit"])
        plain, corrected = state["errors"]
        self.plain_error.restore(plain, 0.0)
        self.corrected_error.restore(corrected, 0.0)
        self.bias.restore(state["bias"], -math.inf)
        self.latest = average.stored(state["label"], -math.inf, math.inf)
        residual, before = state["residuals"]
        self.residual = average.stored(residual, -math.inf, math.inf)
        self.residual_before = average.stored(before, -math.inf, math.inf)
