"""Where the target is expected: the model's prediction, plus the foreseeable part of its error.

Two robust regressions predict the model's residual: a small one with a short memory, and a large
one with a long memory. They and the uncorrected prediction are weighted by their recent errors.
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
# The quick regression has this many inputs. The steady one has more, and two for each covariate.
QUICK_INPUTS, STEADY_INPUTS = 3, 15
# A row's weight falls once its error passes `OUTLYING` scales, or an input `LEVERAGED` scales.
OUTLYING, LEVERAGED = 3.0, 50.0
# How sharply the weights favour the lowest mean error, in scales, and the most that one counts.
SHARPNESS, WORST = 25.0, 10.0


def note_size(seats: int) -> int:
    return ROW + STEADY_INPUTS + 2 * seats


def surprise(note: c.Doubles, residual: float) -> float:
    """Return the part of a residual in which to look for seasons.

    The quick regression's error shows a weak season best, but it absorbs a smooth one. So that is
    averaged with the change since the latest residual, which is the first input.
    """
    return residual - (note[QUICK] + note[ROW]) / 2.0


class Centre:
    """Corrects a prediction. `write` notes all that `learn` will need, however late that is."""

    def __init__(self, past: History, features: Covariates) -> None:
        self.past, self.features = past, features
        self.quick = TrackingFit(0.98, 1e-2, 0)
        self.steady = TrackingFit(0.999, 1e-5, 0)
        self.plain_error = Average(0.98)
        self.quick_error, self.steady_error = Average(0.98), Average(0.98)
        self.bias = Average(0.9)
        self.latest = self.residual = self.residual_before = 0.0

    def write(self, note: c.Doubles, point: float, unit: float) -> None:
        """Fill in a note for the covariates last read. `unit` is the size of a typical error."""
        row = c.at(note, ROW)
        self._write_inputs(row, point, unit)
        # Whatever the regressions say, the centre stays near the prediction or the latest label.
        limit = math.fabs(self.latest - point) + 4.0 * self.features.target_deviation()
        note[POINT], note[LATEST] = point, self.latest
        note[QUICK] = average.clip(self.quick.predict(row, QUICK_INPUTS), limit)
        size = STEADY_INPUTS + 2 * self.features.size
        note[STEADY] = average.clip(self.steady.predict(row, size), limit)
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
            row[STEADY_INPUTS + 2 * index] = features.reading(index)[covariates.CHANGE]
            row[STEADY_INPUTS + 2 * index + 1] = features.reading(index)[covariates.LEVEL]

    def learn(self, note: c.Doubles, seats: int, y: float, scale: float, w: float) -> None:
        """Fit a label to its note, which was written when this many features had `seats`."""
        row, residual = c.at(note, ROW), y - note[POINT]
        spread = math.sqrt(scale * max(scale, math.fabs(y - note[CENTRE]) / OUTLYING))
        for index in range(STEADY_INPUTS):
            spread = max(spread, math.fabs(row[index]) / LEVERAGED)
        weight = w / (spread * spread)
        self.quick.widen(QUICK_INPUTS)
        self.quick.learn(row, QUICK_INPUTS, residual, weight)
        self.steady.widen(STEADY_INPUTS + 2 * seats)
        self.steady.learn(row, STEADY_INPUTS + 2 * seats, residual, weight)
        self.plain_error.add(min(math.fabs(residual) / scale, WORST), w)
        self.quick_error.add(min(math.fabs(residual - note[QUICK]) / scale, WORST), w)
        self.steady_error.add(min(math.fabs(residual - note[STEADY]) / scale, WORST), w)

    def follow(self, y: float, residual: float, w: float) -> None:
        """Take a label as the latest."""
        self.latest, self.residual, self.residual_before = y, residual, self.residual
        self.bias.add(residual, w)

    def vacate(self, seat: int) -> None:
        """Forget the covariate in a seat."""
        self.steady.drop(STEADY_INPUTS + 2 * seat)
        self.steady.drop(STEADY_INPUTS + 2 * seat + 1)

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
