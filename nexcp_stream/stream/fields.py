"""What the values in a record mean: a missing one, an id, a time, and a joined key."""

import math
import numbers
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from datetime import tzinfo
from typing import Any

from ..core.linear.features import is_unknown
from ..times.instants import TimeStyle
from ..times.record_time import styled

Record = Mapping[str, Any]


def is_missing(value: Any) -> bool:
    """Say whether a value is None, NaN or pandas' NA."""
    # Only NaN differs from itself.
    return is_unknown(value) or (isinstance(value, float | numbers.Real) and value != value)


def checked_hashable(name: str, value: Any) -> Hashable:
    """Return a value that can be a key or an id."""
    try:
        hash(value)
    except TypeError:
        raise TypeError(
            f"{name} must be hashable, such as text or a number, got {value!r}"
        ) from None
    return value  # type: ignore[no-any-return]


def canonical(value: Hashable) -> Hashable:
    """Return a whole number as text, since one producer's 7 is another's "7" or 7.0."""
    if type(value) is str or type(value) is bool:
        return value
    whole = isinstance(value, int | numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    return str(int(value)) if whole else value  # type: ignore[call-overload]


def fold(name: str) -> str:
    """Reduce a field's name to what counts: not its letter case, padding or Unicode form."""
    with suppress(UnicodeError):  # Under an ASCII locale, arguments arrive as escaped bytes.
        name = name.encode(errors="surrogateescape").decode()
    name = name.strip().strip("\x00\u200b\u200e\u200f ")
    return " ".join(unicodedata.normalize("NFKC", name).casefold().strip("'").split())


def parts_of(name: Any) -> tuple[str, ...]:
    """Return the fields that a name such as ``"Year,Month"`` lists, or none if it lists one."""
    if not isinstance(name, str) or "," not in name:
        return ()
    return tuple(part.strip() for part in name.split(",") if part.strip())


def time_of(
    record: Record, name: Any, zone: tzinfo | None = None, after: float = -math.inf
) -> float:
    """Return the time in a record's field, or in the several fields that `name` lists."""
    value = record.get(name)
    if type(value) is float and -math.inf < value < math.inf:
        return value
    return styled_time_of(record, name, zone=zone, after=after)[0]


def styled_time_of(
    record: Record,
    name: Any,
    role: str = "time",
    *,
    zone: tzinfo | None = None,
    after: float = -math.inf,
) -> tuple[float, TimeStyle]:
    """Return what `time_of` does, and how the time was written."""
    parts = () if name in record else parts_of(name)
    values = [record.get(part) for part in parts]
    if parts and not any(map(is_missing, values)):
        return styled(f"the {role} {name!r}", values, parts, zone, after)
    return styled(f"the {role} {name!r}", record.get(name), (), zone, after)


def joined_key(values: Iterable[Any]) -> str | None:
    """Return one key for the values of several fields, or None if one of them is missing.

    They are joined with a slash. Different values always give different keys.
    """
    parts = []
    for value in values:
        if is_missing(value):
            return None
        parts.append(str(canonical(value)).replace("\\", "\\\\").replace("/", "\\/"))
    return "/".join(parts)


def split_key(key: str) -> list[str]:
    """Return the values that `joined_key` was given, as text."""
    parts = re.findall(r"((?:[^\\/]|\\.)*)/", f"{key}/", re.DOTALL)
    return [re.sub(r"\\(.)", r"\1", part) for part in parts]
