"""One key's live series, and how it goes to the store and comes back.

A model is hundreds of times the size of a record, so a key that took a few records is not written
whole. The records are added to its journal, and played again when it is loaded. A new snapshot
replaces the journal once that has grown to a fixed share of the old one, or would be slow to play.
"""

import contextlib
import time
from dataclasses import dataclass, field
from typing import Any, Self

import orjson

from ...stream import checkpoint
from ...stream.loop import Loop
from ...stream.results import Result
from ...stream.series import Series
from . import store
from .errors import WorkerError

# The snapshot's size over the longest journal's. More means quicker loads, and more to write.
SNAPSHOT_RATIO = 16
# A journal that takes longer than this to play is due for a snapshot, and overdue at the second.
REPLAY_SECONDS = 0.25
OVERDUE_SECONDS = 1.0
# What a live key costs beyond its stored size, in bytes.
OVERHEAD = 4096


@dataclass(slots=True)
class Entry:
    """A series, with the records that it has been given since it was last written."""

    series: Series
    head: store.Head = store.EMPTY
    rows: int = 0
    # In bytes. Until there is a snapshot, its size is an estimate.
    snapshot_size: int = 0
    journal_size: int = 0
    replay_seconds: float = 0.0
    unwritten: list[tuple[bool, dict[str, Any]]] = field(default_factory=list)

    @classmethod
    def load(
        cls, transaction: store.Transaction, key: bytes, loop: Loop, *, allow_pickle: bool
    ) -> Self:
        """Return a key's entry as the store has it, or a new one."""
        name = key.decode(errors="backslashreplace")
        try:
            head, snapshot, journal = store.read(transaction, key)
            state = checkpoint.loads(snapshot, allow_pickle=allow_pickle) if snapshot else None
            series = loop.series(name, state)
            began = time.perf_counter()
            for line in journal.splitlines():
                for label, record in orjson.loads(line):
                    with contextlib.suppress(Exception):  # It was a dead letter the first time.
                        series.step(record, 0, label=label)
        except (TypeError, ValueError) as error:
            raise WorkerError(f"the state of key {name!r} cannot be read: {error}") from error
        return cls(
            series, head, head.rows, len(snapshot), len(journal), time.perf_counter() - began
        )

    @property
    def size(self) -> int:
        """Its estimated cost in memory, in bytes."""
        return self.snapshot_size + self.journal_size + OVERHEAD

    def step(self, record: dict[str, Any], label: bool) -> tuple[Result, ...]:
        # A refused record is kept too, since a user's model may have changed before it raised.
        self.unwritten.append((label, record))
        began = time.perf_counter()
        try:
            results = self.series.step(record, self.rows + 1, label=label)
        finally:
            self.replay_seconds += time.perf_counter() - began
        self.rows += 1
        return results

    def snapshot(self) -> bytes:
        return checkpoint.dumps(self.series._state())

    def save(self, transaction: store.Transaction, key: bytes, *, hurry: bool) -> int:
        """Write what is new, and return its size. In a `hurry`, put off a snapshot that is due."""
        hurry = hurry and self.replay_seconds < OVERDUE_SECONDS
        line = None if not hurry and self._snapshot_is_due() else _exact_json(self.unwritten)
        self.unwritten = []
        if line is not None:
            self.head = store.append(transaction, key, self.head, line + b"\n", self.rows)
            self.journal_size += len(line) + 1
            return len(line)
        snapshot = self.snapshot()
        self.head = store.replace(transaction, key, self.head, snapshot, self.rows)
        self.snapshot_size, self.journal_size, self.replay_seconds = len(snapshot), 0, 0.0
        return len(snapshot)

    def _snapshot_is_due(self) -> bool:
        if not self.head.snapshot_pieces or self.replay_seconds > REPLAY_SECONDS:
            return True
        added = len(self.unwritten) * len(_exact_json(self.unwritten[-1:]) or b"")
        return (self.journal_size + added) * SNAPSHOT_RATIO > self.snapshot_size


def _exact_json(records: list[tuple[bool, dict[str, Any]]]) -> bytes | None:
    """Return the records as JSON, unless that would change them, as it would a datetime."""
    try:
        line = orjson.dumps(records)
    except TypeError:
        return None
    return line if list(map(tuple, orjson.loads(line))) == records else None
