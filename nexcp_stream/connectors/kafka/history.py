"""The checkpoint of a run or a forecast, from which a group's keys start."""

import dataclasses
import hashlib
from pathlib import Path
from typing import Any, NamedTuple

from ...stream import checkpoint
from ...stream.codec import PickleRefused
from ...stream.fields import canonical
from ...stream.loop import Loop
from ...stream.settings import CHANGEABLE, Settings, differences

_HOW = "make the checkpoint with nexcp run or nexcp forecast"


class History(NamedTuple):
    """A checkpoint's settings, and each key's snapshot under the text of its message key."""

    digest: str
    settings: dict[str, Any]
    snapshots: dict[str, bytes]


def start_from(path: Path, model: Any, settings: Settings) -> tuple[Loop, History]:
    """Return a loop that borrows from a checkpoint's pool, if it has one, and its keys.

    It never reads a pickle, and raises ValueError for a checkpoint that will not do.
    """
    digest, saved, state = _read(path)
    if settings.key is None:  # Or that field could become a feature.
        settings = dataclasses.replace(settings, key=saved["key"])
    _refuse_changes(path, saved, Loop(model, settings).under(saved).describe())
    stored = Loop(model, settings, pool=bool(saved.get("pool")))
    stored.adopt(saved)
    try:
        stored._restore(state)
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"{path} cannot be restored: {error!r}") from None
    snapshots = {
        str(canonical(key)): checkpoint.dumps(series._state()) for key, series in stored.items()
    }
    pool = stored.frozen_pool()
    loop = Loop(model, settings, pool=False if pool is None else pool)
    return loop, History(digest, saved, snapshots)


def _read(path: Path) -> tuple[str, dict[str, Any], Any]:
    try:
        data = path.read_bytes()
        run = checkpoint.loads(data, name=str(path))["run"]
        saved, state = dict(run["settings"]), run["loop"]
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except PickleRefused:
        raise ValueError(f"{path} holds a pickle, which a worker never reads; {_HOW}") from None
    except (LookupError, TypeError):
        raise ValueError(f"{path} holds a model saved from Python, not a run; {_HOW}") from None
    if saved.get("key") is None:
        raise ValueError(
            f"{path} was made without --key, so its model belongs to no message key; "
            "make it again, with --key naming the column that holds the message key"
        )
    return hashlib.sha256(data).hexdigest(), saved, state


def _refuse_changes(path: Path, saved: dict[str, Any], now: dict[str, Any]) -> None:
    # History is labelled as it stands, so it needs no id even if the live records do.
    free = {"key", "max_keys", "pool", *(["id"] if saved.get("id") is None else [])}
    if changes := differences(saved, now, CHANGEABLE | free):
        raise ValueError(
            f"{path} was made with other settings: {'; '.join(changes)}. "
            "Use the same options, or another checkpoint"
        )
