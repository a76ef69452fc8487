import math
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
from river import forest

from nexcp_stream import EWLinearRegression, EWQuantileRegression
from nexcp_stream.regressors.linear import predict_with_deviations
from tests import definitions, streams


def predictions(model, stream):
    made = []
    for x, y in stream:
        made.append(model.predict_one(x))
        model.learn_one(x, y)
    return np.array(made)


def defined(X, y, weights, x, l2=None, intercept=True):
    return definitions.ridge(X, y, weights, definitions.penalties(X, weights, l2), intercept)(x)


@pytest.mark.parametrize("features", [1, 3, 11])
@pytest.mark.parametrize("decay", [1, 0.99, 0.9])
@pytest.mark.parametrize("l2", [None, 0, 1, 50])
@pytest.mark.parametrize("intercept", [True, False])
def test_equals_weighted_least_squares(features, decay, l2, intercept):
    X, y = streams.linear(301, features)
    w = np.random.default_rng(1).choice([0, 0.2, 1, 1, 7], 300)
    model = EWLinearRegression(decay=decay, l2=l2, intercept=intercept)
    for (x, target), each in zip(streams.rows(X[:300], y[:300]), w, strict=True):
        model.learn_one(x, target, w=each)
    weights = w * decay ** np.arange(299, -1, -1.0)
    expected = defined(X[:300], y[:300], weights, X[300], l2, intercept)
    assert model.predict_one(dict(enumerate(X[300]))) == pytest.approx(expected, rel=1e-10)


def test_weights_follow_event_time_even_out_of_order():
    X, y = streams.linear(101)
    hours = np.arange(100) + np.random.default_rng(0).uniform(-3, 3, 100)
    model = EWLinearRegression(half_life=timedelta(hours=20))
    for (x, target), hour in zip(streams.rows(X[:100], y[:100]), hours, strict=True):
        model.learn_one(x, target, t=datetime(2024, 1, 1) + timedelta(hours=hour))
    expected = defined(X[:100], y[:100], 0.5 ** ((hours.max() - hours) / 20), X[100])
    assert model.predict_one(dict(enumerate(X[100]))) == pytest.approx(expected, rel=1e-8)


def test_the_coefficients_give_the_prediction():
    model = streams.trained(EWLinearRegression(), streams.rows(*streams.linear(100)))
    expected = model.predict_one({}) + 2 * model.weights[0] - model.weights[2]
    assert model.predict_one({0: 2, 2: -1}) == pytest.approx(expected)


def test_an_absent_feature_is_zero_and_a_late_one_joins():
    X, y = streams.linear(200)
    X[:120, 2] = X[::3, 0] = 0
    dense = streams.rows(X, y)
    sparse = [({name: v for name, v in x.items() if v}, target) for x, target in dense]
    expected = predictions(EWLinearRegression(), dense)
    assert predictions(EWLinearRegression(), sparse) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("unknown", [None, math.nan, np.float32("nan")])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_query_is_fitted_on_the_features_that_it_has(unknown, intercept):
    X, y = streams.linear(50)
    X, tags = X + 5, 0.99 ** np.arange(49, -1, -1.0)
    model = streams.trained(EWLinearRegression(l2=1, intercept=intercept), streams.rows(X, y))
    complete = model.predict_one({0: 2, 1: 3, 2: 4})
    point, deviations = predict_with_deviations(model, {0: 2, 1: unknown, 2: 4})
    assert point == model.predict_one({0: 2, 1: unknown, 2: 4})
    assert point == pytest.approx(defined(X[:, ::2], y, tags, np.array([2, 4]), 1, intercept))
    errors = [y - defined(known, y, tags, known, 1, intercept) for known in (X[:, ::2], X)]
    assert deviations[:2] == pytest.approx(np.sqrt(np.average(np.square(errors), 1, tags)))
    assert predict_with_deviations(model, {0: 2, 1: 3, 2: 4}) == (complete, None)


@pytest.mark.parametrize(
    "one", [1, True, np.True_, np.int8(1), np.float32(1), Decimal(1), Fraction(1)]
)
def test_takes_any_real_number_in_any_mapping(one):
    model = streams.trained(EWLinearRegression(), streams.rows(*streams.linear(20)))
    expected = streams.trained(model.clone(), [*streams.rows(*streams.linear(20)), ({0: 1.0}, 1.0)])
    model.learn_one(MappingProxyType({0: one}), one)
    assert model.predict_one({0: one}) == expected.predict_one({0: 1.0})


@pytest.mark.parametrize("l2", [None, 0, 1])
@pytest.mark.parametrize("extra", ["duplicate", "sum", "constant"])
@pytest.mark.slow
def test_a_redundant_feature_does_no_harm(extra, l2):
    X, y = streams.linear(100_000)
    column = {"duplicate": X[:, 0], "sum": X[:, 0] + X[:, 1], "constant": np.full(len(y), 0.1)}
    plain = predictions(EWLinearRegression(l2=l2), streams.rows(X, y))
    wider = np.column_stack([X, column[extra]])
    made = predictions(EWLinearRegression(l2=l2), streams.rows(wider, y))
    assert np.mean((made - y)[100:] ** 2) < 1.001 * np.mean((plain - y)[100:] ** 2)


@pytest.mark.parametrize("level", [0.0, 0.1, 1e6])
@pytest.mark.parametrize("pause", [5000, 100_000])
@pytest.mark.slow
def test_a_feature_that_stands_still_and_returns_causes_no_jolt(pause, level):
    X, y = streams.linear(pause + 1000)
    y[500:-500] -= X[500:-500, 0]
    X[500:-500, 0] = 0
    X[:, 0] += level
    errors = predictions(EWLinearRegression(), streams.rows(X, y)) - y
    assert np.abs(errors[100:]).max() < 10
    assert np.isfinite(predictions(EWLinearRegression(l2=0), streams.rows(X, y))).all()


def test_the_na_of_pandas_is_unknown():
    model = EWLinearRegression()
    for value in range(10):
        model.learn_one({"a": value}, value)
    assert (
        model.predict_one({"a": pd.NA}) == model.predict_one({"a": None}) != model.predict_one({})
    )


def test_a_weight_above_one_counts_as_so_many_points():
    stream = streams.rows(*streams.linear(30))
    heavy, repeated = (streams.trained(EWLinearRegression(decay=1, l2=0), stream) for _ in range(2))
    heavy.learn_one({0: 1.0}, 9.0, w=6)
    streams.trained(repeated, [({0: 1.0}, 9.0)] * 6)
    assert heavy.weights == pytest.approx(repeated.weights)


@pytest.mark.parametrize("kind", [EWLinearRegression, EWQuantileRegression])
@pytest.mark.parametrize("w", [-1, math.inf, math.nan, 1e101])
def test_a_weight_that_cannot_be_summed_is_refused(kind, w):
    with pytest.raises(ValueError, match="w must be"):
        kind().learn_one({}, 1.0, w=w)


@pytest.mark.parametrize("kind", [EWLinearRegression, EWQuantileRegression])
def test_serves_as_the_leaf_of_a_random_forest(kind):
    model = forest.ARFRegressor(n_models=2, leaf_model=kind(), leaf_prediction="model", seed=0)
    X, y = streams.linear(300)
    assert np.median(np.abs(predictions(model, streams.rows(X, y)) - y)[100:]) < 1.5


@pytest.mark.parametrize("kind", [EWLinearRegression, EWQuantileRegression])
def test_a_frame_is_learned_as_its_rows_are(kind):
    X, y = streams.linear(40)
    X[7, 1] = np.nan
    many, one = kind(), kind()
    many.learn_many(pd.DataFrame(X), y, w=2.5)
    for x, target in streams.rows(X, y):
        one.learn_one(x, target, w=2.5)
    expected = [one.predict_one(x) for x, _ in streams.rows(X, y)]
    assert many.predict_many(pd.DataFrame(X)).tolist() == expected
