"""From a message's value to a flat record."""

import contextlib
import json
from collections.abc import Callable, Iterable, Set
from typing import Any

import orjson

from ...stream.fields import is_missing, parts_of
from ...stream.settings import KEPT, Settings
from ...times.instants import is_in_seconds
from ..files.errors import BadRow
from ..files.objects import check_single_values, flatten
from .limits import MAX_MESSAGE

# A schema's id is in this header, or else at the start of the value.
SCHEMA_HEADER = "__value_schema_id"


class RecordReader:
    """Reads values that are JSON or already dicts. Those in `missing` stand for an unknown one."""

    def __init__(self, settings: Settings, missing: Iterable[str] = ()) -> None:
        self._id, self._target, self._keep = settings.id, settings.target, settings.keep
        self._named = {*settings.reserved, *(settings.features or ())}
        self._exempt = {settings.id, settings.key, settings.time, settings.cutoff}
        self._exempt |= {*parts_of(settings.key), *parts_of(settings.time)}
        self._missing: set[str | float] = set(missing)
        for text in list(self._missing):
            with contextlib.suppress(ValueError):
                self._missing.add(float(text))

    def read(
        self, value: Any, numeric: Callable[[], Set[str]] = set, headers: Any = None
    ) -> dict[str, Any] | None:
        """Return the record, or None for Debezium's notice that a row was deleted.

        If the value is nested, `numeric` is asked for its key's numeric fields.
        """
        if type(value) is bytes or type(value) is str:
            try:
                value = orjson.loads(value)
            except orjson.JSONDecodeError as error:
                _refuse_framed(value, headers)
                value = _with_nan(value, error)
        elif isinstance(value, dict):
            value = dict(value)  # It is kept until the commit, and another step may edit it.
        record = flat = flatten(value)
        if isinstance(record, BadRow):
            raise ValueError(str(record))
        if record is not value:
            if _is_deletion(value) or _is_deletion(value.get("payload")):
                return None
            try:
                check_single_values(record, lambda name: name in self._named or name in numeric())
            except BadRow as error:
                raise ValueError(str(error)) from None
        if self._id is not None and type(id := record.get(self._id)) is float and abs(id) >= 2**63:
            raise ValueError(f"the id {id:g} has more digits than JSON keeps; send it as text")
        if self._missing and not self._missing.isdisjoint(record.values()):
            record = {
                name: None if item in self._missing and name not in self._exempt else item
                for name, item in record.items()
            }
        if self._keep:
            record[KEPT] = self._kept(value, flat)
        return record

    def has_target(self, record: dict[str, Any]) -> bool:
        return not is_missing(record.get(self._target))

    def _kept(self, value: dict[str, Any], flat: Any) -> list[Any]:
        """Return the fields to keep as they came: nested, and with any code for a missing value."""
        kept = [value[name] if name in value else flat.get(name) for name in self._keep]
        # A field can be in a result twice: as the id and as itself, or within a kept object.
        twice = [flat.get(self._id)] * (self._id is not None)
        if len(orjson.dumps(kept + twice, default=str)) > MAX_MESSAGE:
            raise ValueError(f"the kept fields would take over {MAX_MESSAGE:,} bytes; keep fewer")
        return kept


def check_seconds(time: Any) -> None:
    """Refuse a number in another unit than that of a history, whose times are in seconds.

    The reader of files turns such numbers into seconds, but a message's number is taken as it is.
    """
    if type(time) in (int, float) and not is_in_seconds(time):
        raise ValueError(
            f"the time {time} is not in seconds, as those of --start-from are; "
            "send seconds since 1970, or ISO 8601 text"
        )


def _is_deletion(event: Any) -> bool:
    is_change = isinstance(event, dict) and "before" in event and "source" in event
    return is_change and event.get("op") == "d"


def _refuse_framed(value: bytes | str, headers: Any) -> None:
    in_value = type(value) is bytes and len(value) > 5 and value[0] == 0
    if in_value or SCHEMA_HEADER in dict(headers or ()):
        raise ValueError(
            "the message is not valid JSON, and looks framed for a schema registry; "
            "name that with --schema-registry"
        )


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
