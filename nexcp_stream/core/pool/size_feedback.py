"""A correction that keeps small, middling and large keys equally well covered."""

import math
from collections.abc import Sequence

from .. import checks

# The step after a miss begins at the first of these, and falls to the second.
FIRST_STEP, LAST_STEP = 0.15, 0.03
# No factor's logarithm goes beyond this, even for keys that ties keep from ever being missed.
LIMIT = 1.5


class SizeFeedback:
    """A factor on the scale of each of three sizes, which rises at a miss and else sinks a little.

    A key's `place` runs from -1 for the smallest to 1 for the largest, and its factor lies between
    the two nearest. The logarithms add up to 0, since the scores set the overall width.
    """

    __slots__ = ("_count", "_logs")

    def __init__(self) -> None:
        self._count = 0
        self._logs = [0.0, 0.0, 0.0]

    def factor(self, place: float) -> float:
        small, middle, large = self._logs
        return math.exp(middle + abs(place) * ((large if place > 0 else small) - middle))

    def learn(self, place: float, surplus: float) -> None:
        """Take 1 for a miss or 0 for a hit, less the miss rate that is aimed for."""
        self._count += 1
        step = surplus * max(FIRST_STEP / (1 + self._count / 500), LAST_STEP)
        shares = max(-place, 0.0), 1 - abs(place), max(place, 0.0)
        self._logs = [
            min(max(log + step * (share - 1 / 3), -LIMIT), LIMIT)
            for log, share in zip(self._logs, shares, strict=True)
        ]

    def _state(self) -> list[float]:
        return [self._count, *self._logs]

    def _restore(self, state: Sequence[float]) -> None:
        count, small, middle, large = state
        self._count = checks.count("count", count, 0)
        self._logs = [
            checks.between("a factor", log, -LIMIT, LIMIT) for log in (small, middle, large)
        ]
