"""Exponentially weighted least squares."""

from collections.abc import Mapping
from typing import Any

from ..core import checks
from ..core.clock import Clock, Duration, Time
from ..core.linear.deviations import Deviations
from ..core.linear.least_squares import LeastSquares
from ..core.stored import Stored
from .mini_batch import MiniBatch

DEFAULT_DECAY = 0.99


class EWLinearRegression(Stored, MiniBatch):
    """Exact least squares in which a point's weight is ``decay ** age``, the latest having 1.

    It needs no scaling and no learning rate, and is stable on constant and duplicated features.
    With d features, learning costs O(d²), and the first prediction after it O(d³). From 64
    features on, most predictions cost O(d²), and their last digits depend on the processor.

    An absent feature counts as 0. One that is None or NaN is unknown: a prediction then comes from
    the fit without it, and learning estimates it from the rest of its row.

    The default penalty is up to ``l2=1`` while there are fewer than 1.5 rows for each feature, 0.1
    on a flag, and up to 0.5 on a feature whose kurtosis is above 30. It is larger while a value is
    new, or while one or two rows hold all of a feature's variance. For a nearly exact relation to a
    heavy-tailed feature, try ``l2=0``.

    Parameters
    ----------
    decay
        The factor on every weight at each arrival, in (0, 1].
    l2
        A ridge penalty on the standardised features, so that units do not matter. Their variances
        have ten times the fit's memory. With 0, redundant features are dropped. The default
        penalises only flags, rare or spiky features, and all features while rows are few. So a
        trend or a strong signal keeps its slope.
    intercept
        Whether to fit one. It is never penalised.
    half_life
        In place of `decay`, the time in which a weight halves. `learn_one` then needs `t`.
        Without one it ignores `t`, which a pipeline may be passing for the sake of another step.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> model = EWLinearRegression()
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE())
    MAE: 0.446906
    """

    _heaviest = checks.LARGEST

    def __init__(
        self,
        *,
        decay: float = DEFAULT_DECAY,
        l2: float | None = None,
        intercept: bool = True,
        half_life: Duration | None = None,
    ) -> None:
        self.decay = checks.decay(decay)
        self.l2 = None if l2 is None else checks.penalty(l2)
        self.intercept = checks.flag("intercept", intercept)
        self.half_life = half_life
        self._clock = Clock.of(half_life, None if decay == DEFAULT_DECAY else decay)
        self._fit = LeastSquares(0.5 if self._clock else self.decay, self.l2, self.intercept)

    @property
    def weights(self) -> dict[Any, float]:
        """The coefficient of each feature. The intercept is ``predict_one({})``."""
        return self._fit.slopes()

    def learn_one(
        self, x: Mapping[Any, Any], y: float, w: float = 1.0, *, t: Time | None = None
    ) -> None:
        """Learn from one point. A refused point leaves the model as it was.

        Parameters
        ----------
        x, y
            The features and the target.
        w
            A factor on the point's weight, from 0 to 1e100.
        t
            The point's time, for a model with a `half_life`.
        """
        if type(y) is not float or not abs(y) <= checks.LARGEST:
            y = checks.target(y)
        if w != 1.0:
            w = checks.between("w", w, 0, self._heaviest)
        if self._clock is None:
            self._fit.learn(x, y, w, 1.0)
        else:
            self._fit.learn(x, y, w, self._clock.until(t))
            self._clock.advance(t)

    def predict_one(self, x: Mapping[Any, Any], *, t: Time | None = None) -> float:
        """Return the prediction for `x`, as of the latest point.

        Parameters
        ----------
        x
            The features, by name.
        t
            The time of the query. It does not alter the prediction.

        Returns
        -------
        float
            The predicted target.
        """
        return self._fit.predict(x, 0.0)

    def _state(self) -> dict[str, Any]:
        return self._fit._state() | (self._clock._state() if self._clock else {})

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._fit._restore(state)
        if self._clock:
            self._clock._restore(state)


def kernel_of(model: EWLinearRegression) -> LeastSquares:
    """Return the model's kernel, for a compiled loop over many rows."""
    return model._fit


def predict_with_deviations(
    model: EWLinearRegression, x: Mapping[Any, Any]
) -> tuple[float, Deviations | None]:
    """Return ``model.predict_one(x)``, and what the unknown features of `x` do to its error.

    That is None if all are known, which costs nothing.
    """
    return model._fit.predict_with_deviations(x)
