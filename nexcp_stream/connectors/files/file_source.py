"""A file or a pipe as the driver's source."""

import copy
import dataclasses
import os
import zlib
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ...conformal.shared.named import Named
from ...core import checks
from ...stream.driver import BadData, Source, Table, WrongCall
from ...stream.driver.source import Numbers, Stamps
from ...stream.fields import Record
from ...stream.loop import Loop
from ...stream.settings import Settings
from .options import Notice, ReadOptions
from .reader import Reader

# Sorting holds all the rows in memory. A larger input is taken as it stands.
MOST_ROWS = 2_000_000
MOST_VALUES = 20_000_000
_ROWS_PER_LOOK = 1024
# A file's bytes are known by their number, and by so many at each end.
_ENDS = 65_536


class FileSource(Reader, Source):
    """A reader that can hold its rows and, unless it has a pipe, read them again."""

    def __init__(self, path: str, settings: Settings, options: ReadOptions, notice: Notice) -> None:
        Reader.__init__(self, path, settings, options, notice=notice)
        Source.__init__(self, as_flags=True)
        self.path, self.settings, self._options = path, settings, options
        self.repeats = path != "-" and (os.path.isfile(path) or os.path.isdir(path))

    def __enter__(self) -> "FileSource":
        """Read the first record, where a mistyped column shows before any file is replaced."""
        try:
            first = list(islice(self._records, 1))
        except BaseException:
            self.close()
            raise
        self._records, self.first = chain(first, self._records), first[0] if first else None
        self.most_held = min(MOST_ROWS, MOST_VALUES // max(len(self.first or ()), 1))
        self.has_targets = self._context.has_targets
        self.is_bare = self.settings.id is not None and self.lacks_features()
        return self

    def notice(self, message: str) -> None:
        self._notice(message)

    def refuse(self, error: Exception) -> None:
        self.reject(str(error))

    def mark(self) -> tuple[int, int]:
        return self.row, self.line

    def turn_to(self, mark: tuple[int, int]) -> None:
        self.row, self.line = mark

    def hold(self, records: Iterable[Record]) -> Table:
        return _HeldRows(records, self)

    def again(self) -> Iterator[Record]:
        return self._read_again(self.settings, self._options)

    def survey(self) -> Iterator[Stamps]:
        settings = dataclasses.replace(
            self.settings, features=(), prediction=None, keep=(), named=Named()
        )
        habits = copy.deepcopy(self._options.habits)
        options = dataclasses.replace(self._options, skip_bad_rows=True, habits=habits)
        records = self._read_again(settings, options)
        while batch := list(islice(records, _ROWS_PER_LOOK)):
            yield _stamps(batch, settings)

    def first_cells(self) -> Iterable[Any]:
        habits = copy.deepcopy(self._options.habits)
        options = dataclasses.replace(self._options, wide=False, skip_bad_rows=True, habits=habits)
        with suppress(WrongCall):
            for record in self._read_again(Settings(target=self.targets[0]), options):
                return record.values()
        return ()

    def fingerprint(self) -> int | None:
        return _fingerprint(self.path)

    def _read_again(self, settings: Settings, options: ReadOptions) -> Iterator[Record]:
        # The run itself reports a fault, on getting that far.
        with suppress(BadData), Reader(self.path, settings, options) as reader:
            yield from reader

    def _state(self) -> dict[str, Any]:
        return {"habits": self._options.habits._state()}


class _HeldRows(Table):
    def __init__(self, records: Iterable[Record], source: FileSource) -> None:
        self._source = source
        self._records: list[Record] = []
        self.rows, self._lines = rows, lines = array("q"), array("q")
        try:
            for record in records:
                self._records.append(record)
                rows.append(source.row)
                lines.append(source.line)
        except BadData as error:
            self.error = error

    def at(self, place: int) -> Record:
        self._source.row, self._source.line = self.rows[place], self._lines[place]
        return self._records[place]

    def stamps(self) -> Stamps:
        return _stamps(self._records, self._source.settings)

    def numbers(self, loop: Loop) -> Numbers | None:
        settings, records, ((_, series),) = loop.settings, self._records, loop.items()
        names = sorted(series.numeric)
        if not self._source.has_targets:
            return None
        # Every other field that the loop looks at must be text that it leaves out.
        if settings.features is None:
            others = records[0].keys() - names - set(settings.reserved)
            if any(set(map(type, map(itemgetter(name), records))) != {str} for name in others):
                return None
        elif not set(settings.features) == set(names) == series.features:
            return None
        fields = itemgetter(*names, settings.time or settings.target, settings.target)
        cells = list(chain.from_iterable(map(fields, records)))
        numbers = np.array(cells, dtype=np.float64).reshape(len(records), -1)  # None becomes NaN.
        if (np.abs(numbers) > checks.LARGEST).any():
            return None
        times = None if settings.time is None else numbers[:, -2]
        return Numbers(names, numbers[:, :-2], numbers[:, -1], times)


def _stamps(records: list[Record], settings: Settings) -> Stamps:
    time: Any = settings.time
    keys = None if (key := settings.key) is None else [record.get(key) for record in records]
    return [record.get(time) for record in records], keys


def _fingerprint(path: str) -> int | None:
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
