"""Live models in front of the store, each written once per commit, or when it must make room.

Keys often come in rotation. The key that has been idle longest is then the next one needed, and
evicting it would make every record a miss. So a key that is read into a full cache stays only if it
came back sooner than that idle key has, as in LIRS (Jiang and Zhang, 2002), or if that key is
overdue by its own last gap. Otherwise it is a guest, which makes room for the next.
"""

import gc
import math
import time
from collections import OrderedDict

from . import memory
from .entry import Entry
from .errors import logger
from .figures import Figures
from .shelf import Shelf

Place = tuple[int, bytes]

# One new key in this many is measured, to estimate the others until they have a snapshot.
SAMPLE_EVERY = 256
# Past either of these, a commit writes only journals, so that it ends well within its timeout.
SNAPSHOT_SECONDS = 1.0
SNAPSHOT_BYTES = 32 * 2**20
# A key is overdue once it has been idle for this many times its last gap between two records.
OVERDUE = 1.5
# The least share of the process's allowance that the cache gets, whatever else takes memory.
LEAST_SHARE = 1 / 16
# Beyond its allowance, the process may grow by this factor before the cache shrinks again.
GROWTH = 1.05
# Cycles are collected once this share of the cache has been evicted, and at least so many bytes.
COLLECT_SHARE, COLLECT_BYTES = 0.1, 4 * 2**20
# The cache is too small if so many records had to read their key again, and were this share of all.
RELOADS, RELOAD_SHARE = 1000, 0.05
# Seconds between two warnings of that, and the room that their advice leaves for longer journals.
NOTICE = 3600.0
ROOM = 1.25


class Cache:
    """The keys in use, at most `budget` bytes of them, and the shelves that they come from.

    Without a budget, it grows until the process holds its `memory.allowance`. A model takes one to
    four times its stored size in memory, so no share of that allowance would suit every method.

    A live key is valid while it equals the store plus the running commit. So the cache must be
    opened anew after each rollback and each rebalance.
    """

    def __init__(self, budget: int | None, figures: Figures) -> None:
        self._allowance = memory.allowance() if budget is None else None
        self._budget = math.inf if budget is None else budget
        self._figures = figures
        self._loads = self._sweeps = self._young_size = 0
        self._notice_due = self._mark = 0.0
        self._evicted, self._patience = 0, 1
        self.open({})

    def open(self, shelves: dict[int, Shelf]) -> None:
        """Forget every live key, and work on these partitions."""
        self.shelves = shelves
        # The keys used since they were last written, and the others, each least recent first.
        self._busy: OrderedDict[Place, Entry] = OrderedDict()
        self._idle: OrderedDict[Place, Entry] = OrderedDict()
        # The turn at which some evicted keys were last used. Each record of another key is a turn.
        self._gone: OrderedDict[Place, int] = OrderedDict()
        self._guest: Place | None = None
        self._size = self._written = self._turn = self._reloads = self._counted_from = 0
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
        if entry.used != self._turn:
            self._turn = turn = self._turn + 1
            entry.gap, entry.used = turn - entry.used, turn
            if place == self._guest:
                self._guest = None
        return entry

    def fit(self) -> None:
        """Stop growing if the process has reached its allowance, and go on if it is back below."""
        if self._evicted > self._patience * max(COLLECT_SHARE * self._size, COLLECT_BYTES):
            # A model that refers to itself outlives its eviction. Most do not, and need no search.
            self._evicted, self._patience = 0, 1 if gc.collect() > 100 else 2 * self._patience
        if self._allowance is None:
            return
        if (used := memory.in_use()) <= self._allowance:
            self._budget, self._mark = math.inf, 0.0
        elif used > self._mark:
            # Freed memory may stay with the process, so only further growth shrinks the cache.
            budget = self._budget / GROWTH**2 if self._mark else self._size
            self._budget, self._mark = max(budget, LEAST_SHARE * self._allowance), GROWTH * used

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
        if self._reloads >= RELOADS:
            self._warn_if_too_small()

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
        place, self._turn = (shelf.partition, key), self._turn + 1
        self._reloads += entry.head is not None and bool(self._gone)
        entry.used, last = self._turn, self._gone.pop(place, 0)
        entry.gap = entry.used - last if last else math.inf
        self._size += entry.size
        if self._size > self._budget:
            if self._guest is not None:
                self._evict(self._guest)
            self._guest = None if self._deserves_a_place(last) else place
            self._make_room()
        self._busy[place] = entry
        return entry

    def _deserves_a_place(self, last: int) -> bool:
        """Say whether a key that was last used at that turn should replace the most idle one."""
        oldest = next(iter((self._idle or self._busy).values()), None)
        if oldest is None or last > oldest.used:
            return True
        return self._turn - oldest.used > OVERDUE * oldest.gap

    def _make_room(self) -> None:
        while self._size > self._budget and (self._idle or self._busy):
            self._evict(next(iter(self._idle or self._busy)))

    def _evict(self, place: Place) -> None:
        entry = self._busy.pop(place, None) or self._idle.pop(place, None)
        if entry is None:  # A guest may have gone already.
            return
        self._size -= entry.size
        self._written += self.shelves[place[0]].save(place[1], entry, hurry=False)
        self._evicted += entry.size
        self._gone[place] = entry.used
        while len(self._gone) > 2 * (len(self._idle) + len(self._busy) + 1):
            self._gone.popitem(last=False)

    def _warn_if_too_small(self) -> None:
        share = self._reloads / (self._turn - self._counted_from)
        self._reloads, self._counted_from = 0, self._turn
        if share < RELOAD_SHARE or (now := time.monotonic()) < self._notice_due:
            return
        self._notice_due = now + NOTICE
        held, keys = self._figures.cached_keys, self._figures.keys
        needed = math.ceil(ROOM * self._size * keys / max(held, 1) / 2**20)
        logger.warning(
            "The cache is too small: it holds %d of %d keys, so %.0f%% of the records read their "
            "model from disk, which is many times slower. Add workers, or %s",
            *(held, keys, 100 * share),
            "give this one more memory" if self._allowance else f"set --cache-mb to {needed}",
        )

    def _publish(self) -> None:
        summaries = [shelf.summary for shelf in self.shelves.values()]
        self._figures.keys = sum(each.keys for each in summaries)
        self._figures.waiting = sum(each.waiting for each in summaries)
        self._figures.cached_keys = len(self._idle) + len(self._busy)
