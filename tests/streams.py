"""Seeded data for the tests, and ways to run a model over it."""

import numpy as np


def linear(n, features=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, features))
    return X, X @ np.arange(1.0, features + 1) + 2 + rng.normal(size=n)


def rows(X, y):
    return [(dict(enumerate(x)), t) for x, t in zip(X.tolist(), y.tolist(), strict=True)]


def trained(model, stream):
    for x, y in stream:
        model.learn_one(x, y)
    return model


def intervals(model, stream):
    issued = []
    for x, y in stream:
        issued.append(model.predict_interval(x))
        model.learn_one(x, y)
    return issued


def ends(model, stream):
    return np.array([(each.lower, each.upper) for each in intervals(model, stream)])


def coverage(model, stream, skip=0):
    pairs = zip(stream, intervals(model, stream), strict=True)
    return np.mean([y in interval for (_, y), interval in pairs][skip:])
