"""Batches that can be looked at before they are taken.

Every stage of the reader is an iterator of batches. None among them is a pause: the writer at the
other end of a pipe has gone quiet, perhaps to wait for an answer, so that whoever is looking ahead
must decide on what has arrived.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from .errors import Unreadable
from .options import Notice, ignore

T = TypeVar("T")
U = TypeVar("U")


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
