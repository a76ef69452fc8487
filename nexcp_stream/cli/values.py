"""The values of options, read from their text and checked under the option's own name."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from ..core import checks

Callback = Callable[[click.Context, click.Parameter, Any], Any]


def _callback(read: Callable[[str, Any], Any]) -> Callback:
    """Make a callback of a function of the flag and its value, which is called if it was given."""

    @functools.wraps(read)
    def callback(context: click.Context, option: click.Parameter, value: Any) -> Any:
        try:
            return None if value in (None, ()) else read(option.opts[0], value)
        except (TypeError, ValueError) as error:
            raise click.UsageError(str(error), context) from None

    return callback


def split_names(texts: Sequence[str]) -> list[str]:
    """Return the names in lists such as ``a,b``. A name that holds a comma is in double quotes."""
    import csv

    rows = csv.reader([" ".join(text.splitlines()) for text in texts], skipinitialspace=True)
    return [cell.strip() for row in rows for cell in row if cell.strip()]


@_callback
def names(flag: str, texts: Sequence[str]) -> list[str]:
    return split_names(texts)


@_callback
def bounds(flag: str, texts: Sequence[str]) -> list[str]:
    if len(found := split_names(texts)) not in (1, 2) or len(set(found)) < len(found):
        raise ValueError(f"{flag} takes two columns, as in {flag} q05,q95, got {','.join(texts)!r}")
    return found


@_callback
def probabilities(flag: str, texts: Sequence[str]) -> dict[str, str]:
    """Return the column of each class. A class may hold "=", as "<=50K" does, but no column."""
    columns: dict[str, str] = {}
    for entry in split_names(texts):
        label, _, column = map(str.strip, entry.rpartition("="))
        if not column or (label or column) in columns or (entry.startswith("=") and not label):
            raise ValueError(
                f"{flag} takes each class once with its column, as in {flag} "
                f"ok=p_ok,fraud=p_fraud, got {entry!r}"
            )
        columns[label or column] = column
    return columns


@_callback
def joined_names(flag: str, texts: Sequence[str]) -> str:
    """Leave it to the reader whether a comma parts two names, or belongs to one."""
    return ",".join(dict.fromkeys(texts))


@_callback
def level(flag: str, value: float) -> float:
    return _level(flag, value)


@_callback
def levels(flag: str, texts: Sequence[str]) -> list[float]:
    return [_level(f"each of {flag}", value) for value in _listed(flag, texts, float, "0.8,0.95")]


@_callback
def numbers(flag: str, texts: Sequence[str]) -> list[float]:
    return [checks.number(flag, value) for value in _listed(flag, texts, float, "100 or 50,100")]


@_callback
def periods(flag: str, texts: Sequence[str]) -> list[int]:
    if [text.strip().lower() for text in texts] == ["none"]:
        return []
    lengths = _listed(flag, texts, int, "24,168")
    return [checks.count(f"each of {flag}", length) for length in dict.fromkeys(lengths)]


@_callback
def decay(flag: str, value: float) -> float:
    return checks.decay(value, flag)


@_callback
def penalty(flag: str, value: float) -> float:
    return checks.between(flag, value, 0, math.inf, "[)")


@_callback
def seed(flag: str, value: int) -> int:
    return checks.count(flag, value, 0)


@_callback
def duration(flag: str, text: str) -> float:
    from ..times.instants import parse_span

    return parse_span(flag, text)


@_callback
def ends(flag: str, text: str) -> tuple[float, float]:
    problem = f"{flag} must be LOW,HIGH with LOW below HIGH, such as 0,100 or 0,inf, got {text!r}"
    try:
        first, second = (end.strip() for end in re.split("[,:]", text))
        low, high = float(first or "-inf"), float(second or "inf")
    except ValueError:
        raise ValueError(problem) from None
    if not low < high:
        raise ValueError(problem)
    return low, high


def _level(name: str, value: float) -> float:
    if 1 < value < 100:
        raise ValueError(f"{name} must be in (0, 1), got {value:g}; write {value / 100:.10g}")
    return checks.level(value, name)


def _listed(flag: str, texts: Sequence[str], kind: type, example: str) -> list[Any]:
    try:
        return [kind(item) for text in texts for item in text.split(",")]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise ValueError(
            f"{flag} must be {what}, such as {example}, got {','.join(texts)!r}"
        ) from None
