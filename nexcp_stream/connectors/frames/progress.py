"""A bar that appears only once a run has turned out to be long."""

import sys
import time
from collections.abc import Iterator
from typing import Any, Self

from ...core import checks
from .records import Places

_SECONDS_UNSEEN = 1.0
_ROWS_PER_UPDATE = 512


class Progress:
    """Counts rows. By default the bar is for a terminal or a notebook, and not for a log file."""

    def __init__(self, total: int, show: bool | None) -> None:
        self._total, self._done = total, 0
        self._bar: Any = None
        if show is None:
            self._show = sys.stderr is not None and (
                sys.stderr.isatty() or "ipykernel" in sys.modules
            )
        else:
            self._show = checks.flag("progress", show)
        self._due = time.monotonic() + (_SECONDS_UNSEEN if show is None else 0.0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def add(self, rows: int) -> None:
        self._done += rows
        if self._bar is not None:
            self._bar.update(rows)
        elif self._show and time.monotonic() >= self._due:
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total, initial=self._done, unit=" rows", unit_scale=True, leave=False
            )

    def over(self, places: Places) -> Iterator[int]:
        """Yield the places, and count them."""
        for start in range(0, len(places), _ROWS_PER_UPDATE):
            some = places[start : start + _ROWS_PER_UPDATE].tolist()
            yield from some
            self.add(len(some))
