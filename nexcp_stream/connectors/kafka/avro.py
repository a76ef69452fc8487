"""What JSON holds in place of Avro's own types."""

import base64
import contextlib
import decimal
import functools
import math
import struct
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

import orjson


class AvroAsJson:
    """Writes decoded records as JSON. The numbers in `missing` stand for an unknown value."""

    def __init__(self, missing: Iterable[str]) -> None:
        # A 32-bit -999.9 is another number than the user's, so it gets the user's spelling.
        self._spellings: dict[float, float] = {}
        for text in missing:
            with contextlib.suppress(OverflowError, ValueError):
                (narrow,) = struct.unpack("<f", struct.pack("<f", float(text)))
                if math.isfinite(narrow) and narrow != float(text):
                    self._spellings[narrow] = float(text)
        # Few records hold one of these, and only those need a closer look. Infinity becomes null.
        self._signs = [b"null", *map(orjson.dumps, self._spellings)]

    def dumps(self, record: Any, schema: str) -> bytes:
        """Return a record as JSON, or raise ValueError if it holds an infinite number."""
        data = orjson.dumps(record, default=_plain)
        if not any(sign in data for sign in self._signs):
            return data
        return orjson.dumps(self._checked(record, "", _doubles(schema)), default=_plain)

    def _checked(self, value: Any, name: str, doubles: frozenset[str]) -> Any:
        if type(value) is dict:
            return {field: self._checked(item, field, doubles) for field, item in value.items()}
        if type(value) is not float:
            return value
        if math.isinf(value):
            raise ValueError(f"{name!r} is {value}; send a finite number, or null if it is unknown")
        return value if name in doubles else self._spellings.get(value, value)


@functools.lru_cache(maxsize=256)
def _doubles(schema: str) -> frozenset[str]:
    """Return the names of the fields that hold 64-bit floats, at any depth."""

    def names(node: Any) -> Iterator[str]:
        if type(node) is dict:
            kind = node.get("type")
            if "name" in node and "double" in (kind if type(kind) is list else [kind]):
                yield node["name"]
            node = list(node.values())
        for part in node if type(node) is list else ():
            yield from names(part)

    return frozenset(names(orjson.loads(schema)))


def _plain(value: Any) -> Any:
    if isinstance(value, decimal.Decimal):
        # A float would merge two long ids. One that is too long even for this is refused later.
        is_whole = value == value.to_integral_value() and -(2**63) <= value < 2**64
        return int(value) if is_whole else float(value)
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    raise TypeError
