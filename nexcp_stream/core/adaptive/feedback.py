"""Feedback on the width, which holds the long-run miss rate at α or below.

    trim ← trim + TRIM_STEP · (miss - α)        debt ← max(debt + miss - α, 0)
    each arm of the interval is multiplied by exp(trim + WIDENING_PER_MISS · debt beyond STRAINED)

The *trim* is an integral controller, like the update of adaptive conformal inference, but on the
logarithm of the width. The *debt* is a CUSUM of the misses in excess of α, so it reacts to a burst
and forgets any credit. Neither can help an interval of no width. So past `OVERDRAWN`, the interval
also takes in the prediction ± `guard`, which is twice the largest residual missed since then.

That last stage is the guarantee. While it lasts, each miss more than doubles the guard, so with
residuals of at most R it ends the misses after log2(R / r) + 2, where r is the first of them that
is not 0. The debt is therefore bounded, and n labels have at most αn + debt misses. When labels
are late, each doubling can cost as many misses as there are predictions waiting.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from . import average

# The trim is a logarithm. Its bounds keep a long run of hits or misses from winding it up.
TRIM_STEP, LEAST_TRIM, MOST_TRIM = 0.002, -0.3, 1.0
# The debts, in misses, at which the interval begins to widen, and at which the guard begins.
STRAINED, OVERDRAWN = 8.0, 16.0
WIDENING_PER_MISS = 0.05


class Feedback:
    """The trim, the debt and the guard.

    Late labels miss in runs, since nothing can react in between. `patience`, which is 1 for labels
    on time, slows each stage to match.
    """

    def __init__(self, level: float) -> None:
        self.rate = 1.0 - level
        self.trim = self.debt = self.guard = 0.0

    def trimmed(self) -> float:
        """Return the share by which the trim alone lengthens each arm of the interval."""
        return math.expm1(self.trim)

    def stretch(self, patience: float) -> float:
        """Return that share with the debt's part."""
        strain = min(max(self.debt / patience, STRAINED), OVERDRAWN) - STRAINED
        return math.expm1(self.trim + WIDENING_PER_MISS * strain)

    def overdrawn(self, patience: float) -> bool:
        return self.debt > OVERDRAWN * patience

    def steer(self, missed: bool, w: float, patience: float) -> None:
        """Move the trim. `missed` is of the interval as the trim alone made it.

        Were it of the final interval, the other stages would hide a trim that is too small.
        """
        trim = self.trim + TRIM_STEP / patience * w * (missed - self.rate)
        self.trim = min(max(trim, LEAST_TRIM), MOST_TRIM)

    def account(self, missed: bool, residual: float, w: float, patience: float) -> None:
        """Update the debt and the guard. `missed` is of the interval that was given out."""
        self.debt = max(self.debt + w * (missed - self.rate), 0.0)
        if not self.overdrawn(patience):
            self.guard = 0.0
        elif missed:
            self.guard = max(self.guard, 2.0 * math.fabs(residual))

    def state(self) -> dict[str, Any]:
        return {"trim": self.trim, "debt": self.debt, "guard": self.guard}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.trim = average.stored(state["trim"], LEAST_TRIM, MOST_TRIM)
        self.debt = average.stored(state["debt"], 0.0, math.inf)
        self.guard = average.stored(state["guard"], 0.0, math.inf)
