"""What a run says on standard error."""

import sys
from collections.abc import Callable, Sized
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..connectors.files import Reader


class Progress(AbstractContextManager["Progress"]):
    """Messages, and a bar under them if standard error is a terminal."""

    def __init__(self, *, quiet: bool) -> None:
        self.quiet = quiet or sys.stderr is None
        self._bar: Any = None
        self._reader: Reader | None = None

    def follow(self, reader: "Reader", held: Callable[[], Sized]) -> None:
        """Show a bar over any rows that turn out to be held, or else over the input's bytes."""
        if not self.quiet and sys.stderr.isatty():
            self._reader, self._held = reader, held

    def update(self, rows: int) -> None:
        if (reader := self._reader) is None:
            return
        held = len(self._held())
        if self._bar is None:
            from tqdm import tqdm

            self._first_rows = rows
            total, unit, done = (held, " rows", 0) if held else (reader.size, "B", reader.position)
            self._bar = tqdm(
                total=total, initial=done, unit=unit, unit_scale=True, leave=False, miniters=0
            )
        self._bar.set_postfix_str(f"{rows:,} rows", refresh=False)
        self._bar.update((rows - self._first_rows if held else reader.position) - self._bar.n)

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def notice(self, message: str) -> None:
        self.say(f"Notice: {message}")

    def say(self, text: str) -> None:
        if self.quiet:
            return
        if self._bar is not None:
            self._bar.clear()
        with suppress(BrokenPipeError):  # The results may still have a reader.
            click.echo(text, err=True)
