"""How a forecast's checkpoint tells the rows that it has learned, where they have no times."""

import dataclasses
import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

from ...connectors.files import WrongCall
from ...core import checks
from ...stream.fields import Record
from .bookmark import OVERRIDE, until_bad
from .request import Request

# Series that begin with so many equal changes of value are versions of one series.
_HEAD = 20

# A series is a key, if there are any, and a target.
Name = tuple[Hashable, str]


@dataclasses.dataclass(slots=True)
class _Tally:
    """The rows of a series so far, and the count and the checksum of those up to its last value."""

    rows: int = 0
    taken: int = 0
    checksum: int = 0
    changes: int = 0
    head: int = 0
    latest: float | None = None

    def add(self, y: float | None) -> None:
        self.rows += 1
        if y is not None:
            self.taken = self.rows
            self.checksum = zlib.crc32(b"%d:%r" % (self.rows, y), self.checksum)
            if y != self.latest and self.changes < _HEAD:
                self.changes, self.head, self.latest = self.changes + 1, self.checksum, y


class SeriesBookmark:
    """Knows each series by its values, so that each may grow wherever it stands in the file."""

    def __init__(self, request: Request, targets: Sequence[str]) -> None:
        self._request, self._targets = request, targets
        self._tallies: defaultdict[Name, _Tally] = defaultdict(_Tally)
        self._learned: dict[Name, int] = {}  # How many first rows a stored run has learned.
        self._absent: dict[Name, _Tally] = {}

    def add(self, record: Record) -> list[str]:
        """Take one more record, and return the targets for which it has been learned before."""
        learned = self._learned
        return [name[1] for name, tally in self._add(record) if tally.rows <= learned.get(name, 0)]

    def follow(self, state: Mapping[str, Any]) -> None:
        """Pass over what a stored run has learned, if the input begins with all of that."""
        request = self._request
        if request.is_pipe or request.carry_on or not state:
            return
        saved = {
            (key, target): _Tally(0, *(checks.count("series", each, 0) for each in figures))
            for key, target, *figures in state["series"]
        }
        probe, same = SeriesBookmark(request, self._targets), set()
        with request.reader() as reader:
            for record in until_bad(reader):
                for name, now in probe._add(record):
                    old = saved.get(name)
                    if old and (now.taken, now.checksum) == (old.taken, old.checksum):
                        same.add(name)
        shared = {name: now for name, now in probe._tallies.items() if name in saved}
        if same == shared.keys():
            self._learned = {name: saved[name].taken for name in same}
            # A series that is absent today may be back, with all its rows, tomorrow.
            self._absent = {name: old for name, old in saved.items() if same and name not in same}
        elif any(now.changes == _HEAD and now.head == saved[n].head for n, now in shared.items()):
            key, target = next(name for name in shared if name not in same)
            raise WrongCall(
                f"{request.source!r} begins like the file that the checkpoint has read, but the "
                f"values of {target!r}{'' if key is None else f' for {key!r}'} are no longer the "
                f"same; remove the checkpoint to start again, {OVERRIDE}"
            )

    def _add(self, record: Record) -> Iterator[tuple[Name, _Tally]]:
        key = record.get(self._request.settings.key or "")
        for target in self._targets:
            tally = self._tallies[key, target]
            tally.add(record.get(target))
            yield (key, target), tally

    def _state(self) -> dict[str, Any]:
        tallies = (self._absent | self._tallies).items()
        return {
            "series": [
                [*name, each.taken, each.checksum, each.changes, each.head]
                for name, each in tallies
                if each.taken
            ]
        }
