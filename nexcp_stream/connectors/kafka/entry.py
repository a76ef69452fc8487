"""One key's live series, and how it goes to the store and comes back.

A model is hundreds of times the size of a record, so a key that took a few records is not written
whole. The records are added to its journal, and played again when it is loaded. A new snapshot
replaces the journal once that has grown to a fixed share of the old one, or would be slow to play.
"""

import math
import time
from dataclasses import dataclass, field
from typing import Any, Self

import orjson

from ...checkpoint import storage
from ...stream.results import Result
from . import store
from .engine import Transaction
from .errors import WorkerError
from .recipe import Recipe
from .store import Head

# The snapshot's size over the longest journal's. More means quicker loads, and more to write.
SNAPSHOT_RATIO = 4
# The same for a key that has just been loaded, and so may well be loaded for its next record too.
COLD_RATIO = 48
# A journal of this many bytes is allowed beside any snapshot, and beside none.
SHORT_JOURNAL = 1536
# A journal that takes longer than this to play is due for a snapshot, and overdue at the second.
REPLAY_SECONDS = 0.25
OVERDUE_SECONDS = 1.0
# What a live key costs beyond its stored size, in bytes.
OVERHEAD = 4096

# Whether it is a label, the record, and the time and the time to live if early labels expire.
Step = tuple[bool, dict[str, Any]] | tuple[bool, dict[str, Any], int, int]


@dataclass(slots=True)
class Entry:
    """A series, with the steps that it has been given since it was last written."""

    series: Any
    # As the store has it, or None for a key that is not there yet.
    head: Head | None
    era: int
    rows: int = 0
    seen: int = 0
    # In bytes. Until there is a snapshot, its size is an estimate.
    snapshot_size: int = 0
    journal_size: int = 0
    replay_seconds: float = 0.0
    # Whether it was read from the store, and has not been written since.
    cold: bool = False
    # For the cache: the turn of its last use, and the turns between that use and the one before.
    used: int = 0
    gap: float = math.inf
    unwritten: list[Step] = field(default_factory=list)
    # Whether all of those were read from JSON, and so are sure to come back from it unchanged.
    from_json: bool = True

    @classmethod
    def load(cls, transaction: Transaction, key: bytes, head: Head | None, recipe: Recipe) -> Self:
        """Return a key's entry as the store has it, or a new one."""
        name = key.decode(errors="backslashreplace")
        anew = recipe.first_size(key) > 0 and store.is_forgotten(transaction, key)
        try:
            if head is None:
                return cls(recipe.series(name, anew=anew), None, recipe.era)
            snapshot, journal = store.read_body(transaction, key, head)
            series, seconds = recipe.restored(name, snapshot, journal, head.era, anew=anew)
        except (TypeError, ValueError) as error:
            raise unreadable(key, error) from error
        sizes = len(snapshot), len(journal)
        return cls(series, head, recipe.era, head.rows, head.seen, *sizes, seconds, cold=True)

    @property
    def size(self) -> int:
        """Its estimated cost in memory, in bytes."""
        return self.snapshot_size + self.journal_size + OVERHEAD

    def step(self, step: Step) -> tuple[Result, ...]:
        # A refused record is kept too, since a user's model may have changed before it raised.
        self.unwritten.append(step)
        began = time.perf_counter()
        try:
            if len(step) > 2:
                self.series.expire_early_labels(*step[2:])
            results: tuple[Result, ...] = self.series.step(step[1], self.rows + 1, label=step[0])
        finally:
            self.replay_seconds += time.perf_counter() - began
        self.rows += 1
        return results

    def snapshot(self) -> bytes:
        return storage.dumps(self.series._state())

    def save(self, transaction: Transaction, key: bytes, *, hurry: bool) -> int:
        """Write what is new, and return its size. In a `hurry`, put off a snapshot that is due."""
        old = self.head or Head(era=self.era)
        line = self._line(hurry and self.replay_seconds < OVERDUE_SECONDS)
        waiting = self.series.counts().get("pending", 0)
        head = Head(*old[:2], self.rows, self.seen, waiting, self.era, old.tail)
        self.unwritten, self.from_json, self.cold = [], True, False
        # A journal is played under one era's options, so it cannot go on into another.
        if line is not None and (old.era == self.era or not self.journal_size):
            self.head = store.append(transaction, key, head, line + b"\n")
            self.journal_size += len(line) + 1
            return len(line) + len(old.tail)
        snapshot = self.snapshot()
        self.head = store.replace(transaction, key, head, snapshot)
        self.snapshot_size, self.journal_size, self.replay_seconds = len(snapshot), 0, 0.0
        return len(snapshot)

    def _line(self, hurry: bool) -> bytes | None:
        """Return the unwritten steps as JSON, unless a snapshot is to take their place."""
        steps = self.unwritten
        try:
            line = orjson.dumps(steps[-1:])
            ratio = COLD_RATIO if self.cold else SNAPSHOT_RATIO
            longest = max(self.snapshot_size / ratio, SHORT_JOURNAL)
            is_long = self.journal_size + len(steps) * len(line) > longest
            if not hurry and (is_long or self.replay_seconds > REPLAY_SECONDS):
                return None
            if len(steps) > 1:
                line = orjson.dumps(steps)
        except TypeError:
            return None
        # JSON would change a datetime, for one.
        return line if self.from_json or list(map(tuple, orjson.loads(line))) == steps else None


def unreadable(key: bytes, error: Exception) -> WorkerError:
    return WorkerError(
        f"the state of key {key.decode(errors='backslashreplace')!r} cannot be read: {error}. "
        "Delete the state folder, so that it is read from Kafka again"
    )
