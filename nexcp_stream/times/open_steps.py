"""Joins the rows of a series that fall into one step, in memory that does not grow with them."""

import dataclasses
import math
from array import array
from collections.abc import Callable, Iterator, Mapping, Set
from typing import Any

from ..core import checks
from . import values
from .instants import TimeStyle
from .table import Table
from .values import Value
from .zones import DAY, wall

# A step is closed only when so many more have begun, so that a wrong time closes none too early.
_OPEN = 3


class Crowded(ValueError):
    """A step has two rows, and nothing says how to join them."""


@dataclasses.dataclass(slots=True)
class _Tally:
    start: float
    row: int = 0
    count: int = 0
    total: float = 0.0
    latest: float = -math.inf
    # The targets of the rows at the latest time. They tell whether a later input repeats them.
    at_latest: "array[float]" = dataclasses.field(default_factory=lambda: array("d"))
    # The sum and the count of each feature.
    features: dict[Any, tuple[float, int]] = dataclasses.field(default_factory=dict)
    # Under a checkpoint: the latest time of earlier inputs, and the rows of this one at that time.
    known_until: float = -math.inf
    again: list[Value] = dataclasses.field(default_factory=list)

    def add(self, t: float, y: float, x: Mapping[Any, Any] | None) -> None:
        self.count += 1
        self.total += y
        if t > self.latest:
            self.latest = t
            del self.at_latest[:]
        if t == self.latest:
            self.at_latest.append(y)
        for name, value in x.items() if x else ():
            if value is not None:
                total, count = self.features.get(name, (0.0, 0))
                self.features[name] = total + value, count + 1

    def means(self, numeric: Set[Any]) -> dict[Any, float]:
        """Return the features' means. A category that a row lacks is 0, and a number unknown."""
        return {
            name: total / (count if name in numeric else self.count)
            for name, (total, count) in self.features.items()
        }


class OpenSteps:
    """The latest steps of one series, to which rows may still come."""

    def __init__(self, table: Table, numeric: Callable[[], Set[Any]] | None) -> None:
        assert table.every is not None
        self._table, self._every = table, table.every
        self._numeric = (
            numeric  # Gives the names of the numeric features, or None without features.
        )
        self._open: dict[int, _Tally] = {}  # By number, in the order in which they began.
        self._blank: tuple[int, _Tally] | None = None

    def __len__(self) -> int:
        return len(self._open)

    def is_open(self, number: int) -> bool:
        return number in self._open

    def add(self, number: int, value: Value, style: TimeStyle) -> Value | None:
        """Take a row of the step `number`, and return a step that it closes."""
        t, y, x, row = value
        tally, closed, table = self._open.get(number), None, self._table
        if tally is None:
            if len(self._open) == _OPEN:
                oldest = next(iter(self._open))
                closed = self._joined(tally := self._open.pop(oldest))
                table.note_end(oldest, tally.latest, tally.count)
            tally = self._open[number] = _Tally(self._every.start(number, t, style), row)
        elif t <= tally.known_until:
            if t == tally.known_until:
                tally.again.append(value)
            else:
                table.overlaps = True
            return None
        elif table.agg is None:
            raise Crowded(
                f"the step from {style.text(tally.start)} has two rows; say how to join them with "
                "--agg (agg=) sum, mean or last"
            )
        elif tally.again:
            self._take_again(tally)
        if t == tally.latest:
            table.has_ties = True
        tally.add(t, y, x)
        return closed

    def blank(self, number: int, value: Value, style: TimeStyle) -> Value:
        """Take a row without a target, and return its step with the mean features of such rows."""
        if self._blank is None or self._blank[0] != number:
            self._blank = number, _Tally(self._every.start(number, value.time, style))
        tally = self._blank[1]
        tally.add(value.time, 0.0, value.x)
        return Value(tally.start, None, self._numeric and tally.means(self._numeric()))

    def steps(self) -> Iterator[Value]:
        """Yield the open steps as they stand. One that looks unfinished has no value yet."""
        for number, tally in self._open.items():
            value = self._joined(tally)
            yield value._replace(y=None) if number == self._table.unfinished else value

    def ends(self) -> Iterator[tuple[int, float, int]]:
        """Yield the number, the last time and the count of rows of each open step."""
        for number, tally in self._open.items():
            self._take_again(tally)
            yield number, tally.latest, tally.count

    def _joined(self, tally: _Tally) -> Value:
        self._take_again(tally)
        agg = self._table.agg
        y = tally.at_latest[-1] if agg == "last" else tally.total
        y = y / tally.count if agg == "mean" else max(min(y, checks.LARGEST), -checks.LARGEST)
        x = self._numeric and tally.means(self._numeric())
        return Value(tally.start, y, x, tally.row)

    def _take_again(self, tally: _Tally) -> None:
        """Add those of the rows at the earlier inputs' latest time that are new.

        An input that goes back further, or that shows the same targets, repeats the earlier rows.
        But where a date has many rows, that all have one target, the match may well be chance.
        """
        rows, tally.again = tally.again, []
        if not rows:
            return
        table, seen, targets = self._table, list(tally.at_latest), [each.y for each in rows]
        matches = targets[: len(seen)] == seen or targets == seen[-len(targets) :]
        by_chance = table.has_ties and len({*targets}) == 1 and not wall(tally.latest) % DAY
        is_same_input = table.began == table.began_before
        if table.agg is None or table.overlaps or (matches and (is_same_input or not by_chance)):
            rows = rows[len(seen) :]
        for t, y, x, _ in rows if table.agg else ():
            tally.add(t, y, x)

    def _state(self) -> list[dict[str, Any]]:
        return [
            values.packed_times([tally.start, latest])
            | {"number": number, "count": count, "total": tally.total}
            | {"at_latest": tally.at_latest, "features": tally.features}
            for (number, latest, count), tally in zip(self.ends(), self._open.values(), strict=True)
        ]

    def _restore(self, state: list[dict[str, Any]]) -> None:
        for each in state[-_OPEN:]:
            start, latest = values.unpacked_times(each)
            self._open[int(each["number"])] = _Tally(
                start,
                count=checks.count("count", each["count"]),
                total=checks.number("total", each["total"]),
                latest=latest,
                at_latest=array("d", each["at_latest"]),
                features={name: (float(a), int(b)) for name, (a, b) in each["features"].items()},
                known_until=latest,
            )
