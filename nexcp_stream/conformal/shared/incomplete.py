"""The errors of rows in which a feature is unknown, for a wrapper around our own fit.

The fit answers such a row from its other features, so the error is larger. These errors are kept
apart, so that they do not widen the complete rows. Each is divided by the deviation that was
expected of it, so that rows which lack different features can share one store.
"""

import functools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

from river import compose
from scipy import special

from ...core.clock import Time
from ...core.linear.deviations import Deviations
from ...regressors.linear import EWLinearRegression, predict_with_deviations
from .base import Extra, Features
from .calibration import Calibration, Within

Predict = Callable[..., tuple[float, Deviations | None]]

# Until there are so many of these errors for each tail, a shape stands in for them. With fewer,
# one or two wild errors would set the width.
_ENOUGH = 40
# That shape is Student's, which allows for tails and for doubt about the deviation.
_FREEDOM, _STAND_INS = 15, 1000
# A flag splits it in two if it holds this share of the variance. Each part keeps at least the next.
_SPLITS, _WITHIN = 0.2, 0.02
# An error where none at all was expected counts as so many deviations.
_FARTHEST = 1e6
_NORMAL_90 = NormalDist().inv_cdf(0.95)


def predictor(model: Any) -> Predict | None:
    """Return what predicts with deviations, if the model is our fit or a pipeline to it."""
    if type(model) is EWLinearRegression:
        return predict_with_deviations
    if type(model) is compose.Pipeline and type(model[-1]) is EWLinearRegression:
        return _through_pipeline
    return None


def _through_pipeline(
    model: Any, x: Features, extra: Extra | None = None
) -> tuple[float, Deviations | None]:
    x, fit = model._transform_one(x, extra)  # River's hook, which runs all steps but the last.
    return predict_with_deviations(fit, x)


def expected_deviation(
    complete: Calibration | None, deviations: Deviations, scale: float, groups: Within
) -> float:
    """Return the deviation to expect of a row's error.

    It is what a complete row with this `scale` and these `groups` would have, and what the unknown
    features add to that.
    """
    reach = math.inf
    if complete is not None:
        own = [math.inf if each is None else _reach(each) for each in groups or [None]]
        reach = max(_reach(complete) if each == math.inf else each for each in own)
    usual = scale * reach / _NORMAL_90 if reach < math.inf else deviations.full
    return math.sqrt(usual * usual + deviations.added)


def _reach(calibration: Calibration) -> float:
    """Return half the width that holds nine in ten of the errors, as of the latest one."""
    errors = calibration.store
    if errors.folded:
        return errors.upper(0.9, 0.0)
    return (errors.upper(0.95, 0.0) - errors.lower(0.95, 0.0)) / 2


def errors_for(
    deviations: Deviations,
    scale: float,
    own: Calibration,
    complete: Calibration,
    level: float,
    t: Time | None,
) -> Calibration:
    """Return the standardised errors that serve a row in a model of this level.

    They are the incomplete rows' `own`, once those are enough.
    """
    enough = len(own.store) >= _ENOUGH * own.memory.tails and own.reaches(level, t)
    if enough or not complete.reaches(level, t):
        return own
    jump, share = deviations.jump / scale if scale else 0.0, deviations.share
    if jump * jump * share * (1 - share) < _SPLITS:
        jump = share = 0.0
    return _stand_in(own.store.folded, jump, share)


def standardised(error: float, deviation: float) -> float:
    """Return an error in units of the deviation that was expected."""
    if abs(error) < _FARTHEST * deviation:
        return error / deviation
    return math.copysign(_FARTHEST, error) if error else 0.0


@functools.lru_cache(maxsize=8)
def _stand_in(folded: bool, jump: float, share: float) -> Calibration:
    """Return errors of which a `share` lies `jump` above the rest. Nothing may be added to them."""
    calibration = Calibration(0.5, 1.0, None, None, folded=folded)
    within = math.sqrt(max(1 - jump * jump * share * (1 - share), _WITHIN))
    for index, noise in enumerate(_student()):
        above = int((index + 1) * share) - int(index * share)
        calibration.store.add(within * noise + jump * (above - share))
    return calibration


@functools.cache
def _student() -> list[float]:
    shares = ((index + 0.5) / _STAND_INS for index in range(_STAND_INS))
    return [float(special.stdtrit(_FREEDOM, share)) for share in shares]
