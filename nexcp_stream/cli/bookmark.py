"""How a checkpoint tells the file that it was reading from the next one."""

import os
import zlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from typing import Any

import orjson

from ..connectors.files import BadData, WrongCall
from ..core import checks
from ..stream.fields import Record
from .request import Request

# How many first records, and their checksum.
Mark = tuple[int, int]

# Files that agree in so many first records are versions of one file.
HEAD = 100
# So many earlier files are remembered, lest one be learned twice.
EARLIER = 1000

# A file's bytes are known by their number, and by so many at each end.
_ENDS = 65_536
_OVERRIDE = "or pass --carry-on to learn all of it as new data"


class Bookmark:
    """The count and the checksum of the records taken from a file.

    It goes by records, not by names or bytes. A file may thus be moved, compressed, grown or mended
    further down and still be resumed, and a new file under the old name is still new.
    """

    def __init__(self, source: str) -> None:
        self.taken = 0
        self.finished = False
        # None stands for a pipe, which can never be read again.
        self._name = source if source != "-" and os.path.isfile(source) else None
        self._checksum = self._head = 0
        self._forced = False
        self._earlier: list[tuple[Mark, int]] = []

    @property
    def is_pipe(self) -> bool:
        return self._name is None

    @cached_property
    def _bytes(self) -> int | None:
        return None if self._name is None else _fingerprint(self._name)

    def add(self, record: Record) -> None:
        """Take one more record."""
        self.finished = False
        self.taken += 1
        self._checksum = zlib.crc32(orjson.dumps(record), self._checksum)
        if self.taken <= HEAD:
            self._head = self._checksum

    def resumes(self, saved: "Bookmark", request: Request) -> bool:
        """Say whether the input is the file of `saved`, or else new. Refuse what is neither."""
        self._earlier = saved._earlier
        was_file = saved._name is not None and saved.taken > 0
        self._forced = request.carry_on
        heads = set() if self._name is None else _heads(request)
        # Repeating a command that was cut short resumes it, even if it has --carry-on.
        repeated = saved._forced and not saved.finished
        if was_file and saved._mark() in heads and (repeated or not request.carry_on):
            return True
        if not request.carry_on:
            if was_file and saved._bytes == self._bytes:
                raise WrongCall(
                    f"{request.checkpoint!r} has learned from {self._name!r}, and other options "
                    "now read it as other values; use the same options, or remove the checkpoint "
                    "to start again"
                )
            if was_file and not saved.finished:
                raise WrongCall(
                    f"{request.checkpoint!r} stopped {saved.taken:,} rows into {saved._name!r}, "
                    f"and this input is not that file; finish that one first, {_OVERRIDE}"
                )
            if any(mark in heads or known == self._bytes for mark, known in saved._earlier):
                raise WrongCall(
                    f"{request.checkpoint!r} has already learned a file that began like "
                    f"{self._name!r}, and has moved on; give it the next file, {_OVERRIDE}"
                )
        if was_file and saved._bytes is not None:
            self._earlier = [*saved._earlier, (saved._mark(), saved._bytes)][-EARLIER:]
        return False

    def catch_up(self, saved: "Bookmark", records: Iterable[Record]) -> None:
        """Pass over the records that `saved` had taken, which must be the same."""
        for record in islice(records, saved.taken):
            self.add(record)
        if (self.taken, self._checksum) != (saved.taken, saved._checksum):
            raise WrongCall(
                f"{self._name!r} begins like the file that the checkpoint has read, but its first "
                f"{saved.taken:,} rows are no longer the same; remove the checkpoint to start "
                f"again, {_OVERRIDE}"
            )
        self.finished = saved.finished

    def _mark(self) -> Mark:
        return min(self.taken, HEAD), self._head

    def _state(self) -> dict[str, Any]:
        return {
            "name": self._name,
            "bytes": self._bytes,
            "taken": self.taken,
            "finished": self.finished,
            "forced": self._forced,
            "checksum": self._checksum,
            "head": self._head,
            "earlier": list(self._earlier),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._name, self._bytes = state["name"], state["bytes"]
        self.finished = checks.flag("finished", state["finished"])
        self._forced = checks.flag("forced", state["forced"])
        self.taken, self._checksum, self._head = (
            checks.count(name, state[name], 0) for name in ("taken", "checksum", "head")
        )
        self._earlier = [((int(n), int(head)), int(known)) for (n, head), known in state["earlier"]]


def _fingerprint(path: str) -> int | None:
    """Return a checksum that tells an untouched file, however it is read."""
    try:
        with open(path, "rb") as file:
            start, size = file.read(_ENDS), os.path.getsize(path)
            file.seek(max(size - _ENDS, 0))
            return size << 32 | zlib.crc32(start + file.read(_ENDS))
    except OSError:  # The reader reports it.
        return None


def _heads(request: Request) -> set[Mark]:
    """Return the mark that the input would leave after each of its first records."""
    probe, marks = Bookmark(request.source), set()
    with request.reader() as reader:
        try:
            for record in islice(reader, HEAD):
                probe.add(record)
                marks.add(probe._mark())
        except BadData:  # The run reports it, on getting that far.
            pass
    return marks
