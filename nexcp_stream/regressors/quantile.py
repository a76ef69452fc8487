"""Exponentially weighted linear quantile regression."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

from ..core import checks
from ..core.clock import HORIZON, Clock, Duration, Time
from ..core.linear.deviations import Deviations
from ..core.linear.least_squares import LeastSquares
from ..core.stored import Stored
from .linear import DEFAULT_DECAY
from .mini_batch import MiniBatch

# The mean absolute value of a standard normal variable, which is the unit of the offset.
_UNIT = math.sqrt(2 / math.pi)
# Newton's step grows without bound in the far tails. A shorter one acts as a longer memory there.
_LONGEST_STEP = 6.0
# The penalty on the centre of a model that version 0.1 stored.
_RELEASED_L2 = 0.3
# Steps grow to their full length over so many points, or the first few would overshoot for long.
_WARM_UP = 50
# So many outliers in a row are a change in the stream, and are learned in full.
_STREAK = 3
# An offset that has strayed further than this from its first guess, and is still too far out, also
# returns by this share. Newton's step alone would take thousands of points to bring it back.
_NEAR, _RETURN = 3.0, 0.3


class EWQuantileRegression(Stored, MiniBatch):
    """A linear model of one quantile of the target, which forgets old points.

    It needs no scaling and no learning rate, and an isolated wild target hardly moves it. With d
    features, predicting and learning a point cost O(d³). Features follow the rules of
    `EWLinearRegression`. For the error that unknown features add, it assumes normal noise.

    Parameters
    ----------
    quantile
        The share of targets that should fall below the prediction.
    decay
        The factor on every weight at each arrival, in (0, 1].
    half_life
        In place of `decay`, the time in which a weight halves. `learn_one` then needs `t`.
        Without one it ignores `t`, which a pipeline may be passing for the sake of another step.

    Notes
    -----
    The prediction is ``centre(x) + scale * offset(x)``. The centre is a least-squares fit and the
    scale is its mean absolute error; both follow a change quickly. The offset is linear too, and
    takes a stochastic Newton step on the pinball loss at each point, so the sum settles around
    the best linear quantile whatever the shape of the noise. It tracks that optimum, and is not
    the exact solution of a linear program.

    Examples
    --------
    >>> from river import datasets
    >>> model = EWQuantileRegression(quantile=0.9)
    >>> below = 0
    >>> for x, y in datasets.TrumpApproval():
    ...     below += y < model.predict_one(x)
    ...     model.learn_one(x, y)
    >>> f"{below / 1001:.2f}"
    '0.89'
    """

    _heaviest = checks.LARGEST

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        decay: float = DEFAULT_DECAY,
        half_life: Duration | None = None,
    ) -> None:
        self.quantile = checks.level(quantile, "quantile")
        self.decay = checks.decay(decay)
        self.half_life = half_life
        self._clock = Clock.of(half_life, None if decay == DEFAULT_DECAY else decay)
        rate = 0.5 if self._clock else self.decay
        self._rate, self._released = rate, False
        self._centre = LeastSquares(rate, None, True)
        self._offset = LeastSquares(rate, 1.0, True)
        # A fit without features is a running mean.
        self._level, self._scale = LeastSquares(rate, 0.0, True), LeastSquares(rate, 0.0, True)
        self._seen = self._outliers = 0

        # Normal noise gives the first guess, and the density in Newton's step.
        z = self._normal_quantile = NormalDist().inv_cdf(self.quantile)
        self._guess = z / _UNIT
        self._step = min(1 / (NormalDist().pdf(z) * _UNIT), _LONGEST_STEP)
        # By Markov's inequality, the quantile lies within so many scales of the centre.
        self._reach = max(1 / min(self.quantile, 1 - self.quantile), 6.0)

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
        if type(y) is not float or not -checks.LARGEST <= y <= checks.LARGEST:
            y = checks.target(y)
        if w != 1.0:
            w = checks.between("w", w, 0, self._heaviest)
        if self._clock is None:
            self._learn(x, y, w, 1.0)
        else:
            self._learn(x, y, w, self._clock.until(t))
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
            The predicted quantile of the target.
        """
        centre, scale, offset, unknown = self._parts(x)
        return centre + scale * offset + self._normal_quantile * unknown

    def _parts(self, x: Mapping[Any, Any]) -> tuple[float, float, float, float]:
        """Return the centre, scale and offset, and the deviation that unknown features add."""
        # The offset learns from its own predictions, so it would be slow to lose an early wild one.
        room = self._reach * self._seen / _WARM_UP
        offset = self._offset.predict(x, 0.0)
        offset = self._guess + (offset if -room < offset < room else _clipped(offset, -room, room))
        if not -self._reach < offset < self._reach:
            offset = _clipped(offset, -self._reach, self._reach)
        centre, spread = self._centre.predict_with_deviations(x)
        unknown = spread.reduced - spread.full if spread else 0.0
        return centre, self._scale.predict({}, 0.0), offset, unknown

    def _learn(self, x: Mapping[Any, Any], y: float, w: float, elapsed: float) -> None:
        centre, scale, offset, unknown = self._parts(x)
        if elapsed > HORIZON:  # The fits are about to forget all, so they warm up again.
            self._seen = min(self._seen, 1)
        residual = y - (centre + scale * offset + self._normal_quantile * unknown)
        pull = self.quantile - (residual < 0) if residual else 0.0
        # Least squares on this target is the Newton step. It comes first, as it may refuse `x`.
        aim = offset + pull * self._step * self._seen / _WARM_UP
        aim -= self._guess
        if not -_NEAR < aim < _NEAR and aim * pull < 0:
            aim -= _RETURN * (aim - math.copysign(_NEAR, aim))
        self._offset.learn(x, aim, w, elapsed)

        error, limit = min(abs(y - centre), checks.LARGEST), self._reach * scale
        margin = limit
        if unknown and limit:  # The scale is that of complete rows.
            margin += self._reach * _UNIT * unknown
            error *= limit / margin
        if w:
            self._outliers = min(self._outliers + 1, _STREAK) if error > limit else 0
        if 0 < self._outliers < _STREAK and scale and self._seen == _WARM_UP:
            # A target near the usual level is believed: then the centre is what went wild.
            low, high = sorted((centre, self._level.predict({}, 0.0)))
            y, error = _clipped(y, low - margin, high + margin), min(error, limit)
        elif self._seen < _WARM_UP:
            # A fit through a few close points can be off by any amount, which says nothing of the
            # noise. So its error counts only as far as it is like that of the usual level.
            error = min(error, 2 * max(abs(y - self._level.predict({}, 0.0)), scale))
        self._centre.learn(x, y, w, elapsed)
        self._level.learn({}, y, w, elapsed)
        if self._seen:  # The first error only says how far the target is from 0.
            # Under a strong signal the next few are huge too, so they must soon count for nothing.
            early = 1.0 if self._released else (self._seen / _WARM_UP) ** 4
            self._scale.learn({}, error, w * early, elapsed)
        if w and self._seen < _WARM_UP:
            self._seen += 1

    def _fits(self) -> dict[str, LeastSquares]:
        return {
            "centre": self._centre,
            "offset": self._offset,
            "level": self._level,
            "scale": self._scale,
        }

    def _state(self) -> dict[str, Any]:
        state: dict[str, Any] = {name: fit._state() for name, fit in self._fits().items()}
        state |= {"seen": self._seen, "outliers": self._outliers}
        if not self._released:
            state["default_penalty"] = True
        return state | (self._clock._state() if self._clock else {})

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._released = "default_penalty" not in state
        self._centre = LeastSquares(self._rate, _RELEASED_L2 if self._released else None, True)
        for name, fit in self._fits().items():
            fit._restore(state[name])
        self._seen = min(checks.count("seen", state["seen"], 0), _WARM_UP)
        self._outliers = checks.count("outliers", state["outliers"], 0)
        if self._clock:
            self._clock._restore(state)


def has_learned(model: EWQuantileRegression) -> bool:
    """Say whether the model has learned from a point that had some weight."""
    return model._seen > 0


def deviations(model: EWQuantileRegression, x: Mapping[Any, Any]) -> Deviations | None:
    """Return those of `predict_with_deviations`, for the model's centre."""
    return model._centre.predict_with_deviations(x)[1]


def _clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
