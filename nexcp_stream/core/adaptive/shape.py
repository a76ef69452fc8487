"""Step 3, the shape: how the season, the level and the features act together.

    μ = m + s · f₀(z)        s₋ = s · exp f₁(z)        s₊ = s · exp f₂(z)

The network f moves the centre m, and gives each side of it a scale of its own. This module makes
its inputs z. It works in units of the scale s, and starts at f = 0, which changes nothing. Its
weights shrink, so it stays there unless the data pull.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from . import average, centre, covariates, history, network, scale
from .covariates import Covariates
from .history import History
from .network import Network

# A note holds the new centre, the scales below and above it, and from `ROW` on the inputs.
MIDDLE, BELOW, ABOVE, ROW = range(4)
# The network has this many inputs, and two for each covariate.
INPUTS = 24
# It begins after this many labels, when the scale means something.
START = 64
# What an input of 1 stands for: so many scales in the target, and so many of a covariate's
# deviations in its level and in its change.
TARGET_UNIT, LEVEL_UNIT, CHANGE_UNIT = 4.0, 1.4, 0.25
# The latest change comes once more in this share of the target's unit, to show a small one too.
FINE = 0.2
# Inputs lie within ±`WIDEST`. `_squashed` reaches that at the ratio `WIDEST_RATIO`.
WIDEST, WIDEST_RATIO = 4.0, 16.9
# The network learns a quantile between these. Further out there are too few misses to learn from.
LEAST_SHARE, MOST_SHARE = 0.75, 0.99


def note_size(slots: int) -> int:
    return ROW + INPUTS + 4 * ((slots + 1) // 2)


class Shape:
    """Refines a centre and a scale. `write` notes all that `learn` will need."""

    def __init__(self, past: History, features: Covariates, share: float) -> None:
        self.past, self.features = past, features
        self.share = min(max(share, 1.0 - share, LEAST_SHARE), MOST_SHARE)
        self.network: Network | None = None

    def write(self, note: c.Doubles, centred: c.Doubles, scaled: c.Doubles) -> None:
        """Fill in a note, from those of the centre and the scale."""
        size = scaled[scale.SCALE]
        note[MIDDLE], note[BELOW], note[ABOVE] = centred[centre.CENTRE], size, size
        if self.past.count < START or size < average.TINY:
            return
        row = c.at(note, ROW)
        self._write_series(row, centred, scaled)
        self._write_features(c.at(row, INPUTS))
        if self.network is not None:
            outputs = self.network.predict(row)
            note[MIDDLE] += size * outputs[network.MEDIAN]
            note[BELOW] *= outputs[network.BELOW]
            note[ABOVE] *= outputs[network.ABOVE]

    def _write_series(self, row: c.Doubles, centred: c.Doubles, scaled: c.Doubles) -> None:
        past, expected, latest = self.past, centred[centre.CENTRE], centred[centre.LATEST]
        first, second = past.seasons.first, past.seasons.second
        size = TARGET_UNIT * scaled[scale.SCALE]
        deviation = max(self.features.target_deviation(), average.TINY)
        mean, move = self.features.target_mean(), expected - latest
        row[0] = 1.0
        # How large errors are now, and where the target stands in its range.
        row[1] = average.clip(
            math.log(scaled[scale.SCALE] / scaled[scale.UNIT] + scale.OFFSET), WIDEST
        )
        row[2] = scaled[scale.ROW + scale.LATEST]
        row[3] = scaled[scale.ROW + scale.RECENT]
        row[4] = scaled[scale.ROW + scale.USUAL]
        row[5] = average.clip((expected - mean) / deviation, WIDEST)
        row[6] = average.clip((latest - mean) / deviation, WIDEST)
        # Other guesses, as distances from the centre, and the latest moves.
        row[7] = _squashed(centred[centre.POINT] - expected, size)
        row[8] = _squashed(-move, size)
        row[9] = _squashed(past.past(history.LABEL, 6) - expected, size)
        row[10] = _squashed(past.past(history.ERROR, 1), size)
        row[11] = _squashed(past.past(history.CHANGE, 1), FINE * size)
        for lag in range(1, 4):
            row[11 + lag] = _squashed(past.past(history.CHANGE, lag), size)
        # The same point of earlier seasons.
        if first:
            row[15] = _squashed(past.seasonal(history.LABEL, first) - expected, size)
            row[16] = _squashed(past.seasonal(history.USUAL_LABEL, first) - expected, size)
            row[17] = _squashed(past.seasonal(history.CHANGE, first) - move, size)
            row[18] = _squashed(past.seasonal(history.USUAL_CHANGE, first) - move, size)
            row[19] = _squashed(past.seasonal(history.CHANGE, first + 1), size)
            row[20] = _squashed(past.seasonal(history.CHANGE, first - 1), size)
            row[21] = _squashed(past.seasonal(history.ERROR, first), size)
        if second:
            row[22] = _squashed(past.seasonal(history.LABEL, second) - expected, size)
            row[23] = _squashed(past.seasonal(history.CHANGE, second) - move, size)

    def _write_features(self, row: c.Doubles) -> None:
        for slot in range(self.features.size):
            reading = self.features.reading(slot)
            deviation = math.sqrt(self.features.entry(slot)[covariates.VARIANCE])
            row[2 * slot] = reading[covariates.STANDARD] / LEVEL_UNIT
            if deviation > 0.0:
                row[2 * slot + 1] = _squashed(reading[covariates.CHANGE], CHANGE_UNIT * deviation)

    def learn(self, note: c.Doubles, slots: int, scaled: c.Doubles, error: float, w: float) -> None:
        """Fit the centre's error to a note, which was written for this many covariates."""
        row = c.at(note, ROW)
        if row[0] != 0.0:
            if self.network is None:
                self.network = Network(self.share)
            self.network.learn(row, note_size(slots) - ROW, error / scaled[scale.SCALE], w)

    def forget(self, slot: int) -> None:
        """Forget the covariate in a slot."""
        if self.network is not None:
            self.network.forget(INPUTS + 2 * slot)
            self.network.forget(INPUTS + 2 * slot + 1)

    def state(self) -> dict[str, Any] | None:
        return None if self.network is None else self.network.state()

    def restore(self, state: Mapping[str, Any] | None) -> None:
        if state is not None:
            self.network = Network(self.share)
            self.network.restore(state, note_size(self.features.size) - ROW)


def _squashed(value: float, unit: float) -> float:
    """Return a ratio that grows as its square root once it is large, up to `WIDEST`."""
    ratio = average.clip(value / unit, WIDEST_RATIO)
    return ratio / math.sqrt(1.0 + math.fabs(ratio))
