"""Places the values of a forecast series on the steps of its grid, under the rule of `doubt`.

A forecaster counts its seasons in steps, so they would slip if the grid followed every change in
the latest times. The grid is held instead. A value that does not fall on the next step makes us
look at the latest values again, and if they show another grid, the series starts again from them.
"""

import bisect
import copy
import dataclasses
import math
import statistics
from array import array
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, Self

from ..core import checks
from . import doubt, grid
from .doubt import CONFIRMED, Gap, Remarks, Value
from .grid import WEEK, WINDOW, Grid
from .instants import TimeStyle
from .table import Table
from .zones import DAY, HOUR, stamped, wall

# A series starts after so many values, whose times tell the step and the likely seasons.
_FIRST_VALUES = 12
# So many values are kept to start again from. Within days, gaps call for four weeks of them.
_FEW_KEPT, _KEPT, _MOST_KEPT = 64, 256, 8192
# A weekday closes when it has none of the first number of latest values. Closed steps open when
# one time of day has had a value on the second number of days.
_CLOSES, _OPENS = 64, 3
# To close hours, a long series gives up its older values only for this share of the week.
_WORTH_CLOSING = 0.2
# A longer gap is shortened by whole seasons, since more empty steps would change nothing.
_LONGEST_GAP = 100_000
# For so many steps after a far jump, values from within it can still prove it wrong.
_SECOND_THOUGHTS = 1000

LEFT_OUT = ". That value is left out"


class Misfit(ValueError):
    """A time repeats or goes back, so its value is left out."""


class Placement:
    """Takes values, and puts every step, with or without a value, into `steps` for the caller.

    The caller's model must start again whenever `starts` has grown.
    """

    def __init__(self, table: Table, remarks: Remarks) -> None:
        self._table, self._remarks = table, remarks
        self.style = TimeStyle()
        self.grid: Grid | None = None
        self.steps: deque[Value] = deque()
        # `count` is that of the steps since the latest start, with or without a value.
        self.starts = self.values = self.count = 0
        self._knows_clock = True
        # The features of rows without a target after the latest value, by time.
        self.blanks: dict[float, Mapping[str, Any] | None] = {}
        # The times of the latest values that have a step.
        self.times: deque[float] = deque(maxlen=WINDOW)
        # The values to start from: the first, and later the latest, even those without a step.
        self._kept: deque[Value] = deque()
        self._held: list[Value] = []
        self._jump: tuple[float, float] | None = None
        self._unlooked = 0
        self._order = doubt.RowOrder()
        self._is_stray = False  # Whether the first of the held values is one.

    @property
    def latest(self) -> float:
        """The time of the latest value that is not in doubt."""
        return self.times[-1] if self.times else self._kept[-1].time if self._kept else -math.inf

    @property
    def newest(self) -> float:
        """The time of the latest value, in doubt or not."""
        return max(self.latest, self._held[-1].time) if self._held else self.latest

    @property
    def is_settled(self) -> bool:
        """Whether `settled` would give nothing more."""
        is_short = self._table.absent_is_zero and self.latest < self._table.last
        return bool(self.starts) and not (self._held or is_short) and self.is_regular()

    def is_regular(self) -> bool:
        """Say whether the latest times lie on the grid."""
        times, found = self.times, self.grid
        if found is None or self._table.grid or self._table.absent_is_zero:
            return found is not None
        return times[-1] - times[0] == found.step * (len(times) - 1) or found.holds(times, 0)

    def has_passed(self, t: float) -> bool:
        """Say whether a time is behind the series for good, or is that of a held value."""
        if self._held and any(each.time == t for each in self._held):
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
        shortest = min(end - start for start, end in pairwise(times))
        return not place or times[place] - times[place - 1] <= 3 * shortest

    def is_far(self, start: float, end: float) -> bool:
        return bool(self.starts) and self._rate(start, end) is Gap.FAR

    def add(self, value: Value) -> None:
        """Take a value, or a row without one, or raise `Misfit`."""
        t = value.time
        if t <= self.newest and self.has_passed(t):
            if value.y is None or not self._is_stray or self._held[0].time != t:
                raise self._misfit(t)
            self._leave_out(self._held[:1], "repeats another")
            self._held, self._is_stray = [], False
        if value.y is None:
            if self._kept and len(self.blanks) < _LONGEST_GAP:
                self.blanks[t] = value.x
        elif self.starts:
            self._weigh(value)
        else:
            self._gather(value)

    def next_number(self) -> float:
        """Return the time of the next row, where rows are only counted."""
        return max(self.newest, next(reversed(self.blanks), 0.0), 0.0) + 1

    def follow_clock(self, t: float) -> None:
        """Put the times so far on the clock of `t`, if that is another by more than summer time."""
        offset, latest = wall(t) - t, self.latest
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

    def forget_blanks(self) -> None:
        """Drop the rows without a target at the end, which a newer input will give again."""
        newest, stay = self.newest, self._table.absent_is_zero
        self.blanks = {t: x for t, x in self.blanks.items() if t < newest or (stay and x is None)}

    def settled(self, more: Iterable[Value] = (), *, quietly: bool = False) -> Self:
        """Return a copy that has taken `more`, and has placed all that a forecast should see."""
        twin = copy.copy(self)
        for name in "steps", "blanks", "times", "_kept", "_held", "_order":
            setattr(twin, name, copy.copy(getattr(self, name)))
        twin._table = copy.copy(self._table)  # Its steps are not spent for good.
        twin._remarks = Remarks() if quietly else self._remarks
        for value in more:
            twin.add_or_tell(value)
        if twin._kept:
            twin._settle()
        return twin

    def add_or_tell(self, value: Value) -> None:
        try:
            self.add(value)
        except Misfit as error:
            if value.y is not None:
                self._remarks.add("misfit", f"{error}{LEFT_OUT}")

    def coming_features(self, count: int) -> list[Mapping[str, Any] | None]:
        """Return the features that rows without a target gave for the next steps, or None."""
        given = self._blanks_by_step(self.latest)
        return [given.get(step) for step in range(1, count + 1)]

    def coming_times(self, count: int) -> list[float]:
        """Return the times of the next steps, which a last time off the grid does not move."""
        found, times, late = self.grid, list(self.times), 0
        assert found is not None
        if len(times) > 2 and not any(found.between(t, times[-1])[1] for t in times[-3:-1]):
            late = found.between(*times[-2:])[0]
            self._remarks.add(
                "late", f"its last time, {self._text(times.pop())}, is between two steps"
            )
        return found.following(times, late + count, self.style.at(self.latest))[late:]

    # The first values.

    def _gather(self, value: Value) -> None:
        kept, t = self._kept, value.time
        if len(kept) >= CONFIRMED and t > self.latest and not self._table.absent_is_zero:
            shortest = min(end.time - start.time for start, end in pairwise(kept))
            if t - self.latest < shortest / 100:
                raise self._misfit(t)
        kept.insert(bisect.bisect(kept, t, key=lambda each: each.time), value)
        self.values += 1
        if len(kept) >= _FIRST_VALUES and not self._table.awaits_grid:
            self._start()

    def _start(self) -> None:
        """Leave out first values that lie far before the rest, and doubt last ones after a gap."""
        values, fixed = list(self._kept), self._table.likely_grid()
        gaps = [end.time - start.time for start, end in pairwise(values)]
        unit = fixed.step if fixed else statistics.median_low(gaps or [1.0])
        rows = [each.row for each in values]
        steps = [
            round((end.time - start.time) / unit) - self._blanks_between(start.time, end.time)
            for start, end in pairwise(values)
        ]
        first, end = 0, len(values)
        for place, gap in enumerate(gaps):
            others = steps[first:place] + steps[place + 1 :]
            is_stray = place == 0 and _is_stray(rows)
            rating = doubt.rate(steps[place], self._seconds(gap), others, is_stray=is_stray)
            if rating is Gap.FAR and place < CONFIRMED - 1 and 2 * place + 2 < len(values):
                first = place + 1
            elif rating is not Gap.USUAL and len(values) - place <= CONFIRMED:
                end = min(end, place + 1)
        self._leave_out(values[:first], "lies far before the others")
        self.values -= first + len(values) - end
        self._kept = deque(values[first:end])
        times = [each.time for each in self._kept]
        for row in rows[first:end]:
            self._order.is_stray(row)
        found = fixed or grid.infer(times[-WINDOW:])
        if found is None and len(times) > 4:  # The last time alone may be off the grid.
            found = grid.infer(times[-WINDOW:-1])
        self._begin(
            found if found is None or self._table.absent_is_zero else found.closed_as(times)
        )
        for value in values[end:]:
            self.add_or_tell(value)

    def _begin(self, found: Grid | None) -> None:
        """Place the kept values on a grid."""
        self.grid, self._unlooked, self.count = found, 0, 0
        self.starts += 1
        self.steps.clear()
        self.times.clear()
        for value in self._kept:
            if not (found and found.is_closed(value.time)):
                if (steps := self._steps_to(value.time)[0]) > 0:
                    self._place(value, steps)
                elif self.starts == 1:
                    self._remarks.add("misfit", f"{self._misfit(value.time)}{LEFT_OUT}")

    # The rule of doubt.

    def _weigh(self, value: Value) -> None:
        t, held, latest = value.time, self._held, self.times[-1]
        is_stray = self._order.is_stray(value.row)
        if not (held or is_stray) and t > latest and self._rate(latest, t) is Gap.USUAL:
            self._accept(value)
            return
        if held and t > held[-1].time and self.grid and self.grid.between(held[-1].time, t)[0] < 1:
            raise self._misfit(t, held[-1].time)
        stay = [each for each in held if each.time < t and (each.time < latest) == (t < latest)]
        self._leave_out([each for each in held if each not in stay], "does not fit those after it")
        self._is_stray = self._is_stray if stay else is_stray
        self._held = held = [*stay, value]
        last = [each.time for each in held[-CONFIRMED:]]
        is_run = all(self._rate(start, end) is Gap.USUAL for start, end in pairwise(last))
        is_next = not (stay or is_stray) and t > latest and self._rate(latest, t) is Gap.USUAL
        if is_next or (is_run and len(last) == CONFIRMED) or len(held) == doubt.MOST_HELD:
            self._believe(len(held))

    def _believe(self, count: int) -> None:
        """Take the first of the held values as true."""
        values, self._held = self._held[:count], self._held[count:]
        self._is_stray = False
        for value in values:
            before, t = self.times[-1], value.time
            if t < before:
                self._go_back(t)
            elif self._rate(before, t) is Gap.FAR:
                self._jump = float(before), float(t)
                if not self.style.dates or t - before > 4 * DAY:  # It is no night or weekend.
                    self._remarks.add(
                        "jump",
                        f"it jumps from {self._text(before)} to {self._text(t)}, and goes on from "
                        "there; if those times are wrong, correct them",
                    )
            try:
                self._accept(value)
            except Misfit as error:
                self._remarks.add("misfit", f"{error}{LEFT_OUT}")

    def _go_back(self, t: float) -> None:
        """Undo a jump. The model keeps what it has learned, and its seasons keep their place."""
        assert self._jump is not None
        self._remarks.add(
            "back",
            f"it goes on from {self._text(t)}, so its jump to {self._text(self._jump[1])} is taken "
            "for a wrong time",
        )
        latest, self._jump = self.times[-1], None
        self._kept = deque(each for each in self._kept if each.time < t)
        self.times = deque((each for each in self.times if each < t), maxlen=WINDOW)
        if self.grid is not None:
            start = self._by_seasons(latest, t - self.grid.step / 2)
            self._fill(start, self.grid.between(start, t)[0] - 1, None)
        self.times.clear()

    def _settle(self) -> None:
        if not self.starts:
            self._start()
        table, latest, count = self._table, self.times[-1], 0
        times = [each.time for each in self._held]
        for place, (start, end) in enumerate(pairwise([latest, *times]), 1):
            rating = self._rate(start, end, is_stray=self._is_stray and place == 1)
            if end > latest and (rating is not Gap.FAR or end <= table.last):
                count = place
        self._believe(count)
        for value in self._held:
            self._remarks.add(
                "held",
                f"the time {self._placed(value)} lies far from {self._text(self.latest)}, so its "
                "value is left out until later ones confirm it; if it is wrong, correct it",
            )
        if not self.is_regular():
            self._look()
        if self.grid is not None and table.absent_is_zero and self.latest < table.last:
            steps = self.grid.between(self.latest, table.last)[0]
            self.times += self._fill(self.latest, steps, 0.0)

    def _rate(self, start: float, end: float, *, is_stray: bool = False) -> Gap:
        found, times = self.grid, self.times
        if found is None:
            gaps = [later - earlier for earlier, later in pairwise(times)]
            unit = statistics.median(gaps or [1.0])
            steps, others = (end - start) / unit, [gap / unit for gap in gaps]
        elif end - start < (1.5 if is_stray else 3.5) * found.step:
            return Gap.USUAL
        else:
            steps = found.between(start, end)[0] - self._blanks_between(start, end)
            if not is_stray and doubt.rate(steps, self._seconds(end - start), [1] * 4) is Gap.USUAL:
                return Gap.USUAL
            others = [found.between(*pair)[0] for pair in pairwise(times) if pair != self._jump]
        return doubt.rate(steps, self._seconds(end - start), others or [1], is_stray=is_stray)

    def _blanks_between(self, start: float, end: float) -> int:
        return sum(start < t < end for t in self.blanks)

    def _is_in_jump(self, t: float) -> bool:
        if self._jump is None or not self._jump[0] < t < self._jump[1]:
            return False
        return self.grid is None or self.latest - self._jump[1] < _SECOND_THOUGHTS * self.grid.step

    # The grid.

    def _accept(self, value: Value) -> None:
        t, kept = value.time, self._kept
        steps, fits = self._steps_to(t)
        while kept and kept[-1].time >= t:  # One that was left out comes again in a later input.
            kept.pop()
        kept.append(value)
        while len(kept) > _FEW_KEPT and len(kept) > self._capacity():
            kept.popleft()
        self._unlooked += 1
        is_closed = self.grid is not None and self.grid.is_closed(t)
        is_due = (steps != 1 or not fits) and 16 * self._unlooked >= len(kept)
        if (is_closed or is_due) and self._look():
            self.values += 1
        elif is_closed:
            self._remarks.add(
                "closed",
                f"it has a value at {self._placed(value)}, a time of the week that usually has "
                "none, and that is left out; to use it, give every such time a value",
            )
        elif steps < 1:
            raise self._misfit(t)
        else:
            self.values += 1
            self._place(value, steps)

    def _steps_to(self, t: float) -> tuple[int, bool]:
        found = self.grid
        if found is None or not self.times:
            return 1, found is not None
        if t - self.times[-1] == found.step and not (found.closed or found.is_local):
            return 1, True
        steps, fits = found.between(self.times[-1], t)
        if not fits and 3600 < found.step < DAY:  # A change of the clocks shows which it follows.
            other = dataclasses.replace(found, is_local=not found.is_local)
            if other.between(self.times[-1], t)[1]:
                self.grid = other
                return other.between(self.times[-1], t)
        return steps, fits

    def _place(self, value: Value, steps: int) -> None:
        table = self._table
        if table.every or table.absent_is_zero:
            is_outage = not table.absent_is_zero and self._jump and self._jump[1] == value.time
            table.spend(0 if is_outage else steps - 1)
        if steps > 1:
            start = self.times[-1]
            if steps > _LONGEST_GAP and self.grid is not None:
                start = self._by_seasons(start, value.time - _LONGEST_GAP * self.grid.step)
                steps = min(self.grid.between(start, value.time)[0], 2 * _LONGEST_GAP)
            self._fill(start, steps - 1, 0.0 if table.absent_is_zero else None)
        self.steps.append(value)
        self.count += steps
        self.times.append(value.time)
        if self.blanks:
            self.blanks = {t: x for t, x in self.blanks.items() if t > value.time}

    def _fill(self, start: float, count: int, y: float | None) -> list[float]:
        """Add the steps after `start` that have no row, with the value `y`. Return their times."""
        assert self.grid is not None
        style, given = self.style.at(start), self._blanks_by_step(start)
        known = [*self.times] if self.grid.months and start in self.times else [start]
        times = [style.stamp(t) for t in self.grid.following(known, max(count, 0), style)]
        self.steps += (
            Value(t, None, given[step]) if step in given else Value(t, y)
            for step, t in enumerate(times, 1)
        )
        return times

    def _blanks_by_step(self, start: float) -> dict[int, Mapping[str, Any] | None]:
        found = self.grid
        if found is None:
            return {}
        blanks = self.blanks.items()
        return {found.between(start, t)[0]: x for t, x in blanks if not found.is_closed(t)}

    def _by_seasons(self, t: float, limit: float) -> float:
        """Return the last time up to `limit` that is a whole number of seasons from `t`."""
        assert self.grid is not None
        step = self.grid.step
        if self.style.dates and not self.grid.months and not WEEK % step:
            season = WEEK if step < WEEK else 52 * WEEK
        else:
            season = 168 * step  # That is a multiple of 4, 7, 12 and 24.
        local = wall(t) + season * ((limit - t) // season)
        moved = self.style.at(t).at_wall(local)
        return stamped(moved, local - moved)

    def _capacity(self) -> int:
        found, kept = self.grid, self._kept
        if found is None or found.step >= DAY or self._table.absent_is_zero:
            return _KEPT if found and not self._table.absent_is_zero else _FEW_KEPT
        if not found.per_day or kept[-1].time - kept[0].time < 1.1 * found.step * len(kept):
            return _FEW_KEPT
        return min(max(4 * (7 * found.per_day - len(found.closed)) + 1, _KEPT), _MOST_KEPT)

    def _look(self) -> bool:
        """Start again if the kept values show another grid, and say whether they do."""
        self._unlooked, held, table = 0, self.grid, self._table
        times = [each.time for each in self._kept]
        is_whole = len(times) >= self.values
        if table.absent_is_zero or not (is_whole or len(times) >= WINDOW):
            return False
        found, latest = held, times[-WINDOW:]
        if table.grid is None and not (held and held.holds(latest)):
            other = grid.infer(latest)
            if other is not None and (held is None or other.step != held.step):
                is_alike = held is not None and abs(other.step / held.step - 1) < 0.1
                found = held if is_alike and held and held.holds(latest, 0) else other
        if found is None:
            return False
        if found is held:
            found = self._with_closed(found, times, is_whole)
        else:
            found = found.closed_as(times)
        if found == held:
            return False
        self._remarks.pop("closed", None)  # Those values may have a step now.
        if held is not None and not (is_whole and times[-1] - times[0] < 5 * WEEK):
            self._remarks.add(
                "changed",
                f"the times at which it has values have changed by {self._text(times[-1])}, so it "
                f"starts again from its last {len(times):,} values",
            )
        self._begin(found)
        return True

    def _with_closed(self, held: Grid, times: Sequence[float], is_whole: bool) -> Grid:
        """Return the grid with the closed steps that it has now. They change only for good."""
        if not held.per_day:
            return held
        recent = times[-_CLOSES:] if held.step == DAY else times
        strays = (
            [t for t in recent[-WINDOW:] if held.is_closed(t)]
            if held.step == DAY
            else [t for t in recent if held.is_closed(t)]
        )
        by_time_of_day = Counter(held.place(t) % held.per_day for t in strays)
        is_young = times[-1] - times[0] < 3 * WEEK and is_whole
        if strays and (is_young or max(by_time_of_day.values()) >= _OPENS):
            return held.closed_as(recent)
        found = held.closed_as([t for t in recent if not held.is_closed(t)] or recent)
        gain = (len(found.closed) - len(held.closed)) / (7 * held.per_day)
        is_enough = len(recent) >= _CLOSES and (held.step == DAY or gain >= _WORTH_CLOSING)
        return found if found.closed > held.closed and (is_whole or is_enough) else held

    # Words and state.

    def _seconds(self, gap: float) -> float:
        return gap if self.style.dates else 0.0

    def _text(self, t: float) -> str:
        return self.style.at(t).text(t)

    def _placed(self, value: Value) -> str:
        return f"{self._text(value.time)}{f' (row {value.row:,})' if value.row else ''}"

    def _leave_out(self, values: Iterable[Value], reason: str) -> None:
        for value in values:
            text = f"the time {self._placed(value)} {reason}, so its value is left out"
            self._remarks.add("wrong", f"{text}; correct that time")

    def _misfit(self, t: float, latest: float | None = None) -> Misfit:
        latest = self.latest if latest is None else latest
        seen = (
            *self.times,
            *(each.time for each in (*islice(reversed(self._kept), 1, WINDOW), *self._held)),
        )
        is_hours = self.style.dates and self.style.zone is None and wall(t) % DAY
        # Clocks go back in the small hours, and most of them on a Sunday.
        may_be_doubled = is_hours and 0 <= latest - t < 3600 and not 4 * 3600 <= t % DAY < 23 * 3600
        zone = ". If the clocks went back then, name the zone in --timezone (timezone=)"
        if t < latest:
            problem = f"comes after {self._text(latest)}; sort the rows, oldest first"
        elif t == latest or t in seen:
            problem = (
                "comes twice; name the column that tells the series apart as the key, or join the "
                "rows of a step with --every and --agg (every=, agg=)"
            )
        else:
            problem = (
                f"is less than a step after {self._text(latest)}; if it is no repeat, join the "
                "rows of a step with --every and --agg (every=, agg=)"
            )
        return Misfit(f"the time {self._text(t)} {problem}{zone if may_be_doubled else ''}")

    def _state(self) -> dict[str, Any]:
        return {
            "grid": self.grid and self.grid._state(),
            "starts": self.starts,
            "values": self.values,
            "count": self.count,
            "knows_clock": self._knows_clock,
            "times": grid.packed(self.times),
            "steps": _packed(self.steps),
            "kept": _packed(self._kept),
            "held": _packed(self._held),
            "blanks": _packed([Value(t, None, x) for t, x in self.blanks.items()]),
            "jump": self._jump,
            "unlooked": self._unlooked,
            "is_stray": self._is_stray,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.grid = Grid.restored(state["grid"])
        self.starts = checks.count("starts", state["starts"], 0)
        self.values = checks.count("values", state["values"], 0)
        self.count = checks.count("count", state["count"], 0)
        self._knows_clock = checks.flag("knows_clock", state["knows_clock"])
        self.times = deque(grid.unpacked(state["times"]), maxlen=WINDOW)
        self.steps, self._kept = deque(_unpacked(state["steps"])), deque(_unpacked(state["kept"]))
        self._held = _unpacked(state["held"])
        self.blanks = {each.time: each.x for each in _unpacked(state["blanks"])}
        if state["jump"] is not None:
            before, after = state["jump"]
            self._jump = checks.number("t", before), checks.number("t", after)
        self._unlooked = checks.count("unlooked", state["unlooked"], 0)
        self._is_stray = checks.flag("is_stray", state["is_stray"]) and bool(self._held)
        if bool(self.starts) != bool(self.times):
            raise ValueError("a series that has started must have times, and no other")


def _is_stray(rows: Sequence[int]) -> bool:
    """Say whether the first of some rows breaks the order that all the others have."""
    rises = [later > earlier for earlier, later in pairwise(rows)]
    return len(rises) > 4 and all(rows) and set(rises[1:]) == {not rises[0]}


def _packed(values: Sequence[Value]) -> dict[str, Any]:
    ys = array("d", [math.nan if each.y is None else each.y for each in values])
    xs = [each.x for each in values]
    has_features = any(x is not None for x in xs)
    return grid.packed([each.time for each in values]) | {
        "y": ys,
        "x": xs if has_features else None,
    }


def _unpacked(state: Mapping[str, Any]) -> list[Value]:
    times = grid.unpacked(state)
    ys = (None if math.isnan(y) else checks.target(y) for y in state["y"])
    return [Value(*each) for each in zip(times, ys, state["x"] or [None] * len(times), strict=True)]
