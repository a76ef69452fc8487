"""The rows of a data frame that `run_frame` or `forecast` returned, as results to draw."""

import math
import re
from collections.abc import Iterator
from typing import Any

import narwhals.stable.v2 as nw

from ..conformal.interval import Interval
from ..stream import times
from ..stream.fields import is_missing
from ..stream.results import Outcome, Prediction, Result

_LEVEL = re.compile(r"lower_(\d+(?:\.\d+)?)")


def as_frame(value: Any) -> "nw.DataFrame[Any] | None":
    """Return a pandas, polars or pyarrow table in a common form, or None for anything else."""
    frame = nw.from_native(value, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def is_forecast(frame: "nw.DataFrame[Any]") -> bool:
    """Say whether the frame begins as the result of `forecast` does."""
    names = [name for name in frame.columns if name not in ("key", "time")]
    return names[:2] == ["step", "point"]


def results(
    frame: "nw.DataFrame[Any]", target: str | None, time: str | None, key: str | None
) -> Iterator[Result]:
    """Yield each row's prediction, and its outcome if it has a target."""
    named = [name for name in (target, time, key) if name is not None]
    for name in ["point", "lower", "upper", *named]:
        if name not in frame.columns:
            fix = "name the right one" if name in named else "pass what run_frame returned"
            raise ValueError(f"the frame has no column {name!r}; {fix}, as in target='demand'")
    matches = filter(None, (_LEVEL.fullmatch(str(name)) for name in frame.columns))
    levels = {round(float(match[1]) / 100, 15): match[1] for match in matches}
    for row, cells in enumerate(frame.iter_rows(named=True), 1):
        if is_missing(cells["point"]):  # It was skipped as bad, or is a label alone.
            continue
        interval = _interval(cells, "")
        fan = {level: _interval(cells, f"_{name}") for level, name in levels.items()} or None
        y = None if target is None or is_missing(cells[target]) else float(cells[target])
        t = None if time is None else times.instant(f"the time {time!r}", cells[time])
        series = None if key is None else cells[key]
        step = cells["step"] if target is None else None
        yield Prediction(row, y, interval, None, series, t, fan, step=step)
        if y is not None:
            yield Outcome(row, y, interval, y in interval, False, None, series, t)


def _interval(cells: dict[str, Any], suffix: str) -> Interval:
    lower, upper = cells[f"lower{suffix}"], cells[f"upper{suffix}"]
    return Interval(
        -math.inf if is_missing(lower) else lower,
        math.inf if is_missing(upper) else upper,
        cells["point"],
    )
