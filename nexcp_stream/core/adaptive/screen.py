"""A look at each label before it is learned: is it real, and does it tell anything new?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from . import average
from .average import Average

# A label is wild if it lies this many of the target's deviations from where it was expected.
WILD = 30.0
# No label is wild before there are `SETTLED` of them. After a wild one, others are believed for
# `WARY` labels, since the stream may simply have spikes, or a new level.
SETTLED, WARY = 12, 400
# After this many labels without a negative one, the target is taken to have a floor at 0.
FLOORED = 40
# Of the labels that wait together and err together, about this many are learned from.
SAMPLED = 10.0
# Such a batch is one observation to a regression, which is not believed before it has this many.
BATCHES = 100.0
# Labels count as coming in batches once fewer than one in `BATCHED` is learned from.
BATCHED = 2.0
# The echo remembers this many labels, and so many delays more, since it must span many batches.
ECHO_LABELS, ECHO_DELAYS = 1000.0, 40.0


class Screen:
    """Sets a sentinel aside, watches for a floor at 0, and thins out batches of labels."""

    def __init__(self) -> None:
        self.suspect = 0.0  # The latest wild label,
        self.calm = WARY  # and the number of labels since.
        self.positives = 0  # The labels so far, or -1 once one was negative.
        # The mean of a label's delay, counted as negative where its error and the one before it
        # differ in sign. It is near 0 unless errors that wait together have a common cause.
        self.echo = Average(1.0 - 1.0 / ECHO_LABELS)
        self.sign = self.credit = 0.0

    def is_wild(self, error: float, spread: float, count: int) -> bool:
        return count >= SETTLED and 0.0 < WILD * spread < math.fabs(error)

    def rejects(self, y: float) -> bool:
        """Say whether a wild label is a sentinel: a lone one, or the same again after a pause."""
        return self.calm >= WARY or (y == self.suspect and self.calm > 0)

    def follow(self, y: float, wild: bool, rejected: bool) -> None:
        self.calm = 0 if wild else min(self.calm + 1, WARY)
        if rejected:
            self.suspect = y
        elif y < 0.0:
            self.positives = -1
        elif 0 <= self.positives < FLOORED:
            self.positives += 1

    def floor(self) -> float:
        return 0.0 if self.positives >= FLOORED else -math.inf

    def stride(self) -> float:
        """Return how many labels tell as much as one on time."""
        return max(self.echo.value / SAMPLED, 1.0)

    def has_few_batches(self, count: int) -> bool:
        return self.stride() > BATCHED and count < BATCHES * self.echo.value

    def samples(self, error: float, delay: float) -> bool:
        """Say whether to fit this label.

        A thousand labels that share one shock are one observation of that shock. Fitting them all
        would fill every memory with a single day, and teach the regressions that day by heart.
        """
        sign = math.copysign(1.0, error) if error != 0.0 else 0.0
        self.echo.decay = 1.0 - 1.0 / (ECHO_LABELS + ECHO_DELAYS * delay)
        self.echo.add(sign * self.sign * delay, 1.0)
        self.sign = sign
        self.credit += 1.0 / self.stride()
        if self.credit < 1.0:
            return False
        self.credit -= 1.0
        return True

    def state(self) -> dict[str, Any]:
        return {
            "wild": [self.suspect, self.calm],
            "positives": self.positives,
            "echo": self.echo.state(),
            "sampling": [self.sign, self.credit],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        (suspect, calm), (sign, credit) = state["wild"], state["sampling"]
        self.suspect = average.stored(suspect, -math.inf, math.inf)
        self.calm = int(average.stored(calm, 0.0, WARY))
        self.positives = int(average.stored(state["positives"], -1.0, FLOORED))
        self.echo.restore(state["echo"], -math.inf)
        self.sign, self.credit = average.stored(sign, -1.0, 1.0), average.stored(credit, 0.0, 1.0)
