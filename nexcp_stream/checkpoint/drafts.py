"""Files that are replaced whole or not at all: each is written as a hidden draft beside it."""

import os
import re
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

Name = str | os.PathLike[str]


class Draft:
    """Gives the `path` to write to. That is the file's own if it is a pipe or a device."""

    def __init__(self, path: Name) -> None:
        self._target = Path(os.path.realpath(path))
        is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        # A name such as /dev/stdout may stand for a file that another program holds open.
        self._is_direct = is_special or re.match(r"/dev/(std|fd/)|/proc/", os.fspath(path))
        draft = beside(path, f".{secrets.token_hex(4)}.part")
        self.path = os.fspath(path) if self._is_direct else draft

    def publish(self) -> None:
        """Put the draft on disk, and only then give it the file's name."""
        if not self._is_direct:
            put_in_place(self.path, self._target)

    def discard(self) -> None:
        """Remove the draft, if it has not been published."""
        if not self._is_direct:
            with suppress(OSError):
                os.remove(self.path)


def write(path: Name, data: bytes) -> None:
    """Replace a file with these bytes."""
    draft = Draft(path)
    try:
        with open(draft.path, "wb") as file:
            with suppress(OSError):  # Nobody may read the draft who may not read the file.
                shutil.copymode(path, draft.path)
            file.write(data)
        draft.publish()
    except OSError as error:  # Name the user's file, not the draft.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.discard()


def put_in_place(draft: Name, path: Name) -> None:
    """Let a finished draft take the place of a file, with the rights that the file had."""
    path = os.path.realpath(path)
    with open(draft, "r+b") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(path, draft)
    os.replace(draft, path)
    with suppress(OSError):  # Not every system can sync a folder.
        folder = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def left_over(path: Name) -> list[str]:
    """Return the drafts of a file that killed processes have left, under any release's names."""
    folder, start = os.path.split(beside(path, ""))
    pattern = re.compile(re.escape(start) + r"(\.[0-9a-f]{8}\.(part|tmp)|\.draft)")
    with suppress(OSError):
        return [
            os.path.join(folder, name) for name in os.listdir(folder) if pattern.fullmatch(name)
        ]
    return []


def clear(path: Name) -> None:
    """Remove the drafts that are left over. No other process may be writing this file."""
    for draft in left_over(path):
        with suppress(OSError):
            os.remove(draft)


def beside(path: Name, suffix: str) -> str:
    """Return the name of a hidden file that belongs to this one."""
    folder, name = os.path.split(os.path.realpath(path))
    return os.path.join(folder, f".{os.fsencode(name)[:200].decode(errors='ignore')}{suffix}")
