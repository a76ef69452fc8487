"""Reading the arguments of the batch functions from lists, arrays and data frames."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array_checks import Floats, checked_numbers, checked_vector, flattened


def table(X: Any) -> Floats:
    """Return the features with a row for each point. A flat sequence is one feature."""
    rows = checked_numbers("X", X)
    if rows.ndim not in (1, 2) or rows.shape[1:] == (0,):
        raise ValueError(
            f"X must have a row per point and a column per feature, got shape {rows.shape}"
        )
    return rows if rows.ndim == 2 else rows[:, None]


def row(x: Any, width: int, columns: Any) -> Floats:
    """Return the test point's features, matched by name where both it and the table have names."""
    if columns is not None:
        x = _in_order(x, list(columns))
    elif isinstance(x, Mapping):
        raise TypeError("x has names but X has none; pass a data frame as X, or x as a sequence")
    values = checked_numbers("x", x)
    if np.atleast_2d(values).shape != (1, width):
        raise ValueError(
            f"x must be one test point with a value for each of the {width} columns of X, "
            f"got shape {values.shape}"
        )
    return values.reshape(width)


def labels(name: str, values: Any) -> NDArray[Any]:
    """Return targets, which may be numbers or class labels, as a vector of their own type."""
    array = np.asarray(list(values) if isinstance(values, set | frozenset) else values)
    array = flattened(name, array)
    if array.dtype.kind in "iuf":
        checked_numbers(name, values if np.ma.is_masked(values) else array)
    elif array.dtype.kind == "O":
        for at, label in enumerate(array):
            # NaN differs from itself, and comparing pandas' NA gives no truth value.
            if label is None or not isinstance(same := label == label, bool | np.bool_) or not same:
                raise ValueError(f"{name}[{at}] is {label!r}; leave out what has no label")
    return array


def weights(values: Any, n: int, of: str) -> Floats:
    """Return a weight in [0, 1] for each of `n` points."""
    if values is None:
        raise TypeError(f"weights must be a sequence, got None; np.ones({n}) weighs all alike")
    w = checked_vector("weights", values, low=0, high=1)
    if len(w) != n:
        raise ValueError(
            f"weights must have an entry for each of the {n} {of}, got {len(w)}; "
            "the test point's weight is always 1, and is left out"
        )
    return w


def tags(values: Any, n: int) -> NDArray[Any]:
    """Return a tag of any type for each of `n` points, and one for the test point."""
    array = np.ones(n + 1) if values is None else np.asarray(values)
    if array.shape[:1] != (n + 1,):
        raise ValueError(
            f"tags must have {n + 1} entries, one for each row of X and then the test point's, "
            f"got shape {array.shape}"
        )
    return array


def _in_order(x: Any, columns: list[Any]) -> Any:
    names = list(x.columns if hasattr(x, "columns") else x.keys() if hasattr(x, "keys") else [])
    if isinstance(x, Mapping) and set(names) == set(columns):
        return [x[name] for name in columns]
    if not names or names == columns:
        return x
    if set(names) != set(columns):
        raise ValueError(
            f"x must have the columns of X, {columns}, got {names}; "
            "pass a plain array to match them by position"
        )
    return np.asarray(x)[..., [names.index(name) for name in columns]]
