"""A sequence of rows in constant memory, enough to tell whether another begins with them."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...core import checks


class Stop(NamedTuple):
    """A place in the sequence: the rows taken and their checksum, the row, and the rows refused."""

    taken: int
    checksum: int
    row: int
    refused: int


class Trail:
    """The count and the checksum of some rows' contents.

    Rows without a target at the end teach nothing, and may be filled in later. So `settled` is the
    place before them, to which a run can go back. `head` marks how the rows begin: it is the count
    of the first rows that tell something, up to `longest_head`, and the checksum at the last one.
    """

    __slots__ = ("_longest_head", "checksum", "head", "refused", "row", "settled", "taken")

    def __init__(self, longest_head: int) -> None:
        self._longest_head = longest_head
        self.taken = self.checksum = self.row = self.refused = 0
        self.settled: Stop | None = None
        self.head = 0, 0

    @property
    def end(self) -> Stop:
        """The place after the latest row."""
        return Stop(self.taken, self.checksum, self.row, self.refused)

    def add(
        self, content: bytes, row: int = 0, *, teaches: bool = True, tells: bool = True
    ) -> None:
        """Take one more row."""
        if teaches:
            self.settled = None
        elif self.settled is None and self.taken:
            self.settled = self.end
        self.taken, self.row = self.taken + 1, row
        self.checksum = zlib.crc32(content, self.checksum)
        if tells and self.head[0] < self._longest_head:
            self.head = self.head[0] + 1, self.checksum

    def meets(self, stored: "Trail") -> Stop | None:
        """Return the end or the settled place of a stored trail, if this one stands there now."""
        if self.checksum == stored.checksum and self.taken == stored.taken:
            return stored.end
        stop = stored.settled
        return stop if stop and stop[:2] == (self.taken, self.checksum) else None

    def go_back(self) -> None:
        """Forget the rows after the settled place."""
        if self.settled is not None:
            (self.taken, self.checksum, self.row, self.refused), self.settled = self.settled, None
            if self.taken < self.head[0]:
                self.head = self.taken, self.checksum

    def _state(self) -> list[Any]:
        return [list(self.end), self.settled and list(self.settled), list(self.head)]

    def _restore(self, state: Sequence[Any]) -> None:
        end, settled, head = ([checks.count("trail", n, 0) for n in each or ()] for each in state)
        self.taken, self.checksum, self.row, self.refused = end
        self.settled, self.head = Stop(*settled) if settled else None, (head[0], head[1])
