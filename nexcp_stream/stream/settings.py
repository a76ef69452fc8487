"""What each field of a record is for, and how to tell two set-ups apart."""

import dataclasses
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ..core import checks, clock
from . import classes

ROLES = ("target", "id", "key", "time", "prediction")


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

    def __post_init__(self) -> None:
        if self.target is None:
            raise TypeError("target must be the name of a field, got None")
        if isinstance(self.features, str):
            raise TypeError(f"features must be a list of names, got the text {self.features!r}")
        if self.features is not None:
            object.__setattr__(self, "features", tuple(dict.fromkeys(self.features)))
        checks.between("lags", checks.count("lags", self.lags, 0), 0, 100_000)
        checks.count("max_pending", self.max_pending)
        if self.max_age is not None:
            object.__setattr__(self, "max_age", clock.duration("max_age", self.max_age))
            if self.id is None or self.time is None:
                raise ValueError("max_age limits the wait for a label, so it needs id and time")
        self._check_roles()

    def _check_roles(self) -> None:
        for role in ROLES[1:]:
            if getattr(self, role) == self.target:
                raise ValueError(f"{self.target!r} cannot be both the target and the {role}")
        if self.target in (self.features or ()):
            raise ValueError(
                f"the target {self.target!r} cannot be a feature; lags gives its earlier values"
            )
        if self.prediction is not None and (self.features or self.lags):
            raise ValueError(
                "prediction calibrates predictions that are already made, so features and lags "
                "would have no effect; leave them out"
            )

    @property
    def reserved(self) -> tuple[str, ...]:
        """The fields that have a role, and so are not features unless they are named as such."""
        return tuple(name for role in ROLES if (name := getattr(self, role)) is not None)


def describe(model: Any, settings: Settings) -> dict[str, Any]:
    """Return all that shapes the results, as a flat dict of plain values."""
    return dataclasses.asdict(settings) | _flattened("model", model)


def differences(saved: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Say how two descriptions differ, leaving out what only one of two kinds of model has."""
    return [
        f"{name} was {saved[name]!r} and is now {value!r}"
        for name, value in now.items()
        if name in saved and saved[name] != value
    ]


def _flattened(path: str, value: Any) -> dict[str, Any]:
    if value is None or isinstance(value, int | float | str | timedelta | np.timedelta64):
        return {path: value}
    if type(value) is tuple and all(isinstance(item, float) for item in value):
        return {path: value}
    if classes.is_ours(value):
        parts = classes.arguments(value)
    elif hasattr(value, "steps"):
        parts = dict(value.steps)
    elif isinstance(value, list | tuple):
        parts = {str(index): item for index, item in enumerate(value)}
    elif hasattr(value, "_get_params"):
        parts = {name: getattr(value, name, None) for name in value._get_params()}
    else:
        parts = {}
    # The parts' names go with the class, so that a step added to a pipeline is a difference.
    steps = f"({', '.join(parts)})" if hasattr(value, "steps") else ""
    flat = {path: type(value).__name__ + steps}
    for name, part in parts.items():
        flat |= _flattened(f"{path}.{name}", part)
    return flat
