"""The bytes of a file or a pipe, decompressed."""

import bz2
import gzip
import io
import lzma
import os
import queue
import re
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from .errors import Unreadable, WrongCall
from .lookahead import Peekable
from .options import Notice

CHUNK = 1 << 15

# Seconds of waiting on a pipe that make a pause.
PATIENCE = 0.25

_COMPRESSIONS: list[tuple[bytes, str, Callable[[Any], Any]]] = [
    (rb"\x1f\x8b", "gzip", gzip.open),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bzip2", bz2.open),
    (rb"\xfd7zXZ", "xz", lzma.open),
]


class Source:
    """A path, or standard input for "-". A file can be read many times at once; a pipe once."""

    def __init__(self, path: str, on_wait: Callable[[], object]) -> None:
        self._on_wait = on_wait
        self._borrowed = path == "-"
        self._closed = False
        self._queue: queue.Queue[bytes | Exception] = queue.Queue(maxsize=4)
        self.file = open_input(path)
        self.position = 0
        self.size: int | None = None
        self._start = 0
        if self.file.seekable() and not self.file.isatty():
            self._start = self.file.tell()
            self.size = self.file.seek(0, os.SEEK_END) - self._start

    def chunks(self, notice: Notice) -> Peekable[bytes]:
        """Return the content as it arrives, with pauses, and keep `position` up to date."""
        if self.size is None:
            return Peekable(self._from_pipe(), notice)
        return Peekable(self._from_file(first=True), notice, lambda: Peekable(self._from_file()))

    @contextmanager
    def seekable(self, chunks: Peekable[bytes]) -> Iterator[IO[bytes]]:
        """For a format with its index at the end: a pipe or an archive is first copied to disk."""
        if self.size is not None:
            self.file.seek(0)
            if (chunks.first() or b"").startswith(self.file.read(4)):
                yield self.file
                return
        with tempfile.TemporaryFile() as copy:
            copy.writelines(filter(None, chunks))
            yield copy

    def close(self) -> None:
        self._closed = True
        while not self._queue.empty():
            self._queue.get()
        if not self._borrowed:
            self.file.close()

    def _from_file(self, *, first: bool = False) -> Iterator[bytes]:
        """Yield the content from its start, without disturbing any other pass."""
        position = 0

        def read(size: int) -> bytes:
            nonlocal position
            self.file.seek(self._start + position)
            data = self.file.read(size)
            position += len(data)
            if first:
                self.position = position
            return data

        return _decompress(read)

    def _from_pipe(self) -> Iterator[bytes | None]:
        # Only a thread can wait with a time limit on every system, and behind a decompressor.
        threading.Thread(target=self._pump, daemon=True).start()
        patience = PATIENCE
        while True:
            if self._queue.empty():
                self._on_wait()
            began = time.monotonic()
            try:
                item = self._queue.get(timeout=max(patience, 0))
                patience -= time.monotonic() - began
            except queue.Empty:
                yield None
                self._on_wait()
                item, patience = self._queue.get(), PATIENCE
            if isinstance(item, Exception):
                raise item
            if not item:
                return
            yield item

    def _pump(self) -> None:
        try:
            for chunk in _decompress(self._read_pipe):
                if self._closed:
                    return
                self._queue.put(chunk)
            self._queue.put(b"")
        except Exception as error:
            self._queue.put(error)

    def _read_pipe(self, size: int) -> bytes:
        # A pipe that its other user has made non-blocking answers None while it is empty.
        while (data := self.file.read(size)) is None:
            time.sleep(0.005)
        self.position += len(data)
        return data


def open_input(path: str) -> IO[bytes]:
    """Open a path, or standard input for "-", without a buffer."""
    if path == "-":
        if sys.stdin is None:
            raise WrongCall("standard input is closed; name a file instead of '-'")
        return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    try:
        return open(path, "rb", buffering=0)
    except OSError as error:
        raise WrongCall(f"cannot read {path!r}: {error.strerror}") from None


class _Replay(io.RawIOBase):
    """A stream that gives back the bytes taken to recognise it, then the rest."""

    def __init__(self, head: bytes, read: Callable[[int], bytes]) -> None:
        self._head, self._read = head, read

    def read(self, size: int = CHUNK, /) -> bytes:
        data, self._head = self._head[:size], self._head[size:]
        return data or self._read(size)


def _decompress(read: Callable[[int], bytes]) -> Iterator[bytes]:
    kind = "input"
    try:
        head = read(CHUNK)
        while len(head) < 10 and not re.search(rb"[\r\n}]", head) and (more := read(CHUNK)):
            head += more
        replay = _Replay(head, read)
        take = replay.read
        for signature, name, open_ in _COMPRESSIONS:
            if re.match(signature, head):
                kind, take = f"{name} data", open_(replay).read1
        while chunk := take(CHUNK):
            yield chunk
    except EOFError:
        raise Unreadable(f"the {kind} is cut short; copy or download the file again") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise Unreadable(f"the {kind} is damaged or cannot be read ({error})") from None
