"""Seeded streams and small models that the tests share."""

import random

from river import base


class LastLabel(base.Regressor):
    """Predicts the label that it learned last."""

    def __init__(self):
        self.last = 0.0

    def learn_one(self, x, y):
        self.last = y

    def predict_one(self, x):
        return self.last


def points(n, seed=0):
    """Return pairs (x, y) from a linear model that drifts."""
    rng = random.Random(seed)
    pairs = []
    for step in range(n):
        x = {"a": rng.gauss(0, 1), "b": rng.gauss(5, 2)}
        pairs.append((x, (1 + step / 500) * x["a"] - x["b"] + rng.gauss(0, 1)))
    return pairs


def records(n, seed=0):
    return [{**x, "y": y} for x, y in points(n, seed)]


def late_records(n, seed=0, keys="pqr"):
    """Return keyed, timed events and their labels, most of which come late and some early."""
    rng = random.Random(seed)
    arrivals = []
    for step, (x, y) in enumerate(points(n, seed)):
        name = {"id": f"e{step}", "shop": rng.choice(keys)}
        arrivals.append((step, {**name, "t": 60.0 * step, **x}))
        if rng.random() < 0.95:
            arrivals.append((step + rng.uniform(-3, 20), {**name, "y": y}))
    return [record for _, record in sorted(arrivals, key=lambda arrival: arrival[0])]
