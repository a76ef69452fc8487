"""The coverage of the largest predictions against that of the smallest.

Rows are ranked within batches, which needs no threshold in the target's unit and follows a trend.
"""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.array_checks import Floats

# The rows of a batch, and the share of them that count as small, and as large.
_BATCH, _END = 200, 0.2
# So many batches are summed up in one go, since NumPy costs far more for a call than for a row.
_AT_ONCE = 20
_FEWEST_BATCHES = 4
# The gap between the two miss rates must be so many standard errors, and this share of the rate
# that the level allows. The worse of them must be `_WORSE` times that rate.
_SURE, _GAP, _WORSE = 4.0, 0.6, 1.3


class CoverageBySize:
    """Takes the bounded intervals of a run, at O(1) each and in bounded memory."""

    def __init__(self) -> None:
        self._batch = array("d")  # Each row's prediction, and whether it was missed.
        # The batches, and the sums over them of: the miss rates of the small and of the large
        # predictions, the square of their gap, and the inverses of their numbers of rows.
        self._sums = np.zeros(5)

    def add(self, point: float, missed: bool) -> None:
        batch = self._batch
        batch.append(point)
        batch.append(missed)
        if len(batch) >= 2 * _BATCH * _AT_ONCE:
            self._sum_up()

    def add_many(self, points: Floats, missed: Any) -> None:
        """Do as `add` does with each row."""
        self._batch.frombytes(np.column_stack([points, missed]).tobytes())
        self._sum_up()

    def _sum_up(self) -> None:
        whole = len(self._batch) - len(self._batch) % (2 * _BATCH)
        points, missed = (
            np.frombuffer(self._batch[:whole]).reshape((-1, _BATCH, 2)).transpose(2, 0, 1)
        )
        del self._batch[:whole]
        ranked, rank = np.sort(points), round(_END * _BATCH)
        low, high = ranked[:, [rank - 1]], ranked[:, [-rank]]
        ends = np.array([points <= low, points >= high])
        rows = ends.sum(2)
        small, large = (ends * missed).sum(2) / rows
        terms = [np.ones(len(small)), small, large, (large - small) ** 2, (1 / rows).sum(0)]
        # One batch after the other, so that the rounding does not depend on how the rows came.
        self._sums = np.vstack([self._sums, np.transpose(terms)[(low < high)[:, 0]]]).cumsum(0)[-1]

    def uneven(self, level: float) -> tuple[float, float] | None:
        """Return the coverage of the small and of the large predictions, if they clearly differ."""
        self._sum_up()
        batches, *sums = self._sums.tolist()
        if batches < _FEWEST_BATCHES:
            return None
        small, large, squares, inverse_rows = (each / batches for each in sums)
        gap, rate, allowed = abs(large - small), (small + large) / 2, 1 - level
        # Misses that come in runs make the batches differ by more than independent ones would.
        observed = (squares - gap * gap) * batches / (batches - 1)
        error = math.sqrt(max(observed, rate * (1 - rate) * inverse_rows) / batches)
        if gap > max(_SURE * error, _GAP * allowed) and max(small, large) > _WORSE * allowed:
            return 1 - small, 1 - large
        return None

    def _state(self) -> dict[str, Any]:
        self._sum_up()
        return {"batch": self._batch[:], "sums": self._sums.tolist()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._batch = array("d", state["batch"])
        self._sums = np.array(state["sums"], dtype=float).reshape(5)
        self._sum_up()
