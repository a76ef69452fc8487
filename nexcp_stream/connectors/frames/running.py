"""A model over a frame, which comes back with its intervals."""

import contextlib
import dataclasses
import os
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from ...conformal.shared import wrapped, wrapping
from ...conformal.shared.fitted import Answers
from ...conformal.shared.tables import WrongColumns
from ...core import checks
from ...options import takes_options
from ...stream import predictor, schema
from ...stream.block import Block
from ...stream.driver import Run, Sink, StoredRun
from ...stream.driver.workers import checked_count
from ...stream.keys.per_key import PerKey
from ...stream.loop import Loop, suited
from ...stream.results import Prediction, Result
from ...stream.settings import Settings
from . import faults
from .progress import Progress
from .records import OnError, Records
from .source import Source

Frame = TypeVar("Frame")


@takes_options("frame", "rows")
def run_frame(
    model: Any,
    frame: Frame,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    allow_pickle: bool = False,
    n_jobs: int = 1,
    on_error: OnError | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Frame:
    """Run a model over the rows of a data frame, and return the frame with their intervals.

    Each row is predicted from the rows before it, and then learned. A row whose target is missing
    is only predicted, and so are all if a trained model is given a frame without that column. The
    columns are checked first, so a bad cell leaves the model as it was. Notices and advice go to
    the logger ``nexcp_stream``.

    Parameters
    ----------
    model
        An interval regressor or a `ConformalClassifier`, also in a pipeline or a `PerKey`. It is
        trained in place, except that `key` and `prediction` work on clones. A `PerKey` is always
        trained. A fitted scikit-learn, LightGBM or XGBoost model inside it predicts the whole frame
        with one call.
    frame
        A pandas or polars DataFrame, or a pyarrow Table. It is not changed. An option may name a
        level of pandas' index like a column, and an index without a name as ``"index"``.
    **options
    features
        The columns to predict from. Text and categories are one-hot encoded, and dates count in
        seconds. By default, the numeric and boolean columns that have no other role.
    id
        The column that joins labels to predictions, as in `run`. The rows are then taken in the
        order given, and one that is only a label gets no interval.
    time
        The column with the time, or a list such as ``["Year", "Month"]``. If the time goes back,
        the rows are learned in time order. Times on a grid define the steps.
    keep
        Columns that the result must have. It has all of the frame's, so these are only checked.
    checkpoint
        A file that keeps the run, as ``nexcp run --checkpoint`` does. If it exists, the models come
        from it, and `model` gives only the settings and any frozen model. The rows that it has
        learned are passed over, and get no interval.
    allow_pickle
        Whether to accept a checkpoint that holds a foreign model. Reading one can run any code.
    n_jobs
        How many processes share the keys, or -1 for all cores. The results are those of one.
    on_error
        Called with a bad row, as a dict, and its error. The row then gets no interval.
    progress
        Whether to show a bar. By default, after a second, in a terminal or a notebook.

    Returns
    -------
    frame
        Of the same kind, with the same rows, order and index, and with the columns ``point``,
        ``lower`` and ``upper`` added. An unbounded end is infinite. A classifier adds the likeliest
        class as ``point``, the list ``set`` and its ``size``.

    Examples
    --------
    >>> import pandas as pd
    >>> from river import datasets
    >>> from nexcp_stream import FullConformalRegressor
    >>> polls = pd.DataFrame(x | {"approval": y} for x, y in datasets.TrumpApproval())
    >>> model = FullConformalRegressor(seed=0)
    >>> result = run_frame(model, polls, target="approval", time="ordinal_date")
    >>> list(result.columns[-4:])
    ['approval', 'point', 'lower', 'upper']
    >>> print(result["approval"].between(result["lower"], result["upper"]).mean().round(1))
    0.9
    """
    predictor.method_of(model, "intervals", "sets")
    source = Source(frame, may_be_empty=True)
    key, time = options["key"], options["time"]
    if key is None and isinstance(model, PerKey):
        key = model.by
    settings = Settings(**options | {"key": source.name_of(key), "time": source.name_of(time)})
    for name in settings.keep:
        source.column(name, "keep")
    settings = suited(dataclasses.replace(settings, keep=()), model)
    added = (_AddedSets if settings.classifies else _AddedColumns)(settings, source.size)
    for name in added.names:
        if name in source.names:
            raise ValueError(
                f"the frame already has a column {name!r}, which the result would replace; "
                "rename or drop it"
            )
    lacks_target = isinstance(target := settings.target, Hashable) and target not in source
    if lacks_target:
        source.pretend(target)
    forecasts = settings.of_forecasts
    if checkpoint is not None and forecasts and not any(map(source.__contains__, forecasts)):
        for name in *forecasts, *settings.beside_forecasts:  # The frame has only actual values.
            if name not in source:
                source.pretend(name)
    records = Records(source, settings, [settings.target], key, time, on_error)
    records.keeps_keys = isinstance(model, PerKey)
    with StoredRun(checkpoint, allow_pickle=checks.flag("allow_pickle", allow_pickle)) as stored:
        run = Run(model, settings, records, stored, jobs=checked_count("n_jobs", n_jobs))
        loop = run.loop
        if not source.size:  # As a partition of a cluster's frame can be.
            return cast(Frame, source.extended(added.types()))
        if lacks_target:
            _allow_no_target(
                source,
                loop,
                may_be_trained=bool(stored.state) or loop.model is model or records.keeps_keys,
            )
        is_new = lacks_target and not stored.state
        records.prepare(loop, as_text=checkpoint is not None)
        faults.refuse_first(records, loop)
        with Progress(source.size, progress) as bar, _answering(loop, records) as records.answers:
            records.give_notices(loop)
            run.run(added, moved=bar.update)
    # A trained model too may rule nothing out for these rows.
    trained = (wrapping.has_scores(series.model) for _, series in loop.items())
    if is_new and not (added.has_bounds(loop) or any(trained)):
        raise ValueError(source.absence(target, "target"))
    if lacks_target:
        loop.notice(f"the frame has no column {target!r}, so its rows are only predicted")
    run.advise()
    return cast(Frame, source.extended(added.columns()))


def _allow_no_target(source: Source, loop: Loop, *, may_be_trained: bool) -> None:
    """Refuse a frame without the target's column, unless it is meant only to be predicted."""
    settings = loop.settings
    known = {*loop.numeric(), *settings.reserved, *(settings.features or ())}
    if not may_be_trained or source.like(settings.target, but=known) is not None:
        raise ValueError(source.absence(settings.target, "target"))


class _AddedColumns(Sink):
    """The columns of a prediction that the frame lacks, with NaN for a row until it has one."""

    grows = False

    def __init__(self, settings: Settings, size: int) -> None:
        plain = dataclasses.replace(settings, cutoff=None)  # The frame has its times already.
        self._schema = layout = schema.of_settings(plain, "prediction")
        self.names = [name for name in layout.names if name not in ("row", "y", "id", "key")]
        self._positions = [layout.names.index(name) for name in self.names]
        self.values = self._empty(size)

    def _empty(self, size: int) -> Any:
        return np.full((size, len(self.names)), np.nan)

    def add(self, results: Sequence[Result]) -> None:
        for result in results:
            if type(result) is Prediction:
                cells = self._schema.cells(result)
                self.values[result.row - 1] = [cells[position] for position in self._positions]

    def add_block(self, block: Block) -> None:
        self.values[block.rows - 1] = np.hstack([block.ends, block.extras])

    def types(self) -> dict[str, Any]:
        """Return a sample of each column."""
        return {name: [0.5] for name in self.names}

    def has_bounds(self, loop: Loop) -> bool:
        """Say whether any interval is narrower than those of a model that has learned nothing."""
        return bool((self.values[:, 1:3] != loop.plan.y_range).any())

    def columns(self) -> dict[str, Any]:
        return dict(zip(self.names, np.ascontiguousarray(self.values.T), strict=True))


class _AddedSets(_AddedColumns):
    """The same for a classifier, whose cells are classes, lists and counts, or None."""

    def __init__(self, settings: Settings, size: int) -> None:
        super().__init__(settings, size)
        self._some_class = next(iter(settings.classes or ()), "")

    def _empty(self, size: int) -> Any:
        return [[None] * len(self.names)] * size

    def types(self) -> dict[str, Any]:
        samples = {"point": self._some_class, "set": [self._some_class], "size": 1}
        return {name: [samples[name.partition("_")[0]]] for name in self.names}

    def has_bounds(self, loop: Loop) -> bool:
        sizes = self.columns()["size"]
        return any(
            size is not None and 0 < size != len(loop.settings.classes or ()) for size in sizes
        )

    def columns(self) -> dict[str, Any]:
        return dict(zip(self.names, map(list, zip(*self.values, strict=True)), strict=True))


@contextlib.contextmanager
def _answering(loop: Loop, records: Records) -> Iterator[Answers | None]:
    """Let fitted models predict all rows at once, unless their features are altered on the way."""
    with contextlib.ExitStack() as stack:
        fitted, answers = wrapped.fitted_in(loop.model), None
        if fitted is not None and not loop.settings.lags:
            # A model that was fitted without names counts its columns, so it gets no others.
            named = loop.settings.features
            names = [each.name for each in records.features if not named or each.name in named]
            table = records.source.select(names)
            try:
                answers = stack.enter_context(fitted.answering(table))
            except (TypeError, ValueError) as error:
                # It may have refused a row that is only a label, or one that is to be skipped.
                by_row = records.id is not None or records.on_error is not None
                if isinstance(error, WrongColumns) or not by_row:
                    raise
        yield answers
