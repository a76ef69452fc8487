"""What the adaptive forecaster of version 0.2 stored.

Its smoothers, corrections, scale and calibrations carry over as they are. The calendar and the
network start as they do in a new model, where they change nothing. The slopes of its features
become those of the additive regression, which keeps all the weight until the other has learned.
"""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

Data = dict[str, Any]
# The regressions count as this old, so that the first new rows do not outweigh the old ones.
_AGE = 512.0
# The lead of the additive regression's loss, which fades over about a thousand values.
_LEAD = 0.3


def state(saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return an adaptive forecaster's state of any release in today's form."""
    if "effects" not in saved:
        return saved
    new, method, effects = dict(saved), dict(kernel(saved["method"])), saved["effects"]
    del new["effects"]
    if effects is not None:
        least, least_positive, *_ = method["support"]
        method["support"] = _support(least, least_positive, _steps(effects)[:, -2])
        method["context"] = method["context"] | {"effects": _effects(effects, least < 0)}
    names = [] if effects is None else effects["names"]
    return new | {"method": method, "names": names, "strays": {}, "dates": None, "seasons": None}


def kernel(saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the state of its kernel, which did not know the features, in today's form."""
    if "engine" in saved:
        return saved
    engine = dict(saved)
    count, errors, gap, review, unscored = engine["counts"]
    values, known = np.reshape(engine["centre"]["values"], (-1, 2)).T
    least, least_positive = engine.pop("least")
    engine["counts"], engine["surprise"] = [count, errors, gap, unscored], 0.0
    engine["refinement"] = {"counts": [0, 0], "origins": [], "network": None}
    return {
        "review": review,
        "periods": engine.pop("periods"),
        "given": engine.pop("given"),
        "engine": engine,
        "support": _support(least, least_positive, values[known != 0]),
        "context": {"walls": [], "seconds": 0.0, "days": None, "effects": None},
    }


def of_attributes(own: Data) -> Data:
    """Return the state for the plain attributes that a user's subclass pickled."""
    effects = None if own["_effects"] is None else dict(own["_effects"]._state())
    if effects is not None:
        effects["numbers"] = [effects[name] for name in ("offset", "size", "weight")]
    saved = {name: own[f"_{name}"] for name in ("started", "taught", "latest")}
    return saved | {"method": own["_method"]._state(), "effects": effects}


def _support(least: float, least_positive: float, values: Any) -> list[float]:
    """A stray one among the kept `values` has been cut, so not all of them need be whole."""
    seen = values[np.isfinite(values) & (values != 0)]
    is_whole = np.sum(seen % 1 == 0) >= 0.9 * len(seen) and least_positive % 1 == least % 1 == 0
    return [least, least_positive, bool(is_whole), len(seen)]


def _steps(old: Mapping[str, Any]) -> Any:
    """Return the latest steps: each has its features, its value or NaN, and its effect."""
    return np.reshape(np.array(old["steps"]), (-1, len(old["names"]) + 2))


def _effects(old: Mapping[str, Any], negative: bool) -> Data:
    width, steps = len(old["names"]), _steps(old)
    offset, size, weight = old["numbers"]
    slopes, means = np.array(old["slopes"]), old["means"]
    products = np.reshape(old["products"], (width + 1, width + 1))[:-1, :-1]
    ys = steps[np.isfinite(steps[:, -2]), -2]
    level, usual = (float(np.mean(ys)), float(np.mean(abs(ys)))) if len(ys) else (0.0, 0.0)
    features, columns = [], []
    for index, (mean, values) in enumerate(zip(means, steps.T, strict=False)):
        # Only the changes were summed, so the range is a guess. That of a flag is known.
        spread = math.sqrt(products[index, index] / max(weight, 1.0))
        low, high = min(*values, mean - 3 * spread), max(*values, mean + 3 * spread)
        if spread and {*values} <= {0.0, 1.0} and 0 <= mean <= 1:
            low, high = 0.0, 1.0
        features.append([low, high, values[-1], mean, mean, spread, 0.0, 0.0, 0.0])
        columns += [products[index] @ slopes, slopes[index], 0.0, slopes[index]]
        columns += list(products[index, : index + 1])
    levels = level, math.log(max(level + 0.05 * usual, 1e-100)), *means
    return {
        "sums": [_AGE, _AGE, usual, 0.0, negative],
        "periods": [0, 0],
        "features": [list(map(float, each)) for each in features],
        "sources": list(range(width)),
        "smoothers": [{"level": each, "age": 0.0, "shorter": [], "longer": []} for each in levels],
        "adding": {"sums": [size, offset, -_LEAD, 0.0, 0.0], "columns": array("d", columns)},
        "scaling": {
            "sums": [size / usual if usual else 0.0, 0.0, 0.0, 0.0, 0.0],
            "columns": array("d", [0.0] * len(columns)),
        },
        "youth": [],
    }
