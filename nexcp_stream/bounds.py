"""How far coverage can stray from the confidence level, and the decay that keeps it close.

Every bound needs weights and tags that do not depend on the data. A *gap* is coverage that may be
lost: split and full conformal cover at least ``1 - α - gap``, and jackknife+ and cross-conformal at
least ``1 - 2α - gap``. Results are clipped to [0, 1], so a gap of 1 promises nothing.
"""

import math
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .core import checks
from .core.array_checks import Floats, checked_numbers, checked_vector

__all__ = [
    "changepoint_gap",
    "covariate_series_gap",
    "coverage_gap",
    "decay_for_changepoint",
    "decay_for_drift",
    "drift_gap",
    "huber_coverage",
    "lower_coverage",
    "swap_distance",
    "upper_coverage",
]

# On exchangeable data, each method misses at most this many times α.
_MISSES = {"split": 1, "full": 1, "jackknife": 2, "cross": 2}


def coverage_gap(weights: ArrayLike, distances: ArrayLike) -> float:
    """Return the gap ``Σ weights * distances / (Σ weights + 1)``. O(n).

    Parameters
    ----------
    weights
        One in [0, 1] for each labelled point.
    distances
        For each point, the total-variation distance between the scores as they are and the scores
        with that point and the test point exchanged, or a bound on it such as `swap_distance`.
        A single number stands for every point.

    Returns
    -------
    float
        The coverage that may be lost, in [0, 1].

    Examples
    --------
    >>> coverage_gap([0.5, 0.5, 1.0], [0.75, 0.0, 0.0])
    0.125
    """
    w, far = _paired(weights, "distances", distances)
    return float(w @ far / (w.sum() + 1))


def lower_coverage(
    weights: ArrayLike,
    distances: ArrayLike,
    *,
    confidence_level: float = 0.9,
    method: Literal["split", "full", "jackknife", "cross"] = "full",
) -> float:
    """Return the coverage that `method` reaches at least, on any data. O(n).

    Parameters
    ----------
    weights, distances
        As for `coverage_gap`.
    confidence_level
        The share of targets to cover.
    method
        ``"split"``, ``"full"``, ``"jackknife"`` or ``"cross"``.

    Returns
    -------
    float
        The lower bound, in [0, 1].

    Examples
    --------
    >>> round(lower_coverage([1] * 99, 0.02), 4)
    0.8802
    >>> round(lower_coverage([1] * 99, 0.02, method="jackknife"), 4)
    0.7802
    """
    misses = _MISSES[checks.choice("method", method, _MISSES)]
    alpha = 1 - checks.level(confidence_level)
    return max(0.0, 1 - misses * alpha - coverage_gap(weights, distances))


def upper_coverage(
    weights: ArrayLike, distances: ArrayLike, *, confidence_level: float = 0.9
) -> float:
    """Return the coverage that split and full conformal stay under, if scores never tie. O(n).

    It is the level, plus the test point's share of the weight, plus `coverage_gap`. It is about the
    accepted set: where that has holes, the interval around it can cover more.

    Parameters
    ----------
    weights, distances
        As for `coverage_gap`.
    confidence_level
        The share of targets to cover.

    Returns
    -------
    float
        The upper bound, in [0, 1].

    Examples
    --------
    >>> round(upper_coverage([1] * 99, 0.02), 4)
    0.9298
    """
    w, far = _paired(weights, "distances", distances)
    return min(1.0, checks.level(confidence_level) + float((1 + w @ far) / (w.sum() + 1)))


@overload
def swap_distance(tv: float) -> float: ...
@overload
def swap_distance(tv: ArrayLike) -> Floats: ...
def swap_distance(tv: ArrayLike) -> float | Floats:
    """Return ``2 * tv - tv²``, which bounds the distances of `coverage_gap` for independent points.

    It costs O(n).

    Parameters
    ----------
    tv
        The total-variation distance between a point's distribution and the test point's: a number,
        or one for each point.

    Returns
    -------
    float or ndarray
        The bound, in the shape of `tv`.

    Examples
    --------
    >>> swap_distance([0.0, 0.1, 1.0])
    array([0.  , 0.19, 1.  ])
    """
    far = checked_numbers("tv", tv, low=0, high=1)
    result = far * (2 - far)
    return result if far.ndim else float(result)


def drift_gap(decay: float, tv_per_step: float) -> float:
    """Return the gap ``2 * tv_per_step / (1 - decay)`` under steady drift. O(1).

    The points must be independent.

    Parameters
    ----------
    decay
        The factor by which each new point shrinks the weights of the older ones.
    tv_per_step
        The total-variation distance by which the distribution may move at each arrival.

    Returns
    -------
    float
        The coverage that may be lost, in [0, 1].

    Examples
    --------
    >>> round(drift_gap(0.99, 1e-4), 6)
    0.02
    """
    rate, drift = checks.decay(decay), checks.between("tv_per_step", tv_per_step, 0, 1)
    if rate == 1:
        return float(drift > 0)
    return min(1.0, 2 * drift / (1 - rate))


def changepoint_gap(decay: float, steps_since: int) -> float:
    """Return the gap ``decay ** steps_since`` after a change of any size. O(1).

    The points must be independent, and the last `steps_since` of them must have the test point's
    distribution.

    Parameters
    ----------
    decay
        The factor by which each new point shrinks the weights of the older ones.
    steps_since
        The number of points that have arrived since the change.

    Returns
    -------
    float
        The coverage that may be lost, in [0, 1].

    Examples
    --------
    >>> round(changepoint_gap(0.99, 300), 3)
    0.049
    """
    return checks.decay(decay) ** checks.count("steps_since", steps_since, least=0)


def covariate_series_gap(n: int, n_features: int, condition_number: float) -> float:
    """Return the gap of full conformal with least squares, when the features are a time series.

    The target must be linear in the features with i.i.d. Gaussian noise, and the fit unweighted.
    The result bounds every distance of `coverage_gap`, so it holds for any weights. O(1).

    Parameters
    ----------
    n, n_features
        The numbers of labelled points and of features.
    condition_number
        That of the covariance of all the features of all n + 1 points, which must be jointly
        Gaussian with mean 0.

    Returns
    -------
    float
        The coverage that may be lost, in [0, 1].

    Examples
    --------
    >>> round(covariate_series_gap(1_000_000, 2, 9.0), 3)
    0.051
    """
    points, columns = checks.count("n", n, least=0) + 1, checks.count("n_features", n_features)
    condition = checks.between("condition_number", condition_number, 1, math.inf, "[)")
    if points <= columns:
        return 1.0
    return min(1.0, math.sqrt(8) * condition * columns / math.sqrt(points - columns))


def huber_coverage(
    weights: ArrayLike,
    contamination: ArrayLike,
    *,
    confidence_level: float = 0.9,
    method: Literal["split", "full", "jackknife"] = "full",
) -> float:
    """Return the coverage that `method` reaches at least, when some points are corrupted. O(n).

    The miss rate is divided by one minus the weighted mean of `contamination`, which at a high
    level loses much less than `lower_coverage` does. The points must be independent, and the fit
    must depend on neither tags nor order.

    Parameters
    ----------
    weights
        One in [0, 1] for each labelled point.
    contamination
        The chance that a point comes from an arbitrary distribution and not from the test point's:
        a number, or one for each point.
    confidence_level
        The share of targets to cover.
    method
        ``"split"``, ``"full"``, ``"jackknife"`` or ``"cross"``.

    Returns
    -------
    float
        The lower bound, in [0, 1].

    Examples
    --------
    >>> round(huber_coverage([1] * 999, 0.2, confidence_level=0.99), 4)
    0.9875
    """
    misses = _MISSES[checks.choice("method", method, ("split", "full", "jackknife"))]
    alpha = 1 - checks.level(confidence_level)
    w, corrupt = _paired(weights, "contamination", contamination)
    if not w.any():
        return 1.0  # The interval is the whole line.
    clean = float(w @ (1 - corrupt) / w.sum())
    return 1 - misses * alpha / clean if clean > misses * alpha else 0.0


def decay_for_drift(
    tv_per_step: float, tolerance: float, *, confidence_level: float | None = None
) -> float:
    """Return the largest decay whose `drift_gap` is at most `tolerance`. O(1).

    Parameters
    ----------
    tv_per_step
        The total-variation distance by which the distribution may move at each arrival.
    tolerance
        The coverage that may be lost.
    confidence_level
        If given, an answer whose memory is too short to reach this level is refused.

    Returns
    -------
    float
        The decay. A smaller one keeps the tolerance too, but gives wider and noisier intervals.

    Examples
    --------
    >>> round(decay_for_drift(1e-4, tolerance=0.02), 6)
    0.99
    """
    drift = checks.between("tv_per_step", tv_per_step, 0, 1)
    allowed = checks.level(tolerance, "tolerance")
    if 2 * drift >= allowed:
        raise ValueError(
            f"no decay keeps the gap within tolerance={tolerance!r} at "
            f"tv_per_step={tv_per_step!r}; the tolerance must be above twice the drift"
        )
    decay = 1 - 2 * drift / allowed
    while drift_gap(decay, drift) > allowed:  # By rounding.
        decay = math.nextafter(decay, 0) if decay > 0.5 else decay - math.ulp(0.5)
    return _reaching(decay, confidence_level, tolerance)


def decay_for_changepoint(
    steps_since: int, tolerance: float, *, confidence_level: float | None = None
) -> float:
    """Return the largest decay whose `changepoint_gap` is at most `tolerance`. O(1).

    Parameters
    ----------
    steps_since
        The number of points that have arrived since the change.
    tolerance
        The coverage that may be lost.
    confidence_level
        If given, an answer whose memory is too short to reach this level is refused.

    Returns
    -------
    float
        The decay. A smaller one keeps the tolerance too, but gives wider and noisier intervals.

    Examples
    --------
    >>> round(decay_for_changepoint(300, tolerance=0.05), 4)
    0.9901
    """
    steps = checks.count("steps_since", steps_since)
    allowed = checks.level(tolerance, "tolerance")
    decay = math.pow(allowed, 1 / steps)
    while changepoint_gap(decay, steps) > allowed:  # By rounding.
        decay = math.nextafter(decay, 0)
    return _reaching(decay, confidence_level, tolerance)


def _reaching(decay: float, confidence_level: float | None, tolerance: float) -> float:
    # The stored points' share of the weight never passes the decay.
    if confidence_level is not None and decay <= checks.level(confidence_level):
        raise ValueError(
            f"tolerance={tolerance!r} needs a decay of {decay:.6g} or less, at which every "
            f"interval at confidence_level={confidence_level!r} is the whole line; raise the "
            "tolerance or lower the level"
        )
    return decay


def _paired(weights: ArrayLike, name: str, values: ArrayLike) -> tuple[Floats, Floats]:
    w = checked_vector("weights", weights, low=0, high=1)
    other = checked_numbers(name, values, low=0, high=1)
    if other.shape not in ((), w.shape):
        raise ValueError(
            f"{name} must be one number, or one for each of the {len(w)} weights, "
            f"got shape {other.shape}"
        )
    return w, np.broadcast_to(other, w.shape)
