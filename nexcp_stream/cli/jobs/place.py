"""Which rows of its input a run takes, in what order, and how far it has come."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

from ...connectors import time_order
from ...connectors.files import Reader
from ...connectors.files.merge import NewRow
from ...connectors.files.options import Notice
from ...core import checks
from ...stream.fields import Record
from ...stream.loop import Loop
from .bookmark import Bookmark, until_bad
from .known_rows import LEARNED, PREDICTED, REFUSED, KnownRows
from .request import Request
from .row_order import HeldRows, RowOrder

# A table that is sorted by key and then by time grows in its middle. A checkpoint can follow that
# only if it knows each row, which is worth the memory up to so many.
_MOST_GROUPED = 200_000


class Place:
    """Gives the `records` that are still to be taken, and remembers those that have been.

    A file in order is taken as it is read, and a `Bookmark` knows it. Any other is `held` in
    memory, and `KnownRows` knows it. `first` is the first record, if there is one.
    """

    def __init__(
        self, request: Request, reader: Reader, first: list[Record], notice: Notice
    ) -> None:
        self._request, self._reader, self._notice = request, reader, notice
        self._order = RowOrder(request, first[0] if first else {})
        self._bookmark = Bookmark(None if request.is_pipe else request.source)
        self._known = KnownRows()
        self._target, self._has_queries = request.settings.target, request.settings.id is None
        self.records: Iterator[Record] = chain(first, reader)
        self.held: HeldRows | None = None
        # Of a stored run that is resumed: the rows that it accepted, and what became of their
        # numbers. If the input's end has been rewritten, the last row that stands.
        self.accepted = 0
        self.new_row: NewRow | None = None
        self.last_unchanged: int | None = None
        self.follows_a_pipe = False

    @property
    def finished(self) -> bool:
        return self._bookmark.finished

    def finish(self) -> None:
        self._bookmark.finished = True

    def take(self, record: Record, row: int, *, refused: bool) -> None:
        """Remember a record, for the checkpoint."""
        is_query = self._has_queries and record.get(self._target) is None
        if self.held is None:
            self._bookmark.add(record, row, is_query=is_query)
        else:
            self._bookmark.finished = False
            self._known.add(record, row, REFUSED if refused else PREDICTED if is_query else LEARNED)
        self._bookmark.refused += refused

    def begin(self, loop: Loop, state: Mapping[str, Any] | None) -> bool:
        """Choose the order, and pass over what a stored run has taken. Say if that is resumed."""
        known = self._known_from(state)
        if time_order.applies(loop.settings):
            self._arrange(loop, is_known=bool(known))
        if state is None:
            return False
        saved = Bookmark()
        saved._restore(state["input"])
        saved.refused = checks.count("refused", state["refused"], 0)
        self.follows_a_pipe = saved.is_pipe and self._bookmark.is_pipe
        if known is None and self.held is not None and not saved.is_pipe:
            known = KnownRows.of_bookmark(saved, self.held, self._order, self._target)
        last_unchanged = saved.go_back(self._request) if known is None else None
        if not self._bookmark.resumes(saved, self._request, is_known=bool(known)):
            if loop.settings.time is not None and self._has_queries:
                self.records = self._watched_for_old_rows(self.records, loop)
            return False
        if known is None and self.held is None:
            self._catch_up(saved, last_unchanged)
        elif known and self.held is not None:
            self._carry_over(saved, known, self.held)
        else:
            raise self._bookmark.has_changed(saved)
        self._reader.skipped += self._bookmark.refused
        return True

    def _known_from(self, state: Mapping[str, Any] | None) -> KnownRows | None:
        """Return the stored run's rows if it knows each, which are none if this is another file."""
        if state is None or state.get("known") is None:
            return None
        known = KnownRows()
        if not self._request.is_pipe:
            known._restore(state["known"])
            with self._request.reader() as reader:
                if not known.are_in(until_bad(reader)):
                    return KnownRows()
        return known

    def _arrange(self, loop: Loop, *, is_known: bool) -> None:
        request, order = self._request, self._order
        sorts = request.settings.order == "time"
        goes_back, holds = sorts and request.is_pipe, is_known
        if sorts and not request.is_pipe:
            rows, goes_back, is_grouped = order.survey()
            holds |= goes_back and rows <= order.most_rows
            holds |= is_grouped and request.checkpoint is not None and rows <= _MOST_GROUPED
        if holds:
            self.held = HeldRows(self.records, self._reader)
            self.records = iter(self.held)
            if goes_back:
                if self.held.error is not None:  # The oldest rows may lie beyond it.
                    raise self.held.error
                order.sort(self.held, self._notice)
        elif goes_back:

            def notice(message: str) -> None:
                loop.plan.patience = math.inf  # The loop would say the same, with less advice.
                self._notice(message)

            self.records = order.watched(self.records, self._reader, notice)

    def _watched_for_old_rows(self, records: Iterator[Record], loop: Loop) -> Iterator[Record]:
        """Pass on the rows of a new input, and tell of the first that may have been learned."""
        ends = {key: series.learned_until for key, series in loop.items()}
        time: Any = loop.settings.time
        for record in records:
            t, is_old = record.get(time), False
            if isinstance(t, int | float) and record.get(self._target) is not None:
                with suppress(TypeError, ValueError):  # The loop reports a bad key.
                    is_old = t < ends.get(loop.key_of(record), t)
            if is_old:
                loop.plan.patience = math.inf  # The loop would advise sorting, which does not help.
                self._notice(
                    f"row {self._reader.row:,} is older than rows that the checkpoint has learned. "
                    "If old rows come again, they are learned twice and the intervals are not "
                    "valid; pass only the new rows, or the whole history in one file"
                )
            yield record
            if is_old:
                break
        yield from records

    def _catch_up(self, saved: Bookmark, last_unchanged: int | None) -> None:
        self._bookmark.catch_up(saved, self.records, self._reader)
        self.accepted = saved.taken - saved.refused
        if last_unchanged is not None:
            self.last_unchanged = last_unchanged
            self.new_row = lambda row: row if row <= last_unchanged else None
        self._notice(f"resuming from {self._request.checkpoint!r} after row {self._reader.row:,}")

    def _carry_over(self, saved: Bookmark, known: KnownRows, held: HeldRows) -> None:
        self._known, new_rows = known.carry_over(held, self._order, self._request)
        self._bookmark.finished, self._bookmark.refused = saved.finished, self._known.refused
        self.accepted = len(self._known) - self._known.refused
        self.new_row = new_rows.get
        self._notice(
            f"resuming from {self._request.checkpoint!r}, which has taken {len(self._known):,} of "
            f"these rows; {len(held.order):,} remain"
        )

    def _state(self) -> dict[str, Any]:
        bookmark = self._bookmark
        if self.held is None:
            return {"input": bookmark._state(), "refused": bookmark.refused}
        # By these a later run tells this file from the next.
        finished = bookmark.finished
        for record in self.held.records[bookmark.taken : len(self._known)]:
            bookmark.add(record)
        bookmark.finished = finished
        return {"input": bookmark._state(), "refused": 0, "known": self._known._state()}
