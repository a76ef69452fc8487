"""Live models in front of the store, each written once per commit, or when it must make room."""

import time
from collections import OrderedDict

from .entry import Entry
from .figures import Figures
from .shelf import Shelf

# One new key in this many is measured, to estimate the others until they have a snapshot.
SAMPLE_EVERY = 256
# Past either of these, a commit writes only journals, so that it ends well within its timeout.
SNAPSHOT_SECONDS = 1.0
SNAPSHOT_BYTES = 32 * 2**20


class Cache:
    """The keys in use, at most `budget` bytes of them, and the shelves that they come from.

    A live key is valid while it equals the store plus the running commit. So the cache must be
    opened anew after each rollback and each rebalance.
    """

    def __init__(self, budget: int, figures: Figures) -> None:
        self._budget = budget
        self._figures = figures
        self._loads = self._sweeps = self._young_size = 0
        self.open({})

    def open(self, shelves: dict[int, Shelf]) -> None:
        """Forget every live key, and work on these partitions."""
        self.shelves = shelves
        # The keys used since they were last written, and the others, each least recent first.
        self._busy: OrderedDict[tuple[int, bytes], Entry] = OrderedDict()
        self._idle: OrderedDict[tuple[int, bytes], Entry] = OrderedDict()
        self._size = self._written = 0
        self._sample: Entry | None = None
        self._publish()

    @property
    def overflows(self) -> bool:
        """Whether so much has been written to make room that it is time to commit."""
        return self._written > SNAPSHOT_BYTES

    def entry(self, shelf: Shelf, key: bytes, now: int) -> Entry:
        """Return a key's live state for a record at that time."""
        place = shelf.partition, key
        entry = self._busy.get(place)
        if entry is not None:
            self._busy.move_to_end(place)
        elif (entry := self._idle.pop(place, None)) is not None:
            self._busy[place] = entry
        else:
            self._figures.counts.cache_misses += 1
            return self._load(shelf, key, now)
        self._figures.counts.cache_hits += 1
        if shelf.has_expired(entry.seen, now):
            self._size -= self._busy.pop(place).size
            shelf.remove(key, entry.head)
            return self._load(shelf, key, now)
        return entry

    def sweep(self) -> None:
        """Let some of the expired keys go, of each partition in turn."""
        if due := [shelf for shelf in self.shelves.values() if shelf.is_due]:
            self._sweeps += 1
            shelf = due[self._sweeps % len(due)]
            for key in shelf.sweep(self._busy):
                if (entry := self._idle.pop((shelf.partition, key), None)) is not None:
                    self._size -= entry.size

    def flush(self) -> list[int]:
        """Write the keys that changed, and return the partitions that the commit changes."""
        deadline = time.monotonic() + SNAPSHOT_SECONDS
        for (partition, key), entry in self._busy.items():
            hurry = self._written > SNAPSHOT_BYTES or time.monotonic() > deadline
            self._size -= entry.size
            self._written += self.shelves[partition].save(key, entry, hurry=hurry)
            self._size += entry.size
        self._idle.update(self._busy)
        self._busy.clear()
        self._make_room()
        return [partition for partition, shelf in self.shelves.items() if shelf.flush()]

    def settle(self) -> None:
        """Take note that the work so far is committed."""
        self._written = 0
        for shelf in self.shelves.values():
            shelf.settle()
        self._publish()

    def _load(self, shelf: Shelf, key: bytes, now: int) -> Entry:
        if self._sample is not None:  # By now it has taken a record, and knows its features.
            self._young_size, self._sample = len(self._sample.snapshot()), None
        entry = shelf.load(key, now)
        if entry.head is None:
            entry.seen = now
        if not entry.snapshot_size:
            entry.snapshot_size = shelf.recipe.first_size(key) or self._young_size
            if self._loads % SAMPLE_EVERY == 0 and not shelf.recipe.first_size(key):
                self._sample = entry
            self._loads += 1
        self._size += entry.size
        self._make_room()
        self._busy[shelf.partition, key] = entry
        return entry

    def _make_room(self) -> None:
        while self._size > self._budget and (self._idle or self._busy):
            (partition, key), entry = (self._idle or self._busy).popitem(last=False)
            self._size -= entry.size
            self._written += self.shelves[partition].save(key, entry, hurry=False)

    def _publish(self) -> None:
        summaries = [shelf.summary for shelf in self.shelves.values()]
        self._figures.keys = sum(each.keys for each in summaries)
        self._figures.waiting = sum(each.waiting for each in summaries)
        self._figures.cached_keys = len(self._idle) + len(self._busy)
