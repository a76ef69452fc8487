"""The rivals in `benchmarks.quality`.

None of them changes the model that it wraps, so each is a function from that model's predictions
and the targets to an array of (lower, upper), in which a row depends on earlier targets only.
"""

import bisect
import math
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from river import base, conf

Array = NDArray[np.float64]
Rival = Callable[[Array, Array, float], Array]

# The rows that no method is scored on. MAPIE needs them for a first calibration.
WARM_UP = 400


class Replay(base.Regressor):
    """A model whose prediction has been worked out already."""

    def learn_one(self, x: Any, y: Any) -> None:
        pass

    def predict_one(self, x: Any) -> Any:
        return x["point"]


def river_jackknife(points: Array, ys: Array, level: float, window: int | None) -> Array:
    model = conf.RegressionJackknife(Replay(), level, window)
    ends = []
    for point, y in zip(points.tolist(), ys.tolist(), strict=True):
        interval = model.predict_one({"point": point}, with_interval=True)
        ends.append((interval.lower, interval.upper))
        model.learn_one({"point": point}, y)
    return np.array(ends)


def adaptive_inference(points: Array, ys: Array, level: float) -> Array:
    """Gibbs and Candès (2021), with step 0.05 on the last 500 absolute residuals.

    Where the method asks for the whole line, which would score infinity, it counts a hit as the
    paper does, but is scored on its largest residual.
    """
    scores = np.abs(ys - points).tolist()
    ranked: list[float] = []
    radii = []
    working_level = level
    for row, score in enumerate(scores):
        rank = math.ceil(working_level * (len(ranked) + 1))
        radii.append(ranked[min(rank, len(ranked)) - 1] if ranked and rank > 0 else 0.0)
        missed = rank <= len(ranked) and score > radii[-1]
        working_level += 0.05 * (missed - (1 - level))
        bisect.insort(ranked, score)
        if row >= 500:
            del ranked[bisect.bisect_left(ranked, scores[row - 500])]
    return _around(points, radii)


def quantile_tracking(points: Array, ys: Array, level: float) -> Array:
    """Angelopoulos, Candès and Tibshirani (2023), stepping by 0.1 of 100 scores' range."""
    recent: deque[float] = deque(maxlen=100)
    radii = []
    radius = 0.0
    for score in np.abs(ys - points).tolist():
        radii.append(max(radius, 0.0))
        recent.append(score)
        radius += 0.1 * (max(recent) - min(recent)) * ((score > radius) - (1 - level))
    return _around(points, radii)


def crepes_online(points: Array, ys: Array, level: float) -> Array:
    from crepes import ConformalRegressor

    return np.array(ConformalRegressor().predict_int_online(points, ys, confidence=level))


def mapie_online(points: Array, ys: Array, level: float, method: str) -> Array:
    """MAPIE's time-series regressor, with a window of the warm-up's size, updated at every row."""
    from mapie.regression import TimeSeriesRegressor
    from sklearn.base import BaseEstimator, RegressorMixin

    class Column(RegressorMixin, BaseEstimator):
        def fit(self, X: Array, y: Array) -> "Column":
            self.fitted_ = True
            return self

        def predict(self, X: Array) -> Array:
            return X[:, 0]

    X = points[:, None]
    ends = np.full((len(ys), 2), [-math.inf, math.inf])
    model = TimeSeriesRegressor(Column().fit(X, ys), method=method, cv="prefit")
    with warnings.catch_warnings(action="ignore"):
        model.fit(X[:WARM_UP], ys[:WARM_UP])
        for row in range(WARM_UP, len(ys)):
            x, y = X[row : row + 1], ys[row : row + 1]
            _, bounds = model.predict(x, confidence_level=level, allow_infinite_bounds=True)
            # As in `adaptive_inference`, the largest residual stands in for the whole line.
            largest = np.abs(model.conformity_scores_).max()
            ends[row] = np.clip(bounds[0, :, 0], points[row] - largest, points[row] + largest)
            if method == "aci":
                model.adapt_conformal_inference(x, y, gamma=0.05, confidence_level=level)
            model.update(x, y)
    return ends


def _around(points: Array, radii: list[float]) -> Array:
    return np.column_stack([points - radii, points + radii])


# A star marks a method that is written here from its description, not run from its own package.
RIVALS: dict[str, Rival] = {
    "River": partial(river_jackknife, window=None),
    "River 200": partial(river_jackknife, window=200),
    "ACI*": adaptive_inference,
    "Tracking*": quantile_tracking,
}
# These need the `bench` extra.
PEERS: dict[str, Rival] = {
    "crepes": crepes_online,
    "MAPIE EnbPI": partial(mapie_online, method="enbpi"),
    "MAPIE ACI": partial(mapie_online, method="aci"),
}
