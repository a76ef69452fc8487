"""From a record's fields to a model's features."""

import functools
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

from ..conformal.shared import aside
from ..conformal.shared.named import Named
from ..core import checks, known_floats
from .fields import Record, canonical, is_missing
from .plan import Notify
from .settings import KEPT, Settings

_NOTHING = Named()
_FLOAT = frozenset({float})
# Remembering a field that is left out only saves time, so a stream that keeps inventing them need
# not fill the memory.
_MOST_LEFT_OUT = 100
# A text feature with more values than this is more likely a key.
_MANY_VALUES = 60
# With so many, and a new one in nearly every row, our fit would crawl and learn nothing.
_TOO_MANY_VALUES = 300


class Columns:
    """Picks and encodes the features of one series.

    A field that has held a number is numeric from then on. Text is left out, unless the field was
    named as a feature: if its first value is text, it is then one-hot encoded for good.

    An empty text field is a value of its own while that is its usual value, as for holidays. With
    `allow_unknown` it is otherwise unknown, as an empty number is. With `as_they_are`, the
    named fields, or else all but the target, go to the model unchanged.

    The fields that the model has `asked` for by name reach it whether or not they are features.
    Those for its scale and its groups are set aside, so that it can tell them from features.
    """

    __slots__ = (
        "_allow_unknown",
        "_as_they_are",
        "_aside",
        "_asked",
        "_blank_lead",
        "_is_first",
        "_named",
        "_numeric",
        "_reserved",
        "_settings",
        "_text",
        "_values",
    )

    def __init__(
        self,
        settings: Settings,
        asked: Named = _NOTHING,
        *,
        allow_unknown: bool,
        as_they_are: bool = False,
    ) -> None:
        self._settings = settings
        self._asked = asked.names if asked.required else ()
        self._aside = _set_aside(asked)
        self._named = asked.picked(settings.features)
        self._reserved = _reserved(settings.reserved, asked)
        self._numeric = set(self._asked)
        self._text: set[str] = set()
        self._allow_unknown = allow_unknown
        self._as_they_are = as_they_are
        self._is_first = True
        # For each named field that is not numeric: its one-hot features, and its empty cells less
        # its filled ones.
        self._values: dict[str, dict[str, None]] = {}
        self._blank_lead: dict[str, int] = {}

    @property
    def numeric(self) -> Set[str]:
        return self._numeric

    @property
    def used(self) -> Set[str]:
        """The fields that the model sees."""
        return self._numeric if self._named is None else self._numeric | self._text

    def encode(self, record: Record) -> tuple[dict[str, Any], dict[str, bool] | None]:
        """Return the features, and whether each new field is numeric, for `accept`.

        In place of the second there is None if the record holds only known numeric fields.
        """
        if type(record) is not dict:
            record = dict(record)
        x: dict[str, Any] | None
        if self._as_they_are:
            hidden = self._settings.target, KEPT
            names = record if self._named is None else filter(record.__contains__, self._named)
            x = {name: record[name] for name in names if name not in hidden}
        elif self._named is None:
            x = known_floats.among_all(record, self._numeric, self._text, self._reserved)
        else:
            x = known_floats.among_named(record, self._numeric, self._named)
        encoded = self._encode_unusual(record) if x is None else (x, None)
        for name, key, is_scale in self._aside:
            value = record.get(name)
            if not is_scale:
                value = aside.group(name, value)
            elif type(value) is not float:
                value = None if is_missing(value) else _number(name, value)
            encoded[0].setdefault(key, value)
        return encoded

    def _encode_unusual(self, record: Record) -> tuple[dict[str, Any], dict[str, bool] | None]:
        if self._named is None:
            x = {name: value for name, value in record.items() if name not in self._reserved}
        else:
            x = {name: record[name] for name in self._named if name in record}
        if _FLOAT.issuperset(map(type, x.values())):
            if self._numeric.issuperset(x):
                return x, None
            if not self._text and math.isfinite(sum(x.values())):  # As in a key's first record.
                return x, dict.fromkeys(x, True)
        return self._encode_each(x)

    def _encode_each(self, fields: Record) -> tuple[dict[str, Any], dict[str, bool]]:
        x: dict[str, Any] = {}
        new: dict[str, bool] = {}
        for name, value in fields.items():
            if name in self._numeric:
                x[name] = None if is_missing(value) else _number(name, value)
            elif is_missing(value):
                if self._allow_unknown and self._blank_lead.get(name, 0) < 0:
                    x |= self._values.get(name, {})
            elif is_number(value) and (self._named is None or name not in self._text):
                x[name], new[name] = _number(name, value), True
            else:
                if name not in self._text:
                    new[name] = False
                if self._named is not None:
                    x[self._encoded(name, value)] = 1.0
        return x, new

    def _encoded(self, name: str, value: Any) -> str:
        feature, values = _one_hot(name, value), self._values.get(name, ())
        crowded = len(values) >= _TOO_MANY_VALUES and 0 < -0.9 * self._blank_lead[name] < len(
            values
        )
        if crowded and feature not in values:
            raise ValueError(
                f"the feature {name!r} has a new value in nearly every row, so it cannot be "
                f"fitted; leave it out, or if it names a series, use --key {name} (in Python, key=)"
            )
        return feature

    def accept(self, new: Mapping[str, bool] | None, record: Record, notify: Notify) -> None:
        """Remember the new fields of a record, and name those that the model will not see."""
        new = new or {}
        for name, numeric in new.items():
            if numeric:
                self._numeric.add(name)
                self._text.discard(name)
            elif self._named is not None or len(self._text) < _MOST_LEFT_OUT:
                self._text.add(name)
        if self._as_they_are:
            return
        for name in self._named or ():
            if name in record and name not in self._numeric:
                self._count(name, record[name], notify)
        if new or self._is_first:
            self._name_slips(new, record, notify)
            self._is_first = False

    def new_values(self, record: Record) -> dict[str, Any]:
        """Return the text features of a record whose values `accept` has not yet been given."""
        return {
            name: value
            for name, values in self._values.items()
            # An empty list is that of a field without text, and a long one may be incomplete.
            if 0 < len(values) <= _MANY_VALUES
            and name not in self._numeric
            and not is_missing(value := record.get(name))
            and _one_hot(name, value) not in values
        }

    def explained(self, error: Exception, record: Record, x: Record) -> Exception | None:
        """Return a model's error with advice, if the features `x` of a record show its cause."""
        named = self._settings.named
        is_of_type = isinstance(error, TypeError)
        if not named.required and (own := named.of_role("groups" if is_of_type else "scale")):
            return (TypeError if is_of_type else ValueError)(
                f"{error}. The pipeline's steps get {checks.quote(list(own))} too. If they "
                "cannot pass that on unchanged, put the pipeline inside the conformal model"
            )
        if isinstance(error, ValueError):
            for name, values in self._values.items():
                if len(values) > _MANY_VALUES and _one_hot(name, record.get(name)) not in values:
                    return ValueError(f"{error}. {_too_many(name)}")
        elif not self._allow_unknown and (names := [name for name in x if x[name] is None]):
            return TypeError(
                f"{error}. If the model cannot take the unknown {', '.join(map(repr, names))}, "
                "fill that in, or put River's StatImputer at the head of a pipeline"
            )
        return None

    def _count(self, name: str, value: Any, notify: Notify) -> None:
        blank = is_missing(value)
        self._blank_lead[name] = self._blank_lead.get(name, 0) + (1 if blank else -1)
        values = self._values.setdefault(name, {})
        # A model that is not ours may take any number of values, and they must not fill the memory.
        if not blank and (self._allow_unknown or len(values) <= _MANY_VALUES):
            values[_one_hot(name, value)] = None
            if len(values) > _MANY_VALUES:
                notify(_too_many(name))

    def _name_slips(self, new: Mapping[str, bool], record: Record, notify: Notify) -> None:
        if self._named is None and (names := [name for name in new if not new[name]]):
            notify(left_out(names))
        seen = (self._numeric | self._text).difference(self._asked)
        wanted = [*(self._asked if self._named is None else self._named)]
        wanted += [name for name, key, _ in self._aside if self._is_first and name != key]
        if names := [name for name in wanted if name not in record and name not in seen]:
            notify(f"named, but in no record so far: {', '.join(map(repr, names))}")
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
        return False if any(is_number(v) and not is_missing(v) for v in values) else None

    def _state(self) -> dict[str, Any]:
        state = {"numeric": sorted(self._numeric, key=str), "text": sorted(self._text, key=str)}
        values = {name: [self._blank_lead[name], *each] for name, each in self._values.items()}
        return state | {"values": values} if values else state

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._numeric, self._text = set(state["numeric"]), set(state["text"])
        self._is_first = False
        for name, (lead, *values) in state.get("values", {}).items():
            self._blank_lead[name], self._values[name] = int(lead), dict.fromkeys(values)


@functools.lru_cache(maxsize=64)
def _reserved(with_roles: frozenset[str], asked: Named) -> frozenset[str]:
    return with_roles.union(asked.aside).difference(asked.names)


@functools.lru_cache(maxsize=64)  # The series of many keys then share one.
def _set_aside(asked: Named) -> tuple[tuple[Any, Any, bool], ...]:
    """Return each field to set aside, its key among the features, and whether it is a scale.

    A pipeline's steps must find a group under its own name, in order to pass it on.
    """
    scales = asked.of_role("scale")
    return tuple(
        (name, aside.key(name) if asked.required else name, name in scales) for name in asked.aside
    )


def left_out(names: Iterable[Any]) -> str:
    """Return the notice for fields that are no features, since they hold no numbers."""
    return f"not numeric, so left out unless named as features: {', '.join(map(repr, names))}"


def is_number(value: Any) -> bool:
    """Say whether a value counts as a numeric feature."""
    # NumPy's booleans and Decimal are not registered as real, and arrays are not scalars.
    return hasattr(value, "__float__") and not hasattr(value, "__len__")


def _number(name: str, value: Any) -> float:
    if type(value) is float and value - value == 0.0:  # Finite, and quicker than a call.
        return value
    if not is_number(value):
        raise TypeError(
            f"{name!r} must be a number in this stream, got {value!r}; "
            "correct it, or leave it empty if it is unknown"
        )
    return checks.number(f"{name!r}", value)


def _one_hot(name: str, value: Any) -> str:
    if isinstance(value, list | dict):
        raise TypeError(f"the feature {name!r} must be a number or text, got {value!r}")
    return f"{name}={canonical(value)}"


def _too_many(name: str) -> str:
    return (
        f"the feature {name!r} has over {_MANY_VALUES} values, and each is fitted from its own few "
        f"recent rows, so the intervals may be too narrow; if it names a series, use --key {name} "
        "(in Python, key=) instead"
    )
