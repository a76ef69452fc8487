"""The drawing of forecasts: each series' values, and the fan of each of its forecasts."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.array_checks import Floats
from ..stream.results import Prediction
from ..stream.schema import percent
from ..times.instants import TimeStyle
from . import PANELS
from .fans import Fans, place, row_of
from .style import COLOURS, GREY, INK, MISS, as_shares, finish, name_panel, shortened, tidy

# A dotted line marks each cutoff, unless there are more than these.
_MOST_RULES = 15


class Panel(NamedTuple):
    """A series' latest times and values, and its forecast."""

    history: Sequence[tuple[float, float]]
    forecast: Sequence[Prediction]


def draw(
    panels: Sequence[Panel],
    series: int,
    level: float,
    style: TimeStyle | None,
    target: str,
    title: str | None,
) -> Figure:
    """Return the figure for the first few of so many `series`."""
    shown = panels[:PANELS]
    count = max(len(shown), 1)
    figure = Figure(figsize=(10, _height(count) + 1), dpi=120, layout="constrained")
    stack = figure.subplots(count, squeeze=False)[:, 0]
    for axes, (history, forecast), colour in zip(stack, shown, COLOURS, strict=False):
        levels = list(forecast[0].levels or ())
        values = np.reshape([(place(t, style), y) for t, y in history], (-1, 2))
        if style is None:
            values[:, 0] -= values[-1:, 0]
        places = (each.step if style is None else each.time for each in forecast)
        fan = [
            row_of(each, place(t, style), levels) for each, t in zip(forecast, places, strict=True)
        ]
        _panel(axes, values, [np.array(fan)], [level, *levels], style, colour, "history")
        name_panel(axes, target, forecast[0].key, colour, alone=count == 1)
    if style is None:
        stack[-1].set_xlabel("step")
    parts = [shortened(title, 70)] if title else []
    if series > len(shown):
        parts.append(f"the first {len(shown)} of {series:,} series")
    finish(figure, ": ".join(parts))
    return figure


def draw_cutoffs(
    fans: Fans, level: float, style: TimeStyle | None, target: str, title: str | None
) -> Figure:
    """Return the figure of past forecasts against what happened, and of each step's coverage."""
    count, tallies = len(fans.series), fans.steps.to_list("width")
    heights = [_height(count) / count] * count + [1.6] * bool(tallies)
    figure = Figure(figsize=(10, sum(heights) + 1), dpi=120, layout="constrained")
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    for row, ((key, track), colour) in enumerate(zip(fans.series.items(), COLOURS, strict=False)):
        axes = figure.add_subplot(grid[row, :])
        _panel(axes, *track.shown(), [level, *fans.levels], style, colour, "actual")
        name_panel(axes, target, key, colour, alone=count == 1)
    if tallies:
        _by_step(figure.add_subplot(grid[-1, 0]), figure.add_subplot(grid[-1, 1]), tallies, level)
    parts = [shortened(title, 60)] if title else []
    parts.append("the latest forecasts" + (f" of the first {count} series" * fans.has_more_keys))
    finish(figure, ": ".join(parts))
    return figure


def _height(panels: int) -> float:
    return 3.2 if panels == 1 else 1.8 * panels


def _panel(
    axes: Axes,
    values: Floats,
    fans: Sequence[Floats],
    levels: Sequence[float],
    style: TimeStyle | None,
    colour: str,
    name: str,
) -> None:
    """Draw fans, whose rows are those of `row_of`, and the values, which have this `name`."""
    then, ys = values.T
    steps = np.concatenate(fans)
    # An infinite end runs to the edge of the panel.
    every = np.concatenate([ys, steps[:, 1:].ravel()])
    low, high = every[np.isfinite(every)].min(), every[np.isfinite(every)].max()
    room = (high - low) / 15 or abs(high) / 100 or 1.0
    axes.set_ylim(low - room, high + room)
    gaps = np.diff(np.unique(np.concatenate([then[-1:], steps[:, 0]])))
    half = gaps.min() / 2 if len(gaps) else 0.5
    for fan in fans:
        coming, ends = fan[:, 0], np.clip(fan[:, 2:].T, low - 2 * room, high + 2 * room)
        edges = np.concatenate(
            [coming[:1] - half, (coming[1:] + coming[:-1]) / 2, coming[-1:] + half]
        )
        bands = dict(zip(levels, ends.reshape(-1, 2, len(fan)), strict=True))
        # The widest band comes first, and each narrower one darkens it.
        for depth, level in enumerate(sorted(bands, reverse=True), 1):
            shade: dict[str, Any] = {"color": colour, "alpha": 0.15 + 0.15 * depth / len(bands)}
            shade |= {"linewidth": 0, "label": f"{percent(level)}%"}
            axes.stairs(bands[level][1], edges, baseline=bands[level][0], fill=True, **shade)
    if len(then):
        axes.plot(then, ys, color=INK, linewidth=0.9, label=name)
    for fan in fans:
        if len(then) and len(fans) <= _MOST_RULES:
            axes.axvline(fan[0, 0] - half, color=GREY, linewidth=0.7, linestyle=":")
        marker = "." if len(steps) <= 30 or len(fan) == 1 else None
        axes.plot(*fan[:, :2].T, color=colour, linewidth=1.3, marker=marker, label="forecast")
    _, at, known = np.intersect1d(steps[:, 0], then, return_indices=True)
    if len(missed := known[(ys[known] < steps[at, 2]) | (ys[known] > steps[at, 3])]):
        axes.plot(then[missed], ys[missed], "x", color=MISS, markersize=5, label="missed")
    first, last = min([steps[0, 0] - half, *then[:1]]), max([steps[-1, 0] + half, *then[-1:]])
    tidy(axes, (first, last), style)


def _by_step(coverage: Axes, width: Axes, tallies: list[dict[str, Any]], level: float) -> None:
    names = "value", "coverage", "mean_width", "labelled"
    steps, shares, means, labels = np.array(sorted(map(itemgetter(*names), tallies))).T
    line: dict[str, Any] = {"color": INK, "linewidth": 1.1, "marker": "." * (len(steps) <= 30)}
    coverage.plot(steps, shares, **line)
    as_shares(coverage, level)
    low, high = coverage.get_ylim()
    coverage.set_ylim(min(low, 2 * level - 1), max(high, 1.0))
    note = f"of {labels.sum():,.0f} bounded intervals with a label"
    coverage.set_title(note, loc="right", fontsize=9, color=GREY)
    width.plot(steps, means, **line)
    width.set_ylim(0, 1.1 * max(means) or 1.0)
    width.set_ylabel("mean width")
    for axes in coverage, width:
        tidy(axes, (0.5, steps[-1] + 0.5), None)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.set_xlabel("step ahead")
