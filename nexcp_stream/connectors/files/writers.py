"""Results as CSV or JSON Lines, in UTF-8, and only ever in whole lines."""

import os
import re
import stat
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, Any, Self

import orjson

from .errors import WrongCall

_LINES_PER_WRITE = 512
_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
# Some spreadsheets split at semicolons and tabs, which would start a cell in mid-text.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')

Path = str | os.PathLike[str]


class _Writer:
    """Writes to a path, or to standard output for None or "-".

    With `offset`, from an earlier `sync`, the file is cut back to that size and continued.
    """

    def __init__(self, path: Path | None = None, *, offset: int | None = None) -> None:
        self._lines: list[str] = []
        self._borrowed = path is None or path == "-"
        self._file = sys.stdout.buffer if path is None or path == "-" else _open(path, offset)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def flush(self) -> None:
        lines, self._lines = self._lines, []
        if lines:
            data = memoryview(("\n".join(lines) + "\n").encode(errors="replace"))
            while data:  # An unbuffered standard output may take only a part.
                data = data[self._file.write(data) :]
            self._file.flush()

    def sync(self) -> int:
        """Put the lines so far on disk, and return the offset to resume at: 0 for a stream."""
        self.flush()
        if self._borrowed or not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
            return 0
        os.fsync(self._file.fileno())
        return self._file.tell()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            if not self._borrowed:
                self._file.close()

    def _add(self, line: str) -> None:
        self._lines.append(line)
        if len(self._lines) >= _LINES_PER_WRITE:
            self.flush()


class CsvWriter(_Writer):
    """Numbers keep every digit, and text stays text in a spreadsheet."""

    def __init__(
        self, path: Path | None, columns: Sequence[str], *, offset: int | None = None
    ) -> None:
        super().__init__(path, offset=offset)
        if not offset:
            self.write(columns)

    def write(self, values: Sequence[Any]) -> None:
        try:  # JSON spells finite numbers as CSV does, and orjson is several times faster at it.
            line = orjson.dumps(values).decode()[1:-1]
        except TypeError:
            line = "null"
        if "null" in line or '"' in line:
            line = ",".join([repr(v) if type(v) is float else _field(v) for v in values])
        self._add(line)


class JsonLinesWriter(_Writer):
    """JSON has no infinity, so an unbounded end is null."""

    def write(self, values: dict[str, Any]) -> None:
        self._add(orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode())


def _field(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    text = "'" + value if _FORMULA.match(value) else value
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _open(path: Path, offset: int | None) -> IO[bytes]:
    name = os.fspath(path)
    try:
        if not offset:
            return open(name, "wb")
        if not os.path.isfile(name) or os.path.getsize(name) < offset:
            raise WrongCall(
                f"cannot continue {name!r}: it had {offset:,} bytes at the checkpoint, and is now "
                "shorter or gone; restore it, or remove the checkpoint to start again"
            )
        os.truncate(name, offset)
        return open(name, "ab")
    except OSError as error:
        raise WrongCall(f"cannot write {name!r}: {error.strerror}") from None


def refuse_overwrite(source: Path, outputs: Mapping[str, Path | None]) -> None:
    """Refuse outputs, given by option, that are the input or each other, under any name."""
    read = _identity(sys.stdin if source == "-" else source)
    if read is not None and read == _identity(sys.stdout):
        raise WrongCall("standard output goes to the input file; send it to another")
    taken = {read: "the input"}
    for option, path in outputs.items():
        if path is not None and path != "-" and (identity := _identity(path)) is not None:
            if identity in taken:
                raise WrongCall(
                    f"{option} {os.fspath(path)!r} is also {taken[identity]}, "
                    "and would overwrite it; choose another path"
                )
            taken[identity] = option


def _identity(file: Path | IO[str] | None) -> object:
    """Return what tells a regular file from all others, and None for a pipe or a device."""
    if isinstance(file, str | os.PathLike) and not os.path.exists(file):
        return os.path.realpath(file)
    with suppress(OSError, ValueError):
        if file is not None:
            status = os.stat(file if isinstance(file, str | os.PathLike) else file.fileno())
            return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
    return None
