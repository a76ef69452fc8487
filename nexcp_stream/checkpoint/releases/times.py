"""What release 0.2 stored of a series' times."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

_DAY = 86_400
# Its weekdays began so many seconds before midnight in UTC.
_EARLY = 15_300


def timeline(state: Mapping[str, Any], offset: float = 0.0) -> Mapping[str, Any]:
    """It had no offsets, and its grid no phase."""
    if "offsets" in state:
        return state
    times, grid = state["times"], state["grid"]
    if grid is not None:
        grid = [*grid, (times[-1] + _EARLY) % _DAY - _EARLY + offset, False]
    return {**state, **_times(times, offset), "grid": grid}


def forecast_series(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """It held no value in doubt, so a far jump among its latest times may be a wrong one."""
    if "placement" in state:
        return state
    offset = state["offset"] or 0.0
    old, queue = timeline(state["timeline"], offset), state["queue"]
    times, step = old["times"], old["grid"][0] if old["grid"] else 0.0
    waiting = [(times[-1] - step * (len(queue) - n), *each) for n, each in enumerate(queue, 1)]
    started = state["started"]
    # Only a daily series kept its latest values. The last one stands in for those of another.
    kept = state["kept"] or [(t, None, None) for t in times[-1:]]
    placement = {
        "grid": old["grid"] if started else None,
        "counts": [int(started), state["values"], 0, 0],
        "times": _times(times if started else [], offset),
        "steps": _values(waiting, offset),
        "kept": _values(kept, offset),
        "doubts": _values([], offset) | {"is_stray": False},
        "blanks": _values([(t, None, x) for t, x in state["coming"].items()], offset),
        "jump": _jump(times, step) if started else None,
        # Where the offsets of a file's times differed, it stored 0.
        "knows_clock": state["offset"] is None,
    }
    minutes = round(abs(offset) / 60)
    zone = f"{'-' if offset < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    style = [state["dates"], None if state["offset"] is None else zone, False]
    return {**state, "placement": placement, "style": style, "open_steps": None}


def _jump(times: Sequence[float], step: float) -> tuple[float, float] | None:
    pair = max(pairwise(times), key=lambda pair: pair[1] - pair[0], default=(0.0, 0.0))
    gap = pair[1] - pair[0]
    # It believed any time, so a mistyped month must be able to count as well.
    return pair if gap > 10 * (step or gap / 20) or (gap > 360 * _DAY > 3 * step) else None


def _times(times: Sequence[float], offset: float) -> dict[str, Any]:
    return {"times": times, "offsets": [offset] * len(times) if offset else None}


def _values(values: Sequence[Any], offset: float) -> dict[str, Any]:
    ys = [math.nan if y is None else y for _, y, _ in values]
    return _times([t for t, _, _ in values], offset) | {"y": ys, "x": [x for _, _, x in values]}
