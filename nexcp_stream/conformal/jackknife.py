"""Jackknife+ with the swap."""

from .refitted import RefittedRegressor


class JackknifePlusRegressor(RefittedRegressor):
    """The paper's jackknife+ around exponentially weighted least squares.

    It takes the arguments of `FullConformalRegressor`, and makes the same draw: the point drawn
    gets the tag 1, and the test point stays out of the fit. Each leave-one-out fit follows from
    the hat values, with no refit. Coverage is at least ``2 * confidence_level - 1 - gap``, where
    the gap is 0 on exchangeable data. In practice it is close to the level.

    With d features and a window of m points, a prediction costs O(m·d² + d³) and learning O(d²).
    `issued` is ignored, so late labels are not allowed for.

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

    _jackknife = True
