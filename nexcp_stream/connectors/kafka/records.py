"""From a message's value to a flat record."""

import contextlib
import json
from collections.abc import Callable, Iterable, Set
from typing import Any

import orjson

from ...stream.settings import Settings
from ..files.errors import BadRow
from ..files.objects import check_single_values, flatten


class RecordReader:
    """Reads values that are JSON or already dicts. Those in `missing` stand for an unknown one."""

    def __init__(self, settings: Settings, missing: Iterable[str] = ()) -> None:
        self._id = settings.id
        self._named = {*settings.reserved, *(settings.features or ())}
        self._exempt = {settings.id, settings.key, settings.time}
        self._missing: set[str | float] = set(missing)
        for text in list(self._missing):
            with contextlib.suppress(ValueError):
                self._missing.add(float(text))

    def read(self, value: Any, numeric: Callable[[], Set[str]] = set) -> dict[str, Any]:
        """Return the record. If it is nested, `numeric` is asked for its key's numeric fields."""
        if type(value) is bytes or type(value) is str:
            try:
                value = orjson.loads(value)
            except orjson.JSONDecodeError as error:
                value = _with_nan(value, error)
        elif isinstance(value, dict):
            value = dict(value)  # It is kept until the commit, and another step may edit it.
        record = flatten(value)
        if isinstance(record, BadRow):
            raise ValueError(str(record))
        if record is not value:
            try:
                check_single_values(record, lambda name: name in self._named or name in numeric())
            except BadRow as error:
                raise ValueError(str(error)) from None
        if self._id is not None and type(id := record.get(self._id)) is float and abs(id) >= 2**63:
            raise ValueError(f"the id {id:g} has more digits than JSON keeps; send it as text")
        if self._missing and not self._missing.isdisjoint(record.values()):
            return {
                name: None if item in self._missing and name not in self._exempt else item
                for name, item in record.items()
            }
        return record


def _with_nan(text: bytes | str, error: orjson.JSONDecodeError) -> Any:
    """Read the NaN that Python's own encoder writes for an unknown value, as null."""
    try:
        # Given bytes, it would take UTF-16 too, whose results can outgrow a message.
        text = text.decode("utf-8-sig") if isinstance(text, bytes) else text
        value = json.loads(text, parse_constant={"NaN": None}.__getitem__)
        # The round trip refuses whatever else only the lenient parser takes.
        return orjson.loads(orjson.dumps(value))
    except (KeyError, TypeError, ValueError, RecursionError):
        raise ValueError(f"the message is not valid JSON: {error}") from None
