"""The conformal methods on arrays, for any algorithm, any score and any fixed weights.

An algorithm is a function ``algorithm(X, y, tags)`` that returns a function ``predict(X)``. Each
row has a tag: its weight in the fit, its time, or whatever else the algorithm wants to know.
"""

from .algorithms import from_estimator, least_squares, quantile_regression
from .cross import cross_conformal
from .full import full_conformal, full_conformal_set
from .jackknife import jackknife_plus
from .split import split_conformal

__all__ = [
    "cross_conformal",
    "from_estimator",
    "full_conformal",
    "full_conformal_set",
    "jackknife_plus",
    "least_squares",
    "quantile_regression",
    "split_conformal",
]
