"""What a run says on standard error."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..connectors.files import Reader
    from .jobs.row_order import HeldRows


class Progress:
    """Messages, and a bar under them if standard error is a terminal."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet or sys.stderr is None
        self._bar: Any = None
        self._done: Callable[[], int] = int

    def follow(self, reader: "Reader", held: "HeldRows | None" = None) -> None:
        """Show a bar over the rows that are held, or else over the bytes of the input."""
        if self._quiet or not sys.stderr.isatty():
            return
        from tqdm import tqdm

        if held is None:
            total, unit, self._done = reader.size, "B", lambda: reader.position
        else:
            total, unit, self._done = len(held.order), " rows", lambda: held.given
        self._bar = tqdm(
            total=total, initial=self._done(), unit=unit, unit_scale=True, leave=False, miniters=0
        )

    def update(self, rows: int) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(f"{rows:,} rows", refresh=False)
            self._bar.update(self._done() - self._bar.n)

    def stop(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def notice(self, message: str) -> None:
        self.say(f"Notice: {message}")

    def say(self, text: str) -> None:
        if self._quiet:
            return
        if self._bar is not None:
            self._bar.clear()
        with suppress(BrokenPipeError):  # The results may still have a reader.
            click.echo(text, err=True)
