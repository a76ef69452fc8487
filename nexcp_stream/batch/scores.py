"""Scores on arrays: how badly each target fits its prediction."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.array_checks import Floats, checked_numbers, checked_vector

Score = Literal["absolute", "quantile", "lac", "aps"] | Callable[[NDArray[Any], Any], ArrayLike]
Scorer = Callable[[NDArray[Any], Any], Floats]

_PREDICTION = "the algorithm's prediction"


def checked(score: Score) -> Scorer:
    """Return the function of targets and predictions that `score` names or is."""
    if not callable(score):
        return _NAMED[checks.choice("score", score, _NAMED)]

    def scorer(y: NDArray[Any], prediction: Any) -> Floats:
        scores = np.asarray(score(y, prediction), dtype=np.float64)
        if scores.shape != y.shape:
            raise ValueError(
                f"score must return a number for each of the {len(y)} targets, "
                f"got shape {scores.shape}"
            )
        if np.isnan(scores).any():
            raise ValueError("score returned NaN, which has no rank; use inf for the worst score")
        return scores

    return scorer


def points(prediction: Any, n: int) -> Floats:
    """Return a prediction that is one number for each of `n` rows."""
    return _columns(prediction, n, 1)[:, 0]


def center(prediction: Any) -> float:
    """Return the number predicted for one row, or the mean of its quantiles."""
    if isinstance(prediction, Mapping):
        raise TypeError("an interval needs a regressor; for class labels, call full_conformal_set")
    return float(checked_numbers(_PREDICTION, prediction).mean())


def _absolute(y: NDArray[Any], prediction: Any) -> Floats:
    predicted = points(prediction, len(y))
    return np.abs(checked_vector("y", y) - predicted)


def _quantile(y: NDArray[Any], prediction: Any) -> Floats:
    low, high = _columns(prediction, len(y), 2).T
    targets = checked_vector("y", y)
    scores = np.maximum(low - targets, targets - high)
    # An exact quantile fit passes through some of its points. Rounding must not break their tie.
    return np.where(np.abs(scores) <= 1e-9 * np.abs(high - low), 0.0, scores)


def _lac(y: NDArray[Any], prediction: Any) -> Floats:
    return 1 - _probabilities(y, prediction)[1]


def _aps(y: NDArray[Any], prediction: Any) -> Floats:
    table, own = _probabilities(y, prediction)
    # One minus the mass of the less likely labels, so that the worst scores tie at exactly 1.
    scores: Floats = 1 - table.sum(axis=0, where=table < own)
    return scores


def _columns(prediction: Any, n: int, width: int) -> Floats:
    if isinstance(prediction, Mapping):
        raise TypeError(
            "the algorithm predicts class probabilities; call full_conformal_set or "
            "cross_conformal with score='lac' or score='aps'"
        )
    values = checked_numbers(_PREDICTION, prediction)
    if values.shape != (n, width) and (values.shape, width) != ((n,), 1):
        raise ValueError(
            f"{_PREDICTION} for {n} rows has shape {values.shape}; absolute residuals need one "
            "number for each row, and score='quantile' needs two, a low and a high one"
        )
    return values.reshape(n, width)


def _probabilities(y: NDArray[Any], prediction: Any) -> tuple[Floats, Floats]:
    """Return a row of probabilities for each label, and the probability of each point's own."""
    if not hasattr(prediction, "keys"):
        raise TypeError(
            "the scores 'lac' and 'aps' need predict(X) to map each label to its probabilities, "
            f"got {type(prediction).__name__}; batch.from_estimator does that for a classifier"
        )
    labels = list(prediction)
    table = checked_numbers(_PREDICTION, [prediction[label] for label in labels])
    if table.shape != (len(labels), len(y)):
        raise ValueError(
            f"{_PREDICTION} must give each label a probability for each of the {len(y)} rows, "
            f"got shape {table.shape[1:]}"
        )
    return table, table.sum(axis=0, where=np.array([y == label for label in labels]))


_NAMED: dict[str, Scorer] = {"absolute": _absolute, "quantile": _quantile, "lac": _lac, "aps": _aps}
