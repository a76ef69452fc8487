"""A frame's rows as the loop's records, with their keys and times."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from ...conformal.shared.fitted import Answers
from ...core.array_checks import Floats
from ...stream import columns, driver
from ...stream.driver.source import Numbers, Stamps
from ...stream.fields import Record, canonical, joined_key, parts_of
from ...stream.loop import Loop
from ...stream.settings import Settings
from ...times import zones
from ...times.instants import TimeStyle
from .column import Cells, Column, cells_of
from .source import Source
from .times import RowTimes, backward_dates

OnError = Callable[[dict[Any, Any], Exception], object]


class Records(driver.Source, driver.Table):
    """The columns that have a role, and the features. Naming one that is absent is an error.

    `key` and `time` are as the user gave them, since a list may hold names that are not text.
    `dated` says that coming dates will be wanted.
    """

    name = "the frame"
    keeps_keys = False
    is_table = repeats = asks_again = True

    def __init__(
        self,
        source: Source,
        settings: Settings,
        targets: Sequence[Any],
        key: Any,
        time: Any,
        on_error: OnError | None,
        *,
        dated: bool = False,
    ) -> None:
        super().__init__()
        self.source, self.settings, self.on_error = source, settings, on_error
        self.table, self.rows = self, range(1, source.size + 1)
        self.target_columns = [source.column(name, "target") for name in targets]
        self.id = None if settings.id is None else source.column(settings.id, "id")
        self.key_parts = [] if settings.key is None else source.columns(key, "key")
        self.time_parts = [] if settings.time is None else source.columns(time, "time")
        if self.key_parts and self.key_parts == self.time_parts:
            raise ValueError(f"{settings.key!r} cannot be both the key and the time")
        self.left_out: list[Column] = []
        asked = [
            each for each in settings.named.fields if settings.named.required or each.name in source
        ]
        # The columns that the model reads by name, whether or not they are features.
        self.named = {source.column(name, role): role for name, role in asked}
        if settings.features is not None or not settings.named.features:
            features = [source.column(name, "features") for name in settings.features or ()]
        else:
            roles = [*self.target_columns, self.id, *self.key_parts, *self.time_parts, *self.named]
            roles += [] if settings.cutoff is None else [source.column(settings.cutoff, "cutoff")]
            rest = [each for each in map(source.column, source.names) if each not in roles]
            self.left_out = [each for each in rest if each.kind not in ("number", "mixed")]
            features = [each for each in rest if each not in self.left_out and _holds(each)]
        self.features = list(dict.fromkeys([*features, *self.named]))
        zone = None if settings.timezone is None else zones.named(settings.timezone)
        self.times = None
        if self.time_parts:
            keys = (lambda: self.key_cells) if self.key_parts else None
            self.times = RowTimes(self.time_parts, zone, keys, dated=dated)
        self.seconds = None if self.times is None else self.times.seconds
        self.cutoff_times = None
        if settings.cutoff is not None:
            self.cutoff_times = RowTimes([source.column(settings.cutoff, "cutoff")], zone)
        self._style = None if self.times is None else self.times.style()
        self.is_bare = not self.features
        self.has_targets = any(map(_holds, self.target_columns))
        self.keys: list[Hashable] | None = None
        # A fitted model's predictions, if it has made them for all rows at once.
        self.answers: Answers | None = None
        self._as_they_are = self._as_text = False

    def prepare(self, loop: Loop, *, as_text: bool = False) -> None:
        """Get ready to give the loop its records. A checkpoint's keys and ids are `as_text`."""
        if loop.plan.fitted:  # It gets its cells unchanged, and encodes them by itself.
            if self.settings.features is None:
                every = map(self.source.column, self.source.names)
                self.features = [each for each in every if each not in self.target_columns]
            self.left_out, self._as_they_are = [], True
        self.keys, self._as_text = self._keys(loop, as_text=as_text), as_text
        self.first = self.at(0) if as_text else None

    @property
    def targets(self) -> list[Any]:
        return [each.name for each in self.target_columns]

    @property
    def time_style(self) -> TimeStyle | None:
        return self._style

    def __iter__(self) -> Iterator[Record]:
        return map(self.at, range(self.source.size))

    again = __iter__

    def at(self, place: int) -> dict[Any, Any]:
        self.row = place + 1
        if self.answers is not None:
            self.answers.row = place
        return {name: cell(place) for name, cell in self._fields}

    def refuse(self, error: Exception) -> None:
        if self.on_error is None and self.cutoff_times is not None:  # Only clones have learned.
            where = self.source.place(self.row - 1)
            raise type(error)(f"in {where}, {error}. Pass on_error to skip such rows.") from None
        if self.on_error is None:
            error.add_note(
                f"This is {self.source.place(self.row - 1)}, and the model keeps what it learned "
                "before it. Pass on_error to skip such rows."
            )
            raise error
        self.on_error(self.source.row(self.row - 1), error)

    def first_cells(self) -> Iterable[Any]:
        return self.source.row(0).values()

    def hold(self, records: Iterable[Record]) -> driver.Table:
        return self

    def survey(self) -> Iterator[Stamps]:
        if self.seconds is not None and not (self.seconds[1:] >= self.seconds[:-1]).all():
            yield self.stamps()

    def stamps(self) -> Stamps:
        return [] if self.seconds is None else self.seconds.tolist(), self.keys

    def cutoffs(self, name: Any) -> Floats:
        assert self.cutoff_times is not None
        return self.cutoff_times.seconds

    def numbers(self, loop: Loop) -> Numbers | None:
        features, fitted = self.features, loop.plan.fitted
        if fitted:  # It takes any cells. As in a record, the advice looks at the floats.
            features = [each for each in features if each.series.dtype.is_float()]
            usable = self.answers is not None
        else:
            usable = all(each.is_measured and each not in self.key_parts for each in features)
        if not usable or self.on_error is not None:  # With that, the cells have not been checked.
            return None
        matrix = np.empty((self.source.size, len(features)))
        for index, column in enumerate(features):
            matrix[:, index] = column.numbers
        names, y = [each.name for each in features], self.target_columns[0].numbers
        return Numbers(
            names, matrix, y, self.seconds, self.keys, self._answered if fitted else None
        )

    def _answered(self, place: int) -> dict[Any, Any]:
        """Return a row's cells for a fitted model, and turn to its prediction for that row."""
        self.answers.row = place  # type: ignore[union-attr]
        return {name: cell(place) for name, cell in self.feature_cells.items()}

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
        for each in self.target_columns:
            is_amount = each.kind in ("number", "duration") and not settings.classifies
            roles[each.name] = cells_of(each.numbers) if is_amount else each.values.__getitem__
        if self.id is not None:
            ids = list(map(_text, self.id.values)) if self._as_text else self.id.values
            roles[self.id.name] = ids.__getitem__
        if self.key_parts:
            roles[settings.key] = self.key_cells.__getitem__
        if self.times is not None:
            roles[settings.time] = self.times.cells()
        if (cutoffs := self.cutoff_times) is not None:
            # A cell that cannot be read is passed on to be refused, and not taken for an empty one.
            cells = list(map(cells_of(cutoffs.seconds), range(self.source.size)))
            for place in cutoffs.faults:
                cells[place] = cutoffs.parts[0].values[place]
            roles[settings.cutoff] = cells.__getitem__
        if not self._as_they_are:
            return list((self.feature_cells | roles).items())
        # Such a model would see a joined key or time as one more column, so the loop joins them.
        for name in settings.key, settings.time:
            if name not in self.source and set(parts_of(name) or [None]) <= set(self.feature_cells):
                del roles[name]
        return list((roles | self.feature_cells).items())

    def _keys(self, loop: Loop, *, as_text: bool) -> list[Hashable] | None:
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
        if as_text:
            # A `PerKey` goes on answering to the keys that its user has.
            stored = dict(loop.items())
            texts = {cell: _text(cell) for cell in distinct}
            names = {
                cell: cell if self.keeps_keys and text not in stored else text
                for cell, text in texts.items()
            }
            cells = self.key_cells = list(map(names.__getitem__, cells))
        if None in distinct and loop.settings.key == name:
            with suppress(ValueError):  # A `PerKey` may have a key for such rows.
                default = loop.key_of({str(name): None})
                return [default if cell is None else cell for cell in cells]
        return cells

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


def _text(cell: Any) -> str | None:
    """Return a key or an id as it is read from a file."""
    if isinstance(cell, date):
        return str(cell).removesuffix(" 00:00:00")
    return cell if cell is None or isinstance(cell, str) else str(canonical(cell)).lower()


def _holds(column: Column) -> bool:
    return column.kind != "number" or not np.isnan(column.numbers).all()
