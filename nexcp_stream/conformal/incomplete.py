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

from ..core.clock import Time
from ..core.store import Scores
from ..regressors.linear import EWLinearRegression, predict_with_deviations
from .base import Extra, Features
from .calibration import Calibration

# The deviation of the fit's residuals without a row's unknown features, and with them.
Deviations = tuple[float, float]
Predict = Callable[..., tuple[float, Deviations | None]]

# Until there are so many of these errors, a fixed shape stands in for them.
_ENOUGH = 20
# That shape is Student's, which allows for tails and for doubt about the deviation.
_FREEDOM, _STAND_INS = 15, 1000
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


def expected_deviation(errors: Scores | None, deviations: Deviations) -> float:
    """Return the deviation to expect of a row's error, given the errors of the complete rows."""
    reduced, full = deviations
    if errors is None:
        reach = math.inf
    elif errors.folded:
        reach = errors.upper(0.9, 0.0)
    else:
        reach = (errors.upper(0.95, 0.0) - errors.lower(0.95, 0.0)) / 2
    usual = reach / _NORMAL_90 if reach < math.inf else full
    return math.sqrt(usual * usual + (reduced - full) * (reduced + full))


def serves(own: Calibration | None, complete: Calibration, level: float, t: Time | None) -> bool:
    """Say whether the incomplete rows' own scores are enough for the model's level, or the best."""
    if own is None or not own.reaches(level, t):
        return False
    return len(own.store) >= _ENOUGH or not complete.reaches(level, t)


def standardised(error: float, deviation: float) -> float:
    """Return an error in units of the deviation that was expected."""
    if abs(error) < _FARTHEST * deviation:
        return error / deviation
    return math.copysign(_FARTHEST, error) if error else 0.0


@functools.cache
def stand_in(folded: bool) -> Calibration:
    """Return the errors to assume while too few are known. Nothing may be added to them."""
    calibration = Calibration(0.5, 1.0, None, None, folded=folded)
    for index in range(_STAND_INS):
        score = float(special.stdtrit(_FREEDOM, (index + 0.5) / _STAND_INS))
        calibration.add(score, 1.0, None)
    return calibration
