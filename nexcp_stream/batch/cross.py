"""Cross-conformal prediction with the swap: the paper's appendix D.

Each labelled point is left out in turn, and the fit without it scores both that point and the
candidate. A candidate is refused if the points that score better have the level's share of weight.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import scores
from .algorithms import Algorithm, least_squares
from .problem import Problem, Seed


def cross_conformal(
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
    """Return the candidates that cross-conformal prediction accepts for `x`, in the order given.

    This is jackknife+ for any score. It costs one fit for each point whose weight is above 0,
    however many candidates there are. With ``α = 1 - confidence_level`` and the true target always
    among them, coverage is at least ``1 - 2α - gap``. The result can be empty.

    Parameters
    ----------
    X, y, x, candidates, weights, tags, confidence_level, seed, algorithm, score, swap_lag
        As for `full_conformal_set`.

    Returns
    -------
    ndarray
        The accepted candidates.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    Annals of Statistics 51(2). https://doi.org/10.1214/23-AOS2276. Appendix D, Theorem 5.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 2))
    >>> y = X @ [2.0, 1.0] + rng.normal(size=300)
    >>> cross_conformal(X, y, [1.0, 1.0], range(10), weights=np.ones(300))
    array([2, 3, 4])
    """
    problem = Problem(X, y, x, weights, tags, confidence_level, algorithm, seed, swap_lag)
    scorer, values = scores.checked(score), problem.checked_candidates(candidates)
    # For each candidate, the weight of the points that fit better than it does.
    better = np.zeros(len(values), dtype=np.longdouble)
    if not problem.unbounded:
        for left_out, predict in problem.fits_without_each():
            rows = problem.rows[np.repeat([left_out, -1], [1, len(values)])]
            found = scorer(np.append(problem.y[left_out], values), predict(rows))
            better[found[0] < found[1:]] += problem.weights[left_out]
    return values[better < problem.needed]
