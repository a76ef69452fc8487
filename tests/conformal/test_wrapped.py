"""How weights and other keywords reach a model that is somebody else's."""

import pytest
from river import anomaly, compose, ensemble, forest, linear_model, neighbors, preprocessing

import nexcp_stream as nx
from nexcp_stream.conformal.shared import wrapped
from tests import streams

STREAM = streams.rows(*streams.linear(60))


def clipped(model):
    return preprocessing.PredClipper(model, -99, 99)


def bagged(model):
    return ensemble.BaggingRegressor(model, n_models=3, seed=0)


def scaled(model):
    return compose.Select(0, 1) | clipped(model)


@pytest.mark.parametrize("around", [clipped, bagged, scaled, lambda model: bagged(clipped(model))])
@pytest.mark.parametrize("w", [0, 0.25])
def test_a_weight_reaches_a_model_that_passes_keywords_on(around, w):
    by_hand = around(linear_model.LinearRegression())
    model = nx.ConformalRegressor(by_hand.clone())
    for x, y in STREAM:
        by_hand.learn_one(x, y, w=w)
        model.learn_one(x, y, w=w)
    assert model.predict_one(x) == by_hand.predict_one(x)


@pytest.mark.parametrize(
    "inner",
    [
        neighbors.KNNRegressor(engine=neighbors.LazySearch()),
        scaled(neighbors.KNNRegressor(engine=neighbors.LazySearch())),
        bagged(preprocessing.TargetStandardScaler(linear_model.LinearRegression())),
        forest.ARFRegressor(n_models=2, seed=0),
    ],
    ids=str,
)
def test_a_model_without_weights_learns_in_full_or_not_at_all(inner):
    model, by_hand = nx.ConformalRegressor(inner.clone()), streams.trained(inner.clone(), STREAM)
    for x, y in STREAM:
        model.learn_one(x, y, w=0.5)
        model.learn_one(x, 1e6, w=0)
    assert model.predict_one(x) == by_hand.predict_one(x)


def test_keywords_get_past_an_anomaly_filter():
    def make():
        detector = anomaly.HalfSpaceTrees(n_trees=3, height=3, window_size=10, seed=0)
        return anomaly.QuantileFilter(detector, q=0.8) | nx.ConformalRegressor()

    ours, rivers = make(), streams.trained(make(), STREAM)
    nx.metrics.progressive_val_score(STREAM, ours, nx.metrics.Coverage())
    assert ours[-1]._state() | {"batch": 0} == rivers[-1]._state()
    assert 0 < len(ours[-1]._store) < len(STREAM)


def test_a_pipeline_that_grows_learns_through_its_new_steps():
    pipeline = compose.Pipeline(anomaly.ThresholdFilter(anomaly.GaussianScorer(), 2))
    wrapped.learner(pipeline)
    pipeline |= nx.ConformalRegressor()
    wrapped.learner(pipeline)({}, 3.0, w=0.5)
    assert pipeline.predict_one({}) == 3
