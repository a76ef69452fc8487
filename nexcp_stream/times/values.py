"""The values of a forecast series and how they are stored."""

import math
from array import array
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..core import checks
from . import grid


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
    return grid.packed([each.time for each in values]) | {"y": ys, "x": features}


def unpacked(state: Mapping[str, Any]) -> list[Value]:
    times = grid.unpacked(state)
    ys = (None if math.isnan(y) else checks.target(y) for y in state["y"])
    return [Value(*each) for each in zip(times, ys, state["x"] or [None] * len(times), strict=True)]
