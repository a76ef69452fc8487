"""The checkpoint of a run or a forecast, from which a group's keys start."""

import dataclasses
import hashlib
from pathlib import Path
from typing import Any, NamedTuple

from ...checkpoint import storage
from ...checkpoint.codec import PickleRefused
from ...stream.fields import canonical
from ...stream.forecast_series import ForecastSeries
from ...stream.loop import Loop
from ...stream.series import Series
from ...stream.settings import CHANGEABLE, Settings, differences
from ...times.instants import is_in_seconds

_HOW = "make the checkpoint with nexcp run or nexcp forecast"


class History(NamedTuple):
    """A checkpoint's settings, and each key's snapshot under the text of its message key."""

    digest: str
    settings: dict[str, Any]
    snapshots: dict[str, bytes]
    # Whether its times are seconds since 1970, which a file's dates and milliseconds become.
    in_seconds: bool


def start_from(path: Path, model: Any, settings: Settings) -> tuple[Loop, History]:
    """Return a loop that borrows from a checkpoint's pool, if it has one, and its keys.

    It never reads a pickle, and raises ValueError for a checkpoint that will not do.
    """
    digest, saved, state = _read(path)
    if settings.key is None:  # Or that field could become a feature.
        settings = dataclasses.replace(settings, key=saved["key"])
    _refuse_changes(path, saved, Loop(model, settings).under(saved).describe())
    stored = Loop(model, dataclasses.replace(settings, pool=bool(saved.get("pool"))))
    stored.adopt(saved)
    try:
        stored._restore(state)
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"{path} cannot be restored: {error!r}") from None
    if settings.features is None:
        _refuse_lost_features(path, stored.numeric() & {settings.id, settings.key})
    snapshots = {
        str(canonical(key)): storage.dumps(series._state()) for key, series in stored.items()
    }
    loop = Loop(model, settings, pool=stored.frozen_pool())
    latest = max((_latest(series) for _, series in stored.items()), default=0.0)
    in_seconds = settings.time is not None and is_in_seconds(latest)
    return loop, History(digest, saved, snapshots, in_seconds)


def _latest(series: Series | ForecastSeries) -> float:
    return series.latest if isinstance(series, ForecastSeries) else series.learned_until


def _read(path: Path) -> tuple[str, dict[str, Any], Any]:
    try:
        data = path.read_bytes()
        run = storage.loads(data, name=str(path))["run"]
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
    if str(saved.get("target")).startswith("\0"):
        raise ValueError(
            f"{path} was made with several targets, and a worker has one; "
            "make it again with one --target, and with --key naming the series"
        )
    if saved.get("every") is not None or saved.get("absent") == "zero":
        raise ValueError(
            f"{path} was made with --every or --absent, and a worker takes one value for each "
            "step; make it again without those, from a table with one row for each step"
        )
    return hashlib.sha256(data).hexdigest(), saved, state


def _refuse_lost_features(path: Path, names: set[str]) -> None:
    if names:
        raise ValueError(
            f"the models in {path} have {min(names)!r} as a feature, which the worker would leave "
            "out as its --id or --key; make the checkpoint again with that option too"
        )


def _refuse_changes(path: Path, saved: dict[str, Any], now: dict[str, Any]) -> None:
    # History is labelled as it stands, so it needs no id even if the live records do.
    free = {"key", "max_keys", "pool", *(["id"] if saved.get("id") is None else [])}
    if changes := differences(saved, now, CHANGEABLE | free):
        raise ValueError(
            f"{path} was made with other settings: {'; '.join(changes)}. "
            "Use the same options, or another checkpoint"
        )
