"""What each field of a record is for, what the loop gives out, and how two set-ups differ."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Set
from datetime import timedelta
from typing import Any

from ..conformal.shared.named import Named
from ..core import checks, clock
from ..options import FIELDS, OPTIONS, Holds, Option, Options
from ..times import zones
from ..times.every import Every
from .fields import parts_of

# The options that give one field a role, with the target first.
ROLES = tuple(name for name, option in OPTIONS.items() if option.kind in ("column", "joined"))
# Under this name a connector may put the values for `keep`, as they came and in that order.
KEPT = "\0kept"
# A run goes on under the rules that it began with. Those of edition 1, which is version 0.1, have
# a default penalty of 1, take rows in the order given, and count rows and not times as steps.
# Before edition 3, the default memory takes no account of labels that come in batches.
EDITION = 3
# These change what is given out, and the others how long it waits, but nothing that was learned.
FREE = frozenset(name for name, option in OPTIONS.items() if option.is_free)
CHANGEABLE = FREE | {"y_range", "max_pending", "max_age"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(Options):
    """The options of the record loop, checked."""

    edition: int = EDITION
    # These follow from the model, and are not stored: the fields that it reads by name, and for a
    # classifier the classes that it declares, if any.
    named: Named = dataclasses.field(default=Named(), compare=False)
    classes: tuple[Any, ...] | None = dataclasses.field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.target is None:
            raise TypeError("target must be the name of a field, got None")
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if value is not None or FIELDS[name].default is not None:
                value = _checked(name, option, value)
            elif option.is_free and option.kind in ("names", "levels", "numbers"):
                value = ()
            object.__setattr__(self, name, value)
        # Each is stored in one spelling.
        if self.timezone is not None:
            object.__setattr__(self, "timezone", zones.checked_name(self.timezone))
        if self.every is not None:
            object.__setattr__(self, "every", str(Every(self.every)))

    @property
    def classifies(self) -> bool:
        """Whether the target is a class."""
        return self.classes is not None

    @property
    def of_forecasts(self) -> tuple[Any, ...]:
        """The fields that a forecast with a cutoff has, and an actual value lacks."""
        return () if self.cutoff is None else (self.cutoff, *self.named.names)

    @property
    def beside_forecasts(self) -> tuple[Any, ...]:
        """The further fields that only the model reads, so that an actual value may lack them."""
        own = (self.key, self.time, *parts_of(self.key), *parts_of(self.time))
        return tuple(it for it in (*self.named.aside, *(self.features or ())) if it not in own)

    @property
    def spans(self) -> list[str]:
        """For a forecast: any of "total" and "joint"."""
        return [name for name in ("total", "joint") if getattr(self, name)]

    @functools.cached_property
    def carried(self) -> dict[str, tuple[str, Holds]]:
        """Each field that a connector must read for an option, with that and what it holds.

        The target, the key, the time and the features have rules of their own.
        """
        carried: dict[Any, tuple[str, Holds]] = {}
        for name, role in self.named.fields if self.named.required else ():
            if role != "groups":
                carried[name] = role, "numbers"
            elif name not in (self.features or ()):  # A feature is read as what it holds.
                carried.setdefault(name, (role, "names"))
        for name, option in OPTIONS.items():
            if option.holds is not None and (value := getattr(self, name)) is not None:
                fields = (value,) if option.kind == "column" else value
                for field in fields.values() if isinstance(fields, Mapping) else fields:
                    carried[field] = name, option.holds
        return carried

    @functools.cached_property
    def reserved(self) -> frozenset[str]:
        """The fields that have a role, and so are not features unless they are named as such."""
        names = (name for role in ROLES if (name := getattr(self, role)) is not None)
        return frozenset((*names, *self.carried, *parts_of(self.key), *parts_of(self.time), KEPT))


def differences(
    saved: Mapping[str, Any], now: Mapping[str, Any], ignore: Set[str] = frozenset()
) -> list[str]:
    """Say how two descriptions differ, leaving out what only one of two kinds of model has.

    An option that is newer than a stored description had its default. The edition is no
    difference, since a run goes on under its own.
    """
    defaults = Settings(target="")
    saved = {name: getattr(defaults, name) for name in OPTIONS} | {"model.side": "both", **saved}
    saved = {name: None for name in now if name.endswith((".scale", ".groups"))} | saved
    return [
        f"{name} was {saved[name]!r} and is now {value!r}"
        for name, value in now.items()
        if name in saved
        and name != "edition"
        and ("y_range" if name.endswith(".y_range") else name) not in ignore
        and _as_in_json(saved[name]) != _as_in_json(value)
    ]


def _checked(name: str, option: Option, value: Any) -> Any:
    match option.kind:
        case "joined" if isinstance(value, list):
            return ",".join(map(str, value)) or None
        case "names":
            return _distinct(name, value, "names")
        case "levels":
            levels = _distinct(name, value, "numbers")
            return tuple(checks.level(level, f"each of {name}") for level in levels)
        case "numbers":
            numbers = _distinct(name, value, "numbers")
            return tuple(checks.number(f"each of {name}", number) for number in numbers)
        case "count":
            lowest, highest = option.limits
            value = checks.count(name, value, lowest)
            if highest is not None:
                checks.between(name, value, lowest, highest)
        case "duration":
            return clock.duration(name, value)
        case "flag":
            return checks.flag(name, value)
        case tuple() as choices:
            return checks.choice(name, value, choices)
    return value


def _as_in_json(value: Any) -> Any:
    if isinstance(value, timedelta):
        return value.total_seconds()
    return list(value) if type(value) is tuple else value


def _distinct(name: str, values: Any, what: str) -> tuple[Any, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of {what}, such as [{values!r}], got {values!r}")
    return tuple(dict.fromkeys(values))
