"""From a record's fields to a model's features."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, Literal

from ..core import checks
from .settings import Settings

Record = Mapping[str, Any]
Kind = Literal["number", "text"]

_FLOAT = frozenset({float})


class Columns:
    """Picks and encodes the features of one series.

    A field's first value settles whether it is a number or text. Text is one-hot encoded if the
    field was named as a feature, and otherwise left out.
    """

    __slots__ = ("_kinds", "_named", "_numeric", "_reserved", "_skipped")

    def __init__(self, settings: Settings) -> None:
        given = settings.prediction
        self._named = settings.features if given is None else (given,)
        self._reserved = settings.reserved
        self._kinds: dict[str, Kind] = {}
        self._numeric: set[str] = set()
        self._skipped = self._reserved
        if given is not None:
            self.accept({given: "number"})

    def encode(self, record: Record) -> tuple[dict[str, Any], dict[str, Kind] | None]:
        """Return the features, and the kinds of any new fields, to `accept` if all goes well."""
        if self._named is None:
            x = dict(record)
            for name in self._skipped:
                x.pop(name, None)
        else:
            x = {name: record[name] for name in self._named if name in record}
        if self._numeric.issuperset(x) and _FLOAT.issuperset(map(type, x.values())):
            return x, None
        return self._encode_each(x)

    def _encode_each(self, fields: Record) -> tuple[dict[str, Any], dict[str, Kind]]:
        x: dict[str, Any] = {}
        new: dict[str, Kind] = {}
        for name, value in fields.items():
            kind = self._kinds.get(name)
            if is_missing(value):
                if kind == "number":
                    x[name] = None
                continue
            if kind is None:
                kind = new[name] = "number" if _is_number(value) else "text"
            if kind == "number":
                x[name] = _number(name, value)
            elif self._named is not None:
                x[f"{name}={_category(name, value)}"] = 1.0
        return x, new

    def accept(self, new: Mapping[str, Kind]) -> None:
        """Remember the kinds of new fields."""
        self._kinds.update(new)
        self._numeric = {name for name, kind in self._kinds.items() if kind == "number"}
        self._skipped = (*self._reserved, *(self._kinds.keys() - self._numeric))

    def report(
        self, new: Mapping[str, Kind], record: Record, notify: Callable[[str], None]
    ) -> None:
        """Name the fields that the model will not see."""
        if self._named is None:
            names = [name for name, kind in new.items() if kind == "text"]
            reason = "not numeric, so left out unless named as features"
        else:
            names = [name for name in self._named if name not in record and name not in self._kinds]
            reason = "named, but in no record so far"
        if names:
            notify(f"{reason}: {', '.join(map(repr, names))}")

    def lacks_features(self, record: Record) -> bool | None:
        """Say whether a record has none of the series' features, or None if it has shown none."""
        if self._named is not None:
            # A label carries its id, key and perhaps a time, even where those are also features.
            names = [name for name in self._named if name not in self._reserved] or self._named
            return bool(names) and all(is_missing(record.get(name)) for name in names)
        if self._numeric:
            return all(is_missing(record.get(name)) for name in self._numeric)
        values = (value for name, value in record.items() if name not in self._skipped)
        return False if any(_is_number(v) and not is_missing(v) for v in values) else None

    def _state(self) -> dict[str, Any]:
        return {"kinds": dict(self._kinds)}

    def _restore(self, state: Mapping[str, Any]) -> None:
        for kind in state["kinds"].values():
            checks.choice("a field's kind", kind, ("number", "text"))
        self.accept(state["kinds"])


def is_missing(value: Any) -> bool:
    """Say whether a value is None or NaN."""
    return value is None or (isinstance(value, numbers.Real) and value != value)


def _is_number(value: Any) -> bool:
    # NumPy's booleans and Decimal are not registered as real, and arrays are not scalars.
    return hasattr(value, "__float__") and not hasattr(value, "__len__")


def _number(name: str, value: Any) -> float:
    if not _is_number(value):
        raise TypeError(
            f"{name!r} must be a number in this stream, got {value!r}; "
            "correct it, or leave it empty if it is unknown"
        )
    return checks.number(f"{name!r}", value)


def _category(name: str, value: Any) -> str:
    if isinstance(value, list | dict):
        raise TypeError(f"the feature {name!r} must be a number or text, got {value!r}")
    return str(int(value) if type(value) is float and value.is_integer() else value)
