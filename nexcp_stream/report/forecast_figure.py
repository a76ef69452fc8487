"""The drawing of forecasts: each series' recent history, and the fan of its coming steps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core import clock
from ..stream.results import Prediction
from ..stream.schema import percent
from ..times.instants import TimeStyle
from .style import COLOURS, GREY, INK, PANELS, finish, name_panel, shortened, tidy
from .trace import place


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
    figure = Figure(
        figsize=(10, 4.2 if count == 1 else 1.8 * count + 1), dpi=120, layout="constrained"
    )
    stack = figure.subplots(count, squeeze=False)[:, 0]
    for axes, panel, colour in zip(stack, shown, COLOURS, strict=False):
        _fan(axes, panel, level, style, colour)
        name_panel(axes, target, panel.forecast[0].key, colour, alone=count == 1)
    if style is None:
        stack[-1].set_xlabel("step")
    parts = [shortened(title, 70)] if title else []
    if series > len(shown):
        parts.append(f"the first {len(shown)} of {series:,} series")
    finish(figure, ": ".join(parts))
    return figure


def _fan(axes: Axes, panel: Panel, level: float, style: TimeStyle | None, colour: str) -> None:
    then, values = np.reshape(panel.history, (-1, 2)).T
    forecast = panel.forecast
    if style is None:
        then = then - then[-1:]
        coming = np.array([each.step for each in forecast], dtype=float)
    else:
        then = np.array([place(t, style) for t in then])
        coming = np.array([place(clock.seconds("time", each.time), style) for each in forecast])
    points = [each.interval.point for each in forecast]
    bands = {level: [each.interval for each in forecast]}
    for other in forecast[0].levels or ():
        bands[other] = [(each.levels or {})[other] for each in forecast]
    ends = {
        each: np.array([(it.lower, it.upper) for it in intervals]).T
        for each, intervals in sorted(bands.items(), reverse=True)
    }

    # An infinite end runs to the edge of the panel.
    every = np.concatenate([values, points, *(pair.ravel() for pair in ends.values())])
    low, high = every[np.isfinite(every)].min(), every[np.isfinite(every)].max()
    room = (high - low) / 15 or abs(high) / 100 or 1.0
    axes.set_ylim(low - room, high + room)
    gaps = np.diff(np.concatenate([then[-1:], coming]))
    half = gaps.min() / 2 if len(gaps) else 0.5
    edges = np.concatenate([coming[:1] - half, (coming[1:] + coming[:-1]) / 2, coming[-1:] + half])
    for depth, (each, pair) in enumerate(ends.items(), 1):
        lower, upper = np.clip(pair, low - 2 * room, high + 2 * room)
        shade: dict[str, Any] = {
            "color": colour,
            "alpha": 0.15 + 0.15 * depth / len(ends),
            "linewidth": 0,
        }
        axes.stairs(upper, edges, baseline=lower, fill=True, label=f"{percent(each)}%", **shade)
    if len(then):
        axes.plot(then, values, color=INK, linewidth=0.9, label="history")
        axes.axvline(edges[0], color=GREY, linewidth=0.7, linestyle=":")
    marker = "." if len(coming) <= 30 else None
    axes.plot(coming, points, color=colour, linewidth=1.3, marker=marker, label="forecast")
    tidy(axes, (min(then[:1], default=edges[0]), edges[-1]), style)
