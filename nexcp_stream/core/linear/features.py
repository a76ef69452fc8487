"""From River's feature dicts to vectors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from .. import c, checks

# A fit costs the cube of the number of features.
MOST = 1000
LARGEST = checks.LARGEST
UNKNOWN = float("nan")


class Features:
    """The names of the features seen so far, in order of first appearance and then of name.

    An absent feature reads as 0, and one that is None or NaN reads as NaN.
    """

    def __init__(self, names: Iterable[Any] = ()) -> None:
        self.columns: dict[Any, int] = {}
        for name in names:
            self.columns.setdefault(name, len(self.columns))
        if len(self.columns) > MOST:
            raise ValueError(
                f"least squares takes at most {MOST:,} features, got {len(self.columns):,}, up to "
                f"{self.names()[-1]!r}; use fewer, or wrap a model made for that many, such as "
                "River's linear_model.LinearRegression, in ConformalRegressor"
            )

    def names(self) -> list[Any]:
        return list(self.columns)

    def including(self, x: Mapping[Any, Any]) -> Features:
        """Return these features, followed by those that are new in `x`."""
        # Sorted, so that the order of a dict's keys or a file's columns changes no digit.
        return Features([*self.columns, *sorted(x, key=repr)])

    def read(self, x: Mapping[Any, Any], values: c.Doubles) -> bool:
        """Check all of `x`, write its known features to `values`, and say if it has no others."""
        if not isinstance(x, dict) and not hasattr(x, "items"):
            raise TypeError(f"x must be a dict from feature names to numbers, got {x!r}")
        for index in range(len(self.columns)):
            values[index] = 0.0
        complete = True
        for name, given in x.items():
            value = given if isinstance(given, float) else _converted(name, given)
            if math.fabs(value) > LARGEST:
                raise ValueError(
                    f"feature {name!r} must be finite and within ±{LARGEST:g}, got {given!r}; "
                    "pass None if its value is unknown"
                )
            column = self.columns.get(name)
            if column is None:
                complete = False
            else:
                index = column
                values[index] = value
        return complete


def is_unknown(value: Any) -> bool:
    """Say whether a value is None or pandas' NA."""
    return value is None or type(value).__name__ == "NAType"


def _converted(name: Any, given: Any) -> float:
    if not isinstance(given, int) and is_unknown(given):
        return UNKNOWN
    if isinstance(given, str):
        raise TypeError(
            f"feature {name!r} must be a number, got the text {given!r}; "
            "one-hot encode it, for instance with River's preprocessing.OneHotEncoder"
        )
    try:
        if isinstance(given, int) or (hasattr(given, "__float__") and not isinstance(given, bytes)):
            return float(given)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise TypeError(f"feature {name!r} must be a number or None, got {given!r}")
