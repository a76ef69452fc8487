"""A worker's place in the state folder, and the identity that it keeps there."""

import contextlib
import fcntl
import itertools
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .errors import WorkerError


class Home(NamedTuple):
    """A folder that one worker has to itself, and the name that Kafka knows that worker by."""

    path: Path
    identity: str


@contextlib.contextmanager
def claim(state_dir: Path) -> Iterator[Home]:
    """Hold the first ``worker-N`` in `state_dir` that no running worker holds.

    A worker that comes back under its old identity aborts the transaction it left open, and gets
    its partitions at once, where a stranger has to wait for the old session to time out.
    """
    for number in itertools.count():
        path = state_dir / f"worker-{number}"
        try:
            path.mkdir(parents=True, exist_ok=True)
            file = (path / "identity").open("a+", errors="ignore")
        except OSError as error:
            raise WorkerError(
                f"cannot keep state in {state_dir}: {error.strerror}; choose another folder"
            ) from None
        with file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            file.seek(0)
            if not (identity := file.read().strip()):
                print(identity := uuid.uuid4().hex, file=file, flush=True)
            yield Home(path, identity)
            return
