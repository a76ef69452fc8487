"""Jackknife+ with the swap, for any algorithm. `_from_refits` is the paper's equation (34)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..conformal.interval import Interval
from ..core.array_checks import checked_vector
from ..core.swap.arrays import exact_ends
from ..core.swap.jackknife import JackknifeEnds
from . import ranks, scores
from .algorithms import Algorithm, least_squares
from .problem import Problem, Seed


def jackknife_plus(
    X: ArrayLike,
    y: ArrayLike,
    x: ArrayLike,
    *,
    weights: ArrayLike,
    tags: ArrayLike | None = None,
    confidence_level: float = 0.9,
    seed: Seed = None,
    algorithm: Algorithm = least_squares,
    swap_lag: int | None = None,
) -> Interval:
    """Return the jackknife+ interval for `x`, from the fits that each leave one point out.

    With ``α = 1 - confidence_level``, coverage is at least ``1 - 2α - gap``, and in practice near
    the level. Least squares needs no refit, and costs O(n·d² + n log n). Any other algorithm is
    fitted once for each point whose weight is above 0, and so is least squares if some point alone
    decides a coefficient.

    Parameters
    ----------
    X, y, x, weights, tags, confidence_level, seed, algorithm, swap_lag
        As for `full_conformal`. The algorithm must predict one number for each row.

    Returns
    -------
    Interval
        It is the whole line if the weights fall short of the level.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    Annals of Statistics 51(2). https://doi.org/10.1214/23-AOS2276. Equation (34), Theorem 5.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 2))
    >>> y = X @ [2.0, 1.0] + rng.normal(size=300)
    >>> interval = jackknife_plus(X, y, [1.0, 1.0], weights=np.ones(300))
    >>> round(interval.lower, 1), round(interval.upper, 1)
    (1.5, 4.6)
    """
    problem = Problem(X, y, x, weights, tags, confidence_level, algorithm, seed, swap_lag)
    problem.y = checked_vector("y", problem.y)
    point = problem.point()
    if problem.unbounded:
        return Interval(-math.inf, math.inf, point)
    return Interval(*(_from_hat_values(problem) or _from_refits(problem)), point)


def _from_hat_values(problem: Problem) -> tuple[float, float] | None:
    if problem.algorithm is not least_squares:
        return None
    rows, tags = problem.for_kernel(problem.n)
    X = rows[:-1]
    # A hat value of 1 says nothing about the fit without that point.
    if np.any(tags[:-1] * (X * X).sum(axis=1) > 1 - 1e-6, where=problem.weights > 0):
        return None
    return exact_ends(JackknifeEnds(), rows, problem.y, problem.weights, tags, problem.level)


def _from_refits(problem: Problem) -> tuple[float, float]:
    centers, radii = np.zeros((2, problem.n))
    for left_out, predict in problem.fits_without_each():
        own, centers[left_out] = scores.points(predict(problem.rows[[left_out, -1]]), 2)
        radii[left_out] = abs(problem.y[left_out] - own)
    lower = -ranks.weighted_quantile(radii - centers, problem.weights, problem.level)
    upper = ranks.weighted_quantile(radii + centers, problem.weights, problem.level)
    # At levels under a half the ends can cross. Their middle then stands for the empty set.
    return (lower, upper) if lower <= upper else ((lower + upper) / 2,) * 2
