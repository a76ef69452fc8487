"""Fits of many features, which take other paths to the same answer."""

import pickle

import numpy as np
import pytest

import nexcp_stream as nx
from nexcp_stream.core.linear import factor
from tests import definitions, streams
from tests.conformal.test_full import audit

FEATURES = 70


def awkward(n, kind):
    X, y = streams.linear(n, FEATURES)
    if kind == "constant, then waking":
        X[:, 3], X[: n - 30, 5] = 0.0, 0.0
    elif kind == "spike":
        X[n - 30, 5] = 1e5
    elif kind == "duplicate":
        X[:, 9] = X[:, 2]
    elif kind == "correlated":
        X += 10 * X[:, :1]
    return X, y / FEATURES


def errors(model, X, y, start, *, decay=0.99, l2=None, intercept=True, w=None):
    w, found = np.ones(len(y)) if w is None else w, []
    for n, (x, target) in enumerate(streams.rows(X, y)):
        if n >= start and n % 5 == 0 and abs(X[n]).max() < 1e3:
            tags = w[:n] * decay ** np.arange(n - 1, -1, -1.0)
            penalty = definitions.penalties(X[:n], tags, l2)
            defined = definitions.ridge(X[:n], y[:n], tags, penalty, intercept)(X[n])
            found.append(abs(model.predict_one(x) - defined))
        model.learn_one(x, target, w=w[n])
    return found


@pytest.mark.parametrize(
    "kind", ["plain", "constant, then waking", "spike", "duplicate", "correlated"]
)
@pytest.mark.parametrize(
    "fit", [{}, {"l2": 0}, {"l2": 1, "decay": 0.95}, {"decay": 1}, {"intercept": False}], ids=str
)
def test_equals_the_definition(kind, fit):
    X, y = awkward(220, kind)
    w = np.random.default_rng(0).choice([0, 0.5, 1, 1, 1, 3], 220)
    assert max(errors(nx.EWLinearRegression(**fit), X, y, 170, w=w, **fit)) < 1e-9


def test_equals_the_definition_with_fewer_rows_than_features():
    assert max(errors(nx.EWLinearRegression(), *awkward(80, "plain"), 5)) < 1e-9


def test_the_full_method_stays_exact():
    X, y = awkward(160, "constant, then waking")
    assert all(audit(X, y, decay=0.99, tag_decay=0.99, every=65))


def test_most_rows_need_no_new_factor(monkeypatch):
    calls, linalg = [], factor.linalg()
    factorise = linalg.lapack.dpotrf
    monkeypatch.setattr(
        linalg.lapack, "dpotrf", lambda *given, **more: calls.append(1) or factorise(*given, **more)
    )
    model = nx.EWLinearRegression()
    for x, y in streams.rows(*awkward(400, "plain")):
        model.predict_one(x)
        model.learn_one(x, y)
    assert 0 < len(calls) < 60


@pytest.mark.parametrize("kind", ["plain", "constant, then waking", "spike"])
def test_resumes_bit_for_bit_whatever_was_asked_before(kind):
    X, y = awkward(200, kind)
    X[140, 1] = np.nan
    asked, silent = nx.EWLinearRegression(), nx.EWLinearRegression()
    for n, (x, target) in enumerate(streams.rows(X, y)):
        asked.predict_one(x | {0: None})
        point = asked.predict_one(x)
        if n % 7 == 0:
            assert pickle.loads(pickle.dumps(silent)).predict_one(x) == point
            silent = pickle.loads(pickle.dumps(silent))
        asked.learn_one(x, target)
        silent.learn_one(x, target)


def test_a_query_is_fitted_on_the_features_that_it_has():
    X, y = awkward(200, "plain")
    model = streams.trained(nx.EWLinearRegression(), streams.rows(X, y))
    without = streams.trained(nx.EWLinearRegression(), streams.rows(X[:, :-2], y))
    x = dict(enumerate(X[0, :-2]))
    unknown = dict.fromkeys([FEATURES - 2, FEATURES - 1])
    assert model.predict_one(x | unknown) == pytest.approx(without.predict_one(x), abs=1e-9)
