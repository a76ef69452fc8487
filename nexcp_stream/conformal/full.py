"""Full conformal prediction with the swap: the paper's section 3.2, around least squares.

Of n points, point i has the weight ``wᵢ = decay ** (n + 1 - i)`` in the quantile, and the tag
``tᵢ = tag_decay ** (n + 1 - i)``, its weight in the fit. The test point, n + 1, has 1 for both.

1. The weights are normalised, ``w̃ᵢ = wᵢ / (w₁ + … + wₙ + 1)``: equation (10).
   See `reach` in core/store/window.py.
2. The draw of K: it is i with probability w̃ᵢ, equation (17).
   See `draw_k` in core/swap/draw.py.
3. The exchange of tags: point K gets the tag 1, and the test point gets K's.
   See `_exchange_tags` in core/swap/refit.py.
4. All n + 1 points are fitted, with a candidate y as the test point's target, which gives the
   residuals Rᵢ(y). The closed form has them for every y at once.
   See `FullEnds._closed_form` in core/swap/full.py.
5. The set holds each y whose Rₙ₊₁(y) is at most the weighted quantile of all the Rᵢ(y), at the
   level 1 - α: equation (18). See `WeightedQuantile` in core/store/weighted_quantile.py.

By Theorem 2, the set covers at least ``1 - α - Σ w̃ᵢ·d_TV(R(Z), R(Zⁱ))``, where Zⁱ is the data Z
with point i and the test point exchanged. By Theorem 3, if no residuals tie, it covers less than
``1 - α + w̃ₙ₊₁`` plus that sum. The interval is the set's convex hull.

With a scale sᵢ for each point, Rᵢ is the residual over sᵢ, and the point's weight in the fit is its
tag over sᵢ². The scale stays with the point in step 3. So if it is a fixed function of the row, the
fit is still a function of the tagged points, and the theorems hold: equation (30).

References
----------
Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability. Annals of
Statistics 51(2). https://doi.org/10.1214/23-AOS2276. The numbers are those of arXiv:2202.13415.
"""

from typing import Any

from ..core.clock import Duration
from ..core.swap.full import FullEnds
from .shared import aside, scales
from .shared.named import Named, Naming
from .shared.refitted import RefittedRegressor
from .shared.sides import Side

# A learned scale replays so many earlier rows with each new one. More gain this method little.
_REPLAYS = 1


class FullConformalRegressor(scales.Scaled, RefittedRegressor, Naming):
    """The paper's full conformal method around exponentially weighted least squares.

    The fit favours recent points, so before each prediction the test point exchanges its weight
    in the fit, its *tag*, with a point drawn by weight. The interval is exact: the convex hull of
    the values that a refit would accept. Coverage is at least ``confidence_level - gap``, where
    the gap is 0 on exchangeable data.

    With d features and a window of m points, a prediction costs O(m·d + d³) and learning O(d²),
    however long the stream. `issued` is ignored, so late labels are not allowed for. A query
    with features that are None or NaN is fitted on the others.

    Parameters
    ----------
    confidence_level
        The coverage to aim for.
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
        "upper" or "lower" for a one-sided bound, from the signed residuals. It is exact too, and
        is a quantile of `predict_distribution`.
    scale
        As in `ConformalRegressor`: ``"auto"``, ``Given(field)`` or a regressor. A point's residual
        is divided by its scale, and its tag in the fit by the square of that. A scale that is
        learned from nothing counts relative to the typical error of its time, and as at least a
        third of that, so that a quiet spell cannot outweigh all that follows. A row without a scale
        gets the whole line and is not learned. A late label takes its scale from `issued`.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    Annals of Statistics 51(2). https://doi.org/10.1214/23-AOS2276. Equation (18), Theorems 2 and 3.

    Examples
    --------
    >>> from river import datasets
    >>> model = FullConformalRegressor(confidence_level=0.9, seed=0)
    >>> covered = 0
    >>> for x, y in datasets.TrumpApproval():
    ...     interval = model.predict_interval(x)
    ...     covered += y in interval
    ...     model.learn_one(x, y)
    >>> print(f"{covered} of 1001; the last from {interval.lower:.1f} to {interval.upper:.1f}")
    906 of 1001; the last from 41.0 to 42.6
    """

    _closed_form = FullEnds

    def __init__(
        self,
        *,
        confidence_level: float = 0.9,
        decay: float | None = None,
        tag_decay: float | None = None,
        window: int | None = None,
        l2: float | None = None,
        intercept: bool = True,
        seed: int | None = None,
        half_life: Duration | None = None,
        y_range: tuple[float, float] | None = None,
        side: Side = "both",
        scale: Any = None,
    ) -> None:
        self._scale = scales.of(scale, _REPLAYS)
        self._aside = aside.of(self._scale.fields)
        super().__init__(
            confidence_level=confidence_level,
            decay=decay,
            tag_decay=tag_decay,
            window=window,
            l2=l2,
            intercept=intercept,
            seed=seed,
            half_life=half_life,
            y_range=y_range,
            side=side,
        )

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"scale"}

    def _named(self) -> Named:
        return self._scale.named(Named())
