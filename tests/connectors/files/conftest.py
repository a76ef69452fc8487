import io
import os
import sys
import threading
from contextlib import suppress

import pytest

from nexcp_stream.connectors.files import Reader, ReadOptions
from nexcp_stream.stream.settings import Settings

ROLES = ("features", "id", "key", "time", "prediction", "keep")


class Reading:
    """Call it with a file's content. It keeps what the last call saw, also after an error."""

    def __init__(self, path, monkeypatch):
        self.path, self._monkeypatch = path, monkeypatch

    def __call__(self, content, target="y", *, pipe=False, **options):
        content = content.encode() if isinstance(content, str) else content
        roles = {role: options.pop(role) for role in ROLES if role in options}
        settings, reading = Settings(target=target, **roles), ReadOptions(**options)
        self.records, self.lines, self.notices = [], [], []
        if pipe:
            threading.Thread(target=_send, args=(self.pipe(), content), daemon=True).start()
        else:
            self.path.write_bytes(content)
        path = "-" if pipe else self.path
        with Reader(path, settings, reading, notice=self.notices.append) as self.reader:
            for record in self.reader:
                self.records.append(record)
                self.lines.append(self.reader.line)
        return self.records

    def column(self, name, content, **options):
        return [record[name] for record in self(content, **options)]

    def noticed(self, words):
        return sum(words in notice for notice in self.notices)

    def pipe(self):
        """Put a pipe on standard input, and return the end to write to."""
        near, far = os.pipe()
        self._monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(os.fdopen(near, "rb")))
        return os.fdopen(far, "wb", buffering=0)


def _send(pipe, content):
    with suppress(BrokenPipeError), pipe:
        pipe.write(content)


@pytest.fixture
def read(tmp_path, monkeypatch):
    return Reading(tmp_path / "input", monkeypatch)
