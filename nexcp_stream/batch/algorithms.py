"""Algorithms that read each row's tag as its weight in the fit."""

import copy
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from ..core import checks
from ..core.array_checks import Floats, checked_vector
from . import inputs

Predict = Callable[[Floats], Any]
Algorithm = Callable[[Floats, NDArray[Any], NDArray[Any]], Predict]

# The range of sizes that one linear program is trusted to tell apart.
_FAR = 1e4


def least_squares(X: ArrayLike, y: ArrayLike, tags: ArrayLike) -> Predict:
    """Fit weighted least squares, and return the function that predicts. O(n·d²).

    This is the default algorithm. It has no penalty, and adds no column for an intercept.

    Parameters
    ----------
    X
        The features, with a row for each point.
    y
        The targets.
    tags
        Each row's weight in the fit.

    Returns
    -------
    Callable
        A function from rows of features to their predictions.

    Examples
    --------
    >>> predict = least_squares([[1.0], [1.0]], [0.0, 4.0], tags=[1.0, 3.0])
    >>> predict([[1.0], [2.0]]).round(6)
    array([3., 6.])
    """
    rows, targets, weights = _checked(X, y, tags)
    roots = np.sqrt(weights)
    scaled = rows * roots[:, None]
    units = _units(scaled)
    return _linear(np.linalg.lstsq(scaled / units, targets * roots)[0] / units)


def quantile_regression(quantile: float | Sequence[float] = 0.5) -> Algorithm:
    """Return the algorithm for exact, weighted, linear quantile regression.

    A fit solves a linear program for each quantile, with n variables and d constraints. It adds
    no column for an intercept.

    Parameters
    ----------
    quantile
        In (0, 1). With several, the prediction has a column for each; a low and a high one are what
        ``score="quantile"`` needs.

    Returns
    -------
    Callable
        A function to pass as ``algorithm``.

    Examples
    --------
    >>> algorithm = quantile_regression([0.25, 0.75])
    >>> predict = algorithm(np.ones((5, 1)), [1, 2, 3, 4, 100], [1, 1, 1, 1, 1])
    >>> predict([[1.0]]).round(6)
    array([[2., 4.]])
    """
    several = np.ndim(quantile) > 0
    levels = [checks.level(level, "quantile") for level in np.ravel(quantile).tolist()]
    if not levels:
        raise ValueError(f"quantile must hold at least one level, got {quantile!r}")

    def algorithm(X: ArrayLike, y: ArrayLike, tags: ArrayLike) -> Predict:
        data = _checked(X, y, tags)
        fits = [_quantile_coefficients(*data, level) for level in levels]
        return _linear(np.column_stack(fits) if several else fits[0])

    return algorithm


def from_estimator(estimator: Any, *, weight_argument: str = "sample_weight") -> Algorithm:
    """Return the algorithm that fits a fresh copy of `estimator`, with the tags as row weights.

    Each fit costs what the estimator's does. A classifier with ``predict_proba`` predicts a mapping
    from each label to its probabilities, which is what the scores ``"lac"`` and ``"aps"`` need.

    Parameters
    ----------
    estimator
        Anything with ``fit(X, y, sample_weight=...)`` and ``predict(X)``, as in scikit-learn. It is
        never changed.
    weight_argument
        The keyword under which ``fit`` takes the weights. In a scikit-learn pipeline it starts with
        the step's name, as in ``"ridge__sample_weight"``.

    Returns
    -------
    Callable
        A function to pass as ``algorithm``.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> algorithm = from_estimator(LinearRegression())
    >>> algorithm([[0], [1], [2]], [1, 3, 99], [1, 1, 0])([[5]]).round(6)
    array([11.])
    """
    if isinstance(estimator, type) or not (
        hasattr(estimator, "fit") and hasattr(estimator, "predict")
    ):
        raise TypeError(f"estimator must be an instance with fit and predict, got {estimator!r}")
    try:
        inspect.signature(estimator.fit).bind_partial(**{weight_argument: None})
    except TypeError:
        raise TypeError(
            f"{type(estimator).__name__}.fit takes no {weight_argument!r}; name its keyword in "
            "weight_argument, or pass an algorithm that ignores the tags: "
            "lambda X, y, tags: clone(estimator).fit(X, y).predict"
        ) from None

    def algorithm(X: ArrayLike, y: ArrayLike, tags: ArrayLike) -> Predict:
        # A clone forgets an earlier fit, from which a warm start would go on.
        clone = getattr(estimator, "__sklearn_clone__", None)
        model = clone() if clone else copy.deepcopy(estimator)
        model.fit(X, y, **{weight_argument: fit_weights(tags)})
        if hasattr(model, "predict_proba"):
            return lambda X: dict(zip(model.classes_, model.predict_proba(X).T, strict=True))
        return lambda X: model.predict(X)

    return algorithm


def fit_weights(tags: ArrayLike) -> Floats:
    """Return tags that are to serve as weights in a fit."""
    return checked_vector("tags", tags, low=0)


def whitening(X: Floats) -> Floats:
    """Return the matrix that makes the columns of `X` orthonormal, and singular directions 0."""
    units = _units(X)
    _, sizes, turn = np.linalg.svd(X / units, full_matrices=False)
    # The cut-off is that of `least_squares`, so that both keep the same directions.
    kept = sizes > sizes[0] * np.finfo(float).eps * max(X.shape)
    transform: Floats = turn.T / np.where(kept, sizes, np.inf) / units[:, None]
    return transform


def _quantile_coefficients(X: Floats, y: Floats, weights: Floats, level: float) -> Floats:
    counted = weights > 0
    if not counted.any():
        return np.zeros(X.shape[1])
    # The solver's tolerances are absolute, so all it gets is of about unit size: orthonormal
    # features, and what the fit so far leaves of the target.
    X, y, weights = X[counted], y[counted], weights[counted] / weights.max()
    transform = whitening(X)
    basis = X @ transform
    fit = basis.T @ y
    spread = np.abs(y - basis @ fit).mean() or 1.0
    for _ in range(4):
        # Only the sign of a far residual matters.
        left = np.clip((y - basis @ fit) / spread, -_FAR * len(y), _FAR * len(y))
        fit += spread * _pinball_minimum(basis, left, weights, level)
        # If a wild target set the scale, the others were lost in the tolerance. Look again, closer.
        typical = np.median(np.abs(y - basis @ fit))
        if typical > spread / 100:
            break
        spread = max(typical, spread / _FAR)
    coefficients: Floats = transform @ fit
    return coefficients


def _pinball_minimum(X: Floats, y: Floats, weights: Floats, level: float) -> Floats:
    # The dual program is the smaller one, and its multipliers are the coefficients.
    solution = optimize.linprog(
        -y,
        A_eq=X.T,
        b_eq=np.zeros(X.shape[1]),
        bounds=list(zip(weights * (level - 1), weights * level, strict=True)),
        method="highs-ds",
        options={"presolve": False},
    )
    if not solution.success:
        raise RuntimeError(f"quantile regression found no solution: {solution.message}")
    return -np.asarray(solution.eqlin.marginals, dtype=np.float64)


def _checked(X: ArrayLike, y: ArrayLike, tags: ArrayLike) -> tuple[Floats, Floats, Floats]:
    rows, targets, weights = inputs.table(X), checked_vector("y", y), fit_weights(tags)
    if not len(rows) == len(targets) == len(weights):
        raise ValueError(
            f"X, y and tags must have one length, got {len(rows)}, {len(targets)}, {len(weights)}"
        )
    return rows, targets, weights


def _units(X: Floats) -> Floats:
    """Return the size of each column. Dividing by it keeps units from deciding what is singular."""
    sizes = np.linalg.norm(X, axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def _linear(coefficients: Floats) -> Predict:
    return lambda X: inputs.table(X) @ coefficients
