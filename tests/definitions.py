"""The methods as the paper defines them, written the slow and obvious way."""

import math

import numpy as np


def geometric(n, decay):
    return decay ** np.arange(n, 0, -1.0)


def quantile(scores, weights, level):
    order = np.argsort(scores, kind="stable")
    shares = np.cumsum(np.asarray(weights)[order]) / (np.sum(weights) + 1)
    reached = np.flatnonzero(shares >= level * (1 - 1e-12))
    return np.asarray(scores)[order][reached[0]] if len(reached) else math.inf


def p_value(scores, weights, score):
    return (np.sum(weights[np.asarray(scores) >= score]) + 1) / (np.sum(weights) + 1)


def penalties(X, tags, l2):
    slow = tags**0.1
    centred = X - np.average(X, 0, slow)
    variances = np.average(centred**2, 0, slow)
    if l2 is not None:
        return l2 * variances
    varying, weight = variances > 0, slow.sum()
    standard = centred[:, varying] / np.sqrt(variances[varying])
    skewness, kurtosis = (np.average(standard**power, 0, slow) for power in (3, 4))
    rows, beyond_two_values = weight / kurtosis, kurtosis - skewness**2 - 1
    few_rows = np.clip(3 * varying.sum() / tags.sum() - 2, 1e-6, 1)
    excess = np.maximum(1 - np.clip(weight / 3, 5, 30) / kurtosis, 0)
    spikes = excess * (0.5 + weight / (np.maximum(rows, 1) * (1 + beyond_two_values)) ** 4)
    flags = beyond_two_values < 0.25
    novelty = np.minimum(rows**10, rows**-4)[flags & (excess > 0)].max(initial=0)
    for_flags = novelty * flags + 0.1 * (beyond_two_values < 1e-6) if weight > 2 else 0
    variances[varying] *= few_rows + spikes + for_flags
    return variances


def ridge(X, y, tags, penalty, intercept=True):
    """Return the function that weighted ridge regression fits."""
    x_mean = np.average(X, 0, tags) if intercept else np.zeros(X.shape[1])
    y_mean = np.average(y, 0, tags) if intercept else 0.0
    design = np.vstack([np.sqrt(tags)[:, None] * (X - x_mean), np.diag(np.sqrt(penalty))])
    targets = np.append(np.sqrt(tags) * (y - y_mean), np.zeros(X.shape[1]))
    slopes = np.linalg.lstsq(design, targets)[0]
    return lambda x: y_mean + (x - x_mean) @ slopes


def exchanged(tags, lag):
    """Return n + 1 tags, after the test point's 1 has changed places with the one `lag` before."""
    tags = np.append(tags, 1.0)
    tags[[-1, -1 - lag]] = tags[[-1 - lag, -1]]
    return tags


def refitted_scores(X, y, x, candidate, tags, l2=None, intercept=True, scales=1.0):
    """Return the n + 1 signed residuals over their scales, from the fit with the candidate."""
    X, y = np.vstack([X, x]), np.append(y, candidate)
    in_fit = tags / scales**2
    penalty = penalties(X, tags, l2) * in_fit.sum() / tags.sum()
    return (y - ridge(X, y, in_fit, penalty, intercept)(X)) / scales


def full_accepts(X, y, x, candidate, weights, tags, level, *fit, **named):
    residuals = np.abs(refitted_scores(X, y, x, candidate, tags, *fit, **named))
    below = np.sum(weights[residuals[:-1] < residuals[-1]])
    return below / (np.sum(weights) + 1) < level * (1 - 1e-12)


def full_accepts_from(sign, X, y, x, candidate, weights, tags, level, *fit, **named):
    """Say whether the candidate is no surprise from above (+1) or from below (-1)."""
    residuals = sign * refitted_scores(X, y, x, candidate, tags, *fit, **named)
    return residuals[-1] <= quantile(residuals[:-1], weights, level)


def jackknife_values(X, y, x, tags, l2=None, intercept=True):
    """Return each leave-one-out fit's prediction, and its residual on the point left out."""
    penalty = penalties(np.vstack([X, x]), tags, l2)
    points, residuals = np.zeros((2, len(y)))
    for i in range(len(y)):
        others = np.arange(len(y)) != i
        predict = ridge(X[others], y[others], tags[:-1][others], penalty, intercept)
        points[i], residuals[i] = predict(x), y[i] - predict(X[i])
    return points, residuals


def jackknife_ends(X, y, x, weights, tags, level, l2=None, intercept=True):
    points, residuals = jackknife_values(X, y, x, tags, l2, intercept)
    lows, highs = points - np.abs(residuals), points + np.abs(residuals)
    return -quantile(np.negative(lows), weights, level), quantile(highs, weights, level)
