"""The paper's experiments on streams: its three simulations, and the electricity data.

A method takes ``(X, y, decay, tag_decay, seed)``, and returns the two ends of the interval for each
point after the burn-in, computed from the points before it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import nexcp_stream as nx
from nexcp_stream.weights import Floats

Method = Callable[[Floats, Floats, float, float, int], Floats]

SETTINGS = ("i.i.d.", "changepoints", "drift")
LENGTH = 2000
BURN_IN = 100


def simulate(setting: str, trial: int) -> tuple[Floats, Floats]:
    """Return the features and targets of one trial. Every method gets the same ones."""
    first, second, last = (2, 1, 0, 0), (0, -2, -1, 0), (0, 0, 2, 1)
    coefficients = {
        "i.i.d.": np.array(first),
        "changepoints": np.repeat([first, second, last], [500, 1000, 500], axis=0),
        "drift": np.linspace(first, last, LENGTH),
    }[setting]
    rng = np.random.default_rng([SETTINGS.index(setting), trial])
    X = rng.normal(size=(LENGTH, 4))
    return X, (X * coefficients).sum(axis=1) + rng.normal(size=LENGTH)


def coverage_and_width(ends: Floats, y: Floats) -> tuple[float, float]:
    """Return the share of the targets after the burn-in that were covered, and the mean width."""
    (lower, upper), targets = ends.T, y[BURN_IN:]
    return float(np.mean((lower <= targets) & (targets <= upper))), float(np.mean(upper - lower))


def split(X: Floats, y: Floats, decay: float, tag_decay: float, seed: int) -> Floats:
    """Fit the first point, the third and so on, and hold out the rest. There is nothing to draw."""
    fits = _running_fits(X[::2], y[::2], tag_decay**2, (BURN_IN + 1) // 2)
    all_weights = nx.weights.geometric(len(y), decay)
    held_X, held_y, ends = X[1::2].copy(), y[1::2].copy(), []
    for n in range(BURN_IN, len(y)):
        fit = fits[(n + 1) // 2 - (BURN_IN + 1) // 2]
        residuals = held_y[: n // 2] - held_X[: n // 2] @ fit
        interval = nx.batch.split_conformal(residuals, X[n] @ fit, weights=all_weights[-n:][1::2])
        ends.append((interval.lower, interval.upper))
    return np.array(ends)


def _running_fits(X: Floats, y: Floats, decay: float, start: int) -> Floats:
    """Return the weighted least-squares fits to the first `start` rows, one more, and so on."""
    # A fit depends only on the ratios of its tags, so one vector of them serves every fit.
    tagged = X * nx.weights.geometric(len(y), decay)[:, None]
    grams = np.cumsum(tagged[:, :, None] * X[:, None, :], axis=0)[start - 1 :]
    moments = np.cumsum(tagged * y[:, None], axis=0)[start - 1 :]
    return np.linalg.solve(grams, moments[:, :, None])[:, :, 0]


def _streamed(kind: str, X: Floats, y: Floats, decay: float, tag_decay: float, seed: int) -> Floats:
    model = getattr(nx, kind)(decay=decay, tag_decay=tag_decay, l2=0, intercept=False, seed=seed)
    ends = []
    for n, (row, target) in enumerate(zip(X.tolist(), y.tolist(), strict=True)):
        x = dict(enumerate(row))
        if n >= BURN_IN:
            interval = model.predict_interval(x)
            ends.append((interval.lower, interval.upper))
        model.learn_one(x, target)
    return np.array(ends)


full: Method = partial(_streamed, "FullConformalRegressor")
jackknife: Method = partial(_streamed, "JackknifePlusRegressor")
