"""Checks of arguments. Each returns the value in its plain type, or says what is wrong with it."""

import math
import operator
from collections.abc import Collection
from typing import Any, Literal, TypeVar

T = TypeVar("T")

# Sums of squares stay finite for values up to this size.
LARGEST = 1e100


def number(name: str, value: Any) -> float:
    """Return a finite real number as a float."""
    if type(value) is float and math.isfinite(value):
        return value
    try:
        if isinstance(value, str | bytes):
            raise TypeError
        result = float(value) if hasattr(value, "__float__") else float(operator.index(value))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number, got {value!r}") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    return result


def target(value: Any) -> float:
    """Return a regression target as a float."""
    try:
        result = number("the target y", value)
    except (TypeError, ValueError) as error:
        advice = "do not learn from a row that has no usable target"
        if isinstance(value, str | bytes):
            advice = f"convert it to a number, or {advice}"
        raise type(error)(f"{error}; {advice}") from None
    if abs(result) > LARGEST:
        raise ValueError(f"the target y must be within ±{LARGEST:g}, got {value!r}; rescale it")
    return result


def between(
    name: str, value: Any, low: float, high: float, ends: Literal["[]", "[)", "(]", "()"] = "[]"
) -> float:
    """Return a number from `low` to `high`. A square bracket in `ends` includes that end."""
    result = number(name, value)
    if not (
        (low < result or (low == result and ends[0] == "["))
        and (result < high or (result == high and ends[1] == "]"))
    ):
        raise ValueError(f"{name} must be in {ends[0]}{low:g}, {high:g}{ends[1]}, got {value!r}")
    return result


def level(value: Any, name: str = "confidence_level") -> float:
    """Return a probability strictly between 0 and 1."""
    return between(name, value, 0, 1, "()")


def decay(value: Any, name: str = "decay") -> float:
    """Return the factor by which a weight shrinks at each arrival."""
    return between(name, value, 0, 1, "(]")


def penalty(value: Any) -> float:
    """Return the strength of a ridge penalty."""
    return between("l2", value, 0, math.inf, "[)")


def count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number that is at least `least`."""
    try:
        if isinstance(value, bool):
            raise TypeError
        result = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, got {value!r}") from None
    if result < least:
        raise ValueError(f"{name} must be at least {least}, got {value!r}")
    return result


def flag(name: str, value: Any) -> bool:
    """Return True or False."""
    if value not in (True, False):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: T, allowed: Collection[str]) -> T:
    """Return one of the `allowed` words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return value


def quote(value: object) -> str:
    """Show a value from the input in a message: short, and with control characters escaped."""
    shown = repr(value)
    return shown if len(shown) <= 60 else f"{shown[:56]}...{shown[-1]}"
