"""What a worker counts. Work shows in the figures once it is committed."""

import dataclasses
import math
import time
from typing import Any

from ...stream.results import Outcome
from .topics import Place

# The running coverage and width are means over about this many of the latest outcomes.
MEMORY = 1000


@dataclasses.dataclass(slots=True)
class Counts:
    records: int = 0
    predictions: int = 0
    outcomes: int = 0
    dead_letters: int = 0
    covered: int = 0
    alarms: int = 0
    # The outcomes whose interval has two ends, and the sum of their widths. A set's is its size.
    bounded: int = 0
    width: float = 0.0
    cache_hits: int = 0
    cache_misses: int = 0
    expired_keys: int = 0
    skipped: int = 0

    def add(self, outcome: Outcome) -> None:
        self.outcomes += 1
        self.covered += outcome.covered
        self.alarms += outcome.alarm
        issued: Any = outcome.interval
        width = len(issued) if isinstance(issued, set) else issued.upper - issued.lower
        if width < math.inf:
            self.bounded += 1
            self.width += width


class Figures:
    """The figures of one process. One thread writes them, and any may read."""

    def __init__(self) -> None:
        # Those of the running commit, and of all before it.
        self.counts = Counts()
        self.total = Counts()
        self.commits = 0
        self.commit_seconds = 0.0
        # Of the partitions that this worker holds.
        self.positions: dict[Place, int] = {}
        self.keys = self.cached_keys = self.waiting = 0
        self.last_expired = b""
        self.progressed = time.monotonic()
        self._coverage, self._width = _RunningMean(), _RunningMean()

    @property
    def coverage(self) -> float:
        """The share of recent outcomes that were covered, or NaN before the first."""
        return self._coverage.value

    @property
    def width(self) -> float:
        """The mean width of recent outcomes' bounded intervals, or NaN before the first."""
        return self._width.value

    def progress(self) -> None:
        self.progressed = time.monotonic()

    def commit(self, seconds: float) -> None:
        """Add the running counts to the total."""
        counts, self.counts = self.counts, Counts()
        pairs = zip(dataclasses.astuple(self.total), dataclasses.astuple(counts), strict=True)
        self.total = Counts(*(before + added for before, added in pairs))
        self.commits += 1
        self.commit_seconds += seconds
        self._coverage.add(counts.covered, counts.outcomes)
        self._width.add(counts.width, counts.bounded)

    def roll_back(self) -> None:
        self.counts = Counts()


class _RunningMean:
    def __init__(self) -> None:
        self.value = math.nan
        self._weight = 0.0

    def add(self, total: float, count: int) -> None:
        if count and math.isfinite(total):
            kept = (1 - 1 / MEMORY) ** count
            old, new = self._weight * kept, 1 - kept
            self._weight = old + new
            mean = total / count
            self.value = mean + (self.value - mean) * old / self._weight if old else mean
