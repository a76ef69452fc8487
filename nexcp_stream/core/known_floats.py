"""The features of the usual record, in which every field is as it was in the records before.

Each function returns None for any other record, which its caller then looks at field by field.
"""

from __future__ import annotations

from typing import Any


def among_all(
    record: dict[Any, Any], numeric: set[Any], text: set[Any], reserved: frozenset[Any]
) -> dict[Any, Any] | None:
    """Return the `numeric` fields if they hold floats, and the others are `reserved` or `text`."""
    x = {}
    for name, value in record.items():
        if type(value) is float and name in numeric:
            x[name] = value
        elif name not in reserved and not (type(value) is str and name in text):
            return None
    return x


def among_named(
    record: dict[Any, Any], numeric: set[Any], named: tuple[Any, ...]
) -> dict[Any, Any] | None:
    """Return the `named` fields, if each is `numeric` and holds a float."""
    x = {}
    for name in named:
        value = record.get(name)
        if type(value) is not float or name not in numeric:
            return None
        x[name] = value
    return x
