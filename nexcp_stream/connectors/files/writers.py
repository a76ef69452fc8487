"""Results as CSV or JSON Lines, in UTF-8, and only ever in whole lines."""

import math
import os
import re
import stat
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import IO, Any, Self

import orjson

from . import cells
from .errors import WrongCall

_LINES_PER_WRITE = 512
_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
# Some spreadsheets split at semicolons and tabs, which would start a cell in mid-text.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')

Path = str | os.PathLike[str]


class _Writer:
    """Writes to a path, or to standard output for None or "-".

    With `offset`, from an earlier `sync`, the file is cut back to that size and continued.
    Rows are held and spelled many at a time, so a row must not be changed once it is written.
    """

    def __init__(self, path: Path | None = None, *, offset: int | None = None) -> None:
        self._rows: list[Any] = []
        self._borrowed = path is None or path == "-"
        self._file = sys.stdout.buffer if path is None or path == "-" else open_output(path, offset)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, values: Any) -> None:
        self._rows.append(values)
        if len(self._rows) >= _LINES_PER_WRITE:
            self.flush()

    def write_many(self, rows: Iterable[Any]) -> None:
        self._rows.extend(rows)
        if len(self._rows) >= _LINES_PER_WRITE:
            self.flush()

    def flush(self) -> None:
        rows, self._rows = self._rows, []
        if rows:
            data = memoryview(self._lines(rows) + b"\n")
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

    def _lines(self, rows: list[Any]) -> bytes:
        raise NotImplementedError


class CsvWriter(_Writer):
    """Takes a sequence for each row. Numbers keep every digit, and text never becomes a formula.

    The `copied` columns hold cells of the input, where text such as ``-5.2`` is a number.
    """

    def __init__(
        self,
        path: Path | None,
        columns: Sequence[str],
        *,
        offset: int | None = None,
        copied: Collection[str] = (),
    ) -> None:
        super().__init__(path, offset=offset)
        self._spellers = [_copied_field if name in copied else _field for name in columns]
        if not offset:
            self.write(columns)

    def _lines(self, rows: list[Any]) -> bytes:
        if (numbers := _as_json(rows)) is not None:
            return numbers[1:-1].replace(b"],[", b"\n")
        columns = (
            map(spell, column)
            if (text := _as_json(column)) is None or b"[" in text
            else text.decode().split(",")
            for spell, column in zip(self._spellers, zip(*rows, strict=True), strict=True)
        )
        return "\n".join(map(",".join, zip(*columns, strict=True))).encode(errors="replace")


class JsonLinesWriter(_Writer):
    """Takes a dict for each row. JSON has no infinity, so an unbounded end is null."""

    def _lines(self, rows: list[Any]) -> bytes:
        return b"\n".join([orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY) for row in rows])


def _as_json(values: Sequence[Any]) -> bytes | None:
    """Return the items of a JSON array, or None unless they are all finite numbers or flags.

    JSON spells those as CSV does, and orjson is several times faster at it than `repr`.
    """
    with suppress(TypeError):
        text = orjson.dumps(values)[1:-1]
        # Of what is not in quotes, only "null" has an n, and one byte is found faster than four.
        return None if b'"' in text or b"n" in text else text
    return None


def _field(value: object) -> str:
    if isinstance(value, str):
        if value.isalnum():  # Most text, which this spares both searches.
            return value
        return _quoted("'" + value if _FORMULA.match(value) else value)
    if type(value) is float and math.isfinite(value):
        return orjson.dumps(value).decode()  # The same spelling, whichever rows share its batch.
    if type(value) is list:
        return _quoted(orjson.dumps(value).decode())
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value).lower()


def _copied_field(value: object) -> str:
    is_number = isinstance(value, str) and (value == "-" or cells.number(value))
    return _quoted(str(value)) if is_number else _field(value)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def open_output(path: Path, offset: int | None = None) -> IO[bytes]:
    """Open a file to be written, from its start or after so many bytes."""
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
    folder = os.path.join(os.path.realpath(source), "")
    for option, path in outputs.items():
        if path is not None and path != "-" and (identity := _identity(path)) is not None:
            if source != "-" and os.path.realpath(path).startswith(folder):
                raise WrongCall(
                    f"{option} {os.fspath(path)!r} is in the input; choose another path"
                )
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
