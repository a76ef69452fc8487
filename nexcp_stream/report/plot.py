"""A run's picture, from Python or from the command. It loads matplotlib only to draw."""

import importlib.util
import io
import os
from collections.abc import Hashable, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from river import conf

from ..checkpoint import drafts
from ..conformal.interval import Interval
from ..conformal.prediction_set import PredictionSet
from ..core import checks
from ..stream.forecast_run import ForecastRun
from ..stream.results import Outcome, Prediction
from ..times.instants import FEWEST_SECONDS, TimeStyle
from .trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .frame_results import Rows

FORMATS = (".png", ".svg", ".pdf")
# A forecast is drawn after so many values, or four horizons if that is more.
_HISTORY = 60


def plot(
    results: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    confidence_level: float = 0.9,
    target: Hashable | list[Any] = "y",
    title: str | None = None,
    time: Hashable | list[Any] = None,
    key: Hashable | list[Any] = None,
    history: Any = None,
    cutoff: Hashable = None,
) -> "Figure":
    """Draw the intervals with their labels and misses, the rolling coverage, and the width.

    Forecasts with cutoffs, and a backtest, are drawn as fans against what happened, with the
    coverage and the width at each step. Prediction sets get the coverage of each class.

    The results are read once, at O(1) each and in bounded memory. It needs the ``plot`` extra, and
    leaves pyplot and matplotlib's settings alone.

    Parameters
    ----------
    results
        What `run` yields, or pairs ``(y, interval)`` with None for a label that is missing, or
        the frame that `run_frame` or `forecast` returned. More levels are drawn as a fan.
    path
        A file to write, whose name ends in .png, .svg or .pdf.
    confidence_level
        The level at which the intervals were made.
    target, title
        The name on the vertical axis, and a heading. Both are drawn exactly as given. In a frame
        from `run_frame`, `target` names the column of labels.
    time, key
        In such a frame, the column for the horizontal axis, and the one that names each series.
    history
        For a forecast, the frame that it was made from, whose latest values are drawn before it.
        `target`, `time` and `key` then name that frame's columns, as they did for `forecast`.
    cutoff
        In a frame of forecasts from `run_frame`, the column of cutoffs, if it is not ``"cutoff"``.

    Returns
    -------
    matplotlib.figure.Figure
        The picture.

    Examples
    --------
    >>> pairs = [(row % 11, Interval(0.0, 9.0)) for row in range(100)]
    >>> figure = plot(pairs, target="demand")
    >>> [axes.get_ylabel() for axes in figure.axes]
    ['demand', 'coverage', 'width']
    """
    from ..connectors.frames.source import Source
    from . import frame_results
    from .frame_results import named

    level, style = checks.level(confidence_level), None
    check_path(path)
    source = Source(results) if frame_results.is_frame(results) else None
    if source is not None and cutoff is None and "cutoff" in source and (time or "step" in source):
        cutoff = "cutoff"
    if source is not None and cutoff is None and frame_results.is_forecast(source):
        past = None if history is None else frame_results.Rows(Source(history), time, key)
        coming = frame_results.Rows(source, named(source, time, "time"), named(source, key, "key"))
        return _save(_draw_forecasts(coming, past, level, target, title), path)
    if history is not None:
        raise ValueError(
            "history goes before a forecast; leave it out for past results, as of a backtest"
        )
    if source is not None:
        labels = target
        if cutoff is not None:  # It may be a backtest, whose columns have their usual names.
            time, key = named(source, time, "time"), named(source, key, "key")
            labels = named(source, target, "y") or target
        rows = frame_results.Rows(source, time, key, cutoff)
        results, style = rows.results(labels), rows.style
    elif time is not None or key is not None or cutoff is not None:
        raise ValueError(
            "cutoff, time and key name the columns of a frame; leave them out for other results"
        )
    results = iter(results)
    first = list(islice(results, 1))
    if style is None and (t := getattr(first[0], "time", None) if first else None) is not None:
        style = TimeStyle(dates=abs(t) >= FEWEST_SECONDS)
    trace = Trace(level, list(getattr(first[0], "levels", None) or ()) if first else (), style)
    for row, result in enumerate(chain(first, results), 1):
        if isinstance(result, Prediction | Outcome):
            trace.update(result)
        else:
            _add_pair(trace, row, result)
    return save(trace, path, target=str(target), title=title)


def check_path(path: str | os.PathLike[str] | None) -> None:
    """Refuse, before a long run starts, a plot that could not be made at its end."""
    if path is not None:
        file = Path(path)
        if file.suffix.lower() not in FORMATS:
            raise ValueError(f"a plot's name must end in .png, .svg or .pdf, got {str(file)!r}")
        if not file.parent.is_dir():
            raise ValueError(f"the folder of the plot {str(file)!r} does not exist; create it")
        if file.is_dir() or not os.access(file if file.exists() else file.parent, os.W_OK):
            raise ValueError(f"the plot {str(file)!r} cannot be written; choose another path")
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("plots need matplotlib; pip install 'nexcp-stream[plot]' adds it")


def save(
    trace: Trace,
    path: str | os.PathLike[str] | None,
    *,
    target: str = "y",
    title: str | None = None,
) -> "Figure":
    """Draw a trace, and write it if there is a path, which `check_path` has passed."""
    from .figure import draw

    return _save(draw(trace, target, title), path)


def save_forecasts(
    run: ForecastRun,
    forecasts: Sequence[Sequence[Prediction]],
    path: str | os.PathLike[str],
    *,
    series: int,
    target: str,
    title: str | None = None,
) -> "Figure":
    """Draw the first few of a run's forecasts, of so many `series`, each after its history."""
    from .forecast_figure import Panel, draw

    of_key = dict(run.loop.items())
    # A forecast of totals is not on the scale of the single values.
    totals = "total" in run.loop.settings.spans
    panels = [Panel([] if totals else list(of_key[each[0].key].recent), each) for each in forecasts]
    style = None
    if forecasts and forecasts[0][0].time is not None:
        style = of_key[forecasts[0][0].key].style
    name = f"total of {target}" if totals else target
    return _save(draw(panels, series, run.loop.plan.confidence_level, style, name, title), path)


def _draw_forecasts(
    coming: "Rows", past: "Rows | None", level: float, target: Any, title: str | None
) -> "Figure":
    from .forecast_figure import Panel, draw

    by_key: dict[Hashable, list[Any]] = {}
    for each in coming.results(None):
        by_key.setdefault(each.key, []).append(each)
    histories = {key: [] for key in by_key} if past is None else past.histories(target)
    if past is not None and (past.style is None) != (coming.style is None):
        raise ValueError("with history, pass the time= that the forecast was made with, if any")
    if lacking := [key for key in by_key if key not in histories]:
        raise ValueError(
            f"the history has no series {lacking[0]!r}; pass the target= and key= that the "
            "forecast was made with"
        )
    panels = [
        Panel(histories[key][-max(4 * len(steps), _HISTORY) :], steps)
        for key, steps in by_key.items()
    ]
    name = "value" if isinstance(target, list) else str(target)
    return draw(panels, len(panels), level, coming.style, name, title)


def _save(figure: "Figure", path: str | os.PathLike[str] | None) -> "Figure":
    if path is not None:
        picture = io.BytesIO()  # An earlier plot survives a failure to render this one.
        figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=figure.dpi)
        drafts.write(path, picture.getvalue())
    return figure


def _add_pair(trace: Trace, row: int, pair: Any) -> None:
    match pair:
        case (y, set() as classes):
            trace.update(Prediction(row, y, PredictionSet(classes)))
            if y is not None:
                trace.update(Outcome(row, y, PredictionSet(classes), y in classes))
            return
        case (y, Interval() as interval):
            pass
        case (y, conf.Interval(lower, upper)):
            interval = Interval(lower, upper)
        case _:
            raise TypeError(
                f"result {row} must be a pair (y, interval) or come from run, got {pair!r}"
            )
    y = None if y is None or y != y else checks.number(f"the y of result {row}", y)
    trace.update(Prediction(row, y, interval))
    if y is not None:
        trace.update(Outcome(row, y, interval, y in interval))
