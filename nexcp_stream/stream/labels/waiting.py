"""A bounded table of things that wait for their other half."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

from sortedcontainers import SortedList

from ...core.clock import Latest

T = TypeVar("T")


class Waiting(Generic[T]):
    """Values by id. The first to arrive leaves when there are too many, and any that is too old.

    Each operation costs O(1), or O(log n) with a `max_age`.
    """

    __slots__ = ("_arrivals", "_by_time", "_entries", "latest", "max_count")

    def __init__(self, max_count: int, max_age: float | None = None) -> None:
        self.max_count = max_count
        self.latest = None if max_age is None else Latest(max_age)
        self._arrivals = 0
        self._entries: OrderedDict[Hashable, tuple[T, float, int]] = OrderedDict()
        # The arrival number settles ties, so that ids are never compared.
        self._by_time: SortedList[tuple[float, int, Hashable]] | None = (
            None if max_age is None else SortedList()
        )

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, id: Hashable) -> bool:
        return id in self._entries

    def get(self, id: Hashable) -> T | None:
        """Return the value with that id, or None."""
        entry = self._entries.get(id)
        return None if entry is None else entry[0]

    def items(self) -> Iterator[tuple[Hashable, T]]:
        """Yield each id with its value, in the order of arrival."""
        return ((id, entry[0]) for id, entry in self._entries.items())

    def put(self, id: Hashable, value: T, t: float = 0.0) -> list[tuple[Hashable, T]]:
        """Add a value in place of any other with that id, and return those that had to leave."""
        self.keep(id, value, t)
        dropped = self.advance(t)
        while len(self._entries) > self.max_count:
            first = next(iter(self._entries))
            dropped.append((first, self.pop(first)))
        return dropped

    def keep(self, id: Hashable, value: T, t: float) -> None:
        """Add a value as `put` does, but let no time pass and drop nothing else."""
        if id in self._entries:
            self.pop(id)
        self._arrivals += 1
        self._entries[id] = (value, t, self._arrivals)
        if self._by_time is not None:
            self._by_time.add((t, self._arrivals, id))

    def advance(self, t: float) -> list[tuple[Hashable, T]]:
        """Let time pass until `t`, and return what has grown too old."""
        dropped = []
        if self._by_time is not None and self.latest is not None:
            self.latest.advance(t)
            while self._by_time and self.latest.is_stale(self._by_time[0][0]):
                id = self._by_time[0][2]
                dropped.append((id, self.pop(id)))
        return dropped

    def pop(self, id: Hashable) -> T:
        """Remove a value that is there, and return it."""
        value, t, arrival = self._entries.pop(id)
        if self._by_time is not None:
            del self._by_time[self._by_time.bisect_left((t, arrival))]  # type: ignore[arg-type]
        return value
