"""What a run says on standard error."""

import sys
from contextlib import suppress
from typing import Any

import click


class Progress:
    """Messages, and a bar under them if standard error is a terminal."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet or sys.stderr is None
        self._bar: Any = None

    def start(self, size: int | None, position: int) -> None:
        """Show a bar over the bytes of the input, or a count of them if its size is unknown."""
        if not self._quiet and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(
                total=size, initial=position, unit="B", unit_scale=True, leave=False, miniters=0
            )

    def update(self, position: int, rows: int) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(f"{rows:,} rows", refresh=False)
            self._bar.update(position - self._bar.n)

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
