"""Show the columns what is coming, in bounded memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Generic, TypeVar

from .errors import Unreadable
from .peekable import Peekable

T = TypeVar("T")
Columns = Mapping[str, Sequence[Any]]

# How far ahead we hold a pipe's content, and a file's before it is opened a second time.
_PIPE_CELLS = 500_000
_FILE_CELLS = 50_000


class Lookahead(Generic[T]):
    """Iterates over batches. `ahead` shows the current one and all else that can be seen."""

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
