"""Step 4, calibration: four conformal experts, and the exponentially weighted mean of their ends.

    end = Σ wₖ · (originₖ + scaleₖ · Qₖ)        wₖ ∝ exp(-SHARPNESS · lossₖ / least loss)

Qₖ is the weighted conformal quantile of the expert's past scores, (y - origin) / scale, and lossₖ
is the decayed pinball loss of its end. The origins are:

0. the learned middle, with a learned scale on each side of it, which is nearly always the best;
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
from ..store.scores import Scores
from . import average

LEARNED, PLAIN, LABELS, LATEST, EXPERTS = range(5)
# A note holds the experts' origins, the first one's two scales, and their lower and upper ends.
ORIGINS, SCALES, ENDS, NOTE_SIZE = 0, EXPERTS, EXPERTS + 2, 3 * EXPERTS + 2
LOWER, UPPER = range(2)
# The length of each store, counted in misses, which are what there is to learn from.
MISSES = (200, 100, 40, 40)
# An expert whose loss is 1 + r times the least has the weight exp(-SHARPNESS r), down to a cutoff.
SHARPNESS, CUTOFF = 15.0, 20.0
FARTHEST_SCORE = 1e3  # In scales, so that a scale near 0 cannot make the ends absurd.
# The losses and the scores fade over so many misses. A level under 0.9 counts as 0.9 for all this.
LOSS_MEMORY, SCORE_MEMORY, HIGHEST_RATE = 10.0, 50.0, 0.1


def window_for(level: float, expert: int) -> int:
    """Return how many scores an expert keeps in a model of this level."""
    misses: int = MISSES[expert]
    return round(misses / min(1.0 - level, HIGHEST_RATE))


class Blend:
    """The experts' stores and losses. `share` is the level that each end is to hold alone."""

    def __init__(self, level: float, share: float) -> None:
        self.level, self.share = level, share
        self.rate = min(1.0 - level, HIGHEST_RATE)
        # A young key has the plain expert's store alone, in all four places.
        self.stores = [self._new_store(PLAIN, 0)] * EXPERTS
        self.owner = c.zeros("d", 4 * EXPERTS)
        self.losses = c.doubles(self.owner)
        self.weights = c.at(self.losses, 2 * EXPERTS)
        self._weigh()

    def _new_store(self, expert: int, least: int) -> Scores:
        return Scores(1.0 - self.rate / SCORE_MEMORY, max(window_for(self.level, expert), least))

    def size(self) -> int:
        """Return the number of scores in the fullest store."""
        return max(_size(self.stores[LEARNED]), _size(self.stores[PLAIN]))

    def reaches(self, share: float) -> bool:
        """Say whether there are scores enough for an end at this level."""
        size = self.size()
        return share * (size + 1.0) * (1.0 - window.SLACK) <= size

    def write(self, note: c.Doubles, side: int) -> None:
        """Note the experts' ends on one side, from their origins."""
        for expert in range(EXPERTS):
            note[ENDS + side * EXPERTS + expert] = self.expert_end(note, expert, side, self.share)

    def end(self, note: c.Doubles, side: int, share: float) -> float:
        """Return the blend at any level. The weights are the same at each, so that levels nest."""
        weights, noted = c.at(self.weights, side * EXPERTS), c.at(note, ENDS + side * EXPERTS)
        total, low, high = 0.0, math.inf, -math.inf
        for expert in range(EXPERTS):
            if weights[expert] > 0.0:
                own = share == self.share
                end = noted[expert] if own else self.expert_end(note, expert, side, share)
                total += weights[expert] * end
                low, high = min(low, end), max(high, end)
        # Where the experts agree, rounding must not move the end off a tied target.
        return min(max(total, low), high)

    def leader(self) -> int:
        """Return the expert with the least loss at both ends together."""
        losses, best = self.losses, PLAIN
        for expert in range(EXPERTS):
            if losses[expert] + losses[EXPERTS + expert] < losses[best] + losses[EXPERTS + best]:
                best = expert
        return best

    def expert_end(self, note: c.Doubles, expert: int, side: int, share: float) -> float:
        store: Scores = self.stores[expert]
        plain: Scores = self.stores[PLAIN]
        size = store.arrivals.size
        if store is plain or (size < store.arrivals.length and 2 * size <= plain.arrivals.size):
            # The plain expert speaks for one that is empty, or far behind it: see `learn_plainly`.
            expert = PLAIN
        score = _quantile(self.stores[expert], side, share)
        if expert == LEARNED:
            score *= note[SCALES + (UPPER if score > 0.0 else LOWER)]
        return note[ORIGINS + expert] + score

    def learn(self, note: c.Doubles, y: float, w: float, stride: float) -> None:
        """Score a label, which was picked to stand for `stride` of them."""
        self._charge(c.at(note, ENDS), y, w, 1.0 - self.rate / LOSS_MEMORY / stride)
        self._weigh()
        for expert in range(EXPERTS):
            score = y - note[ORIGINS + expert]
            if expert == LEARNED and score != 0.0:
                scale = note[SCALES + (UPPER if score > 0.0 else LOWER)]
                score /= scale if scale > 0.0 else math.fabs(score)
                score = average.clip(score, FARTHEST_SCORE)
            if expert != PLAIN and self.stores[expert] is self.stores[PLAIN]:
                self.stores[expert] = self._new_store(expert, 0)
            store: Scores = self.stores[expert]
            store.add(score, w, 1.0)

    def learn_plainly(self, residual: float, w: float) -> None:
        """Score one of the first predictions, for which only the plain expert had an origin."""
        store: Scores = self.stores[PLAIN]
        store.add(residual, w, 1.0)

    def _charge(self, ends: c.Doubles, y: float, w: float, decay: float) -> None:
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
            self.losses[index] = average.flush(decay * self.losses[index] + w * loss)

    def _weigh(self) -> None:
        for side in range(2):
            losses, weights = c.at(self.losses, side * EXPERTS), c.at(self.weights, side * EXPERTS)
            least, total = losses[0], 0.0
            for expert in range(EXPERTS):
                least = min(least, losses[expert])
            for expert in range(EXPERTS):
                excess, weights[expert] = SHARPNESS * (losses[expert] - least), 0.0
                if excess <= CUTOFF * least:
                    weights[expert] = math.exp(-excess / least) if excess > 0.0 else 1.0
                total += weights[expert]
            for expert in range(EXPERTS):
                weights[expert] /= total

    def state(self) -> dict[str, Any]:
        young = self.stores[LEARNED] is self.stores[PLAIN]
        return {
            "scores": [store._state() for store in self.stores[: 1 if young else EXPERTS]],
            "losses": self.owner[: 2 * EXPERTS],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        young, stores = len(state["scores"]) == 1, []
        for expert, scores in zip(
            [PLAIN] if young else range(EXPERTS), state["scores"], strict=True
        ):
            # A store that was saved with a longer window loses none of its scores.
            stores.append(self._new_store(expert, len(scores["masses"])))
            stores[-1]._restore(scores)
        self.stores = stores * EXPERTS if young else stores
        average.load(self.losses, state["losses"], 2 * EXPERTS)
        average.stored(min(state["losses"]), 0.0, math.inf)
        self._weigh()


def _size(store: Scores) -> int:
    return store.arrivals.size


def _quantile(store: Scores, side: int, share: float) -> float:
    """Return a conformal quantile, or the most extreme score if the level is out of reach.

    The test point weighs as much as the average score, not 1, so that small `w` cannot starve it.
    """
    total, size = store.arrivals.total, store.arrivals.size
    if total == 0:
        return 0.0
    reach = min(share * (size + 1.0) / size * (1.0 - window.SLACK), 1.0)
    mass = min(c.truncate(reach * total) + 1, total)
    return store.select(mass if side == UPPER else total + 1 - mass)
