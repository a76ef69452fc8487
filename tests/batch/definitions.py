"""The methods for any algorithm, the slow and obvious way. Point `k` is the one swapped."""

import numpy as np

from .. import definitions as shared
from ..definitions import quantile


def sample(seed, n=40, d=3):
    """Return n points, a test point, and uneven weights and tags."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n + 1, d))
    y = X @ rng.normal(size=d) + rng.standard_t(3, size=n + 1)
    return X[:n], y[:n], X[n], rng.uniform(0.1, 1, n), rng.uniform(0.05, 3, n + 1)


def ridge(X, y, tags, penalty=2.0):
    return shared.ridge(X, y, tags, np.full(X.shape[1], penalty), intercept=False)


def plain_least_squares(X, y, tags):
    return ridge(X, y, tags, penalty=0.0)


def absolute(y, prediction):
    return np.abs(y - prediction)


def exchanged(tags, k):
    tags = np.array(tags)
    tags[k], tags[-1] = tags[-1], tags[k]
    return tags


def full_accepts(X, y, x, candidate, w, tags, k, level, algorithm, score=absolute):
    rows, targets = np.vstack([X, x]), np.append(y, candidate)
    scores = score(targets, algorithm(rows, targets, exchanged(tags, k))(rows))
    return scores[-1] <= quantile(scores[:-1], w, level)


def fits_without_each(X, y, tags, k, algorithm):
    tags = exchanged(tags, k)[:-1]
    return [algorithm(*(np.delete(part, i, 0) for part in (X, y, tags))) for i in range(len(y))]


def jackknife(X, y, x, w, tags, k, level, algorithm):
    fits = fits_without_each(X, y, tags, k, algorithm)
    centers = np.array([predict(x) for predict in fits])
    radii = np.array([abs(y[i] - predict(X[i])) for i, predict in enumerate(fits)])
    return -quantile(radii - centers, w, level), quantile(centers + radii, w, level)


def cross(X, y, x, candidates, w, tags, k, level, algorithm, score=absolute):
    fits = fits_without_each(X, y, tags, k, algorithm)

    def worse(candidate):
        return [score(candidate, f(x)) > score(y[i], f(X[i])) for i, f in enumerate(fits)]

    return [value for value in candidates if w @ worse(value) / (w.sum() + 1) < level]
