"""A bar that appears only once a run has turned out to be long."""

import sys
import time
from typing import Any, Self

from ...core import checks

_SECONDS_UNSEEN = 1.0


class Progress:
    """Counts rows. By default the bar is for a terminal or a notebook, and not for a log file."""

    def __init__(self, total: int, show: bool | None) -> None:
        self._total = total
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

    def update(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif self._show and time.monotonic() >= self._due:
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total, initial=done, unit=" rows", unit_scale=True, leave=False
            )
