"""Fixed weights for the points of a data set, and the ways to say how long a memory is.

A vector of weights has one entry in [0, 1] for each labelled point, the oldest first. The test
point always has the weight 1, and is not in the vector.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from .core import checks
from .core.array_checks import Floats, checked_vector

__all__ = [
    "decay_from_effective_size",
    "decay_from_half_life",
    "effective_size",
    "effective_size_from_decay",
    "geometric",
    "half_life_from_decay",
    "kernel",
]


def geometric(n: int, decay: float) -> Floats:
    """Return the weights of `n` points that shrink by the factor `decay` at each arrival. O(n).

    Parameters
    ----------
    n
        The number of labelled points.
    decay
        The factor by which each new point shrinks the weights of the older ones.

    Returns
    -------
    ndarray
        ``decay**n, ..., decay``, oldest first. These are the streaming models' weights.

    Examples
    --------
    >>> geometric(3, 0.5)
    array([0.125, 0.25 , 0.5  ])
    """
    ages = np.arange(checks.count("n", n, least=0), 0, -1, dtype=np.float64)
    return np.power(checks.decay(decay), ages)


def kernel(distances: ArrayLike, *, effective_size: float) -> Floats:
    """Return the weights ``exp(-γ * distances)``, with γ solved for an effective size.

    It takes a few dozen passes over the distances. The coverage bounds hold if these are fixed in
    advance, as places and dates are, and not if they are measured on the features.

    Parameters
    ----------
    distances
        From each point to the test point, in any unit.
    effective_size
        At most n + 1, and at least 1 plus the number of points at distance 0.

    Returns
    -------
    ndarray
        A weight in [0, 1] for each distance.

    Examples
    --------
    >>> kernel([0.0, 10.0, 20.0, 30.0], effective_size=4).round(3)
    array([1.   , 0.605, 0.367, 0.222])
    """
    far = checked_vector("distances", distances, low=0)
    size = checks.number("effective_size", effective_size)
    least, most = 1 + np.count_nonzero(far == 0), 1 + len(far)
    if not least <= size <= most:
        raise ValueError(
            f"effective_size must be from {least} to {most} for these {len(far)} distances, "
            f"got {effective_size!r}"
        )
    if size in (least, most):
        return np.where((far == 0) | (size == most), 1.0, 0.0)
    # In logarithms, the search takes the same steps whatever the unit is.
    logs = np.log(far, out=np.full_like(far, -np.inf), where=far > 0)

    def weights(log_rate: float) -> Floats:
        return np.exp(-np.exp(np.minimum(logs + log_rate, 7.0)))

    # The size falls as the rate grows. Every weight rounds to 1 at one end, and to 0 at the other.
    flat, steep = -40 - logs.max(), 7 - logs[far > 0].min()
    return weights(optimize.brentq(lambda rate: _size(weights(rate)) - size, flat, steep))


def effective_size(w: ArrayLike) -> float:
    """Return ``(Σw + 1)² / (Σw² + 1)``: how many points of full weight these are worth. O(n).

    The test point counts as one of them.

    Parameters
    ----------
    w
        A weight in [0, 1] for each labelled point.

    Returns
    -------
    float
        A number of points, from 1 to n + 1.

    Examples
    --------
    >>> effective_size([1, 1, 1, 0])
    4.0
    """
    return _size(checked_vector("w", w, low=0, high=1))


def effective_size_from_decay(decay: float) -> float:
    """Return the effective size that geometric weights reach on a long stream. O(1).

    Parameters
    ----------
    decay
        The factor by which each new point shrinks the weights of the older ones.

    Returns
    -------
    float
        A number of points. It is infinite for a decay of 1.

    Examples
    --------
    >>> round(effective_size_from_decay(0.99))
    199
    """
    rate = checks.decay(decay)
    return math.inf if rate == 1 else (1 + rate) / (1 - rate)


def decay_from_effective_size(effective_size: float) -> float:
    """Return the decay whose weights reach this effective size on a long stream. O(1).

    Parameters
    ----------
    effective_size
        How many points of full weight the memory should be worth.

    Returns
    -------
    float
        The factor by which each new point shrinks the weights of the older ones.

    Examples
    --------
    >>> decay_from_effective_size(199)
    0.99
    """
    if effective_size == math.inf:
        return 1.0
    size = checks.between("effective_size", effective_size, 1, math.inf, "(]")
    return (size - 1) / (size + 1)


def half_life_from_decay(decay: float) -> float:
    """Return the number of arrivals over which a weight halves. O(1).

    Parameters
    ----------
    decay
        The factor by which each new point shrinks the weights of the older ones.

    Returns
    -------
    float
        A number of points. It is infinite for a decay of 1.

    Examples
    --------
    >>> round(half_life_from_decay(0.99))
    69
    """
    rate = checks.decay(decay)
    return math.inf if rate == 1 else -1 / math.log2(rate)


def decay_from_half_life(half_life: float) -> float:
    """Return the decay that halves a weight over `half_life` arrivals. O(1).

    Parameters
    ----------
    half_life
        A number of points, which need not be whole.

    Returns
    -------
    float
        The factor by which each new point shrinks the weights of the older ones.

    Examples
    --------
    >>> round(decay_from_half_life(69), 4)
    0.99
    """
    if half_life == math.inf:
        return 1.0
    # Any shorter, and the decay would round to 0.
    return math.pow(0.5, 1 / checks.between("half_life", half_life, 0.001, math.inf))


def _size(w: Floats) -> float:
    return float((w.sum() + 1) ** 2 / (w @ w + 1))
