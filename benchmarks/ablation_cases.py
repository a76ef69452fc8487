"""The streams on which `ablation` scores the adaptive method. Some parts serve one kind alone."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import nexcp_stream as nx

from .quality import BOOSTED_WARM_UP, LEVEL, Stream, read_others, read_streams
from .quality_rivals import Array

# The rows of a simulated stream, and the first of them that is scored.
ROWS, START = 3000, 300


def losses(
    stream: Stream, level: float = LEVEL, *, steps: Any = 1, delays: Any = 0, holes: Any = False
) -> Array:
    """Return each row's interval score. In a row with a hole, the first feature is unknown."""
    model, ends, due = nx.AdaptiveConformalRegressor(), [], defaultdict(list)
    X, ys = stream
    columns = (each.tolist() for each in np.broadcast_arrays(ys, steps, delays, holes))
    for row, (values, y, gap, delay, hole) in enumerate(zip(X.tolist(), *columns, strict=True)):
        x = dict(enumerate([None, *values[1:]] if hole else values))
        extra = {"steps": gap} if gap > 1 else {}
        interval = model.predict_interval(x, level, **extra)
        ends.append((interval.lower, interval.upper))
        due[row + delay].append((x, y, interval if delay else None))
        for x, y, issued in due.pop(row, ()):
            model.learn_one(x, y, issued=issued, **extra)
    lower, upper = np.array(ends).T
    outside = np.maximum(lower - ys, 0) + np.maximum(ys - upper, 0)
    return np.asarray(upper - lower + 2 / (1 - level) * outside)


def point_errors(stream: Stream) -> Array:
    """Return the absolute errors of the point in a stream's first rows."""
    model, errors = nx.AdaptiveConformalRegressor(), []
    for values, y in zip(*(each[:START].tolist() for each in stream), strict=True):
        errors.append(abs(y - model.predict_one(x := dict(enumerate(values)))))
        model.learn_one(x, y)
    return np.array(errors)


def simulated() -> dict[str, list[Array]]:
    """Return the rows' scores on streams that each have one trait."""
    rng, none, rows = np.random.default_rng(0), np.empty((ROWS, 0)), np.arange(ROWS)
    X, noises = rng.normal(size=(ROWS, 40)), rng.normal(size=(4, ROWS))
    noise, era = noises[0], rows // 600 % 2
    persistent = np.convolve(noise, 0.9 ** np.arange(60))[:ROWS]
    day, week = (np.resize(rng.normal(size=period), ROWS) for period in (24, 50))
    streams: dict[str, list[Stream]] = {
        "Noise": [(X[:, :4], X[:, :4].sum(1) + each) for each in noises],
        "Sudden changes": [
            (X[:, :2], 3 * X[:, 0] * (2 * era - 1) + noises[1]),
            (none, 20 * era + noises[2]),
            (none, np.where(era, persistent, noises[3])),
        ],
        "Seasons": [(none, 2 * day + 2 * week + noise), (none, np.exp(day) * noise)],
        "Ties": [
            (none, rng.poisson(1.5, ROWS).astype(float)),
            (none, np.minimum(persistent, 1.5)),
            (none, np.cumsum(noise * (rng.random(ROWS) < 0.08))),
        ],
        # Every 1,000 rows, another one of them drives the noise.
        "40 features": [(X, noise * np.exp(X[rows, 20 + rows // 1000]))],
    }
    found = {kind: [losses(stream)[START:] for stream in each] for kind, each in streams.items()}
    wild = rows % 1000 == 500
    found["Sentinels"] = [losses((X[:, :2], np.where(wild, -9999, noise)))[~wild][START:]]
    shocks = np.repeat(rng.normal(size=40), 300) + noises.ravel()
    delays = 299 - np.arange(len(shocks)) % 300
    found["Batches"] = [losses((np.empty((len(shocks), 0)), shocks), delays=delays)[600:]]
    flags, weekend = 10.0 * (X[:, :3] > 0.8), 1.0 * (rows % 7 > 4)
    holes = rng.random(ROWS) < 0.05
    found["Unknown feature"] = [
        losses(stream, holes=holes)[holes & (rows > START)]
        for stream in (
            (flags, flags.sum(1) + noise),
            (X[:, :2], 3 * X[:, 0] ** 2 + noise),
            (X[:, :2], np.exp(X[:, 0]) * noise),
            (weekend[:, None], 20 * weekend + noise),
        )
    ]
    return found


def after_gaps(streams: list[Stream], absent: Any) -> list[Array]:
    """Return the scores of the rows that follow some `absent` ones."""
    kept = np.flatnonzero(~absent)
    steps = np.diff(kept, prepend=-1)
    scored = (steps > 1) & (kept > START)
    return [losses((X[kept], ys[kept]), steps=steps)[scored] for X, ys in streams]


def real(data: Path) -> dict[str, list[Array]]:
    """Return the rows' scores on public streams: as they are, and with late or absent labels."""
    files = list(read_streams(data).values())
    eight, others = (list(map(losses, each)) for each in (files, read_others(data).values()))
    short = [(X[:ROWS], ys[:ROWS]) for X, ys in files]
    rng = np.random.default_rng(0)
    lone = after_gaps(short, rng.random(ROWS) < 0.05)
    long = after_gaps(short, np.repeat(rng.random(ROWS // 6) < 0.1, 6))
    return {
        "Eight streams": [each[BOOSTED_WARM_UP:] for each in eight],
        "Other series": [each[BOOSTED_WARM_UP:] for each in others],
        "First rows": [each[30:START] for each in eight + others],
        "Their points": [point_errors(stream)[30:] for stream in files],
        "Level 0.5": [losses(stream, 0.5)[START:] for stream in short],
        "Late labels": [losses(stream, delays=10)[START:] for stream in short],
        "After one absent step": lone,
        "After six or more": long,
    }


def scores(data: Path) -> dict[str, list[float]]:
    """Return the mean interval score of each stream, by the kind of stream."""
    found = real(data) | simulated()
    return {kind: [float(each.mean()) for each in streams] for kind, streams in found.items()}
