"""A frame's rows as the loop's records, with their keys and times, and the order to learn them."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...stream import columns
from ...stream.advice.spellings import first_clash
from ...stream.fields import joined_key, parts_of
from ...stream.loop import Loop
from ...stream.settings import Settings
from .. import time_order
from .column import Cells, Column, cells_of
from .source import Source
from .times import RowTimes, backward_dates

Places = NDArray[np.intp]


class Records:
    """The columns that have a role, and the features. Naming one that is absent is an error.

    `key` and `time` are as the user gave them, since a list may hold names that are not text.
    """

    def __init__(
        self, source: Source, settings: Settings, targets: Sequence[Any], key: Any, time: Any
    ) -> None:
        self.source, self.settings = source, settings
        self.targets = [source.column(name, "target") for name in targets]
        self.id = None if settings.id is None else source.column(settings.id, "id")
        self.key_parts = [] if settings.key is None else source.columns(key, "key")
        self.time_parts = [] if settings.time is None else source.columns(time, "time")
        if self.key_parts and self.key_parts == self.time_parts:
            raise ValueError(f"{settings.key!r} cannot be both the key and the time")
        self.left_out: list[Column] = []
        if settings.prediction is not None:
            self.features = [source.column(settings.prediction, "prediction")]
        elif settings.features is not None:
            self.features = [source.column(name, "features") for name in settings.features]
        else:
            roles = [*self.targets, self.id, *self.key_parts, *self.time_parts]
            rest = [each for each in map(source.column, source.names) if each not in roles]
            self.left_out = [each for each in rest if each.kind not in ("number", "mixed")]
            self.features = [each for each in rest if each not in self.left_out and _holds(each)]
        self.times = RowTimes(self.time_parts) if self.time_parts else None
        self.seconds = None if self.times is None else self.times.seconds
        self._as_they_are = False

    def leave_as_they_are(self) -> None:
        """Give each record its cells unchanged, for a fitted model that encodes them by itself."""
        if self.settings.features is None:
            every = map(self.source.column, self.source.names)
            self.features = [each for each in every if each not in self.targets]
        self.left_out, self._as_they_are = [], True

    def at(self, place: int) -> dict[Any, Any]:
        """Return the record of the row at a place, which counts from 0."""
        return {name: cell(place) for name, cell in self._fields}

    @cached_property
    def feature_cells(self) -> dict[Any, Cells]:
        """The cells of each feature, by name."""
        if self._as_they_are:
            return {each.name: each.values.__getitem__ for each in self.features}
        return {each.name: each.as_feature() for each in self.features}

    @cached_property
    def key_cells(self) -> list[Any]:
        """Each row's key, or None where it has none."""
        return keys_of(self.key_parts)

    @cached_property
    def _fields(self) -> list[tuple[Any, Cells]]:
        settings, roles = self.settings, {}
        for each in self.targets:
            is_amount = each.kind in ("number", "duration")
            roles[each.name] = cells_of(each.numbers) if is_amount else each.values.__getitem__
        if self.id is not None:
            roles[self.id.name] = self.id.values.__getitem__
        if self.key_parts:
            roles[settings.key] = self.key_cells.__getitem__
        if self.seconds is not None:
            roles[settings.time] = cells_of(self.seconds)
        if not self._as_they_are:
            return list((self.feature_cells | roles).items())
        # Such a model would see a joined key or time as one more column, so the loop joins them.
        for name in settings.key, settings.time:
            if name not in self.source and set(parts_of(name) or [None]) <= set(self.feature_cells):
                del roles[name]
        return list((roles | self.feature_cells).items())

    def keys(self, loop: Loop) -> list[Hashable] | None:
        """Return the series of each row: None for a row without one, or for a run without keys."""
        if not self.key_parts:
            return None
        cells, name = self.key_cells, self.settings.key
        try:
            distinct = set(cells)
        except TypeError:
            raise TypeError(
                f"the key {name!r} must hold text or numbers, not lists; name another column"
            ) from None
        if clash := first_clash(sorted(key for key in distinct if type(key) is str)):
            loop.notice(f"the keys {clash}")
        if None in distinct and loop.settings.key == name:
            with suppress(ValueError):  # A `PerKey` may have a key for such rows.
                default = loop.key_of({str(name): None})
                return [default if cell is None else cell for cell in cells]
        return cells

    def order(self, loop: Loop, keys: Sequence[Hashable] | None) -> Places:
        """Return the places of the rows in the order to learn them in, with a notice if need be."""
        as_given, seconds = np.arange(self.source.size), self.seconds
        if seconds is None or not time_order.applies(self.settings):
            return as_given
        if (seconds[1:] >= seconds[:-1]).all():
            return as_given
        listed, keys = seconds.tolist(), None if loop.plan.pooled else keys
        late = time_order.Lateness(time_order.half_life_of(loop.model)).first(listed, keys)
        if late is None:
            return as_given
        loop.notice(time_order.notice(str(self.settings.time), late + 1))
        return np.array(time_order.in_time_order(listed, keys))

    def give_notices(self, loop: Loop) -> None:
        """Tell of the columns that the model will not see, and of doubts about the times."""
        if self.left_out:
            loop.notice(columns.left_out(each.name for each in self.left_out))
        if self.times is not None:
            for message in self.times.notices:
                loop.notice(message)
        elif self.id is None and (name := backward_dates(self.source)) is not None:
            loop.notice(
                f"the dates in {name!r} run backwards, so the newest rows are learned first; "
                f"pass time={name!r} to learn them in time order"
            )


def keys_of(parts: Sequence[Column]) -> list[Any]:
    """Return the cells of one column, or those of several, joined."""
    if len(parts) == 1:
        return parts[0].values
    return list(map(joined_key, zip(*(each.values for each in parts), strict=True)))


def _holds(column: Column) -> bool:
    return column.kind != "number" or not np.isnan(column.numbers).all()
