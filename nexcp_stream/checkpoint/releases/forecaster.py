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
    new, method, effects = dict(saved), dict(saved["method"]), saved["effects"]
    del new["effects"]
    least, least_positive = method.pop("least")
    values, known = np.reshape(method["centre"]["values"], (-1, 2)).T
    # Those values have lost their features' effect, and a stray one has been cut.
    seen = values[known != 0] if effects is None else _steps(effects)[:, -2]
    seen = seen[np.isfinite(seen) & (seen != 0)]
    is_whole = np.sum(seen % 1 == 0) >= 0.9 * len(seen) and least_positive % 1 == least % 1 == 0
    count, errors, gap, review, unscored = method.pop("counts")
    outer = {"review": review, "periods": method.pop("periods"), "given": method.pop("given")}
    refinement = {"counts": [0, 0], "origins": [], "network": None}
    added = {"counts": [count, errors, gap, unscored], "surprise": 0.0, "refinement": refinement}
    method = outer | {
        "engine": method | added,
        "support": [least, least_positive, bool(is_whole), len(seen)],
        "context": {
            "walls": [],
            "seconds": 0.0,
            "days": None,
            "effects": None if effects is None else _effects(effects, least < 0),
        },
    }
    names = [] if effects is None else effects["names"]
    return new | {"method": method, "names": names, "strays": {}, "dates": None, "seasons": None}


def _steps(old: Mapping[str, Any]) -> Any:
    """Return the latest steps: each has its features, its value or NaN, and its effect."""
    return np.reshape(old["steps"], (-1, len(old["names"]) + 2))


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
