"""The checkpoint of a run: opening it, checking that a new call fits it, and saving it."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Self

from ...checkpoint import drafts, storage
from ...checkpoint.codec import PickleRefused
from ...checkpoint.releases import runs
from ..loop import Loop
from ..settings import FREE, differences
from .source import BadData, WrongCall

# However large the state grows, saving it takes no more than about a tenth of the time.
_WORK_PER_SAVE = 10


class StoredRun(AbstractContextManager["StoredRun"]):
    """The file at `path`, if there is one, and its `state`, which is empty before a first run.

    It is read on entering, and locked against other runs until the exit. With `carry_on` the input
    counts as new. `every` is the least time between saves, in seconds. `allow_pickle` is None
    where the caller has no such option.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        allow_pickle: bool | None = None,
        carry_on: bool = False,
        every: float = 0.0,
    ) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise TypeError(f"checkpoint must be the path of a file, got {path!r}")
        self.path = None if path is None else os.fspath(path)
        self.carry_on, self._every, self._allow_pickle = carry_on, every, allow_pickle
        self.habits: Any = None  # Those of the file reader, which a frame's run hands down.
        self._due = 0.0
        self._is_empty = False
        self.state: dict[str, Any] = {}

    def __enter__(self) -> Self:
        with ExitStack() as self._held:
            if (path := self.path) is not None:
                if not os.path.isdir(os.path.dirname(path) or "."):
                    raise WrongCall(f"the folder of the checkpoint {path!r} is missing; create it")
                if os.path.exists(path) and not os.path.isfile(path):
                    raise WrongCall(f"the checkpoint must be a regular file, got {path!r}")
                self._lock(path)
                drafts.clear(path)
                if os.path.exists(path):
                    self._is_empty = not os.path.getsize(path)
                    if not self._is_empty:
                        self._load(path)
            self._held = self._held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def _lock(self, path: str) -> None:
        """Take a lock that the system releases when this process ends, however it does."""
        import filelock  # It takes as long to import as a small run does.

        try:
            self._held.enter_context(filelock.FileLock(drafts.beside(path, ".lock"), timeout=0))
        except filelock.Timeout:
            raise WrongCall(
                f"another run is using the checkpoint {path!r}; wait until it has ended, or name "
                "another checkpoint"
            ) from None

    def _load(self, path: str) -> None:
        try:
            saved = storage.load(path, allow_pickle=self._allow_pickle or False)
        except OSError as error:
            raise WrongCall(f"cannot read {path!r}: {error.strerror}") from None
        except PickleRefused:
            if self._allow_pickle is not None:
                raise
            raise WrongCall(
                f"{path!r} holds a pickle saved from Python, which is never read here; name "
                "another file"
            ) from None
        except ValueError as error:
            raise BadData(str(error)) from None
        if not isinstance(saved, dict) or "run" not in saved:
            raise WrongCall(
                f"{path!r} holds a model saved from Python, not a run; name another file"
            )
        self.state = saved
        with self.restoring():
            self.state = runs.upgraded(saved["run"])
            self.habits = self.state["habits"]

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Report a state that makes no sense as a damaged checkpoint."""
        try:
            yield
        except (BadData, WrongCall):
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            if not self.state:
                raise
            raise BadData(f"{self.path} cannot be restored: {error!r}") from None

    def restore(self, loop: Loop) -> None:
        """Give a new loop the stored defaults and series. Refuse other settings."""
        if self._is_empty:
            loop.notice(
                f"the checkpoint {self.path!r} is empty, so this run starts afresh; if it held a "
                "run before, restore a copy of it and run again"
            )
        if not self.state:
            return
        with self.restoring():
            saved = self.state["settings"]
            if ("model.horizon" in saved) != (loop.method.gives == "forecasts"):
                command = "forecast" if "model.horizon" in saved else "run"
                raise WrongCall(f"{self.path!r} is from nexcp {command}; name another checkpoint")
            loop.adopt(saved)
            # The changes are listed without the paths of nested models.
            parts = (each.partition(" was ") for each in differences(saved, loop.describe(), FREE))
            changes = dict.fromkeys(f"{path.rpartition('.')[2]} was {to}" for path, _, to in parts)
            if changes:
                raise WrongCall(
                    f"the checkpoint {self.path!r} is from other settings: {', '.join(changes)}; "
                    "use the same options, or another checkpoint"
                )
            loop._restore(self.state["loop"])

    def features(self) -> frozenset[str]:
        """Return the numeric fields that the stored series have learned from."""
        columns = (each.get("columns") or {} for each in self.state["loop"]["series"].values())
        return frozenset(str(name) for each in columns for name in each.get("numeric", ()))

    def is_due(self) -> bool:
        """Say whether it is time to save again."""
        return time.monotonic() >= self._due

    def save(self, state: Callable[[], dict[str, Any]]) -> None:
        """Replace the file with what `state` returns."""
        began = time.monotonic()
        storage.save({"run": {"habits": self.habits} | state()}, str(self.path))
        now = time.monotonic()
        self._due = now + max(self._every, _WORK_PER_SAVE * (now - began))
