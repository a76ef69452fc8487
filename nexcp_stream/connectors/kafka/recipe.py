"""How a partition's series are made: under the defaults that its group began with."""

import copy
import dataclasses
import json
import time
from collections.abc import Mapping
from typing import Any

import orjson

from ...checkpoint import storage
from ...stream.forecast_series import ForecastSeries
from ...stream.loop import Loop
from ...stream.settings import CHANGEABLE, differences
from .errors import WorkerError
from .history import History
from .store import Stamp


class Recipe:
    """Makes and restores series, under the present options or under those of an earlier era.

    `stamp` is what the partition must store, and `era` is the present one's place in it.
    """

    def __init__(
        self,
        loop: Loop,
        saved: Stamp | None,
        history: History | None,
        *,
        allow_pickle: bool,
    ) -> None:
        self._history = history
        self._allow_pickle = allow_pickle
        began = saved.settings if saved else history.settings if history else None
        if began is not None:
            loop = loop.under({name: value for name, value in began.items() if _is_fixed(name)})
        now = json.loads(json.dumps(loop.describe(), default=str))
        now["start_from"] = history and history.digest
        if saved is not None:
            _refuse_changes(saved.settings, now)
        self._eras = [] if saved is None else list(saved.eras)
        same = (index for index, era in enumerate(self._eras) if not differences(era, now))
        self.era = next(same, len(self._eras))
        if self.era == len(self._eras):
            self._eras.append(now)
        self.stamp = Stamp(now, self._eras).pack()
        self._loops = {self.era: loop}

    def restored(
        self, key: str, snapshot: bytes, journal: bytes, era: int, *, anew: bool = False
    ) -> tuple[Any, float]:
        """Return a stored series, and the seconds that its journal took to play."""
        if not journal:
            return self.series(key, snapshot, anew=anew), 0.0
        loop = self._loops.get(era) or self._loop_of(era)
        series = self._series(loop, key, snapshot, anew)
        began = time.perf_counter()
        with loop.unwatched(outcomes=True):  # They were watched when they first arose.
            _play(series, journal)
        seconds = time.perf_counter() - began
        if era != self.era:
            series = self.series(key, storage.dumps(series._state()))
        return series, seconds

    def series(self, key: str, snapshot: bytes = b"", *, anew: bool = False) -> Any:
        """Return a key's series as in a snapshot, or else as it starts: `anew`, or from history."""
        return self._series(self._loops[self.era], key, snapshot, anew)

    def first_size(self, key: bytes) -> int:
        """Return the size of the snapshot from which a key starts, or 0 if it has none."""
        if self._history is None:
            return 0
        return len(self._history.snapshots.get(key.decode(errors="backslashreplace"), b""))

    def _series(self, loop: Loop, key: str, snapshot: bytes, anew: bool) -> Any:
        if snapshot:
            return loop.series(key, storage.loads(snapshot, allow_pickle=self._allow_pickle))
        if anew or self._history is None or key not in self._history.snapshots:
            return loop.series(key)
        series = loop.series(key, storage.loads(self._history.snapshots[key]))
        if isinstance(series, ForecastSeries) and loop.settings.time is None:
            series.forget_coming()  # Or the next value would come after that many empty steps.
        return series

    def _loop_of(self, era: int) -> Loop:
        if era >= len(self._eras):
            raise ValueError("the options that it was written under are missing")
        saved, loop = self._eras[era], copy.copy(self._loops[self.era])
        # A waiting prediction keeps its levels for its outcome, and a record has its kept fields.
        extras = {name: saved.get(name, ()) for name in ("levels", "above", "keep")}
        loop.settings = dataclasses.replace(loop.settings, **extras)
        self._loops[era] = loop.under(saved)
        return self._loops[era]


@dataclasses.dataclass
class Recipes:
    """The recipe for each stamp that a partition may have."""

    loop: Loop
    history: History | None
    allow_pickle: bool
    _made: dict[bytes | None, Recipe] = dataclasses.field(default_factory=dict)

    def under(self, stamp: bytes | None) -> Recipe:
        """Return the recipe, or refuse state that other settings or a newer release made."""
        if stamp not in self._made:
            saved = None if stamp is None else Stamp.unpack(stamp)
            recipe = Recipe(self.loop, saved, self.history, allow_pickle=self.allow_pickle)
            self._made[stamp] = self._made[recipe.stamp] = recipe
        return self._made[stamp]


def _play(series: Any, journal: bytes) -> None:
    for line in journal.splitlines():
        for label, record, *clock in orjson.loads(line):
            try:
                if clock:
                    series.expire_early_labels(*clock)
                series.step(record, 0, label=label)
            except MemoryError:
                raise
            except Exception:
                continue  # It was a dead letter the first time.


def _is_fixed(name: str) -> bool:
    return name.rpartition(".")[2] not in CHANGEABLE


def _refuse_changes(saved: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    if (digest := saved.get("start_from")) != now["start_from"]:
        began = "without --start-from" if digest is None else f"from the file of SHA-256 {digest}"
        fix = "Leave that option out" if digest is None else "Give --start-from that same file"
        raise WorkerError(f"the group began {began}. {fix}, or start over with a new group")
    if changes := differences(saved, now, CHANGEABLE):
        raise WorkerError(
            f"the group's state was made with other settings: {'; '.join(changes)}. "
            "Go back to those, or start over with a new group"
        )
