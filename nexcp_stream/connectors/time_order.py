"""When the rows of a file or a frame are learned in time order, and what that order is."""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import repeat
from typing import Any

from ..conformal.shared import wrapped
from ..core import clock
from ..stream.settings import Settings

# A row's time in seconds. None or NaN stands for a row that has none.
Time = float | None


def applies(settings: Settings) -> bool:
    """Say whether times decide the order. With ids the order of arrival is part of the data."""
    return settings.time is not None and settings.id is None and settings.edition > 1


def half_life_of(model: Any) -> float:
    """Return the half-life of a model's weights, or 0 if they do not follow the time."""
    half_life = getattr(wrapped.innermost(model), "half_life", None)
    return 0.0 if half_life is None else clock.duration("half_life", half_life)


class Lateness:
    """Finds the rows that come after a later one of their key, in memory that grows with keys.

    Weights that follow the time allow for a row that is less than a `half_life` late. Keys that
    share a pool learn from each other, so their rows are given under one key.
    """

    def __init__(self, half_life: float = 0.0) -> None:
        self._half_life = half_life
        self._latest: dict[Hashable, float] = {}

    def first(self, times: Iterable[Time], keys: Iterable[Hashable] | None = None) -> int | None:
        """Take rows up to the first that is late, and return its place among these, or None."""
        latest, half_life = self._latest, self._half_life
        rows = zip(times, repeat(None) if keys is None else keys, strict=False)
        for place, (t, key) in enumerate(rows):
            if t is not None:
                delay = latest.get(key, -math.inf) - t
                if delay < 0:
                    latest[key] = t
                elif delay > 0 and delay >= half_life:
                    return place
        return None


def in_time_order(times: Sequence[Time], keys: Sequence[Hashable] | None = None) -> list[int]:
    """Return the places of the rows, oldest first. Rows with the same time keep their order.

    A row without a time stays behind the row of its key that it follows. At the top of its key it
    is the oldest, or the newest if the key's rows run backwards.

    >>> in_time_order([None, 3.0, 2.0, None, 2.0, 1.0])
    [5, 2, 3, 4, 1, 0]
    """
    filled = list(times)
    first: dict[Hashable, float] = {}
    last: dict[Hashable, float] = {}
    at_top = []
    for place, (t, key) in enumerate(
        zip(times, repeat(None) if keys is None else keys, strict=False)
    ):
        if t is not None and not math.isnan(t):
            first.setdefault(key, t)
            last[key] = t
        elif key in last:
            filled[place] = last[key]
        else:
            at_top.append((place, key))
    for place, key in at_top:
        filled[place] = math.inf if first.get(key, 0) > last.get(key, 0) else -math.inf
    return sorted(range(len(filled)), key=filled.__getitem__)  # type: ignore[arg-type]


def notice(name: str, row: int) -> str:
    """Return what the user is told when the rows are sorted. `row` is the first that is late."""
    return f"the time {name!r} goes back at row {row:,}, so the rows are learned in time order"
