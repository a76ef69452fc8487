"""Results as Parquet, which is readable only once its end is written."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, tzinfo
from functools import partial
from typing import Any, Self

import numpy as np
import orjson

from .parquet import import_arrow
from .writers import Path, open_output

_CELLS_PER_GROUP = 250_000


class ParquetWriter:
    """Takes a sequence for each row, and holds one row group at a time.

    Parameters
    ----------
    path
        A file, or None or "-" for standard output.
    columns
        The type of each column: `float`, `int`, `np.uint64`, `bool`, `str`, `list` of text, or
        `datetime`, which takes dates too. Any value may be None. Under `str`, other values are
        spelled as in JSON.
    zone
        The zone of the `datetime` columns, if they have one.
    """

    def __init__(
        self, path: Path | None, columns: Mapping[str, type], *, zone: tzinfo | None = None
    ) -> None:
        self._arrow = arrow = import_arrow("writing")
        kinds = {float: "float64", int: "int64", bool: "bool", str: "string", np.uint64: "uint64"}
        time = arrow.timestamp("us", zone)
        kinds |= {datetime: time, list: arrow.list_(arrow.string())}
        self._schema = arrow.schema((name, kinds[kind]) for name, kind in columns.items())
        converters: dict[type, Any] = {
            str: _text,
            datetime: partial(_moment, zone=zone),
            np.uint64: _whole,
        }
        self._converters = [converters.get(kind) for kind in columns.values()]
        self._rows: list[Sequence[Any]] = []
        self._group_size = max(1, _CELLS_PER_GROUP // len(columns))
        self._borrowed = path is None or path == "-"
        self._file = sys.stdout.buffer if path is None or path == "-" else open_output(path)
        self._writer = arrow.parquet.ParquetWriter(self._file, self._schema)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        (self.discard if error else self.close)()

    def write(self, values: Sequence[Any]) -> None:
        self.write_many([values])

    def write_many(self, rows: Iterable[Sequence[Any]]) -> None:
        self._rows.extend(rows)
        if len(self._rows) >= self._group_size:
            self._write_group()

    def flush(self) -> None:
        """Do nothing: no reader could use the rows so far."""

    def close(self) -> None:
        """Finish the file."""
        if self._writer is None:
            return
        try:
            self._write_group()
            self._writer.close()
            self._file.flush()
        finally:
            self.discard()

    def discard(self) -> None:
        """Let go of the file, which is of no use unless it has been finished."""
        writer, self._writer = self._writer, None
        with suppress(OSError, ValueError):  # The cause of giving up may strike again.
            if writer is not None:
                writer.close()
        with suppress(OSError):
            if not self._borrowed:
                self._file.close()

    def _write_group(self) -> None:
        rows, self._rows = self._rows, []
        if not rows:
            return
        try:
            pairs = zip(self._converters, zip(*rows, strict=True), strict=True)
            columns = [list(map(convert, cells)) if convert else cells for convert, cells in pairs]
            self._writer.write_table(self._arrow.table(columns, schema=self._schema))
        except BaseException:
            self.discard()  # With rows lost, a later `close` must not finish the rest.
            raise


def _text(value: object) -> str | None:
    return value if value is None or isinstance(value, str) else orjson.dumps(value).decode()


def _whole(value: int | str | None) -> int | None:
    return None if value is None else int(value)  # A kept integer beyond 63 bits comes as text.


def _moment(value: date | None, zone: tzinfo | None) -> date | None:
    return (
        datetime(value.year, value.month, value.day, tzinfo=zone) if type(value) is date else value
    )
