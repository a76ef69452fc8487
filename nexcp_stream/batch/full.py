"""Full conformal prediction with the swap, for any algorithm and any score.

`Problem` draws K and makes the swap. `_accepts` is then the paper's definition as it stands, in
equation (18) for residuals and (30) for any score: fit all points with a candidate as the test
point's target, and accept it if its score is at most the weighted quantile of all the scores.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..conformal.interval import Interval
from ..core.array_checks import Floats, checked_vector
from ..core.swap.arrays import exact_ends
from ..core.swap.full import FullEnds
from . import scores
from .algorithms import Algorithm, least_squares
from .problem import Problem, Seed

# The default candidates lie this far to each side of the point, in units of the targets' range.
_REACH = np.geomspace(1e-6, 1e3, 31)
_HALVINGS = 20


def full_conformal(
    X: ArrayLike,
    y: ArrayLike,
    x: ArrayLike,
    *,
    weights: ArrayLike,
    tags: ArrayLike | None = None,
    confidence_level: float = 0.9,
    seed: Seed = None,
    algorithm: Algorithm = least_squares,
    score: scores.Score = "absolute",
    candidates: ArrayLike | None = None,
    swap_lag: int | None = None,
) -> Interval:
    """Return the interval around the values that full conformal prediction accepts for `x`.

    Coverage is at least ``confidence_level - gap``, and the gap is 0 on exchangeable data. For
    least squares with absolute residuals the ends are exact, and cost O(n·d² + n log n). Otherwise
    each is searched for, with a fit for each candidate beyond it and 20 more to refine it; accepted
    values that lie beyond an end and between two candidates are missed.

    Inputs are lists, arrays or data frames of finite numbers, and a flat `X` is one feature. If
    both `X` and `x` have names, columns are matched by name. Rows go by position, and the algorithm
    receives plain arrays.

    Parameters
    ----------
    X, y
        The n labelled points: a row of features and a target for each.
    x
        The test point's features.
    weights
        One in [0, 1] for each labelled point, chosen without looking at the data. If they fall
        short of the level, the interval is the whole line.
    tags
        One for each labelled point, then the test point's, also chosen without looking at the data.
        By default all are 1.
    confidence_level
        The share of test points to cover.
    seed
        A whole number or a numpy generator, for drawing the point to swap with the test point.
    algorithm
        A function of ``(X, y, tags)`` that returns a function ``predict(X)``.
    score
        ``"absolute"``, ``"quantile"`` for an algorithm that predicts a low and a high quantile, or
        a function of ``(y, predict(X))`` that gives a number for each row, larger for a worse fit.
    candidates
        Where to search. If the outermost one is accepted, that end is unbounded. By default they
        spread out from the prediction to 1,000 times the range of `y`.
    swap_lag
        Swap the point this far from the end instead of drawing one: 1 is the last, and 0 is none.
        It is for repeating a draw. Any other choice voids the guarantee.

    Returns
    -------
    Interval
        Its `point` comes from the labelled points with their own tags, without the swap.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    Annals of Statistics 51(2). https://doi.org/10.1214/23-AOS2276. Equation (18), Theorems 2 and 3.

    Examples
    --------
    >>> from nexcp_stream.weights import geometric
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 2))
    >>> y = X @ [2.0, 1.0] + rng.normal(size=300)
    >>> w = geometric(300, 0.99)
    >>> interval = full_conformal(X, y, [1.0, 1.0], weights=w, tags=[*w, 1.0], seed=0)
    >>> round(interval.lower, 1), round(interval.upper, 1)
    (1.6, 4.5)
    """
    problem = Problem(X, y, x, weights, tags, confidence_level, algorithm, seed, swap_lag)
    scorer = scores.checked(score)
    targets = checked_vector("y", problem.y)
    grid = None if candidates is None else problem.checked_candidates(candidates)
    point = problem.point()
    if problem.unbounded:
        return Interval(-math.inf, math.inf, point)
    if problem.algorithm is least_squares and score == "absolute":
        rows, tags = problem.for_kernel(problem.n + 1)
        ends = exact_ends(FullEnds(), rows, targets, problem.weights, tags, problem.level)
        return Interval(*ends, point)
    if grid is None:
        span = np.ptp(np.append(targets, point)) or abs(point) or 1.0
        grid = point + span * np.append(-_REACH, _REACH)
    ascending = np.union1d(checked_vector("candidates", grid), point)
    accepts = functools.cache(functools.partial(_accepts, problem, scorer))
    return Interval(
        _end(accepts, ascending, -math.inf), _end(accepts, ascending[::-1], math.inf), point
    )


def full_conformal_set(
    X: ArrayLike,
    y: ArrayLike,
    x: ArrayLike,
    candidates: ArrayLike,
    *,
    weights: ArrayLike,
    tags: ArrayLike | None = None,
    confidence_level: float = 0.9,
    seed: Seed = None,
    algorithm: Algorithm = least_squares,
    score: scores.Score = "absolute",
    swap_lag: int | None = None,
) -> NDArray[Any]:
    """Return the candidates that full conformal prediction accepts for `x`, in the order given.

    It costs one fit for each candidate. If the true target is always among them, coverage is at
    least ``confidence_level - gap``. The result can be empty.

    Parameters
    ----------
    candidates
        A grid of numbers, or class labels.
    score
        As for `full_conformal`. For class labels there are also ``"lac"``, one minus the label's
        probability, and ``"aps"``, the probability of all the labels that are at least as likely.
    X, y, x, weights, tags, confidence_level, seed, algorithm, swap_lag
        As for `full_conformal`.

    Returns
    -------
    ndarray
        The accepted candidates.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    Annals of Statistics 51(2). https://doi.org/10.1214/23-AOS2276. Equation (30), Theorem 2.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from nexcp_stream.batch import from_estimator
    >>> X = np.linspace(0, 3, 60)
    >>> y = np.repeat(["cold", "mild", "hot"], 20)
    >>> options = dict(weights=np.ones(60), algorithm=from_estimator(GaussianNB()), score="lac")
    >>> full_conformal_set(X, y, 2.5, ["cold", "mild", "hot"], **options).tolist()
    ['hot']
    """
    problem = Problem(X, y, x, weights, tags, confidence_level, algorithm, seed, swap_lag)
    scorer, values = scores.checked(score), problem.checked_candidates(candidates)
    accepted = [problem.unbounded or _accepts(problem, scorer, value) for value in values]
    return values.compress(accepted)


def _accepts(problem: Problem, scorer: scores.Scorer, candidate: Any) -> bool:
    targets = np.append(problem.y, candidate)
    found = scorer(targets, problem.fit_all(targets)(problem.rows.copy()))
    return bool(problem.weights[found[:-1] < found[-1]].sum() < problem.needed)


def _end(accepts: Callable[[float], bool], inward: Floats, unbounded: float) -> float:
    """Return a refused value just outside the first accepted one of `inward`."""
    first = next((at for at, value in enumerate(inward) if accepts(value)), None)
    if first is None:
        raise ValueError(
            f"neither the prediction nor any candidate from {inward.min():g} to {inward.max():g} "
            "was accepted; pass finer or wider candidates, or call full_conformal_set, whose "
            "result can be empty"
        )
    if first == 0:
        return unbounded
    outside, inside = inward[first - 1], inward[first]
    for _ in range(_HALVINGS):
        middle = (outside + inside) / 2
        outside, inside = (outside, middle) if accepts(middle) else (middle, inside)
    return float(outside)
