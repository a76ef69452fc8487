"""Forecasts of many steps ahead, and the calibration of their errors.

The adaptive forecaster models the value h steps after an origin, from the outside in:

    y = gain * (v + special) + shift                           `context`: features and special days
    v = m + s * w * (n + a(z) * z)                             `engine`
    m = Σ weight(k, h) * smoother(k, h) + trust * β(h)'lags    `mixture`, `centre`
    s = growth(h) * Σ weight(j, h) * guess(j)                  `growth`, `scale`
    w = sqrt(1 + doubt² / s²)                                  the doubt in the context's effects

The network of `refinement` gives the shift n, and the factor a(z), which is one number for z below
0 and another above. It starts at n = 0 and a = 1. An interval puts weighted quantiles of the past z
in place of z (`shapes`), each stretched by that step's feedback (`calibration`). `support` then
moves the ends to values that can occur. Totals and paths have scores of their own (`wholes`).

References
----------
Hyndman, Koehler, Ord and Snyder (2008). Forecasting with Exponential Smoothing. Springer.
Cesa-Bianchi and Lugosi (2006). Prediction, Learning, and Games, chapter 2. Cambridge.
Koenker and Bassett (1978). Regression quantiles. Econometrica 46.
Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
Gibbs and Candès (2021). Adaptive conformal inference under distribution shift. NeurIPS 34.
"""

from .method import Method
from .path_scores import PathScores

__all__ = ["Method", "PathScores"]
