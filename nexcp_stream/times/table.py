"""What the forecast series of one table share about time: their step, and the table's last time."""

import heapq
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..core import checks
from . import doubt, values
from .doubt import Gap
from .every import Every
from .grid import Grid
from .inference import infer_sparse
from .instants import TimeStyle
from .zones import DAY

# The steps without a row may be so many, and so many more for each step that has one.
_FREE_STEPS, _STEPS_PER_VALUE = 100_000, 1000
# Without `every`, so many different times tell the step of a table whose absent steps are 0.
_TIMES_LOOKED_AT = 64
# The last step is compared with so many before it.
_COMPARED = 28


class TooManySteps(Exception):
    """The options would fill a table with empty steps. Skipping rows cannot mend that."""


class Reach(NamedTuple):
    """How far a series goes: its last time that is sure, and any later one that is not."""

    sure: float | None
    doubtful: float | None
    grid: Grid | None
    # The steps without a row among those that it has still to place.
    empty: int

    def end(self, t: float) -> float | None:
        """Return its last time, in a table that goes on until `t`."""
        return self.doubtful if self.sure is None or (self.doubtful or math.inf) <= t else self.sure

    def steps_to(self, t: float) -> int:
        """Return the steps from its end to the table's."""
        last = self.end(t)
        return self.grid.between(last, t)[0] if self.grid and last is not None and last < t else 0


class Table:
    """`grid` is that of all the series, or None where each finds its own."""

    def __init__(self, every: Any, agg: str | None, absent: str | None, *, timed: bool) -> None:
        self.every = None if every is None else Every(every)
        self.agg = agg
        self.absent_is_zero = absent == "zero" or (absent is None and agg == "sum")
        # Whether an option, and not only the times, decides how many steps have no row.
        self.fills = self.absent_is_zero or every is not None
        self.grid = self.every.grid if self.every else None if timed else Grid(1.0)
        # These are known once all the rows are there. `unfinished` is a step's number.
        self.last = -math.inf
        self.unfinished: int | None = None
        # Whether a series has had several rows at one time, as in a log that gives only dates.
        self.has_ties = False
        # The time of the first row of this input, and of the one before it under a checkpoint.
        self.began: float | None = None
        self.began_before: float | None = None
        # Whether this input has had a row from before the latest that its series had.
        self.overlaps = False
        self._credit = _FREE_STEPS
        self._times: set[float] = set()
        # For the latest steps by number, the time of the last row and the count of rows.
        self._ends: dict[int, tuple[float, int]] = {}

    @property
    def awaits_grid(self) -> bool:
        """Whether the step is still to be found. No sparse series could tell it alone."""
        return self.absent_is_zero and self.grid is None

    def note(self, t: float) -> None:
        """Take a row's time, while the table `awaits_grid`."""
        self._times.add(t)
        if len(self._times) >= _TIMES_LOOKED_AT:
            self.grid = self.likely_grid()
            self._times.clear()

    def likely_grid(self) -> Grid | None:
        """Return the table's grid, or else the one that its times so far suggest."""
        return self.grid or infer_sparse(sorted(self._times))

    def spend(self, steps: int) -> None:
        """Count some steps without a row, before a step with one."""
        self.afford(steps)
        self._credit += _STEPS_PER_VALUE - steps

    def afford(self, steps: int, values: int = 0) -> None:
        """Refuse an absurd number of further steps without a row, among so many with one."""
        if steps > self._credit + _STEPS_PER_VALUE * values:
            cause = "--absent zero (absent=)" if self.every is None else f"a step of {self.every}"
            raise TooManySteps(
                f"{cause} makes too many steps without a row: the limit is {_FREE_STEPS:,}, and "
                f"{_STEPS_PER_VALUE:,} more for each step with one; pass a longer step in --every "
                "(every=), or correct the times"
            )

    def note_end(self, number: int, latest: float, count: int) -> None:
        """Take the last time and the count of one series' rows in a step."""
        _add_end(self._ends, number, latest, count)
        if len(self._ends) > 4 * _COMPARED:
            self._ends = dict(heapq.nlargest(2 * _COMPARED, self._ends.items()))

    def settle_last(self, reaches: Sequence[Reach]) -> None:
        """Set the last time, from each series' latest. A doubtful one needs a neighbour."""
        self.last = max((each.sure for each in reaches if each.sure is not None), default=-math.inf)
        later = [
            each for each in reaches if each.doubtful is not None and each.doubtful > self.last
        ]
        before, step = self.last, next((each.grid for each in reaches if each.grid), None)
        for t, is_young in sorted((each.doubtful or 0.0, each.sure is None) for each in later):
            steps = math.inf if step is None or before == -math.inf else step.between(before, t)[0]
            gap = doubt.rate(steps, t - before)
            if gap is Gap.USUAL or (is_young and gap is Gap.ODD) or self.last == -math.inf:
                self.last = t
            before = t

    def settle_unfinished(self, ends: Iterable[tuple[int, float, int]], style: TimeStyle) -> bool:
        """Say whether the last step's rows stop much earlier, are far fewer, or a bit of both."""
        self.unfinished = None
        if self.every is None or self.agg is None or self.last == -math.inf:
            return False
        known, every = dict(self._ends), self.every
        for end in ends:
            _add_end(known, *end)
        last = every.number(self.last)
        earlier = heapq.nlargest(_COMPARED, (n for n in known if 0 < last - n <= 3 * _COMPARED))
        if not earlier or last not in known:
            return False
        *rests, rest = (
            every.start(number + 1, known[number][0], style) - known[number][0]
            for number in [*earlier, last]
        )
        # An hour is allowed for, since a day in autumn has one more.
        margin = max((max(rests) - statistics.median(rests)) / 2, min(every.grid.step / 24, 3600))
        count, fewest = known[last][1], min(known[number][1] for number in earlier)
        if rest > max(rests) + (0 if count < fewest else margin) or 2 * count < fewest:
            self.unfinished = last
            self.last = every.start(last - 1, self.last, style)
        return self.unfinished is not None

    def partial_first(self, style: TimeStyle) -> float | None:
        """Return the start of the first step, if a short log of sums begins in its middle."""
        every, began = self.every, self.began
        if every is None or began is None or self.agg != "sum" or self.began_before is not None:
            return None
        first = every.number(began)
        if min(self._ends, default=None) != first or len(self._ends) < 4:
            return None
        count, *later = (self._ends[n][1] for n in heapq.nsmallest(_COMPARED, self._ends))
        start = every.start(first, began, style)
        # A shop's day always begins late, so that alone shows nothing.
        is_late = began - start > every.grid.step / (4 if every.grid.step > DAY else 2)
        return start if is_late and count < 0.8 * min(later) else None

    def _state(self) -> dict[str, Any]:
        return {
            "grid": None
            if self.every or not self.absent_is_zero or self.grid is None
            else self.grid._state(),
            "has_ties": self.has_ties,
            "began": self.began_before if self.began is None else float(self.began),
            "credit": self._credit,
            "times": values.packed_times(sorted(self._times)),
            "numbers": list(self._ends),
            "ends": values.packed_times([latest for latest, _ in self._ends.values()]),
            "counts": [count for _, count in self._ends.values()],
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.grid = Grid.restored(state["grid"]) or self.grid
        self.has_ties = checks.flag("has_ties", state["has_ties"])
        self.began_before = None if state["began"] is None else checks.number("t", state["began"])
        self._credit = checks.count("credit", state["credit"], 0)
        self._times = set(values.unpacked_times(state["times"]))
        ends = zip(values.unpacked_times(state["ends"]), map(int, state["counts"]), strict=True)
        self._ends = dict(zip(map(int, state["numbers"]), ends, strict=True))


def _add_end(ends: dict[int, tuple[float, int]], number: int, latest: float, count: int) -> None:
    before = ends.get(number, (latest, 0))
    ends[number] = max(before[0], latest), before[1] + count
