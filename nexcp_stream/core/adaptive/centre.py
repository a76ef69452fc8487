"""Step 1, the location: the model's prediction, plus the foreseeable part of its residual.

    m = ŷ + g₁ · β₁ᵀu + g₂ · β₂ᵀu

Two regressions predict the residual y - ŷ from u: its own lags, the latest errors and changes,
those of one period before, and the covariates. The quick one has three inputs and a short memory,
and serves a young series. The steady one has them all. Both are least squares with exponential
forgetting. A row is weighted by 1 / s², where s is the scale, and by Huber's weight.

The gates g are exponential weights on the recent errors of these two and of ŷ itself. So they shut
off a fit that has learned too little, or that a sudden change has outdated.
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

# A note holds the model's prediction, the latest label, the two corrections, the final centre,
# and from `ROW` on the regressions' inputs.
POINT, LATEST, QUICK, STEADY, CENTRE, ROW = range(6)
# The quick regression's inputs, its forgetting factor and its penalty.
QUICK_INPUTS, QUICK_DECAY, QUICK_RIDGE = 3, 0.98, 1e-2
# The same for the steady one, which also has two inputs for each covariate.
INPUTS, DECAY, RIDGE = 15, 0.999, 1e-5
# The forgetting factors of the mean residual, and of the mean errors that set the gates.
BIAS_DECAY, GATE_DECAY = 0.9, 0.98
# A row's weight falls once its error passes `OUTLYING` scales, or an input `LEVERAGED` scales.
OUTLYING, LEVERAGED = 3.0, 50.0
# How sharply the gates favour the lowest mean error, in scales, and the most that one error counts.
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
        self.quick = TrackingFit(QUICK_DECAY, QUICK_RIDGE, 0)
        self.steady = TrackingFit(DECAY, RIDGE, 0)
        self.plain_error = Average(GATE_DECAY)
        self.quick_error, self.steady_error = Average(GATE_DECAY), Average(GATE_DECAY)
        self.bias = Average(BIAS_DECAY)
        self.latest = self.residual = self.residual_before = 0.0

    def write(self, note: c.Doubles, point: float, unit: float) -> None:
        """Fill in a note for the covariates last read. `unit` is the size of a typical error."""
        row = c.at(note, ROW)
        self._write_inputs(row, point, unit)
        limit = math.fabs(self.latest - point) + FARTHEST * self.features.target_deviation()
        note[POINT], note[LATEST] = point, self.latest
        note[QUICK] = average.clip(self.quick.predict(row, QUICK_INPUTS), limit)
        note[STEADY] = average.clip(
            self.steady.predict(row, INPUTS + 2 * self.features.size), limit
        )
        least = min(self.plain_error.value, self.quick_error.value, self.steady_error.value)
        plain = math.exp(SHARPNESS * (least - self.plain_error.value))
        quick = math.exp(SHARPNESS * (least - self.quick_error.value))
        steady = math.exp(SHARPNESS * (least - self.steady_error.value))
        correction = (quick * note[QUICK] + steady * note[STEADY]) / (plain + quick + steady)
        note[CENTRE] = point + correction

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
        self.quick.widen(QUICK_INPUTS)
        self.quick.learn(row, QUICK_INPUTS, residual, weight)
        self.steady.widen(INPUTS + 2 * slots)
        self.steady.learn(row, INPUTS + 2 * slots, residual, weight)
        self.plain_error.add(min(math.fabs(residual) / scale, WORST), w)
        self.quick_error.add(min(math.fabs(residual - note[QUICK]) / scale, WORST), w)
        self.steady_error.add(min(math.fabs(residual - note[STEADY]) / scale, WORST), w)

    def follow(self, y: float, residual: float, w: float) -> None:
        """Take a label as the latest."""
        self.latest, self.residual, self.residual_before = y, residual, self.residual
        self.bias.add(residual, w)

    def forget(self, slot: int) -> None:
        """Forget the covariate in a slot."""
        self.steady.drop(INPUTS + 2 * slot)
        self.steady.drop(INPUTS + 2 * slot + 1)

    def state(self) -> dict[str, Any]:
        return {
            "quick": self.quick.state(),
            "steady": self.steady.state(),
            "errors": [
                self.plain_error.state(),
                self.quick_error.state(),
                self.steady_error.state(),
            ],
            "bias": self.bias.state(),
            "label": self.latest,
            "residuals": [self.residual, self.residual_before],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.quick.restore(state["quick"])
        self.steady.restore(state["steady"])
        plain, quick, steady = state["errors"]
        self.plain_error.restore(plain, 0.0)
        self.quick_error.restore(quick, 0.0)
        self.steady_error.restore(steady, 0.0)
        self.bias.restore(state["bias"], -math.inf)
        self.latest = average.stored(state["label"], -math.inf, math.inf)
        residual, before = state["residuals"]
        self.residual = average.stored(residual, -math.inf, math.inf)
        self.residual_before = average.stored(before, -math.inf, math.inf)
