"""When the rows of an input are learned in time order, and what that order is."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from ..fields import Record
from ..loop import Loop
from .source import Source, Stamps, Table

# A row's time in seconds. None or NaN stands for a row that has none.
Time = float | None

# A table that is sorted by key and then by time grows in its middle. A checkpoint can follow that
# only if it knows each row, which is worth the memory up to so many.
_MOST_GROUPED = 200_000


class Order:
    """Gives a source's `records` in the order to learn them in.

    An input whose time goes back is held as a `table`, and taken in the order of its `places`. Any
    other is taken as it is read, unless the caller `holds` it or `follows` its growth.
    """

    def __init__(
        self, loop: Loop, source: Source, *, holds: bool = False, follows: bool = False
    ) -> None:
        self._loop, self._source = loop, source
        self.records: Iterator[Record] = iter(source)
        self.table: Table | None = None
        self.places: list[int] = []
        settings = loop.settings
        # With ids the order of arrival is part of the data.
        if settings.time is None or settings.id is not None or settings.edition == 1:
            return
        goes_back = settings.order == "time"
        if settings.cutoff is not None:
            if goes_back and source.repeats and self._needs_holding(follows=follows) | holds:
                self.table = table = source.hold(self.records)
                if table.error is not None:  # The oldest rows may lie beyond it.
                    raise table.error
                self.places = self.by_time()
                self.records = table.over(self.places)
            return
        if not source.repeats:
            # No forecast is due before the end, so there a pipe too can wait to be sorted.
            holds = loop.method.gives == "forecasts"
        elif goes_back:
            rows, goes_back, is_grouped = self._survey()
            holds |= goes_back and rows <= source.most_held
            holds |= is_grouped and follows and rows <= _MOST_GROUPED
        if holds:
            self._hold(sorts=goes_back)
        if goes_back and self.table is None:
            self.records = self._watched(self.records)

    def stamps(self) -> Stamps:
        """Return the times of the table's rows, and the keys within which their order matters."""
        assert self.table is not None
        return self._relevant(self.table.stamps())

    def first_late(self, places: Sequence[int]) -> int | None:
        """Return the index of the first of these places whose row is late among them."""
        times, keys = self.stamps()
        lateness = Lateness(self._loop.plan.half_life)
        return lateness.first(
            map(times.__getitem__, places), None if keys is None else map(keys.__getitem__, places)
        )

    def by_time(self) -> list[int]:
        """Return the table's places, oldest first. Cutoffs count before times."""
        if (name := self._loop.settings.cutoff) is None or self.table is None:
            stamps = self.stamps()
            is_log = self._loop.settings.every is not None
            return (is_log and _reversed_log(stamps[0])) or in_time_order(*stamps)
        times, cutoffs = (
            np.array(it, float) for it in (self.stamps()[0], self.table.cutoffs(name))
        )
        # An actual value comes just before the forecasts that have seen it.
        places: list[int] = np.lexsort(
            (times, np.where(np.isnan(cutoffs), times, cutoffs))
        ).tolist()
        return places

    def _relevant(self, stamps: Stamps) -> Stamps:
        """Drop the keys if they share a pool, since they then learn from each other."""
        return (stamps[0], None) if self._loop.plan.pooled else stamps

    def _survey(self) -> tuple[int, bool, bool]:
        """Count the rows, and say whether the time goes back within a key, and across keys."""
        within, across = Lateness(self._loop.plan.half_life), Lateness()
        rows, goes_back, is_grouped = 0, False, False
        for times, keys in map(self._relevant, self._source.survey()):
            rows += len(times)
            goes_back = goes_back or within.first(times, keys) is not None
            is_grouped = is_grouped or bool(keys and across.first(times) is not None)
            if goes_back and rows > self._source.most_held:
                break
        return rows, goes_back, is_grouped

    def _needs_holding(self, *, follows: bool) -> bool:
        """Say whether forecasts with cutoffs are out of that order, and few enough to be sorted."""
        loop, source = self._loop, self._source
        if source.table is not None:
            return True
        names: Any = loop.settings.key, loop.settings.cutoff, loop.settings.time
        latest: dict[Hashable, tuple[float, float]] = {}
        rows, goes_back = 0, False
        for rows, record in enumerate(source.again(), 1):
            key, cutoff, t = map(record.get, names)
            if t is not None:
                key, place = None if loop.plan.pooled else key, (t if cutoff is None else cutoff, t)
                goes_back, latest[key] = goes_back or place < latest.get(key, place), place
            if rows > source.most_held:
                return False
        # A forecast's target may be filled in later, so a checkpoint needs to know each row.
        return goes_back or (follows and rows <= _MOST_GROUPED)

    def _hold(self, *, sorts: bool) -> None:
        source = self._source
        most = None if source.repeats else int(source.most_held) + 1
        table = source.hold(islice(self.records, most))
        places = range(len(table.rows))
        if sorts and table.error is not None:  # The oldest rows may lie beyond it.
            raise table.error
        if len(places) == most:
            self.records = chain(table.over(places), self.records)
            return
        self.table, self.places = table, list(places)
        if sorts and (late := self.first_late(places)) is not None:
            self._loop.notice(
                f"the time {self._loop.settings.time!r} goes back at row {table.rows[late]:,}, so "
                "the rows are learned in time order"
            )
            self.places = self.by_time()
        self.records = table.over(self.places)

    def _watched(self, records: Iterator[Record]) -> Iterator[Record]:
        """Pass on the rows of an input that cannot be sorted, and tell of the first late one."""
        loop, source = self._loop, self._source
        lateness = Lateness(loop.plan.half_life)
        time: Any = loop.settings.time
        key: Any = None if loop.plan.pooled else loop.settings.key
        cause, fix = "a pipe cannot be sorted", "name a file instead, or sort"
        if source.repeats:
            cause, fix = f"over {source.most_held:,} such rows are too many to sort", "sort"
        for record in records:
            if lateness.first((record.get(time),), (record.get(key),)) is not None:
                loop.tell_of_order(
                    f"the time {time!r} goes back at row {source.row:,}, and {cause}, so the rows "
                    f"are learned as they come; {fix} them oldest first, as with (read -r header; "
                    'echo "$header"; sort -s -t, -k1,1) < FILE for ISO dates in column 1'
                )
                yield record
                break
            yield record
        yield from records


class Lateness:
    """Finds the rows that come after a later one of their key, in memory that grows with keys.

    Weights that follow the time allow for a row that is less than a `half_life` late. Keys that
    share a pool learn from each other, so their rows are given under one key.
    """

    def __init__(self, half_life: float = 0.0) -> None:
        self._half_life = half_life
        self._latest: dict[Hashable, float] = {}

    def first(self, times: Iterable[Time], keys: Iterable[Hashable] | None = None) -> int | None:
        """Take rows up to the first that is late, and return its place among these, or None."""
        latest, half_life = self._latest, self._half_life
        rows = zip(times, repeat(None) if keys is None else keys, strict=False)
        for place, (t, key) in enumerate(rows):
            if t is not None:
                delay = latest.get(key, -math.inf) - t
                if delay < 0:
                    latest[key] = t
                elif delay > 0 and delay >= half_life:
                    return place
        return None


def _reversed_log(times: Sequence[Time]) -> list[int]:
    """Return the places of a log that has its newest row first, or none for any other.

    Of its rows with one date the lowest is the oldest, which decides the last row of a step.
    """
    moves = np.diff(seconds := np.array(times, float))
    if (moves < 0).sum() <= 2 * (moves > 0).sum():
        return []
    return np.lexsort((-np.arange(len(seconds)), seconds)).tolist()  # type: ignore[no-any-return]


def in_time_order(times: Sequence[Time], keys: Sequence[Hashable] | None = None) -> list[int]:
    """Return the places of the rows, oldest first. Rows with the same time keep their order.

    A row without a time stays behind the row of its key that it follows. At the top of its key it
    is the oldest, or the newest if the key's rows run backwards.

    >>> in_time_order([None, 3.0, 2.0, None, 2.0, 1.0])
    [5, 2, 3, 4, 1, 0]
    """
    filled = list(times)
    first: dict[Hashable, float] = {}
    last: dict[Hashable, float] = {}
    at_top = []
    for place, (t, key) in enumerate(
        zip(times, repeat(None) if keys is None else keys, strict=False)
    ):
        if t is not None and not math.isnan(t):
            first.setdefault(key, t)
            last[key] = t
        elif key in last:
            filled[place] = last[key]
        else:
            at_top.append((place, key))
    for place, key in at_top:
        filled[place] = math.inf if first.get(key, 0) > last.get(key, 0) else -math.inf
    return sorted(range(len(filled)), key=filled.__getitem__)  # type: ignore[arg-type]
