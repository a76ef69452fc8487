"""Batches that can be looked at before they are taken.

Every stage of the reader is an iterator of batches. None among them is a pause: the writer at the
other end of a pipe has gone quiet, perhaps to wait for an answer, so that whoever is looking ahead
must decide on what has arrived.
"""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

from .errors import Unreadable

T = TypeVar("T")


class Peekable(Generic[T]):
    """An iterator of batches and pauses, with a view of what is coming."""

    def __init__(self, batches: Iterator[T | None]) -> None:
        self._batches = batches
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
