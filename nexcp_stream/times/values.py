"""The values of a forecast series, and how they and their times are stored."""

import math
from array import array
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..core import checks
from .zones import DAY, stamped, wall


class Value(NamedTuple):
    """A step's time, target and features, and the row that it came from, if in this run."""

    time: float
    y: Any
    x: Mapping[str, Any] | None = None
    row: int = 0


def packed(values: Sequence[Value]) -> dict[str, Any]:
    ys = array("d", [math.nan if each.y is None else each.y for each in values])
    xs = [each.x for each in values]
    features = xs if any(x is not None for x in xs) else None
    return packed_times([each.time for each in values]) | {"y": ys, "x": features}


def unpacked(state: Mapping[str, Any]) -> list[Value]:
    times = unpacked_times(state)
    ys = (None if math.isnan(y) else checks.target(y) for y in state["y"])
    return [Value(*each) for each in zip(times, ys, state["x"] or [None] * len(times), strict=True)]


def packed_times(times: Sequence[float]) -> dict[str, Any]:
    """Return times as plain data, with the offsets of any stamps."""
    offsets = array("d", [wall(t) - t for t in times])
    return {"times": array("d", times), "offsets": offsets if any(offsets) else None}


def unpacked_times(state: Mapping[str, Any]) -> list[float]:
    times = [checks.number("time", t) for t in state["times"]]
    if state["offsets"] is None:
        return times
    pairs = zip(times, state["offsets"], strict=True)
    return [stamped(t, checks.between("offset", offset, -DAY, DAY)) for t, offset in pairs]
