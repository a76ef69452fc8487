"""Users' subclasses of the wrappers that pickle their own attributes.

Release 0.2 wrote ``fixtures/subclasses_0.2.pickle`` with `freeze`. It is never made again.
"""

import pickle
from pathlib import Path

import nexcp_stream as nx

FIXTURE = Path(__file__).with_name("fixtures") / "subclasses_0.2.pickle"


def get_state(self):
    return dict(vars(self))


def set_state(self, state):
    vars(self).update(state)


class Regressor(nx.ConformalRegressor):
    __getstate__, __setstate__ = get_state, set_state


class Quantiles(nx.ConformalQuantileRegressor):
    __getstate__ = get_state


class Classifier(nx.ConformalClassifier):
    __getstate__, __setstate__ = get_state, set_state


class Shares:
    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x["a"]

    def predict_proba_one(self, x):
        return {0: x["a"], 1: 1 - x["a"]}


def answers(model, rows):
    found = []
    for row in rows:
        x, when = {"a": row * 7 % 11 / 11}, {"t": row} if model.half_life else {}
        if isinstance(model, Classifier):
            found.append(len(model.predict_set(x, **when)))
        else:
            found.append(model.predict_interval(x, **when).upper)
        model.learn_one(x, int(row * 5 % 13 / 13 > x["a"]), **when)
    return found


def freeze():
    models = [Regressor(), Regressor(Shares(), half_life=40), Quantiles(Shares(), Shares())]
    cases = []
    for model in [*models, Classifier(Shares(), per_class=True, confidence_level=0.7)]:
        model.note = "mine"
        answers(model, range(40))
        cases.append((pickle.dumps(model), answers(model, range(40, 60))))
    FIXTURE.write_bytes(pickle.dumps(cases))
