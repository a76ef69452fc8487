"""The classes that a checkpoint holds as plain data, and the only ones that loading can build."""

import functools
import inspect
from importlib import import_module
from typing import Any

from ..methods import METHODS

# The names are part of the file format. The modules are not, and can move.
HOMES = {
    **{method.name: f"conformal.{method.module}" for method in METHODS},
    "CRPS": "metrics",
    "Coverage": "metrics",
    "CoverageMonitor": "monitor",
    "EWLinearRegression": "regressors.linear",
    "EWQuantileRegression": "regressors.quantile",
    "Given": "conformal.given",
    "GivenPrediction": "checkpoint.releases.given",
    "GivenProbabilities": "conformal.given",
    "IntervalScore": "metrics",
    "Ledger": "stream.labels.ledger",
    "MeanSetSize": "metrics",
    "MeanWidth": "metrics",
    "PerKey": "stream.keys.per_key",
    "Pool": "core.pool",
    "PooledForecaster": "stream.keys.pooled_forecaster",
    "PooledRegressor": "stream.keys.pooled",
    "ResidualStore": "core.store",
}


@functools.cache
def named(name: str) -> Any:
    """Return the class that a checkpoint calls `name`."""
    if name not in HOMES:
        raise ValueError(f"there is no class {name!r} in this version")
    return getattr(import_module(f"..{HOMES[name]}", __package__), name)


def is_ours(value: object) -> bool:
    """Say whether the value is of exactly one of these classes. A user's subclass is not."""
    kind = type(value)
    return kind.__name__ in HOMES and kind is named(kind.__name__)


def arguments(value: object) -> dict[str, Any]:
    """Return the arguments that build one of our objects anew."""
    return {name: getattr(value, name) for name in _parameters(type(value).__name__)}


@functools.cache
def _parameters(name: str) -> tuple[str, ...]:
    kind = named(name)
    return () if kind.__init__ is object.__init__ else tuple(inspect.signature(kind).parameters)
