"""The fields that a model reads for its scale or its groups, and that its fit must not see.

In an event loop they are in ``x`` under their own names. Our own fit leaves them out, and a user's
model gets ``x`` whole. The record loop knows which fields are features, and one field may be both.
So it passes these under reserved keys, and every model gets all that is left.
"""

import dataclasses
import functools
import numbers
from collections.abc import Hashable, Sequence
from typing import Any

from ...core.linear.features import is_unknown
from ...regressors.linear import EWLinearRegression
from ...regressors.quantile import EWQuantileRegression
from .base import Features

_OUR_FITS = (EWLinearRegression, EWQuantileRegression)
# A flag counts as 1 or 0, as it does where it is also a feature.
_SPELLINGS: dict[str, str | None] = {"": None}
_SPELLINGS |= dict.fromkeys(("true", "True", "TRUE"), "1")
_SPELLINGS |= dict.fromkeys(("false", "False", "FALSE"), "0")


def key(name: Hashable) -> str:
    """Return the key under which the record loop passes a field."""
    return f"\0{name}"


def is_key(name: Hashable) -> bool:
    return isinstance(name, str) and name.startswith("\0")


def group(name: Hashable, value: Any) -> str | None:
    """Return the group that a field's value stands for, or None if the value is missing.

    It is text, since one producer's 7 is another's "7" or 7.0, which a CSV file spells "7.0".
    """
    if isinstance(value, str):
        if value.endswith(".0") and value[:-2].removeprefix("-").isdecimal():
            return value[:-2]
        return _SPELLINGS.get(value, str(value))
    if not isinstance(value, Hashable):
        raise TypeError(
            f"the group {name!r} must be one value, such as text or a number, got {value!r}"
        )
    if is_unknown(value) or value != value:
        return None
    whole = isinstance(value, numbers.Real) and value % 1 == 0
    return str(int(value)) if whole else group(name, str(value))  # type: ignore[call-overload]


def group_in(x: Features, name: Hashable) -> str | None:
    """Return a row's group in one field, whichever way that is passed."""
    return group(name, x.get(key(name), x.get(name)))


@dataclasses.dataclass(slots=True)
class Row:
    """A row, with the named fields set aside."""

    features: Features
    # What a user's model gets.
    whole: Features
    # It has the field of a given scale under its own name.
    for_scale: Features
    groups: tuple[str | None, ...] = ()

    def seen_by(self, model: Any) -> Features:
        # The first test spares the second, which is slow.
        same = self.whole is self.features
        return self.features if same or isinstance(model, _OUR_FITS) else self.whole


class Aside:
    """Takes the field of a given scale, and those of the groups, out of each row."""

    def __init__(self, scale: Sequence[Hashable] = (), groups: Sequence[Hashable] = ()) -> None:
        self._scale = [(name, key(name)) for name in scale]
        self._groups = [(name, key(name)) for name in groups]
        self.names = {*scale, *groups}
        self._keys = set(map(key, self.names))

    def groups_in(self, x: Features) -> tuple[str | None, ...]:
        return tuple([group(name, x[at] if at in x else x.get(name)) for name, at in self._groups])

    def seen_by(self, model: Any, x: Features) -> Features:
        return self.split(x).seen_by(model)

    def split(self, x: Features) -> Row:
        if not self.names:
            return Row(x, x, x)
        if not hasattr(x, "items"):
            raise TypeError(f"x must be a dict from the names of fields to values, got {x!r}")
        reserved = next(iter(self._keys)) in x
        hidden = self._keys if reserved else self.names
        features = {name: value for name, value in x.items() if name not in hidden}
        for_scale = {name: x[at] for name, at in self._scale} if reserved else x
        return Row(features, features if reserved else x, for_scale, self.groups_in(x))


@functools.lru_cache(maxsize=64)  # The models of many keys then share one.
def of(scale: tuple[Hashable, ...] = (), groups: tuple[Hashable, ...] = ()) -> Aside:
    return Aside(scale, groups)
