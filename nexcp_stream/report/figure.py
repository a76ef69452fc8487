"""The drawing of a trace: a band for each series or a bar for each class, coverage and width."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.array_checks import Floats
from ..stream.schema import percent
from . import PANELS, forecast_figure
from .style import (
    COLOURS,
    GREY,
    INK,
    MISS,
    PALE,
    as_shares,
    finish,
    name_panel,
    shortened,
    tidy,
    verbatim,
)
from .trace import KEYS, Lane, Trace

# So many classes get a bar.
_CLASSES = 12


def draw(trace: Trace, target: str, title: str | None) -> Figure:
    """Return the figure, which pyplot knows nothing of."""
    if trace.fans.series:
        level = trace.confidence_level
        return forecast_figure.draw_cutoffs(trace.fans, level, trace.style, target, title)
    for lane in (trace.overall, *trace.lanes.values()):
        lane.flush()
    if trace.has_sets:
        return _draw_sets(trace, target, title)
    lanes = _busiest(trace) or {None: trace.overall}
    heights = [3.2 if len(lanes) == 1 else 1.6] * len(lanes) + [1.3, 1.1]
    figure = Figure(figsize=(10, sum(heights) + 1), dpi=120, layout="constrained")
    *bands, coverage, width = figure.subplots(len(heights), height_ratios=heights)

    for axes, (key, lane), colour in zip(bands, lanes.items(), COLOURS, strict=False):
        _band(axes, lane, colour, trace.confidence_level)
        name_panel(axes, target, key, colour, alone=len(lanes) == 1)
        axes.set_title(_verdict(lane), loc="right", fontsize=9, color=GREY)
    _coverage(coverage, trace, list(lanes.values()))
    _width(width, list(lanes.values()))

    width.set_xlabel("row" if trace.style is None else "time")
    # In a file that is sorted by key, each key would be squeezed into a sliver of a common axis.
    whole = _extent(trace.overall)
    apart = any(np.ptp(_extent(lane)) < np.ptp(whole) / 2 for lane in lanes.values())
    for axes, lane in zip(bands, lanes.values(), strict=True):
        tidy(axes, _extent(lane) if apart else whole, trace.style, numbered=apart)
    tidy(coverage, whole, trace.style, numbered=False)
    tidy(width, whole, trace.style)
    finish(figure, _heading(trace, title, len(lanes)))
    return figure


def _draw_sets(trace: Trace, target: str, title: str | None) -> Figure:
    classes = trace.classes.to_list("size")
    heights = [0.5 + 0.26 * len(classes[:_CLASSES]), 1.3, 1.1]
    figure = Figure(figsize=(10, sum(heights) + 1.2), dpi=120, layout="constrained")
    bars, coverage, size = figure.subplots(3, height_ratios=heights)
    _bars(bars, classes[:_CLASSES], trace.confidence_level)
    name = f"{shortened(target, 40)}, coverage by class"
    if len(classes) > _CLASSES:
        name += f": the worst {_CLASSES} of {len(classes):,} classes"
    bars.set_title(name, loc="left", size=11, **verbatim(name))
    bars.set_title(_verdict(trace.overall, drawn=False), loc="right", fontsize=9, color=GREY)
    _coverage(coverage, trace, [])
    used = trace.overall.bins["row_count"] > 0
    rows, sizes = trace.overall.mean("row")[used], trace.overall.mean("width")[used]
    # Sizes are small whole numbers, whose line would be a solid block unless it were smoothed.
    parts = [np.array_split(each, min(max(len(rows), 1), 100)) for each in (rows, sizes)]
    if len(rows):
        size.plot(*([part.mean() for part in each] for each in parts), color=COLOURS[0])
    size.set_ylim(bottom=0)
    size.set(ylabel="mean size", xlabel="row" if trace.style is None else "time")
    tidy(coverage, _extent(trace.overall), trace.style, numbered=False)
    tidy(size, _extent(trace.overall), trace.style)
    finish(figure, shortened(title or "", 70))
    return figure


def _bars(axes: Axes, classes: list[dict[str, Any]], level: float) -> None:
    """Draw each class's coverage, from the top down. One that is clearly short is marked."""
    for place, each in enumerate(classes):
        share, labels = each["coverage"], each["labelled"]
        short = share < level - 2 * math.sqrt(level * (1 - level) / labels)
        colour, label = (MISS, "clearly short") if short else (COLOURS[0], None)
        axes.barh(place, share, 0.7, color=colour, alpha=0.6, label=label)
        note = f"{share:.1%} of {labels:,}, mean size {each['mean_size']:.3g}"
        axes.text(1.01, place, note, fontsize=9, color=GREY, va="center")
    names = [shortened(each["value"], 24) for each in classes]
    axes.set_yticks(range(len(names)), names, **verbatim("".join(names)))
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.axvline(level, color=GREY, linewidth=1, linestyle="--")
    tidy(axes, (0, 1.35), None)
    axes.set_xticks(np.linspace(0, 1, 6), [f"{20 * fifth}%" for fifth in range(6)])
    axes.spines["bottom"].set_bounds(0, 1)


def _busiest(trace: Trace) -> dict[Hashable, Lane]:
    """Return the lanes with the most rows, in the order in which their keys appeared."""
    shown = sorted(trace.lanes, key=lambda key: -trace.lanes[key].total("row"))[:PANELS]
    return {key: lane for key, lane in trace.lanes.items() if key in shown}


def _heading(trace: Trace, title: str | None, shown: int) -> str:
    parts = [shortened(title, 70)] if title else []
    if len(trace.lanes) > shown:
        among = f"the first {KEYS}" if trace.has_more_keys else len(trace.lanes)
        parts.append(f"the {shown} busiest of {among} keys")
    return ": ".join(parts)


def _verdict(lane: Lane, *, drawn: bool = True) -> str:
    if not (labels := lane.total("covered")):
        return "no labels" if lane.total("row") else "no rows"
    verdict = f"{lane.bins['covered_sum'].sum() / labels:.1%} of {labels:,} covered"
    return verdict + (
        f"; {len(lane.points):,} drawn" if drawn and len(lane.points) < labels else ""
    )


def _band(axes: Axes, lane: Lane, colour: str, level: float) -> None:
    """Draw the intervals and the labels. An infinite end runs to the edge of the panel."""
    low, high = _limits(lane)
    axes.set_ylim(low, high)
    used = lane.bins["row_count"] > 0
    rows = lane.mean("row")[used]
    # A step for each bin, which is cut off just outside the panel.
    half = _spacing(lane) / 2
    edges = np.concatenate([rows[:1] - half, (rows[1:] + rows[:-1]) / 2, rows[-1:] + half])
    floor, ceiling = 2 * low - high, 2 * high - low

    def fill(lower: Floats, upper: Floats, **style: Any) -> None:
        lower, upper = (np.clip(end[used], floor, ceiling) for end in (lower, upper))
        axes.stairs(upper, edges, baseline=lower, fill=True, linewidth=0, **style)

    if len(rows):
        merged = lane.bins["row_count"].max() > 1
        if merged and not lane.levels:
            extremes = lane.bins["lower_min"], lane.bins["upper_max"]
            fill(*extremes, color=colour, alpha=0.14, label="range of intervals")
        # The widest band comes first, and each narrower one darkens it.
        suffixes = {each: f"_{percent(each)}" for each in lane.levels} | {level: ""}
        for depth, (each, suffix) in enumerate(sorted(suffixes.items(), reverse=True), 1):
            lower = np.nan_to_num(lane.mean(f"lower{suffix}"), nan=floor)
            upper = np.nan_to_num(lane.mean(f"upper{suffix}"), nan=ceiling)
            name = f"{percent(each)}%" if lane.levels else "interval"
            alpha = 0.1 + 0.2 * depth / len(suffixes)
            fill(lower, upper, color=colour, alpha=alpha, label=f"mean {name}" if merged else name)
        axes.plot(rows, _points(lane)[used], color=colour, linewidth=0.8, label="prediction")
    _labels(axes, lane, low, high)


def _labels(axes: Axes, lane: Lane, low: float, high: float) -> None:
    row, y, covered = lane.points.T
    size = float(np.clip(60 / math.sqrt(len(row) + 1), 1.8, 4))
    hit = covered == 1
    if len(row):
        _dots(axes, row[hit], y[hit], ".", size, INK, "covered")
        _dots(axes, row[~hit], y[~hit], "x", size + 1, MISS, "missed")
    rows = lane.mean("label_row")
    for edge, marker, beyond in (
        (high, "^", lane.bins["y_max"] > high),
        (low, "v", lane.bins["y_min"] < low),
    ):
        if beyond.any():
            _dots(axes, rows[beyond], edge, marker, 5, GREY, "off the scale", clip_on=False)


def _dots(
    axes: Axes, x: Floats, y: Any, marker: str, size: float, colour: str, label: str, **style: Any
) -> None:
    style |= {"marker": marker, "markersize": size, "markeredgewidth": 0.9, "linestyle": "none"}
    axes.plot(x, np.broadcast_to(y, x.shape), color=colour, label=label, **style)


def _points(lane: Lane) -> Floats:
    """Return each bin's mean prediction, or NaN where the model could not yet bound any."""
    return np.where(lane.bins["margin_count"] > 0, lane.mean("point"), np.nan)


def _limits(lane: Lane) -> tuple[float, float]:
    """Return limits that neither a few wild labels nor the wide first intervals can stretch."""
    values = [lane.bins["y_min"], lane.bins["y_max"], _points(lane)]
    bulk = _bulk(values, 0.02) + _bulk([lane.mean("lower"), lane.mean("upper")], 0.25)
    low, high = min(bulk, default=0.0), max(bulk, default=1.0)
    if not (room := (high - low) / 2):
        room = abs(high) / 100 or 1.0
        return low - room, high + room
    fan = [lane.mean(name) for name in lane.fan_names]
    every = np.concatenate([*values, *fan, lane.bins["lower_min"], lane.bins["upper_max"]])
    near = every[(every >= low - room) & (every <= high + room)]
    return near.min(initial=low) - room / 10, near.max(initial=high) + room / 10


def _bulk(series: list[Floats], tail: float) -> list[float]:
    """Return the two ends of each series, once the share `tail` is cut from either."""
    finite = (values[np.isfinite(values)] for values in series)
    shares = [tail, 1 - tail]
    return [end for v in finite if len(v) for end in np.quantile(v, shares, method="nearest")]


def _coverage(axes: Axes, trace: Trace, lanes: list[Lane]) -> None:
    level, overall = trace.confidence_level, trace.overall
    window = _window(overall.total("covered"), level)
    chance = 2 * math.sqrt(level * (1 - level) / window)
    axes.axhspan(level - chance, min(level + chance, 1), color=PALE, linewidth=0, zorder=0)
    as_shares(axes, level)
    if len(trace.lanes) > 1:
        for lane, colour in zip(lanes, COLOURS, strict=False):
            own = _window(lane.total("covered"), level)
            axes.plot(*_rolling(lane, own), color=colour, linewidth=0.7, alpha=0.7)
    axes.plot(*_rolling(overall, window), color=INK, linewidth=1.3)
    if len(alarms := overall.mean("label_row")[overall.bins["alarm_sum"] > 0]):
        foot = {"transform": axes.get_xaxis_transform()}
        _dots(axes, alarms, 0.06, "d", 4, MISS, "alarm", **foot)
        low, high = axes.get_ylim()
        axes.set_ylim(low - (high - low) / 10, high)
    note = f"last {window:,} labels, against {100 * level:.10g}% ± 2 standard errors"
    note = f"all keys in black: {note}" if len(trace.lanes) > 1 else note
    axes.set_title(note, loc="right", fontsize=9, color=GREY)


def _window(labels: int, level: float) -> int:
    """Return a round number of labels that is steady enough, and still follows the stream."""
    wanted = max(3 * math.sqrt(labels), labels / 100, min(5 / (1 - level), labels / 5), 10)
    power = 10 ** int(math.log10(wanted))
    return int(max(step * power for step in (1, 2, 5) if step * power <= wanted))


def _rolling(lane: Lane, window: int) -> tuple[Floats, Floats]:
    """Return rows, and the coverage of the fewest bins up to each that hold `window` labels."""
    used = lane.bins["covered_count"] > 0
    labels, hits = (
        np.concatenate([[0], lane.bins[f"covered_{part}"][used].cumsum()])
        for part in ("count", "sum")
    )
    start = np.maximum(np.searchsorted(labels, labels[1:] - window, side="right") - 1, 0)
    coverage = (hits[1:] - hits[start]) / (labels[1:] - labels[start])
    enough = labels[1:] >= min(window, labels[-1] / 2)
    return lane.mean("label_row")[used][enough], coverage[enough]


def _width(axes: Axes, lanes: list[Lane]) -> None:
    """Draw the mean width, or for one-sided bounds their distance from the prediction."""
    bounded = sum(lane.total("width") for lane in lanes)
    name = "margin" if not bounded and any(lane.total("margin") for lane in lanes) else "width"
    widths = [lane.mean(name) for lane in lanes]
    for lane, width, colour in zip(lanes, widths, COLOURS, strict=False):
        used = lane.bins["row_count"] > 0
        axes.plot(lane.mean("row")[used], width[used], color=colour, linewidth=1)
    if high := max(bulk := _bulk(widths, 0.02), default=0.0):
        if 0 < 30 * min(bulk) < high:
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.1 * min(np.nanmax(widths), 2 * high))
    axes.set_ylabel(name)
    if unbounded := sum(lane.total("row") - lane.total(name) for lane in lanes):
        axes.set_title(f"{unbounded:,} unbounded, left out", loc="right", fontsize=9, color=GREY)


def _extent(lane: Lane) -> tuple[float, float]:
    rows = _bulk([lane.mean("row"), lane.mean("label_row")], 0)
    first, last = min(rows, default=1.0), max(rows, default=1.0)
    margin = _spacing(lane) + (last - first) / 200
    return first - margin, last + margin


def _spacing(lane: Lane) -> float:
    """Return the usual distance between two rows on the horizontal axis."""
    used = lane.bins["row_count"] > 0
    gaps = np.diff(lane.mean("row")[used]) / lane.bins["row_count"][used][1:]
    return float(np.median(gaps)) if len(gaps) else 1.0
