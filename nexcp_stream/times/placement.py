"""Decides which values of a forecast series are believed, and on which grid they lie.

The first values wait until they show the grid. Each later one passes the rule of `doubt`, and then
takes its step. One that does not fall on the next step makes us check the grid against the latest
values. If `regrid` finds another, the series starts again from them.
"""

import bisect
import copy
import dataclasses
import math
import statistics
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any, Self

from ..core import checks
from . import doubt, regrid, values
from .doubt import CONFIRMED, Doubts, Gap
from .grid import Grid
from .grid_steps import GridSteps
from .inference import WINDOW
from .remarks import IF_CLOCKS_CHANGED, Misfit, Remarks, misfit
from .table import Table
from .values import Value
from .zones import DAY, HOUR, stamped, wall

# A series starts after so many values, whose times tell the step and the likely seasons.
_FIRST_VALUES = 12
# For so many steps after a far jump, values from within it can still prove it wrong.
_UNDOABLE_STEPS = 1000


class Placement(GridSteps):
    """Takes values, and puts every step, with or without a value, into `steps` for the caller.

    The caller's model must start again whenever `starts` has grown.
    """

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.remarks = Remarks()
        self.starts = self.values = 0
        # The values to start from: the first, and later the latest, even those without a step.
        self._kept: deque[Value] = deque()
        self._doubts = Doubts()
        self._unchecked = 0  # The values since the grid was last checked.
        # Once it is `settled`: the time before a last value that is only taken on trust.
        self.before_unconfirmed: float | None = None
        # Whether the times so far are on their own clock, and the offset of the latest record.
        self._knows_clock, self._offset = True, math.nan

    @property
    def latest(self) -> float:
        """The time of the latest value that is not in doubt."""
        return self.times[-1] if self.times else self._kept[-1].time if self._kept else -math.inf

    @property
    def newest(self) -> float:
        """The time of the latest value, in doubt or not."""
        held = self._doubts.held
        return max(self.latest, held[-1].time) if held else self.latest

    @property
    def is_settled(self) -> bool:
        """Whether `settled` would give nothing more."""
        is_short = self._table.absent_is_zero and self.latest < self._table.last
        return bool(self.starts) and not (self._doubts.held or is_short) and self.is_regular()

    def is_regular(self) -> bool:
        """Say whether the latest times lie on the grid."""
        times, found = self.times, self.grid
        if found is None or self._table.grid or self._table.absent_is_zero:
            return found is not None
        if times[-1] - times[0] == found.step * (len(times) - 1) or found.holds(times, 0):
            return True
        return len(times) > 4 and found.holds([*times][:-1], 0)  # The last time alone is off.

    def has_passed(self, t: float) -> bool:
        """Say whether a time is behind the series for good, or is that of a held value."""
        if any(each.time == t for each in self._doubts.held):
            return True
        if t > self.latest or self._is_in_jump(t):
            return False
        if self.starts:
            return True
        # While it is young, a series does not know which of two times is the wrong one.
        times = [each.time for each in self._kept]
        place = bisect.bisect_left(times, t)
        if times[place] == t or len(times) < CONFIRMED:
            return times[place] == t
        return not place or times[place] - times[place - 1] <= 3 * self._shortest_gap()

    def rate(self, start: float, end: float, *, is_out_of_order: bool = False) -> Gap:
        """Judge a gap by the series' latest ones."""
        found = self.grid
        if found is not None and end - start < (1.5 if is_out_of_order else 3.5) * found.step:
            return Gap.USUAL
        pairs = [pair for pair in pairwise(self.times) if pair != self._jump]
        unit = found or Grid(statistics.median([b - a for a, b in pairs] or [end - start]) or 1.0)
        steps, seconds = self._measure(start, end, unit)
        if not is_out_of_order and doubt.rate(steps, seconds) is Gap.USUAL:
            return Gap.USUAL
        others = [unit.between(*pair)[0] for pair in pairs] or [1]
        return doubt.rate(steps, seconds, others, is_out_of_order=is_out_of_order)

    def add(self, value: Value) -> None:
        """Take a value, or a row without one, or raise `Misfit`."""
        t, doubts = value.time, self._doubts
        if doubts.held and value.y is not None:
            self._leave_out(doubts.drop_repeated(t))
        if t <= (newest := self.newest) and self.has_passed(t):
            raise misfit(
                t, t if any(each.time == t for each in doubts.held) else newest, self.style
            )
        if value.y is None:
            if self._kept:
                self._add_blank(value)
        elif not self.starts:
            self._keep_first(value)
        elif doubts.held and t > newest and self.grid and self.grid.between(newest, t)[0] < 1:
            raise misfit(t, newest, self.style)
        else:
            believed, wrong = doubts.weigh(value, self.times[-1], self.rate)
            self._leave_out(wrong)
            for each in believed[:-1]:
                self._take_or_remark(self._believe, each)
            if believed:
                self._believe(value)

    def add_or_remark(self, value: Value) -> None:
        """Take a value, with a remark in place of a `Misfit`."""
        self._take_or_remark(self.add, value)

    def next_number(self) -> float:
        """Return the time of the next row, where rows are only counted."""
        return max(self.newest, next(reversed(self._blanks), 0.0), 0.0) + 1

    def follow_clock(self, t: float) -> None:
        """Put the times so far on the clock of `t`, if that is another by more than summer time."""
        if (offset := wall(t) - t) == self._offset:
            return
        self._offset, latest = offset, self.latest
        change = offset - (wall(latest) - latest)
        knew, self._knows_clock = self._knows_clock, True
        if not self._kept or (knew and abs(change) <= 1.5 * HOUR):
            return
        in_days = self.grid is not None and self.grid.step >= DAY

        def moved(old: float) -> float:
            apart = (wall(t) - old - offset + DAY / 2) % DAY - DAY / 2  # As summer time makes it.
            return stamped(old, offset + (apart if in_days and abs(apart) <= HOUR else 0.0))

        self.times = deque(map(moved, self.times), maxlen=WINDOW)
        self._kept = deque(each._replace(time=moved(each.time)) for each in self._kept)
        if self.grid is not None:
            self.grid = dataclasses.replace(self.grid, phase=self.grid.phase + change)

    def forget_blanks(self, more: Iterable[Value] = ()) -> None:
        """Drop the rows without a target at the end, which a newer input will give again."""
        if self._blanks:
            end, stay = self.settled(more, quietly=True).latest, self._table.absent_is_zero
            self._blanks = {
                t: x for t, x in self._blanks.items() if t < end or (stay and x is None)
            }

    def settled(self, more: Iterable[Value] = (), *, quietly: bool = False) -> Self:
        """Return a copy that has taken `more`, and has placed all that a forecast should see."""
        other = copy.copy(self)
        for name in "steps", "times", "_blanks", "_kept", "_doubts", "_table":
            setattr(other, name, copy.copy(getattr(self, name)))
        other.remarks = Remarks() if quietly else self.remarks
        for value in more:
            other.add_or_remark(value)
        if other._kept:
            other._settle()
        return other

    def _keep_first(self, value: Value) -> None:
        """Keep one of the first values, and start once there are enough."""
        kept, t = self._kept, value.time
        may_be_retry = len(kept) >= CONFIRMED and not self._table.absent_is_zero
        if may_be_retry and 0 < t - self.latest < self._shortest_gap() / 100:
            raise misfit(t, self.latest, self.style)
        kept.insert(bisect.bisect(kept, t, key=lambda each: each.time), value)
        self.values += 1
        if len(kept) >= _FIRST_VALUES and not self._table.awaits_grid:
            self._start()

    def _shortest_gap(self) -> float:
        return min(end.time - start.time for start, end in pairwise(self._kept))

    def _start(self) -> None:
        """Leave out first values that lie far before the rest, and doubt last ones after a gap."""
        first, given = list(self._kept), self._table.likely_grid()
        gaps = [end.time - start.time for start, end in pairwise(first)]
        unit = given or Grid(statistics.median_low(gaps or [1.0]))
        ratings = doubt.rate_first(first, lambda start, end: self._measure(start, end, unit))
        start, end = 0, len(first)
        for place, rating in enumerate(ratings, 1):
            if rating is Gap.FAR and place < min(CONFIRMED, len(first) / 2):
                start = place
            elif rating is not Gap.USUAL and len(first) - place < CONFIRMED:
                end = min(end, place)
            elif rating is Gap.FAR:
                self._note_jump(first[place - 1].time, first[place].time)
        self._leave_out(first[:start])
        self._kept, self.values = deque(first[start:end]), end - start
        for value in self._kept:
            self._doubts.breaks_order(value.row)
        times = [each.time for each in self._kept]
        if given and self._table.fills and not self._jump:  # Refuse it before any step is made.
            self._table.afford(given.between(times[0], times[-1])[0], len(times))
        self._place_kept(given if self._table.absent_is_zero else regrid.first(times, given))
        for value in first[end:]:
            self.add_or_remark(value)

    def _place_kept(self, found: Grid | None) -> None:
        """Place the kept values on a grid."""
        self.grid, self._unchecked, self.empty = found, 0, 0
        self.steps.clear()
        self.times.clear()
        for value in self._kept:
            if found is None or not found.is_closed(value.time):
                if (steps := self._steps_to(value.time)[0]) > 0:
                    self._place(value, steps, is_new=not self.starts)
                elif not self.starts:
                    error = misfit(value.time, self.latest, self.style)
                    self.remarks.add("misfit", self.style, str(error))
        self.starts += 1

    def _settle(self) -> None:
        """Place all that waits, as far as a forecast can trust it, up to the table's last time."""
        if not self.starts:
            self._start()
        last = self._table.last
        for value in self._doubts.trusted(self.latest, self.rate, last):
            is_lone = self.rate(self.latest, value.time) is not Gap.USUAL
            self.before_unconfirmed = self.latest if is_lone else None
            self._take_or_remark(self._believe, value)
        if self.before_unconfirmed is not None and self.latest > last:
            self._note_jump(self.before_unconfirmed, self.latest)
        for value in self._doubts.held:
            self.remarks.add("held", self.style, value, self.latest)
        if not self.is_regular():
            self._change_grid()
        if self.grid is not None and self._table.absent_is_zero and self.latest < last:
            self.times += self._fill(self.latest, self.grid.between(self.latest, last)[0], 0.0)

    def _believe(self, value: Value) -> None:
        """Place a value that is no longer in doubt."""
        t, kept, before = value.time, self._kept, self.times[-1]
        if t < before:
            self._undo_jump(t)
        elif self.rate(before, t) is Gap.FAR:
            self._note_jump(before, t)
        steps, fits = self._steps_to(t)
        while kept and kept[-1].time >= t:  # They were left out, or have proved wrong.
            kept.pop()
        kept.append(value)
        while len(kept) > regrid.FEWEST_KEPT and len(kept) > self._capacity():
            kept.popleft()
        self._unchecked += 1
        is_closed = self.grid is not None and self.grid.is_closed(t)
        # A check takes time in proportion to the kept values, so it waits for a share of them.
        is_due = (steps != 1 or not fits) and 16 * self._unchecked >= len(kept)
        if (is_closed or is_due) and self._change_grid():
            self.values += 1
        elif is_closed:
            self.remarks.add("closed", self.style, value, self._zone_hint())
        elif steps < 1:
            raise misfit(t, before, self.style)
        else:
            self.values += 1
            self._place(value, steps)

    def _capacity(self) -> int:
        kept, found = self._kept, None if self._table.absent_is_zero else self.grid
        return regrid.capacity(found, len(kept), kept[-1].time - kept[0].time)

    def _change_grid(self) -> bool:
        """Start again if the kept values show another grid, and say whether they do."""
        self._unchecked, held, table = 0, self.grid, self._table
        if table.absent_is_zero:
            return False
        times = [each.time for each in self._kept]
        found = regrid.again(held, times, self.values, is_given=table.grid is not None)
        if found == held:
            return False
        self.remarks.pop("closed", None)  # Those values may have a step now.
        if held and found:
            if found.step != held.step and len(times) >= regrid.FEWEST_KEPT:
                times = times[-WINDOW:]  # Older values were for steps of another size.
                self._kept = deque([*self._kept][-WINDOW:])
            if regrid.is_news(held, found, times, self.values):
                count = f"{len(times):,}"
                self.remarks.add("changed", self.style, times[-1], count, self._zone_hint())
        self._place_kept(found)
        return True

    def _zone_hint(self) -> str:
        """Name the zone as a fix where opening hours may have moved with a clock unknown to us."""
        found, t = self.grid, self.latest
        has_hours = found is not None and found.closed and found.step < DAY
        return IF_CLOCKS_CHANGED if has_hours and wall(t) == t else ""

    def _note_jump(self, before: float, after: float) -> None:
        self._jump = float(before), float(after)
        if not self.style.dates or after - before > 4 * DAY:  # It is no night or weekend.
            self.remarks.add("jump", self.style, before, after)

    def _is_in_jump(self, t: float) -> bool:
        if self._jump is None or not self._jump[0] < t < self._jump[1]:
            return False
        return self.grid is None or self.latest - self._jump[1] < _UNDOABLE_STEPS * self.grid.step

    def _undo_jump(self, t: float) -> None:
        """Undo a jump. The model keeps what it has learned, and its seasons keep their place."""
        assert self._jump is not None
        self.remarks.add("back", self.style, t, self._jump[1])
        if (found := self.grid) is not None:
            start = found.by_seasons(self.latest, t - found.step / 2, self.style)
            self._fill(start, found.between(start, t)[0] - 1, None)
        self._jump = None
        self.times.clear()

    def _leave_out(self, wrong: Iterable[Value]) -> None:
        for value in wrong:
            self.remarks.add("wrong", self.style, value)

    def _take_or_remark(self, take: Callable[[Value], None], value: Value) -> None:
        try:
            take(value)
        except Misfit as error:
            if value.y is not None:
                self.remarks.add("misfit", self.style, str(error))

    def _state(self) -> dict[str, Any]:
        return {
            "grid": self.grid and self.grid._state(),
            "counts": [self.starts, self.values, self.empty, self._unchecked],
            "times": values.packed_times(self.times),
            "steps": values.packed(self.steps),
            "kept": values.packed(self._kept),
            "blanks": values.packed([Value(t, None, x) for t, x in self._blanks.items()]),
            "doubts": self._doubts._state(),
            "jump": self._jump,
            "knows_clock": self._knows_clock,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.grid = Grid.restored(state["grid"])
        counts = (checks.count("counts", each, 0) for each in state["counts"])
        self.starts, self.values, self.empty, self._unchecked = counts
        self.times = deque(values.unpacked_times(state["times"]), maxlen=WINDOW)
        self.steps = deque(values.unpacked(state["steps"]))
        self._kept = deque(values.unpacked(state["kept"]))
        self._blanks = {each.time: each.x for each in values.unpacked(state["blanks"])}
        self._doubts._restore(state["doubts"])
        if state["jump"] is not None:
            before, after = state["jump"]
            self._jump = checks.number("t", before), checks.number("t", after)
        self._knows_clock = checks.flag("knows_clock", state["knows_clock"])
        if bool(self.starts) != bool(self.times):
            raise ValueError("a series that has started must have times, and no other")
