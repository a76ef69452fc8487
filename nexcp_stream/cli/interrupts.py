"""Ctrl-C and SIGTERM, held back until the run is between two records."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Self, TypeVar

T = TypeVar("T")


class Interrupted(BaseException):
    """A signal ended a wait. Like KeyboardInterrupt, it passes through ``except Exception``."""


class Interrupts:
    """Notes the first signal in `received`, and raises `Interrupted` only while `idle` is set.

    A second signal ends the process at once.
    """

    def __init__(self) -> None:
        self.received = 0
        self.idle = True
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        self.idle = False
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def between(self, records: Iterator[T]) -> Iterator[T]:
        """Pass on the records until a signal has come."""
        with suppress(Interrupted):
            for record in records:
                self.idle = False
                yield record
                if self.received:
                    break
            self.idle = False
        self.idle = False

    def wait(self, after: Callable[[], object]) -> None:
        """Finish what is half done, so that a signal may end what comes next."""
        self.idle = False
        after()
        self.idle = True
        if self.received:
            raise Interrupted

    def _receive(self, number: int, frame: object) -> None:
        self.received = number
        for each in self._previous:
            signal.signal(each, signal.SIG_DFL)
        if self.idle:
            raise Interrupted
