"""What each field of a record is for, what the loop gives out, and how two set-ups differ."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence, Set
from datetime import timedelta
from typing import Any

from ..core import checks, clock
from .fields import parts_of

ROLES = ("target", "id", "key", "time", "prediction")
# Under this name a connector may put the values for `keep`, as they came and in that order.
KEPT = "\0kept"
# A run goes on under the rules that it began with. Those of edition 1, which is version 0.1, have
# a default penalty of 1, take rows in the order given, and count rows and not times as steps.
EDITION = 2
# These change what is given out or how long it waits, and nothing that a model has learned.
CHANGEABLE = frozenset({"levels", "above", "keep", "spans", "y_range", "max_pending", "max_age"})
# What a description of edition 1 stands for, where it is silent.
_IMPLIED = {"levels": (), "above": (), "keep": (), "pool": False, "model.side": "both"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of the record loop, checked. `nexcp_stream.run` describes them."""

    target: str
    features: Sequence[str] | None = None
    id: str | None = None
    key: str | None = None
    time: str | None = None
    prediction: str | None = None
    lags: int = 0
    max_pending: int = 1_000_000
    max_age: float | timedelta | None = None
    levels: Sequence[float] = ()
    above: Sequence[float] = ()
    keep: Sequence[str] = ()
    # For a forecast: any of "total" and "joint".
    spans: Sequence[str] = ()
    edition: int = EDITION

    def __post_init__(self) -> None:
        if self.target is None:
            raise TypeError("target must be the name of a field, got None")
        for role in "key", "time":
            if isinstance(names := getattr(self, role), list):
                self._set(role, ",".join(map(str, names)) or None)
        if self.features is not None:
            self._set("features", _distinct("features", self.features, "names"))
        self._set("keep", _distinct("keep", self.keep, "names"))
        levels = _distinct("levels", self.levels, "numbers")
        self._set("levels", tuple(checks.level(level, "each of levels") for level in levels))
        above = _distinct("above", self.above, "numbers")
        self._set("above", tuple(checks.number("each of above", value) for value in above))
        checks.between("lags", checks.count("lags", self.lags, 0), 0, 100_000)
        checks.count("max_pending", self.max_pending)
        if self.max_age is not None:
            self._set("max_age", clock.duration("max_age", self.max_age))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    @functools.cached_property
    def reserved(self) -> frozenset[str]:
        """The fields that have a role, and so are not features unless they are named as such."""
        names = (name for role in ROLES if (name := getattr(self, role)) is not None)
        return frozenset((*names, *parts_of(self.key), *parts_of(self.time), KEPT))


def differences(
    saved: Mapping[str, Any], now: Mapping[str, Any], ignore: Set[str] = frozenset()
) -> list[str]:
    """Say how two descriptions differ, leaving out what only one of two kinds of model has."""
    saved = _IMPLIED | dict(saved)
    return [
        f"{name} was {saved[name]!r} and is now {value!r}"
        for name, value in now.items()
        if name in saved
        and name.rpartition(".")[2] not in ignore
        and _as_in_json(saved[name]) != _as_in_json(value)
    ]


def _as_in_json(value: Any) -> Any:
    return list(value) if type(value) is tuple else value


def _distinct(name: str, values: Any, what: str) -> tuple[Any, ...]:
    if values is None:
        return ()
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of {what}, such as [{values!r}], got {values!r}")
    return tuple(dict.fromkeys(values))
