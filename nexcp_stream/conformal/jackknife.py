"""Jackknife+ with the swap: the paper's appendix B, around least squares.

The weights, the tags and the draw of K are those of `full`. Point K gets the tag 1, and the test
point stays out of the fit. With μ₋ᵢ the fit that also lacks point i, and ``Rᵢ = |yᵢ - μ₋ᵢ(xᵢ)|``,
the interval of equation (34) runs

    from the weighted quantile of ``μ₋ᵢ(x) - Rᵢ`` at α, with the test point's weight at -∞,
    to the weighted quantile of ``μ₋ᵢ(x) + Rᵢ`` at 1 - α, with the test point's weight at +∞.

`JackknifeEnds` in core/swap/jackknife.py has every μ₋ᵢ in closed form. By Theorem 5, the interval
covers at least ``1 - 2α``, less the weighted sum of total-variation distances.

References
----------
Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability. Annals of
Statistics 51(2). https://doi.org/10.1214/23-AOS2276. The numbers are those of arXiv:2202.13415.
"""

from ..core.swap.jackknife import JackknifeEnds
from .shared.refitted import RefittedRegressor


class JackknifePlusRegressor(RefittedRegressor):
    """The paper's jackknife+ around exponentially weighted least squares.

    It has the fit of `FullConformalRegressor`, and makes the same draw: the point drawn gets the
    *tag* 1, which is its weight in the fit, and the test point stays out of the fit. Each
    leave-one-out fit follows from the hat values, with no refit. Coverage is at least
    ``2 * confidence_level - 1 - gap``, where the gap is 0 on exchangeable data. In practice it is
    close to the level.

    With d features and a window of m points, a prediction costs O(m·d² + d³) and learning O(d²).
    `issued` is ignored, so late labels are not allowed for. A query with features that are None
    or NaN is fitted on the others.

    Parameters
    ----------
    confidence_level
        The coverage to aim for. What is guaranteed is less, as above.
    decay
        The factor on each point's weight at each arrival. By default 0.99, or nearer to 1 for a
        level above 0.9.
    tag_decay
        The same for each point's tag. By default it follows a `decay` or `half_life` that is
        given, and is 0.99 otherwise.
    window
        How many points carry a weight. By default, those for which it is at least 1e-6. The fit
        keeps the whole history.
    l2, intercept
        As in `EWLinearRegression`.
    seed
        Fixes the draws. By default they differ from one model to the next.
    half_life
        In place of `decay`, the time in which a weight halves. Learning then needs `t`.
    y_range
        The lowest and highest value that the target can take. Intervals are clipped to them.
    side
        "upper" or "lower" for a one-sided bound, from the signed residuals. It is a
        quantile of `predict_distribution`.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    Annals of Statistics 51(2). https://doi.org/10.1214/23-AOS2276. Equation (34), Theorem 5.

    Examples
    --------
    >>> from river import datasets
    >>> model = JackknifePlusRegressor(confidence_level=0.9, seed=0)
    >>> covered = 0
    >>> for x, y in datasets.TrumpApproval():
    ...     interval = model.predict_interval(x)
    ...     covered += y in interval
    ...     model.learn_one(x, y)
    >>> print(f"{covered} of 1001; the last from {interval.lower:.1f} to {interval.upper:.1f}")
    905 of 1001; the last from 41.0 to 42.6
    """

    _closed_form = JackknifeEnds
