"""What a forecaster is told about the time of a step."""

from collections.abc import Sequence
from typing import NamedTuple


class LocalTimes(NamedTuple):
    """The times of one step and of the `horizon` steps after it, on the local clock.

    Each of the `walls` counts seconds from the start of 1970 on that clock, so an hour comes twice
    in autumn and is skipped in spring. `step` is the usual length of a step, in seconds.
    """

    walls: Sequence[float]
    step: float


# For a step of a series whose times are on no grid.
UNDATED = LocalTimes((), 0.0)
