"""The rows of a Parquet file or folder, as the values that JSON would give."""

import base64
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from decimal import Decimal
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import orjson

from ...times import zones
from ...times.reader import TIME_UNITS
from . import cells
from .context import Context
from .errors import MAX_COLUMNS, TOO_WIDE, Unreadable, WrongCall
from .json_text import Values
from .names import fold
from .source import open_input

_CELLS_PER_BATCH = 20_000

# NumPy's units for those of pandas' periods, in both of its spellings.
_PERIOD_UNITS = {"M": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}

# A file, and the values that its folders' names give to all of its rows.
Part = tuple[IO[bytes] | Path, dict[str, str | None]]


def import_arrow(action: str) -> Any:
    """Return pyarrow with its Parquet module, or say how to install it."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise WrongCall(
            f"{action} Parquet needs pyarrow; run: pip install 'nexcp-stream[parquet]'"
        ) from None
    return pyarrow


class Folder:
    """A partitioned table, with files such as ``year=2024/month=3/part-0.parquet``."""

    def __init__(self, path: str) -> None:
        self.parts: list[Part] = []
        self.size = self.position = 0
        for name in sorted((p.relative_to(path) for p in Path(path).rglob("*")), key=_by_number):
            file = Path(path, name)
            if not file.is_file() or re.search(r"(^|/)[._][^=/]*(/|$)", name.as_posix()):
                continue  # Such as _SUCCESS and .part-0.crc, which writers leave beside the data.
            with open_input(os.fspath(file)) as content:
                if content.read(4) != b"PAR1":
                    raise WrongCall(
                        f"cannot read the folder {path!r}: {str(name)!r} is not Parquet; "
                        "name one file"
                    )
            pairs = (map(unquote, part.split("=", 1)) for part in name.parts[:-1] if "=" in part)
            values = {k: None if v == "__HIVE_DEFAULT_PARTITION__" else v for k, v in pairs}
            self.parts.append((file, values))
            self.size += file.stat().st_size
        if not self.parts:
            raise WrongCall(f"cannot read the folder {path!r}: it holds no Parquet files")

    def close(self) -> None:
        """Do nothing: a part is open only while it is read."""


def _by_number(path: Path) -> list[str]:
    """Sort month=2 before month=10."""
    return [re.sub(r"\d+", lambda match: match[0].zfill(20), part) for part in path.parts]


class Table:
    """The rows of some parts, in turn. Reading fills in `types`, and the `zone` of the time."""

    def __init__(self, parts: Sequence[Part], context: Context) -> None:
        self._arrow = import_arrow("reading")
        self._parts, self._notice, self._told = parts, context.notice, False
        self._wanted = set(map(fold, context.selection.spellings))
        self._time = context.settings.time
        # Only a time or a kept cell needs its zone. As a key or a category it is spelled in UTC.
        times = (name for option, name in context.selection.grouped if option != "--key")
        self._zoned = set(map(fold, [self._time or "", *times]))
        self._missing = cells.sentinels(context.options.missing)
        self.types: dict[str, type] = {}
        self._periods: dict[str, str] = {}  # The frequency of each column of pandas' periods.
        self.zone: tzinfo | None = None

    def rows(self, progress: Callable[[float], None]) -> Iterator[Values]:
        """Yield batches of rows, and report the share that has been read."""
        done = 0
        for count, (file, constants) in enumerate(self._parts):
            try:
                # Spark's old timestamps would overflow as nanoseconds, after the year 2262.
                table = self._arrow.parquet.ParquetFile(
                    file, buffer_size=1 << 16, pre_buffer=False, coerce_int96_timestamp_unit="us"
                )
                names, start = self._names(table.schema_arrow), done
                size = max(1, _CELLS_PER_BATCH // max(1, len(names)))
                maps = self._maps_of_durations(table.metadata.metadata or {})
                for batch in table.iter_batches(size, use_threads=False):
                    columns = [
                        self._values(batch[old].cast(maps[old]) if old in maps else batch[old], new)
                        for old, new in names.items()
                    ]
                    lines = zip(*columns, strict=True)
                    rows = (
                        dict(zip(names.values(), row, strict=True), **constants) for row in lines
                    )
                    yield list(enumerate(rows, done + 1))
                    done += batch.num_rows
                    share = (done - start) / max(done - start, table.metadata.num_rows, 1)
                    progress((count + share) / len(self._parts))
            except (self._arrow.ArrowException, OSError, ValueError, OverflowError) as error:
                reason = " ".join(str(error).split())
                data = f"in {str(file)!r} " if isinstance(file, Path) else ""
                raise Unreadable(
                    f"the Parquet data {data}is damaged or cut short ({reason!r})"
                ) from None

    def _names(self, schema: Any) -> dict[str, str]:
        """Return the name in a row of each column to be read."""
        if len(schema) > MAX_COLUMNS:
            raise Unreadable(TOO_WIDE)
        if len(set(schema.names)) < len(schema):
            raise Unreadable("two columns have the same name; rename one")
        names, kinds = {}, self._arrow.types
        for field in schema:
            name = field.name
            # pandas stores an unnamed index under such a name. It is read only if it is asked for.
            if name.startswith("__index_level_") and name not in self._wanted:
                if name == "__index_level_0__" and "index" not in map(fold, schema.names):
                    name = "index"
                if name not in self._wanted:
                    if kinds.is_temporal(field.type) and self._time is None and not self._told:
                        self._told = True
                        self._notice(f"the index holds times; to use them, pass --time {name}")
                    continue
            names[field.name] = name
            if frequency := _frequency(field):
                self._periods[name] = frequency
                continue
            tests = {bool: kinds.is_boolean, int: kinds.is_integer, float: kinds.is_floating}
            tests[np.uint64] = kinds.is_uint64
            self.types |= {fold(name): kind for kind, test in tests.items() if test(field.type)}
        return names

    def _maps_of_durations(self, metadata: dict[bytes, bytes]) -> dict[str, Any]:
        """Return the types that were written, where pyarrow 17 reads durations as bare counts."""
        stored = base64.b64decode(metadata.get(b"ARROW:schema", b""))
        schema = self._arrow.ipc.read_schema(self._arrow.py_buffer(stored)) if stored else ()
        return {f.name: f.type for f in schema if re.search(r"map<.*duration\[", str(f.type))}

    def _values(self, column: Any, name: str) -> list[Any]:
        kind, kinds = column.type, self._arrow.types
        if self._missing and kinds.is_floating(kind) and not kinds.is_float64(kind):
            # A 32-bit -999.9 is another number than the user's, so it gets the user's spelling.
            with np.errstate(over="ignore"):
                spelled = {float(kind.to_pandas_dtype()(each)): each for each in self._missing}
            return [spelled.get(value, value) for value in column.to_pylist()]
        if name in self._periods:
            return _starts(getattr(column, "storage", column).to_pylist(), self._periods[name])
        if kinds.is_timestamp(kind):
            unit = "us" if kind.unit == "ns" else kind.unit
            zone = kind.tz if fold(name) in self._zoned else None
            column = column.cast(self._arrow.timestamp(unit, zone), safe=False)
            if zone and "/" in zone and fold(name) == fold(self._time or ""):
                with suppress(ValueError):
                    self.zone = zones.named(zone)
        try:
            values: list[Any] = column.to_pylist()
        except (ValueError, OverflowError):
            return list(map(self._beyond_python, column))
        return values if kinds.is_integer(kind) or kinds.is_float64(kind) else _plain(values)

    def _beyond_python(self, scalar: Any) -> Any:
        """Convert a value that may hold a time too fine or too far for Python's own types."""
        with suppress(ValueError, OverflowError):
            return _plain(scalar.as_py())
        kind, kinds = scalar.type, self._arrow.types
        if kinds.is_struct(kind):
            return {name: self._beyond_python(item) for name, item in scalar.items()}
        if kinds.is_map(kind):
            return {str(pair[0]): self._beyond_python(pair[1]) for pair in scalar.values}
        if kinds.is_nested(kind):
            return list(map(self._beyond_python, scalar.values))
        if kinds.is_duration(kind):
            return scalar.value / TIME_UNITS[kind.unit]
        if kinds.is_timestamp(kind):
            return str(np.datetime64(scalar.value, kind.unit))
        return scalar.cast("string").as_py()


def _frequency(field: Any) -> str | None:
    """Return the frequency of a column of pandas' periods, whether or not pandas is loaded."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") != b"pandas.period":
        return None
    return str(orjson.loads(metadata[b"ARROW:extension:metadata"])["freq"])


def _starts(ordinals: Sequence[int | None], frequency: str) -> list[str | None]:
    """Return the times at which periods begin, which pandas counts from 1970."""
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    if unit in ("Y", "A", "Q"):
        last_month = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC".find(end or "DEC") // 3
        unit, size, first = "M", 3 if unit == "Q" else 12, last_month - 11
    elif unit == "W":
        unit, size, first = "D", 7, "SUNMONTUEWEDTHUFRISAT".find(end or "SUN") // 3 - 10
    else:
        unit, size, first = _PERIOD_UNITS.get(unit, ""), 1, 0
        if not unit:
            raise Unreadable(f"periods of {frequency!r} are unknown; save them with to_timestamp()")
    return [
        None if each is None else str(np.datetime64(first + size * each, unit))  # type: ignore[call-overload]
        for each in ordinals
    ]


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
