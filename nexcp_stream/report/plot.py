"""A run's picture, from Python or from the command. Only `figure` needs matplotlib."""

import importlib.util
import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from river import conf

from ..conformal.interval import Interval
from ..core import checks
from ..stream.results import Outcome, Prediction
from .trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")


def plot(
    results: Iterable[Any],
    path: str | os.PathLike[str] | None = None,
    *,
    confidence_level: float = 0.9,
    target: str = "y",
    title: str | None = None,
) -> "Figure":
    """Draw the intervals with their labels and misses, the rolling coverage, and the width.

    The results are read once, at O(1) each and in bounded memory. It needs the ``plot`` extra, and
    leaves pyplot and matplotlib's settings alone.

    Parameters
    ----------
    results
        What `run` yields, or pairs ``(y, interval)`` with None for a label that is missing.
    path
        A file to write, whose name ends in .png, .svg or .pdf.
    confidence_level
        The level at which the intervals were made.
    target, title
        The name on the vertical axis, and a heading. Both are drawn exactly as given.

    Examples
    --------
    >>> pairs = [(row % 11, Interval(0.0, 9.0)) for row in range(100)]
    >>> figure = plot(pairs, target="demand")
    >>> [axes.get_ylabel() for axes in figure.axes]
    ['demand', 'coverage', 'width']
    """
    trace = Trace(confidence_level)
    check_path(path)
    for row, result in enumerate(results, 1):
        if isinstance(result, Prediction | Outcome):
            trace.update(result)
        else:
            _add_pair(trace, row, result)
    return save(trace, path, target=target, title=title)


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

    figure = draw(trace, target, title)
    if path is not None:
        picture = io.BytesIO()  # An earlier plot survives a failure to render this one.
        figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=figure.dpi)
        Path(path).write_bytes(picture.getvalue())
    return figure


def _add_pair(trace: Trace, row: int, pair: Any) -> None:
    match pair:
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
