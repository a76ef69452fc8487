"""A user's subclass of the adaptive forecaster that pickles its own attributes.

Release 0.2 wrote ``fixtures/forecaster_subclass_0.2.pickle`` with `freeze`. It is never made again.
"""

import pickle
from pathlib import Path

import nexcp_stream as nx

FIXTURE = Path(__file__).with_name("fixtures") / "forecaster_subclass_0.2.pickle"


class Forecaster(nx.AdaptiveConformalForecaster):
    def __getstate__(self):
        return dict(vars(self))

    def __setstate__(self, state):
        vars(self).update(state)


def answers(model, steps):
    def features(step):
        return {"sale": step % 9 == 0, "price": step * 7 % 11} if model.has_features else {}

    found = []
    for step in steps:
        x = features(step)
        noise = step * step * 37 % 101 / 30
        model.learn_one(90 + step % 4 + 20 * x.get("sale", 0) - 3 * x.get("price", 0) + noise, x)
        last = model.forecast_intervals(2, [features(step + 1), features(step + 2)])[-1]
        found.append([last.lower, last.point, last.upper])
    return found


def freeze():
    cases = []
    for has_features in (False, True):
        model = Forecaster(horizon=2, periods=[4])
        model.has_features = has_features
        answers(model, range(550))
        cases.append((pickle.dumps(model), answers(model, range(550, 850))))
    FIXTURE.write_bytes(pickle.dumps(cases))
