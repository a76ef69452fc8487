"""Whether an input is in time order, and the rows of one that has to be sorted."""

import copy
import dataclasses
from array import array
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from ...connectors import time_order
from ...connectors.files import BadData, Reader
from ...connectors.files.options import Notice
from ...stream.fields import Record
from .request import Request

# Sorting holds all the rows in memory. A larger input is taken as it stands.
MOST_ROWS = 2_000_000
MOST_VALUES = 20_000_000
_ROWS_PER_LOOK = 1024


class Survey(NamedTuple):
    """What a first pass over a file's times shows."""

    # The rows are counted only up to one more than can be sorted.
    rows: int
    goes_back: bool
    # The time starts again with a later key, as in a table that is sorted by key and then by time.
    is_grouped: bool


class RowOrder:
    """Applies `time_order` to the input of a request."""

    def __init__(self, request: Request, first: Record) -> None:
        self._request = request
        self._half_life = time_order.half_life_of(request.model)
        self.most_rows = min(MOST_ROWS, MOST_VALUES // max(len(first), 1))

    def times(self, records: Iterable[Record]) -> list[Any]:
        name: Any = self._request.settings.time
        return [record.get(name) for record in records]

    def keys(self, records: Iterable[Record]) -> list[Hashable] | None:
        """Return the keys within which the order matters, or None if it does among all rows."""
        name = self._request.settings.key
        return (
            None if name is None or self._request.settings.pool else [r.get(name) for r in records]
        )

    def survey(self) -> Survey:
        """Read a file's times and keys, without its features and in constant memory."""
        request = self._request
        settings = dataclasses.replace(request.settings, features=(), prediction=None, keep=())
        habits = copy.deepcopy(request.reading.habits)
        options = dataclasses.replace(request.reading, skip_bad_rows=True, habits=habits)
        within, across = time_order.Lateness(self._half_life), time_order.Lateness()
        rows, goes_back, is_grouped = 0, False, False
        # The run itself reports a fault, on getting that far.
        with suppress(BadData), Reader(request.source, settings, options) as reader:
            while not (goes_back and rows > self.most_rows):
                batch: list[Record] = []
                try:
                    batch += islice(reader, _ROWS_PER_LOOK)
                finally:
                    times, keys = self.times(batch), self.keys(batch)
                    rows += len(batch)
                    goes_back = goes_back or within.first(times, keys) is not None
                    is_grouped = is_grouped or bool(keys and across.first(times) is not None)
                if not batch:
                    break
        return Survey(rows, goes_back, is_grouped)

    def sort(self, held: "HeldRows", notice: Notice) -> None:
        """Put the rows in time order, with a notice, if any is late."""
        times, keys = self.times(held.records), self.keys(held.records)
        late = time_order.Lateness(self._half_life).first(times, keys)
        if late is not None:
            name = str(self._request.settings.time)
            notice(time_order.notice(name, held.rows[late]))
            held.order = self.by_time(held)

    def by_time(self, held: "HeldRows") -> list[int]:
        return time_order.in_time_order(self.times(held.records), self.keys(held.records))

    def first_late(self, records: list[Record]) -> int | None:
        return time_order.Lateness(self._half_life).first(self.times(records), self.keys(records))

    def watched(
        self, records: Iterator[Record], reader: Reader, notice: Notice
    ) -> Iterator[Record]:
        """Pass on the rows of an input that cannot be sorted, and tell of the first late one."""
        lateness, settings = time_order.Lateness(self._half_life), self._request.settings
        time: Any = settings.time
        key: Any = None if self._request.settings.pool else settings.key
        for record in records:
            if lateness.first((record.get(time),), (record.get(key),)) is not None:
                notice(self._unsorted(reader))
                yield record
                break
            yield record
        yield from records

    def _unsorted(self, reader: Reader) -> str:
        if self._request.is_pipe:
            cause, fix = "a pipe cannot be sorted", "name a file instead, or sort"
        else:
            cause, fix = f"over {self.most_rows:,} such rows are too many to sort", "sort"
        return (
            f"the time {self._request.settings.time!r} goes back at row {reader.row:,}, and "
            f"{cause}, so the rows are learned as they come; {fix} them oldest first, as with "
            '(read -r header; echo "$header"; sort -s -t, -k1,1) < FILE for ISO dates in column 1'
        )


class HeldRows:
    """An input's records in memory, with their row numbers, and the `order` to learn them in.

    Reading ends at a bad row, which is kept as `error`.
    """

    def __init__(self, records: Iterable[Record], reader: Reader) -> None:
        self._reader = reader
        self.records: list[Record] = []
        self.rows, self._lines = array("q"), array("q")
        self.error: BadData | None = None
        self.given = 0
        try:
            for record in records:
                self.records.append(record)
                self.rows.append(reader.row)
                self._lines.append(reader.line)
        except BadData as error:
            self.error = error
        self.order = list(range(len(self.records)))

    def __iter__(self) -> Iterator[Record]:
        """Yield the records in their order, with the reader at each one's row and line."""
        reader = self._reader
        for place in self.order:
            self.given += 1
            reader.row, reader.line = self.rows[place], self._lines[place]
            yield self.records[place]
        if self.error is not None:
            raise self.error
