"""A target that takes few values lies exactly on an end, which rounding must not move inward."""

import numpy as np
import pytest
from river import base, time_series

import nexcp_stream as nx

N = 30
ONES = np.ones(N)


class Constant(base.Regressor):
    def __init__(self, value):
        self.value = value

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return self.value


class Flat(Constant, time_series.base.Forecaster):
    def forecast(self, horizon, xs=None):
        return [self.value] * horizon


def streamed(model, y):
    for value in y.tolist():
        model.learn_one({}, value)
    return model.predict_interval({})


def forecast(y, point):
    model = nx.ConformalForecaster(Flat(point), horizon=1, decay=1)
    for value in y.tolist():
        model.learn_one(value)
    return model.forecast_intervals(1)[0]


def wrapper(**options):
    return lambda y, point: streamed(nx.ConformalRegressor(Constant(point), **options), y)


METHODS = {
    "full": lambda y, _: streamed(nx.FullConformalRegressor(decay=1), y),
    "jackknife": lambda y, _: streamed(nx.JackknifePlusRegressor(decay=1), y),
    "absolute": wrapper(decay=1),
    "signed": wrapper(decay=1, score="signed"),
    "lower": wrapper(decay=1, side="lower"),
    "quantile": lambda y, point: streamed(
        nx.ConformalQuantileRegressor(Constant(point), Constant(point + 0.01), decay=1), y
    ),
    "forecaster": forecast,
    "batch full": lambda y, _: nx.batch.full_conformal(ONES, y, 1, weights=ONES),
    "batch jackknife": lambda y, _: nx.batch.jackknife_plus(ONES, y, 1, weights=ONES),
    "batch split": lambda y, point: nx.batch.split_conformal(y - point, point, weights=ONES),
}


@pytest.mark.parametrize("values", [(0.0, 1.0), (-1.0, 1.0), (0.1, 0.7)], ids=str)
@pytest.mark.parametrize("method", METHODS)
def test_two_values_that_are_both_common_are_both_covered(method, values):
    rng = np.random.default_rng(0)
    for _ in range(100):
        count = rng.integers(8, N - 8)
        y = rng.permutation(np.repeat(values, [count, N - count]))
        interval = METHODS[method](y, float(rng.normal()))
        assert interval.lower <= values[0]
        assert values[1] <= interval.upper
