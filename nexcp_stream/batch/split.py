"""Split conformal prediction: the paper's equation (11). A fixed model needs no swap."""

import numpy as np
from numpy.typing import ArrayLike

from ..conformal.interval import Interval
from ..core import checks
from ..core.array_checks import checked_numbers, checked_vector
from ..core.store import outward
from . import inputs, ranks


def split_conformal(
    residuals: ArrayLike, point: ArrayLike, *, weights: ArrayLike, confidence_level: float = 0.9
) -> Interval:
    """Return `point` ± the weighted quantile of the absolute residuals. O(n log n).

    Coverage is at least ``confidence_level - gap``, and the gap is 0 on exchangeable data.

    Parameters
    ----------
    residuals
        A model's errors on n points that it was not trained on. Their signs are ignored.
    point
        That model's prediction for the test point.
    weights
        One in [0, 1] for each residual, chosen without looking at the data. If they fall short of
        the level, the interval is the whole line.
    confidence_level
        The share of test points to cover.

    Returns
    -------
    Interval
        It is centred on `point`.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    Annals of Statistics 51(2). https://doi.org/10.1214/23-AOS2276. Equation (11), Theorems 2 and 3.

    Examples
    --------
    >>> residuals = [9, -8, 7, 1, -2, 1, 2, -1, 3]
    >>> split_conformal(residuals, 10, weights=[1] * 9, confidence_level=0.8)
    Interval(lower=2.0, upper=18.0, point=10.0)
    >>> split_conformal(residuals, 10, weights=[0.1] * 3 + [1] * 6, confidence_level=0.8)
    Interval(lower=7.0, upper=13.0, point=10.0)
    """
    scores = np.abs(checked_vector("residuals", residuals))
    predictions = checked_numbers("point", point)
    if predictions.size != 1:
        raise ValueError(
            f"point must be one prediction, got shape {predictions.shape}; call once with point=0, "
            "and add that interval's ends to each prediction"
        )
    w = inputs.weights(weights, len(scores), "residuals")
    radius = ranks.weighted_quantile(scores, w, checks.level(confidence_level))
    center = predictions.item()
    radius = outward(center, radius)
    return Interval(center - radius, center + radius, center)
