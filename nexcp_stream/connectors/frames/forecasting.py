"""Forecasts for the series in a frame."""

import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, TypeVar, cast

import narwhals.stable.v2 as nw
import numpy as np

from ...conformal.adaptive_forecaster import AdaptiveConformalForecaster
from ...conformal.shared.sides import Side
from ...core import checks, clock
from ...options import takes_options
from ...stream import schema
from ...stream.driver import Forecast, StoredRun
from ...stream.driver.workers import checked_count
from ...stream.fields import canonical, split_key
from ...stream.results import Prediction
from ...stream.settings import Settings
from ...times.instants import TimeStyle
from . import faults
from .column import Column, start_of
from .progress import Progress
from .records import OnError, Records
from .source import Source

Frame = TypeVar("Frame")


@takes_options("frame", "forecasts")
def forecast(
    frame: Frame,
    *,
    target: Hashable | list[Any],
    horizon: int,
    periods: Sequence[int] | None = None,
    holidays: str | None = None,
    confidence_level: float = 0.9,
    side: Side = "both",
    y_range: tuple[float, float] | None = None,
    keep_names: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    n_jobs: int = 1,
    on_error: OnError | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Frame:
    """Forecast each series in a data frame, with intervals, by an `AdaptiveConformalForecaster`.

    A series that cannot be forecast is left out, and does not stop the others. If none can, that
    is a ValueError. The logger ``nexcp_stream`` names such series and those that are too short, and
    warns if the forecasts that matured on the way were covered clearly too rarely.

    Parameters
    ----------
    frame
        A pandas or polars DataFrame, or a pyarrow Table. It is not changed. An option may name a
        level of pandas' index like a column, and an index without a name as ``"index"``.
    target
        The column to forecast. With a list, each column is a series, whose key is its name.
    horizon
        How many steps to forecast.
    time
        The column with the time, or a list such as ``["Year", "Month"]``. It gives the order, the
        step, the likely seasons and the coming times. Without it, each row is the next step.
    features
        Columns known in advance. Rows without a target at the end give their coming values.
    periods
        The lengths of the seasons in steps. By default they follow from the dates or the values.
    holidays
        The country or region whose public holidays matter, such as ``"US"`` or ``"DE-BY"``.
    confidence_level
        The coverage to aim for, at each step ahead.
    **options
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone.
    y_range
        The lowest and highest value that the series can take. Intervals are clipped to them.
    keep_names
        Give the result's key and time the names that their columns have in `frame`. A key of
        several columns gets them all.
    checkpoint
        A file that keeps the series, as ``nexcp forecast --checkpoint`` does. Only the new values
        are learned, and every series that the file knows is forecast.
    n_jobs
        How many processes share the keys, or -1 for all cores. The results are those of one.
    on_error
        Called with a bad row, as a dict, and its error, and the row is skipped.
    progress
        Whether to show a bar. By default, after a second, in a terminal or a notebook.

    Returns
    -------
    frame
        Of the same kind, with a row for each series and step. Its columns are ``key`` and ``time``
        where used, in the frame's own types, and then ``step``, ``point``, ``lower`` and ``upper``.
        A `backtest` adds ``cutoff`` and ``y``.

    Examples
    --------
    >>> import pandas as pd
    >>> from river import datasets
    >>> flights = pd.DataFrame(x | {"passengers": y} for x, y in datasets.AirlinePassengers())
    >>> coming = forecast(flights, target="passengers", time="month", horizon=12)
    >>> list(coming.columns)
    ['time', 'step', 'point', 'lower', 'upper']
    >>> january = coming.iloc[0]
    >>> print(january["time"].date(), 400 < january["lower"] < january["upper"] < 500)
    1961-01-01 True
    """
    model = AdaptiveConformalForecaster(
        horizon=horizon,
        confidence_level=confidence_level,
        periods=periods,
        holidays=holidays,
        side=side,
        y_range=y_range,
    )
    source = Source(frame, may_be_empty=checkpoint is None)
    targets = list(dict.fromkeys(each.name for each in source.columns(target, "target")))
    if not targets:
        raise ValueError("target must name at least one column, got []")
    key, time, features = options["key"], options["time"], options["features"]
    roles = {"key": source.name_of(key), "time": source.name_of(time)}
    roles |= {"target": targets[0], "features": () if features is None else features}
    settings = Settings(**options | roles)
    records = Records(source, settings, targets, key, time, on_error, dated=True)
    for column in [*records.features, *records.key_parts, *records.time_parts]:
        if column in records.target_columns:
            raise ValueError(f"{column.name!r} is a target, so it cannot have another role")
    keep_names = checks.flag("keep_names", keep_names)
    with StoredRun(checkpoint) as stored:
        driver = Forecast(model, settings, records, stored, jobs=checked_count("n_jobs", n_jobs))
        run = driver.series
        layout = schema.of_settings(run.loop.settings, "forecast")
        if keep_names:
            _refuse_clashes(layout, records)
        if not source.size:  # As a partition of a cluster's frame can be.
            return cast(Frame, _without_rows(layout, records, keep_names=keep_names))
        records.prepare(run.loop, as_text=checkpoint is not None)
        faults.refuse_first(records, run.loop)
        with Progress(source.size, progress) as bar:
            records.give_notices(run.loop)
            driver.learn(bar.update)
            predictions = [each for series in run.forecasts() for each in series]
        driver.advise()
        if not predictions:
            name, reason = next(iter(run.problems.items()), (None, "all its rows were skipped"))
            first = f"no series can be forecast; the first, {name!r},"
            raise ValueError(f"{'the series' if name is None else first} has no forecast: {reason}")
        result = _as_frame(predictions, layout, records, keep_names=keep_names)
        driver.save()
    return cast(Frame, result)


def _refuse_clashes(layout: schema.Schema, records: Records) -> None:
    replaced = {"key": len(records.targets) == 1, "time": len(records.time_parts) == 1}
    for column in records.key_parts + records.time_parts * replaced["time"]:
        if column.name in layout.names and not replaced.get(column.name):
            raise ValueError(
                f"the result has a column {column.name!r} of its own; rename that of the frame, "
                "or leave out keep_names"
            )


def _as_frame(
    predictions: Sequence[Prediction], layout: schema.Schema, records: Records, *, keep_names: bool
) -> Any:
    columns = []
    by_column = zip(*map(layout.cells, predictions), strict=True)
    for (name, kind, _), cells in zip(layout.columns, by_column, strict=True):
        if name == "key":
            columns += _keys(cells, records, keep_names=keep_names)
        elif name in ("time", "cutoff") and records.times is not None:
            is_kept = keep_names and name == "time" and len(records.time_parts) == 1
            columns.append(
                _times(cells, records).alias(records.time_parts[0].name if is_kept else name)
            )
        else:
            values = np.array(cells, dtype=None if name == "cutoff" else kind)
            columns.append(records.source.series(name, values))
    return records.source.new(columns)


def _without_rows(layout: schema.Schema, records: Records, *, keep_names: bool) -> Any:
    """Return the columns that `_as_frame` gives, in the types that they would have."""
    source, is_wide, columns = records.source, len(records.targets) > 1, []
    for name, kind, _ in layout.columns:
        parts = {"key": records.key_parts, "time": records.time_parts, "cutoff": records.time_parts}
        own, keeps = parts.get(name, []), keep_names and name != "cutoff"
        if name == "key" and keeps:
            columns += [part.series for part in own]
            if not is_wide:
                continue
        if len(own) == 1 and not (name == "key" and is_wide):
            columns.append(own[0].series if keeps else own[0].series.alias(name))
        else:
            sample = (
                ""
                if name == "key"
                else datetime(2000, 1, 1)
                if own
                else 1
                if kind is not float
                else 0.5
            )
            columns.append(source.series(name, [sample]).head(0))
    return source.new(columns)


def _keys(keys: Sequence[Any], records: Records, *, keep_names: bool) -> list[nw.Series[Any]]:
    """Return the key in its column's type, or with `keep_names` in each of its columns."""
    source, parts, is_wide = records.source, records.key_parts, len(records.targets) > 1
    if not parts or ((is_wide or len(parts) > 1) and not keep_names):
        return [source.series("key", list(keys))]
    cells, rest = records.key_cells, []
    if is_wide:  # The name of the target follows the table's own key, and stays in ``key``.
        longest_first = sorted(map(str, records.targets), key=len, reverse=True)
        targets = [next(it for it in longest_first if key.endswith(f"/{it}")) for key in keys]
        keys = [key[: -len(target) - 1] for key, target in zip(keys, targets, strict=True)]
        cells, rest = [str(canonical(cell)) for cell in cells], [source.series("key", targets)]
    places = {key: place for place, key in enumerate(cells)}
    if places.keys() >= set(keys):
        found = [part.series[[places[key] for key in keys]] for part in parts]
    else:  # Only the checkpoint has some, and as text.
        texts = zip(*map(split_key, keys), strict=True) if len(parts) > 1 else [keys]
        found = [
            _typed(source.series("key", list(it)), part)
            for it, part in zip(texts, parts, strict=True)
        ]
    names = [part.name for part in parts] if keep_names else ["key"]
    return [each.alias(name) for each, name in zip(found, names, strict=True)] + rest


def _typed(texts: nw.Series[Any], like: Column) -> nw.Series[Any]:
    """Return texts as the numbers of a column, if they all fit."""
    with suppress(Exception):  # Each library has errors of its own.
        if like.series.dtype.is_numeric():
            return texts.cast(like.series.dtype)
    return texts


def _times(moments: Sequence[Any], records: Records) -> nw.Series[Any]:
    """Return the coming times in the type that the frame has for its own, if that can hold them."""
    assert records.times is not None
    column, source, zone = records.time_parts[0], records.source, records.times.style().zone
    sample = column.series.drop_nulls().head(1).to_list()[0]
    if isinstance(sample, str) and len(records.time_parts) == 1:
        texts = [each.isoformat() if isinstance(each, date) else str(each) for each in moments]
        return source.series("time", texts)
    if column.kind == "duration":
        return column.like("time", [timedelta(seconds=each) for each in moments])
    are_days = all(type(each) is date for each in moments)
    if are_days and (type(sample) is date or start_of(sample) is not sample):
        zone = None  # A date or a period has none.
    if isinstance(moments[0], date) and not (are_days and type(sample) is date):
        moments = [_as_datetime(each, zone) for each in moments]
        moments = records.times.as_numbers(moments) or moments
    if isinstance(moments[0], date):
        is_zoned = zone is None or records.settings.timezone in (None, str(column.zone()))
        typed = column.kind == "date" and is_zoned and (are_days or type(sample) is not date)
    else:
        # Whole numbers may outgrow a small type.
        limit = 2**31 if column.series.dtype == nw.Int32 else 2**63
        typed = column.series.dtype == nw.Float64 or (
            column.series.dtype in (nw.Int32, nw.Int64)
            and all(isinstance(each, int) and abs(each) < limit for each in moments)
        )
    if len(records.time_parts) > 1:
        return source.series("time", [_as_datetime(each, zone) for each in moments])
    return column.like("time", moments) if typed else source.series("time", list(moments))


def _as_datetime(moment: date, zone: tzinfo | None) -> datetime:
    if isinstance(moment, datetime):
        return moment
    style = TimeStyle(True, zone)
    return style.moment(style.at_wall(clock.seconds("the time", moment)))
