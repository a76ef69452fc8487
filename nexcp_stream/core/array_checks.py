"""Checks of arrays. Each returns floats, or says which entry is wrong."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks

Floats = NDArray[np.float64]


def checked_numbers(
    name: str, values: Any, *, low: float = -checks.LARGEST, high: float = checks.LARGEST
) -> Floats:
    """Return an array of any shape as floats, all from `low` to `high`."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries are of type {array.dtype}")
        array = array.astype(np.float64, order="C", copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(
            f"{name} must hold only numbers, in rows of one length: {error}"
        ) from None
    if np.ma.is_masked(values):
        array = np.where(values.mask, np.nan, array)
    if array.size and not low <= array.min() <= array.max() <= high:
        at = tuple(np.argwhere(~((low <= array) & (array <= high)))[0].tolist())
        place = f"{name}{list(at) if at else ''}"
        if not math.isfinite(array[at]):
            raise ValueError(f"{place} is {array[at]}; {name} must hold only finite numbers")
        raise ValueError(f"{place} is {array[at]}; {name} must be in [{low:g}, {high:g}]")
    return array


def checked_vector(
    name: str, values: Any, *, low: float = -checks.LARGEST, high: float = checks.LARGEST
) -> Floats:
    """Return a sequence, or a table of one column, as a vector of floats from `low` to `high`."""
    return flattened(name, checked_numbers(name, values, low=low, high=high))


def flattened(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Return a vector, or a table of one column, as a vector."""
    if array.ndim == 0 or array.shape[1:] not in ((), (1,)):
        got = f"shape {array.shape}" if array.ndim else "a single value"
        raise ValueError(f"{name} must be a flat sequence, got {got}")
    return array.reshape(-1)
