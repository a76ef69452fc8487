"""One partition's keys in the store: how they are made, how many there are, and when they expire.

Keys expire by the partition's own clock, which follows the timestamps of its messages and never
the worker's. So a replay expires the same keys at the same records. A partition that is merged from
several has no fixed order, and follows the slowest of them.
"""

import itertools
import math
import time
import zlib
from collections.abc import Container, Iterable

from . import store
from .engine import Store, Transaction
from .entry import Entry, unreadable
from .figures import Figures
from .recipe import Recipe
from .store import Head, Summary

# The most heads that one `sweep` reads.
SWEEP = 500
# Seconds for which a merged partition's clock waits for an input partition that sends nothing.
PATIENCE = 900.0
# A time in which none of them sends anything counts as this many seconds at most.
LULL = 60.0


class Shelf:
    """A partition of the store. `ttl` is in milliseconds."""

    def __init__(
        self, owner: Store, partition: int, recipe: Recipe, ttl: int | None, figures: Figures
    ) -> None:
        self.partition = partition
        self.recipe = recipe
        self._store = owner
        self._ttl = ttl
        self._figures = figures
        self._transaction: Transaction | None = None
        transaction = self.transaction()
        if transaction.get_bytes(store.SETTINGS, b"") != recipe.stamp:
            transaction.set_bytes(store.SETTINGS, recipe.stamp, b"")
        saved = store.read_summary(transaction)
        self.summary = saved or Summary(keys=sum(1 for _ in owner.scan(partition, *store.HEADS)))
        # A sweep goes on from `_cursor`, and finds nothing until the cutoff has passed `_oldest`.
        self._cursor: bytes | None = None
        self._oldest: float = 0
        # The same for what the running commit has written, which a sweep cannot see yet.
        self._oldest_written = math.inf
        # If it is merged: the seconds for which records have come, and when each source last sent.
        self._waited, self._last_record = 0.0, time.monotonic()
        self._heard: dict[str, float] = {}

    def transaction(self) -> Transaction:
        """Return the partition's share of the running commit."""
        if self._transaction is None:
            self._transaction = self._store.transaction(self.partition)
        return self._transaction

    def observe(self, timestamp: int, key: bytes) -> int:
        """Take a message's timestamp, and return its time on the partition's clock."""
        summary = self.summary
        clock, summary.sender, summary.since = self._followed(
            timestamp, key, summary.clock, summary.previous, summary.sender, summary.since
        )
        summary.previous = timestamp
        if clock > summary.clock:
            self._advance(clock)
        return timestamp if timestamp > clock else clock

    def observe_merged(
        self, timestamp: int, key: bytes, source: str | None, inputs: Iterable[str]
    ) -> int:
        """Take a record from one of the input's partitions, or else a label, and return the clock.

        A backlog is read unevenly. If the clock followed the partition that is ahead, the busy keys
        of the others would look idle, and their early labels old.
        """
        if source is None:
            return self.summary.clock
        sources = self.summary.sources
        if not sources:
            sources.update((each, [0, 0]) for each in inputs)
        clock, *sending = self._followed(timestamp, key, *sources.get(source, (0, 0)))
        sources[source] = [clock, timestamp, *sending]
        now = time.monotonic()
        self._waited += min(now - self._last_record, LULL)
        self._last_record, self._heard[source] = now, self._waited
        while True:
            slowest = min(sources, key=lambda each: sources[each][0])
            if self._waited - self._heard.get(slowest, 0.0) <= PATIENCE:
                break
            del sources[slowest]
        if (agreed := sources[slowest][0]) > self.summary.clock:
            self._advance(agreed)
        return self.summary.clock

    def has_expired(self, seen: int, now: int) -> bool:
        """Say whether a key that was last seen then has expired, at a record of its own."""
        seen = seen or self.summary.began or now
        return seen < self.summary.cutoff or (self._ttl is not None and seen < now - self._ttl)

    def load(self, key: bytes, now: int) -> Entry:
        """Return a key's entry, which is new if the key is unknown or has expired."""
        head = self._head(key)
        if head is not None and self.has_expired(head.seen, now):
            self.remove(key, head)
            head = None
        return Entry.load(self.transaction(), key, head, self.recipe)

    def save(self, key: bytes, entry: Entry, *, hurry: bool) -> int:
        """Write what is new of an entry, and return its size."""
        if not entry.unwritten:
            return 0
        old = entry.head
        size = entry.save(self.transaction(), key, hurry=hurry)
        assert entry.head is not None
        self.summary.keys += old is None
        self.summary.waiting += entry.head.waiting - (0 if old is None else old.waiting)
        self._oldest_written = min(self._oldest_written, entry.seen)
        return size

    def remove(self, key: bytes, head: Head | None) -> None:
        """Delete an expired key, whose head in the store is given."""
        self._figures.counts.expired_keys += 1
        self._figures.last_expired = key
        if self.recipe.first_size(key):  # That model is even older than the one which has expired.
            store.forget_history(self.transaction(), key)
        if head is not None:
            store.delete(self.transaction(), key, head)
            # A local copy that has missed a deletion sweeps that key a second time.
            self.summary.keys = max(self.summary.keys - 1, 0)
            self.summary.waiting = max(self.summary.waiting - head.waiting, 0)

    @property
    def is_due(self) -> bool:
        """Whether a sweep may find an expired key."""
        return self._cursor is not None or self._oldest < self.summary.cutoff

    def sweep(self, busy: Container[tuple[int, bytes]]) -> list[bytes]:
        """Delete some expired keys, but none that has unwritten records, and return them."""
        if self._cursor is None:
            self._cursor, self._oldest = store.HEADS[0], math.inf
        found = self._store.scan(self.partition, self._cursor, store.HEADS[1])
        names = [name for name, _ in itertools.islice(found, SWEEP + 1)]
        self._cursor = names.pop() if len(names) > SWEEP else None
        removed = []
        for key in (name.removeprefix(store.HEADS[0]) for name in names):
            if (head := self._head(key)) is None:
                continue
            seen = head.seen or self.summary.began
            if seen < self.summary.cutoff and (self.partition, key) not in busy:
                self.remove(key, head)
                removed.append(key)
            else:
                self._oldest = min(self._oldest, seen)
        return removed

    def flush(self) -> bool:
        """Write the summary if it has changed, and say whether the commit changes the partition."""
        transaction = self.transaction()
        if self.summary != store.read_summary(transaction):
            store.write_summary(transaction, self.summary)
        return transaction.changed

    def settle(self) -> None:
        """Take note that the commit is over."""
        self._transaction = None
        self._oldest, self._oldest_written = min(self._oldest, self._oldest_written), math.inf

    def _followed(
        self, timestamp: int, key: bytes, clock: int, previous: int, sender: int = 0, since: int = 0
    ) -> tuple[int, int, int]:
        """Return a clock after a message, with its sender and since when that has been sending.

        The clock moves on only as far as two messages in a row agree. A leap of more than the time
        to live would expire every key, so those two must be of different keys, or else their key
        must have gone on for that long.
        """
        agreed, ttl = timestamp if timestamp < previous else previous, self._ttl
        if ttl is None:
            return agreed if agreed > clock else clock, 0, 0
        is_other = (checksum := zlib.crc32(key)) != sender
        if is_other or agreed - clock <= ttl or agreed - since >= ttl:
            clock = max(clock, agreed)
        return clock, checksum, timestamp if is_other or abs(timestamp - previous) > ttl else since

    def _advance(self, clock: int) -> None:
        summary = self.summary
        summary.clock = clock
        summary.began = summary.began or clock
        if self._ttl is not None:
            summary.cutoff = max(summary.cutoff, clock - self._ttl)

    def _head(self, key: bytes) -> Head | None:
        try:
            return store.read_head(self.transaction(), key)
        except ValueError as error:
            raise unreadable(key, error) from error
