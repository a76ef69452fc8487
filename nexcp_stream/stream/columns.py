"""From a record's fields to a model's features."""

import numbers
from collections.abc import Mapping, Set
from typing import Any, Protocol

from ..core import checks
from ..core.linear.features import is_unknown
from .settings import Settings

Record = Mapping[str, Any]

_FLOAT = frozenset({float})
# Remembering a field that is left out only saves time, so a stream that keeps inventing them need
# not fill the memory.
_MOST_LEFT_OUT = 100


class Notify(Protocol):
    """Takes a notice, and perhaps the place where it arose."""

    def __call__(self, message: str, place: str = "") -> None: ...


class Columns:
    """Picks and encodes the features of one series.

    A field that has held a number is numeric from then on. Text is left out, unless the field was
    named as a feature: if its first value is text, it is then one-hot encoded for good.
    """

    __slots__ = ("_named", "_numeric", "_reserved", "_settings", "_text")

    def __init__(self, settings: Settings) -> None:
        given = settings.prediction
        self._settings = settings
        self._named = settings.features if given is None else (given,)
        self._reserved = settings.reserved
        self._numeric = set() if given is None else {given}
        self._text: set[str] = set()

    @property
    def numeric(self) -> Set[str]:
        return self._numeric

    def encode(self, record: Record) -> tuple[dict[str, Any], dict[str, bool] | None]:
        """Return the features, and whether each new field is numeric, for `accept`."""
        if self._named is None:
            x = dict(record)
            for name in self._reserved:
                x.pop(name, None)
            for name in self._text:
                if type(x.get(name)) is str:
                    del x[name]
        else:
            x = {name: record[name] for name in self._named if name in record}
        if self._numeric.issuperset(x) and _FLOAT.issuperset(map(type, x.values())):
            return x, None
        return self._encode_each(x)

    def _encode_each(self, fields: Record) -> tuple[dict[str, Any], dict[str, bool]]:
        x: dict[str, Any] = {}
        new: dict[str, bool] = {}
        for name, value in fields.items():
            if name in self._numeric:
                x[name] = None if is_missing(value) else _number(name, value)
            elif is_missing(value):
                continue
            elif _is_number(value) and (self._named is None or name not in self._text):
                x[name], new[name] = _number(name, value), True
            else:
                if name not in self._text:
                    new[name] = False
                if self._named is not None:
                    x[f"{name}={_category(name, value)}"] = 1.0
        return x, new

    def accept(self, new: Mapping[str, bool], record: Record, notify: Notify) -> None:
        """Remember the new fields of a record, and name those that the model will not see."""
        for name, numeric in new.items():
            if numeric:
                self._numeric.add(name)
                self._text.discard(name)
            elif self._named is not None or len(self._text) < _MOST_LEFT_OUT:
                self._text.add(name)
        if self._named is None:
            names = [name for name, numeric in new.items() if not numeric]
            reason = "not numeric, so left out unless named as features"
        else:
            seen = (self._numeric | self._text) - {self._settings.prediction}
            names = [name for name in self._named if name not in record and name not in seen]
            reason = "named, but in no record so far"
        if names:
            notify(f"{reason}: {', '.join(map(repr, names))}")
        target = self._settings.target
        for name in record if target not in record else ():
            if str(name).casefold() == str(target).casefold():
                notify(f"the target is {target!r}, so {name!r} is not taken for it")

    def lacks_features(self, record: Record) -> bool | None:
        """Say whether a record has none of the series' features, or None if it has shown none."""
        if self._named is not None:
            # A label carries its id, key and perhaps a time, even where those are also features.
            names = [name for name in self._named if name not in self._reserved] or self._named
            return bool(names) and all(is_missing(record.get(name)) for name in names)
        if self._numeric:
            return all(is_missing(record.get(name)) for name in self._numeric)
        values = (value for name, value in record.items() if name not in self._reserved)
        return False if any(_is_number(v) and not is_missing(v) for v in values) else None

    def _state(self) -> dict[str, Any]:
        return {"numeric": sorted(self._numeric, key=str), "text": sorted(self._text, key=str)}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._numeric, self._text = set(state["numeric"]), set(state["text"])


def is_missing(value: Any) -> bool:
    """Say whether a value is None, NaN or pandas' NA."""
    return is_unknown(value) or (isinstance(value, float | numbers.Real) and value != value)


def _is_number(value: Any) -> bool:
    # NumPy's booleans and Decimal are not registered as real, and arrays are not scalars.
    return hasattr(value, "__float__") and not hasattr(value, "__len__")


def _number(name: str, value: Any) -> float:
    if type(value) is float and value - value == 0.0:
        return value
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
