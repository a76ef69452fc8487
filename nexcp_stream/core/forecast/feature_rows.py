"""From dicts of features to the rows of numbers that the forecaster's kernel takes."""

import math
from array import array
from collections.abc import Mapping, Sequence
from datetime import date, time, timedelta
from typing import Any

import numpy as np

from .. import checks
from ..linear.features import is_unknown

MOST = 200


def with_names_of(names: list[Any], x: Mapping[Any, float]) -> list[Any]:
    """Return the names, followed by those that only `x` has."""
    if not (new := x.keys() - names):
        return names
    names = names + sorted(new, key=repr)
    if len(names) > MOST:
        raise ValueError(
            f"a forecaster takes at most {MOST} features, and {names[MOST]!r} is one more; use "
            "fewer, or a model for each key"
        )
    return names


def row_of(names: Sequence[Any], x: Mapping[Any, float]) -> "array[float]":
    """Return the features in the order of the names. One that is absent is 0."""
    return array("d", [x.get(name, 0.0) for name in names])


def coming_rows(names: Sequence[Any], xs: Sequence[Mapping[Any, float]]) -> list["array[float]"]:
    """Return a row for each coming step, in which every feature must be known."""
    rows = [row_of(names, x) for x in xs]
    for step, row in enumerate(rows, 1):
        if math.isnan(sum(row)):
            name = next(name for name, value in zip(names, row, strict=True) if math.isnan(value))
            raise ValueError(
                f"the feature {name!r} has no value at coming step {step}; give its value, "
                "or learn without this feature"
            )
    return rows


def numeric(x: Any) -> dict[Any, float]:
    """Return the features as floats, with NaN for an unknown one. Dates and times are left out."""
    if not hasattr(x, "items"):
        raise TypeError(f"x must be a dict from feature names to numbers, got {x!r}")
    values = {}
    for name, value in x.items():
        if type(value) is float and abs(value) <= checks.LARGEST:
            values[name] = value
            continue
        if isinstance(value, date | time | timedelta | np.datetime64 | np.timedelta64):
            continue
        if isinstance(value, str):
            raise TypeError(
                f"feature {name!r} must be a number, got the text {value!r}; "
                "one-hot encode it, for instance with River's preprocessing.OneHotEncoder"
            )
        values[name] = _number_or_nan(f"feature {name!r}", value)
    return values


def _number_or_nan(name: str, value: Any) -> float:
    """Return a number within the usual bounds, or NaN for one that is unknown."""
    if is_unknown(value) or (isinstance(value, float | np.floating) and math.isnan(value)):
        return math.nan
    return checks.between(name, value, -checks.LARGEST, checks.LARGEST)
