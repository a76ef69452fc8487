"""The bad cells that a look at whole columns shows, before the model has learned anything."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from ...conformal.shared import groups, scales
from ...core import checks
from ...stream.class_labels import ClassLabels
from ...stream.columns import is_number
from ...stream.loop import Loop
from .column import Column
from .records import Records

# The place of a bad row, and what is wrong with it.
Fault = tuple[int, Exception]
_SINGULAR = {"bounds": "bound", "probabilities": "probability"}


def refuse_first(records: Records, loop: Loop) -> None:
    """Raise an error for the first bad row, unless `on_error` will be given each as it comes."""
    if (on_error := records.on_error) is not None:
        if not callable(on_error):
            raise TypeError(f"on_error must be a function of a row and its error, got {on_error!r}")
    elif fault := min(_faults(records, loop), key=lambda each: each[0], default=None):
        place, error = fault
        where = records.source.place(place)
        raise type(error)(f"in {where}, {error}. Pass on_error to skip such rows.") from None


def _faults(records: Records, loop: Loop) -> Iterator[Fault]:
    settings, plan = records.settings, loop.plan
    for column in records.target_columns:
        if settings.classifies:
            yield from _not_classes(column, ClassLabels(loop.model))
        else:
            yield from not_amounts("target", column)
    numbers = {column: role for column, role in records.named.items() if role != "groups"}
    for column, role in numbers.items():
        yield from not_amounts(_SINGULAR.get(role, role), column)
    for column, role in records.named.items() if settings.named.required else ():
        if role == "scale" and column.kind == "number":
            for place in np.flatnonzero(column.numbers <= 0)[:1].tolist():
                yield place, scales.not_positive(repr(column.name), column.values[place])
        elif role == "groups" and records.keys is None:  # Each key has a limit of its own.
            yield from _too_many(column)
    if shares := [column for column, role in numbers.items() if role == "probabilities"]:
        yield from _not_probabilities(shares, loop.model) if settings.named.required else ()
    for column in () if plan.fitted else records.features:
        if column in records.named:
            continue
        if column.is_measured:
            yield from _too_large("feature", column)
        elif column.kind == "mixed":
            yield from _text_after_numbers(column, named=settings.features is not None)
    ids = None if records.id is None else records.id.values
    for role, name, cells in ("key", settings.key, records.keys), ("id", settings.id, ids):
        if cells is not None and None in cells:
            yield (
                cells.index(None),
                ValueError(f"the {role} {name!r} is missing; give each row one"),
            )
    if records.times is not None:
        yield from records.times.faults.items()
    if len(records.time_parts) == 1 and records.time_parts[0].kind == "number":
        yield from _too_large("time", records.time_parts[0])
    if records.seconds is not None and (plan.needs_time or plan.method.gives == "forecasts"):
        for place in np.flatnonzero(np.isnan(records.seconds))[:1].tolist():
            yield place, ValueError(f"the time {settings.time!r} is missing; give each row one")


def not_amounts(role: str, column: Column) -> Iterator[Fault]:
    """Yield the first cell that is neither missing nor a finite number, if there is one."""
    if column.kind not in ("number", "duration"):
        wrong = [(p, v) for p, v in enumerate(column.values) if v is not None and not is_number(v)]
        if wrong:
            # In a column of text, the cell to mend is the one that does not look like a number.
            place, value = next((each for each in wrong if not _looks_numeric(each[1])), wrong[0])
            yield place, _not_a_number(role, column, value)
            return
    yield from _too_large(role, column)


def _not_classes(column: Column, class_of: ClassLabels) -> Iterator[Fault]:
    checked = set()
    for place, value in enumerate(column.values):
        try:
            if not isinstance(value, Hashable) or value not in checked:
                class_of(value)
                checked.add(value)
        except (TypeError, ValueError) as error:
            yield place, error
            return


def _not_probabilities(columns: Sequence[Column], model: Any) -> Iterator[Fault]:
    """Yield the first row that the model refuses, among those that are not plainly in order."""
    shares = np.column_stack([each.numbers for each in columns])
    doubtful = (shares < 0).any(axis=1) | (np.abs(np.nansum(shares, axis=1) - 1) > 0.01)
    for place in np.flatnonzero(doubtful & ~np.isnan(shares).all(axis=1)).tolist():
        try:
            model.predict_proba_one({each.name: each.values[place] for each in columns})
        except (TypeError, ValueError) as error:
            yield place, error
            return


def _too_many(column: Column) -> Iterator[Fault]:
    seen = set()
    for place, value in enumerate(column.values):
        if isinstance(value, Hashable):
            seen.add(value)
            if len(seen) > groups.MOST:
                yield place, groups.too_many(column.name)
                return


def _looks_numeric(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _too_large(role: str, column: Column) -> Iterator[Fault]:
    for place in np.flatnonzero(np.abs(column.numbers) > checks.LARGEST)[:1].tolist():
        yield place, _not_finite(role, column, column.values[place])


def _text_after_numbers(column: Column, *, named: bool) -> Iterator[Fault]:
    """A feature that has held a number stays numeric. A named one that begins as text stays so."""
    numeric = False
    for place, value in enumerate(column.values):
        if is_number(value):
            numeric = True
            if abs(value) > checks.LARGEST:
                yield place, _not_finite("feature", column, value)
        elif value is not None and (numeric or named):
            if numeric:
                yield place, _not_a_number("feature", column, value)
            return


def _not_finite(role: str, column: Column, value: Any) -> ValueError:
    return ValueError(
        f"the {role} {column.name!r} must be finite and within ±{checks.LARGEST:g}, got "
        f"{value!r}; correct it, or make it missing"
    )


def _not_a_number(role: str, column: Column, value: Any) -> TypeError:
    return TypeError(
        f"the {role} {column.name!r} must be a number, got {value!r}; convert the column to "
        "numbers, with a missing value where there is none"
    )
