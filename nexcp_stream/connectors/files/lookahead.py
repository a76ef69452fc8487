"""Look at batches before they are taken, in bounded memory.

Every stage of the reader is an iterator of batches. None among them is a pause: the writer at the
other end of a pipe has gone quiet, perhaps to wait for an answer, so that whoever is looking ahead
must decide on what has arrived.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Generic, TypeVar

from .errors import Unreadable
from .options import Notice, ignore

T = TypeVar("T")
U = TypeVar("U")
Columns = Mapping[str, Sequence[Any]]

# How far ahead we hold a pipe's content, and a file's before it is opened a second time.
_PIPE_CELLS = 500_000
_FILE_CELLS = 50_000


class Peekable(Generic[T]):
    """An iterator of batches and pauses, with a view of what is coming.

    `again` starts another pass over a file. Only the first pass has a `notice` that is heard.
    """

    def __init__(
        self,
        batches: Iterator[T | None],
        notice: Notice = ignore,
        again: "Callable[[], Peekable[T]] | None" = None,
    ) -> None:
        self._batches, self.notice, self.again = batches, notice, again
        self._held: deque[T | None] = deque()
        self._error: Unreadable | None = None
        self.ended = False

    def __iter__(self) -> "Peekable[T]":
        return self

    def __next__(self) -> T | None:
        if self._held:
            return self._held.popleft()
        self.check()
        return next(self._batches)

    def then(self, stage: "Callable[[Peekable[T]], Iterator[U | None]]") -> "Peekable[U]":
        """Return what `stage` makes of the batches, in this pass and in any other."""
        again = self.again
        return Peekable(stage(self), self.notice, (lambda: again().then(stage)) if again else None)

    def first(self) -> T | None:
        """Wait for the next batch, and keep it. Return None if there is none."""
        return next(filter(None, self.peek()), None)

    def peek(self) -> Iterator[T | None]:
        """Yield what is coming and keep it. An error waits until its turn."""
        yield from tuple(self._held)
        try:
            for batch in self._batches:
                self._held.append(batch)
                yield batch
            self.ended = True
        except Unreadable as error:
            self._error = error

    def arrived(self) -> Iterator[T]:
        """Peek as far as the next pause."""
        for batch in self.peek():
            if batch is None:
                return
            yield batch

    def check(self) -> None:
        """Raise the error that a peek ran into, if any."""
        if self._error:
            raise self._error


class Lookahead(Generic[T]):
    """Iterates over batches of rows, and shows the current one and those ahead by column."""

    def __init__(self, batches: Peekable[T], by_column: Callable[[T], Columns]) -> None:
        self._batches, self._again, self._by_column = batches, batches.again, by_column
        self._current: T | None = None
        self._columns: Columns | None = None

    def __iter__(self) -> Iterator[T]:
        for batch in filter(None, self._batches):
            self._current, self._columns = batch, None
            yield batch

    @property
    def saw_all(self) -> bool:
        """Whether `ahead`, having run to its end, has shown all the rest of the input."""
        return self._again is not None or self._batches.ended

    def current(self) -> Columns:
        if self._columns is None:
            self._columns = {} if self._current is None else self._by_column(self._current)
        return self._columns

    def near(self) -> Iterator[Columns]:
        """Yield the current batch and the next few."""
        return self._held(_FILE_CELLS)

    def ahead(self) -> Iterator[Columns]:
        """Yield the near batches, then a file's every batch, or a pipe's as far as they fit."""
        yield from self._held(_FILE_CELLS if self._again else _PIPE_CELLS)
        if self._again and not self._batches.ended:
            with suppress(Unreadable):  # The main pass reports it, when it gets there.
                yield from map(self._by_column, filter(None, self._again()))

    def _held(self, room: int) -> Iterator[Columns]:
        yield self.current()
        for batch in self._batches.arrived():
            columns = self._by_column(batch)
            yield columns
            room -= 100 + sum(map(len, columns.values()))
            if room < 0:
                return
