"""How a checkpoint tells the file that it was reading from the next one."""

import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from ...connectors.files import BadData, Reader, WrongCall
from ...core import checks
from ...stream.fields import Record
from ...stream.settings import KEPT
from .request import Request

# How many first records, and their checksum.
Mark = tuple[int, int]

# Files that agree in so many first records are versions of one file.
HEAD = 100
# So many earlier files are remembered, lest one be learned twice.
EARLIER = 1000

# A file's bytes are known by their number, and by so many at each end.
_ENDS = 65_536
OVERRIDE = "or pass --carry-on to learn all of it as new data"


class Stop(NamedTuple):
    """A place in a file: the records taken and their checksum, the row, and the records refused."""

    taken: int
    checksum: int
    row: int
    refused: int


class Bookmark:
    """The count and the checksum of the records taken from a file.

    It goes by records, not by names or bytes. A file may thus be moved, compressed, grown or mended
    further down and still be resumed, and a new file under the old name is still new.

    Rows without a target at the end teach nothing, and may be filled in later. So `settled` is the
    place before them, to which a run can go back.
    """

    def __init__(self, name: str | None = None) -> None:
        self.taken = self.refused = self._row = 0
        self.finished = False
        self.settled: Stop | None = None
        # None stands for a pipe, which can never be read again.
        self._name = name
        self._checksum = self._head = 0
        self._forced = False
        self._earlier: list[tuple[Mark, int]] = []

    @property
    def is_pipe(self) -> bool:
        return self._name is None

    @cached_property
    def _bytes(self) -> int | None:
        return None if self._name is None else _fingerprint(self._name)

    def add(self, record: Record, row: int = 0, *, is_query: bool = False) -> None:
        """Take one more record."""
        if not is_query:
            self.settled = None
        elif self.settled is None and self.taken:
            self.settled = self._stop()
        self.finished = False
        self.taken, self._row = self.taken + 1, row
        self._checksum = zlib.crc32(as_bytes(record), self._checksum)
        if self.taken <= HEAD:
            self._head = self._checksum

    def shared_with(self, records: Iterable[Record]) -> Stop | None:
        """Return this place, or else the settled one, if the records up to it are the same."""
        stops = {stop.taken: stop for stop in (self.settled, self._stop()) if stop is not None}
        shared, checksum = None, 0
        for count, record in enumerate(islice(records, self.taken), 1):
            checksum = zlib.crc32(as_bytes(record), checksum)
            if count in stops and stops[count].checksum == checksum:
                shared = stops[count]
        return shared

    def go_back(self, request: Request) -> int | None:
        """Go back to the settled place if only the rows after it differ, and return its row."""
        if self.settled is None or self.is_pipe or request.is_pipe:
            return None
        with request.reader() as reader:
            if self.shared_with(until_bad(reader)) != self.settled:
                return None
        (self.taken, self._checksum, self._row, self.refused), self.settled = self.settled, None
        if self.taken < HEAD:
            self._head = self._checksum
        return self._row

    def resumes(self, saved: "Bookmark", request: Request, *, is_known: bool = False) -> bool:
        """Say whether the input is the file of `saved`, or else new. Refuse what is neither.

        `is_known` says that it is a version of that file, however it begins.
        """
        self._earlier = saved._earlier
        was_file = saved._name is not None and saved.taken > 0
        self._forced = request.carry_on
        heads = set() if self._name is None else _heads(request)
        # Repeating a command that was cut short resumes it, even if it has --carry-on.
        repeated = saved._forced and not saved.finished
        is_same = is_known or (was_file and saved._mark() in heads)
        if is_same and (repeated or not request.carry_on):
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
                    f"and this input is not that file; finish that one first, {OVERRIDE}"
                )
            if any(mark in heads or known == self._bytes for mark, known in saved._earlier):
                raise WrongCall(
                    f"{request.checkpoint!r} has already learned a file that began like "
                    f"{self._name!r}, and has moved on; give it the next file, {OVERRIDE}"
                )
        if was_file and saved._bytes is not None:
            self._earlier = [*saved._earlier, (saved._mark(), saved._bytes)][-EARLIER:]
        return False

    def catch_up(self, saved: "Bookmark", records: Iterable[Record], reader: Reader) -> None:
        """Pass over the records that `saved` had taken, which must be the same."""
        for record in islice(records, saved.taken):
            self.add(record)
        if (self.taken, self._checksum) != (saved.taken, saved._checksum):
            raise self.has_changed(saved)
        self.finished, self.settled = saved.finished, saved.settled
        self.refused, self._row = saved.refused, reader.row

    def has_changed(self, saved: "Bookmark") -> WrongCall:
        """Return the error for an input that begins like the file of `saved`, and then differs."""
        return WrongCall(
            f"{self._name!r} begins like the file that the checkpoint has read, but its first "
            f"{saved.taken:,} rows are no longer the same; remove the checkpoint to start "
            f"again, {OVERRIDE}"
        )

    def _stop(self) -> Stop:
        return Stop(self.taken, self._checksum, self._row, self.refused)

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
            "row": self._row,
            "settled": self.settled and list(self.settled),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._name, self._bytes = state["name"], state["bytes"]
        self.finished = checks.flag("finished", state["finished"])
        self._forced = checks.flag("forced", state["forced"])
        self.taken, self._checksum, self._head = (
            checks.count(name, state[name], 0) for name in ("taken", "checksum", "head")
        )
        self._earlier = [((int(n), int(head)), int(known)) for (n, head), known in state["earlier"]]
        self._row = checks.count("row", state.get("row", 0), 0)
        if settled := state.get("settled"):
            self.settled = Stop(*(checks.count("settled", each, 0) for each in settled))


def as_bytes(record: Record) -> bytes:
    """Return a record's content, without the cells that are only copied to the output."""
    if KEPT in record:
        record = {name: value for name, value in record.items() if name != KEPT}
    return orjson.dumps(record)


def _fingerprint(path: str) -> int | None:
    """Return a checksum that tells an untouched file, however it is read."""
    try:
        with open(path, "rb") as file:
            start, size = file.read(_ENDS), os.path.getsize(path)
            file.seek(max(size - _ENDS, 0))
            return size << 32 | zlib.crc32(start + file.read(_ENDS))
    except IsADirectoryError:
        paths = sorted(str(each) for each in Path(path).rglob("*") if each.is_file())
        return zlib.crc32(repr(list(map(_fingerprint, paths))).encode())
    except OSError:  # The reader reports it.
        return None


def _heads(request: Request) -> set[Mark]:
    """Return the mark that the input would leave after each of its first records."""
    probe, marks = Bookmark(request.source), set()
    with request.reader() as reader:
        for record in islice(until_bad(reader), HEAD):
            probe.add(record)
            marks.add(probe._mark())
    return marks


def until_bad(records: Iterable[Record]) -> Iterator[Record]:
    """Yield the records before any bad one, which the run itself reports on getting that far."""
    with suppress(BadData):
        yield from records
