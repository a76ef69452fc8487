"""The rows of a Parquet file, as the values that JSON would give."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import IO, Any

from .errors import MAX_COLUMNS, TOO_WIDE, Unreadable, WrongCall
from .json_text import Values
from .source import Source

_CELLS_PER_BATCH = 20_000


@contextmanager
def seekable(source: Source, chunks: Iterator[bytes | None]) -> Iterator[IO[bytes]]:
    """Parquet keeps its index at the end, so a pipe or an archive is first copied to disk."""
    if source.size is not None:
        source.file.seek(0)
        if source.file.read(4) == b"PAR1":
            yield source.file
            return
    with tempfile.TemporaryFile() as copy:
        copy.writelines(filter(None, chunks))
        yield copy


def from_parquet(file: IO[bytes], progress: Callable[[float], None]) -> Iterator[Values]:
    """Yield batches of rows, and report the share that has been read."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise WrongCall(
            "reading Parquet needs pyarrow; run: pip install 'nexcp-stream[parquet]'"
        ) from None
    try:
        table = pyarrow.parquet.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)
        # pandas stores the row names of a filtered frame under such a name.
        names = [name for name in table.schema_arrow.names if not name.startswith("__index_level_")]
        if len(names) > MAX_COLUMNS:
            raise Unreadable(TOO_WIDE)
        if len(set(names)) < len(names):
            raise Unreadable("two columns have the same name; rename one")
        size, done = max(1, _CELLS_PER_BATCH // max(1, len(names))), 0
        for batch in table.iter_batches(size, use_threads=False):
            columns = [_values(batch.column(name)) for name in names]
            rows = (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))
            yield list(enumerate(rows, done + 1))
            done += batch.num_rows
            progress(done / max(done, table.metadata.num_rows, 1))
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        reason = " ".join(str(error).split())
        raise Unreadable(f"the Parquet data is damaged or cut short ({reason!r})") from None


def _values(column: Any) -> list[Any]:
    import pyarrow

    kind = column.type
    if pyarrow.types.is_timestamp(kind):
        column = column.cast(pyarrow.timestamp("us"), safe=False)
    values: list[Any] = column.to_pylist()
    if pyarrow.types.is_integer(kind) or pyarrow.types.is_float64(kind):
        return values
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        is_map = value and isinstance(value[0], tuple)
        return {str(k): _plain(v) for k, v in value} if is_map else [_plain(v) for v in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return value.total_seconds() if hasattr(value, "total_seconds") else str(value)
