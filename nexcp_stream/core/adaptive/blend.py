"""Four conformal experts, whose ends are averaged with weights on their recent interval score.

Each expert has an origin and a scale, and a store of the scores (y - origin) / scale:

0. the corrected centre and the learned scale, which is nearly always the best;
1. the model's own prediction, for errors that are plain noise;
2. zero, that is the labels themselves, for a target that sits at a floor or a ceiling;
3. the latest label, for a target that often stays where it is.

The interval score is the sum of a pinball loss for each end, so each end has weights of its own.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..store import window
from ..store.residuals import ResidualStore
from . import average

EXPERTS, PLAIN = 4, 1
# A note holds the experts' origins, the first one's scale, and their lower and upper ends.
ORIGINS, SCALE, ENDS, NOTE_SIZE = 0, EXPERTS, EXPERTS + 1, 3 * EXPERTS + 1
LOWER, UPPER = range(2)
# An expert whose loss is 1 + r times the least has the weight exp(-SHARPNESS r), down to a cutoff.
SHARPNESS, CUTOFF = 15.0, 20.0
FARTHEST_SCORE = 1e3


class Blend:
    """The experts' stores and losses. `share` is the level that each end is to hold alone."""

    def __init__(self, level: float, share: float) -> None:
        self.share = share
        # Memories are counted in misses, which are what there is to learn from.
        rate = min(1.0 - level, 0.1)
        self.loss_decay = 1.0 - rate / 10.0
        self.stores = [ResidualStore(1.0 - rate / 50.0, round(200 / rate)) for _ in range(EXPERTS)]
        self.owner = c.zeros("d", 3 * EXPERTS)
        self.losses = c.doubles(self.owner)
        self.ends = c.at(self.losses, 2 * EXPERTS)

    def reaches(self, share: float) -> bool:
        """Say whether there are scores enough for an end at this level."""
        size = _size(self.stores[PLAIN])
        return share * (size + 1.0) * (1.0 - window.SLACK) <= size

    def write(self, note: c.Doubles, side: int) -> float:
        """Note the experts' ends on one side, from their origins, and return the blend."""
        return self._blended(note, side, self.share, c.at(note, ENDS + side * EXPERTS))

    def end(self, note: c.Doubles, side: int, share: float) -> float:
        """Return the blend at another level. The weights are the same, so that levels nest."""
        return self._blended(note, side, share, self.ends)

    def _blended(self, note: c.Doubles, side: int, share: float, ends: c.Doubles) -> float:
        losses, best = c.at(self.losses, side * EXPERTS), 0
        for expert in range(EXPERTS):
            # The plain expert speaks for one that is empty, or far behind it: see `learn_plainly`.
            behind = 2 * _size(self.stores[expert]) <= _size(self.stores[PLAIN])
            speaker = PLAIN if behind else expert
            score = _quantile(self.stores[speaker], side, share)
            ends[expert] = note[ORIGINS + speaker] + (score if speaker else score * note[SCALE])
            if losses[expert] < losses[best]:
                best = expert
        total = shift = 0.0
        for expert in range(EXPERTS):
            excess = SHARPNESS * (losses[expert] - losses[best])
            if excess <= CUTOFF * losses[best]:
                weight = math.exp(-excess / losses[best]) if excess > 0.0 else 1.0
                total += weight
                shift += weight * (ends[expert] - ends[best])
        return ends[best] + shift / total

    def learn(self, note: c.Doubles, y: float, w: float) -> None:
        self._charge(c.at(note, ENDS), y, w)
        for expert in range(EXPERTS):
            score = y - note[ORIGINS + expert]
            if expert == 0 and score != 0.0:
                scale = note[SCALE] if note[SCALE] > 0.0 else math.fabs(score)
                score = average.clip(score / scale, FARTHEST_SCORE)
            store: ResidualStore = self.stores[expert]
            store._add(score, w)

    def learn_plainly(self, residual: float, w: float) -> None:
        """Score a prediction made before any label, when only the plain expert had an origin."""
        store: ResidualStore = self.stores[PLAIN]
        store._add(residual, w)

    def _charge(self, ends: c.Doubles, y: float, w: float) -> None:
        """Add each end's pinball loss.

        Beyond the outermost end, a label costs every expert alike. That part is left out, or one
        outlier would make all the losses look equal for a long time.
        """
        low = high = ends[0]
        for index in range(2 * EXPERTS):
            low, high = min(low, ends[index]), max(high, ends[index])
        y = min(max(y, low), high)
        for index in range(2 * EXPERTS):
            beyond = ends[index] - y if index < EXPERTS else y - ends[index]
            loss = beyond * (self.share if beyond > 0.0 else self.share - 1.0)
            loss = self.loss_decay * self.losses[index] + w * loss
            self.losses[index] = loss if loss > average.TINY else 0.0

    def state(self) -> dict[str, Any]:
        return {
            "scores": [store._state() for store in self.stores],
            "losses": self.owner[: 2 * EXPERTS],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        for store, scores in zip(self.stores, state["scores"], strict=True):
            store._restore(scores)
        average.load(self.losses, state["losses"], 2 * EXPERTS)
        average.stored(min(state["losses"]), 0.0, math.inf)


def _size(store: ResidualStore) -> int:
    return store._arrivals.size


def _quantile(store: ResidualStore, side: int, share: float) -> float:
    """Return a conformal quantile, or the most extreme score if the level is out of reach.

    The test point weighs as much as the average score, not 1, so that small `w` cannot starve it.
    """
    total, size = store._arrivals.total, _size(store)
    if total == 0:
        return 0.0
    reach = min(share * (size + 1.0) / size * (1.0 - window.SLACK), 1.0)
    mass = min(c.truncate(reach * total) + 1, total)
    return store._sorted.select(mass if side == UPPER else total + 1 - mass, total)
