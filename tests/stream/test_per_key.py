import math
import pickle
import tracemalloc

import numpy as np
import pytest
from river import base, checks, evaluate, forest, metrics, naive_bayes, preprocessing, time_series

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.keys.keyed_models import clone_for

from .streams import points


def keyed(**options):
    return nx.PerKey(nx.FullConformalRegressor(seed=3), by="shop", **options)


def test_a_key_gets_what_its_own_model_would_give_without_the_key_feature():
    model = keyed()
    alone = {shop: clone_for(model.model, shop) for shop in range(3)}
    for step, (x, y) in enumerate(points(300)):
        shop = step % 3
        point = {**x, "shop": shop}
        assert model.predict_interval(point, 0.8) == alone[shop].predict_interval(x, 0.8)
        assert model.predict_one(point) == alone[shop].predict_one(x)
        assert model.predict_one(point, True) == alone[shop].predict_interval(x)
        model.learn_one(point, y, w=0.9)
        alone[shop].learn_one(x, y, w=0.9)
        assert point["shop"] == shop
    assert model.model.predict_interval({}).width == math.inf


def test_seeds_are_the_same_in_every_process_and_release():
    model = nx.FullConformalRegressor(seed=3)
    keys = ["paris", 7, ("a", 1), frozenset("abc")]
    seeds = [clone_for(model, key).seed for key in keys]
    assert seeds == [2744487641, 3491156793, 2396602281, 3830840500]


def test_seeds_follow_the_key_and_the_given_seed_but_not_the_spelling():
    def seed(key, given=3):
        return clone_for(nx.FullConformalRegressor(seed=given), key).seed

    assert len({seed(key) for key in (7, 7.0, "7", b"7", np.int64(7), np.str_("7"))}) == 1
    assert len({seed(key, given) for key in range(100) for given in (None, 0, 1)}) == 300


def test_seeds_deep_in_pipelines_and_wrappers_are_derived_too():
    model = preprocessing.StandardScaler() | nx.ConformalRegressor(forest.ARFRegressor(2, seed=1))
    first, second = (clone_for(model, key)[1].regressor for key in "ab")
    assert len({first.seed, second.seed, 1}) == 3
    assert first.n_models == 2


def test_a_frozen_model_keeps_its_fit_in_every_clone():
    fitted = forest.ARFRegressor(2, seed=1)
    for x, y in points(50):
        fitted.learn_one(x, y)
    model = nx.PerKey(nx.ConformalRegressor(fitted, frozen=True), by="shop")
    assert model.predict_one({**x, "shop": "new"}) == fitted.predict_one(x) != 0


def test_predictions_and_refused_points_change_nothing():
    model = keyed(max_keys=2)
    for shop in "ab":
        model.learn_one({"shop": shop}, 1.0)
    before = pickle.dumps(model._state())
    assert model.predict_interval({"shop": "new"}).width == math.inf
    model.predict_interval({"shop": "a"})
    with pytest.raises(ValueError, match="target"):
        model.learn_one({"shop": "new"}, math.nan)
    assert pickle.dumps(model._state()) == before


def test_the_key_that_has_gone_longest_without_learning_is_dropped():
    model = keyed(max_keys=2)
    for shop in "abac":
        model.learn_one({"shop": shop}, 1.0)
    assert (list(model.models), model.n_evicted) == (["a", "c"], 1)


@pytest.mark.parametrize("x", [{}, {"shop": None}, {"shop": math.nan}])
def test_a_point_without_a_key_is_refused_unless_there_is_a_default(x):
    with pytest.raises(ValueError, match="'shop' must hold the key"):
        keyed().learn_one(x, 1.0)
    model = keyed(default_key="other")
    model.learn_one(x, 1.0)
    assert list(model.models) == ["other"]


@pytest.mark.parametrize(("key", "message"), [([1], "hashable"), (object(), "no stable seed")])
def test_an_unfit_key_is_refused(key, message):
    with pytest.raises(TypeError, match=message):
        keyed().learn_one({"shop": key}, 1.0)


def test_a_new_key_costs_little():
    model = keyed()
    tracemalloc.start()
    for shop, (x, y) in enumerate(points(300)):
        model.learn_one({**x, "shop": shop}, y)
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used / 300 < 10_000  # A full window of these features takes over 40,000 bytes.


def test_a_classifier_gives_sets_by_key():
    model = nx.PerKey(nx.ConformalClassifier(naive_bayes.GaussianNB()), by="shop")
    for x, _ in points(40):
        model.learn_one({**x, "shop": 1}, "tea")
        model.learn_one({**x, "shop": 2}, "rum")
    assert [model.predict_set({**x, "shop": shop}) for shop in (1, 2)] == [{"tea"}, {"rum"}]
    assert model.predict_proba_one({**x, "shop": 2}) == {"rum": 1.0}
    assert isinstance(model, base.Classifier)
    with pytest.raises(TypeError, match="predict_interval"):
        model.predict_interval({"shop": 1})


def test_river_evaluates_it_as_a_regressor():
    data = [({**x, "shop": n % 2}, y + 100 * (n % 2)) for n, (x, y) in enumerate(points(600))]
    assert evaluate.progressive_val_score(data, keyed(), metrics.MAE()).get() < 2


def test_it_passes_the_checks_of_river():
    (params,) = nx.PerKey._unit_test_params()
    checks.check_estimator(nx.PerKey(**params))


@pytest.mark.parametrize("piped", [False, True])
def test_a_distribution_is_that_of_the_keys_own_model(piped):
    own = nx.ConformalRegressor()
    own = preprocessing.StandardScaler() | own if piped else own
    model = nx.PerKey(own.clone(), by="shop")
    for x, y in points(60):
        model.learn_one({**x, "shop": "a"}, y)
        model.learn_one({**x, "shop": "b"}, 100 * y)
        own.learn_one(x, y)
    expected = own.predict_one(x, with_distribution=True).interval(0.8)
    assert expected.width < math.inf
    assert model.predict_distribution({**x, "shop": "a"}).interval(0.8) == expected
    assert model.predict_one({**x, "shop": "a"}, with_distribution=True).interval(0.8) == expected


FORECASTERS = {
    "adaptive": nx.AdaptiveConformalForecaster(horizon=3, periods=[4]),
    "wrapped": nx.ConformalForecaster(time_series.SNARIMAX(p=1, d=1, q=0), horizon=3),
}


@pytest.mark.parametrize("featured", [False, True])
@pytest.mark.parametrize("forecaster", FORECASTERS.values(), ids=FORECASTERS)
def test_each_key_has_its_own_forecaster_also_after_saving(forecaster, featured):
    model = nx.PerKey(forecaster, by="shop")
    alone = {shop: forecaster.clone() for shop in "ab"}
    xs = [{"open": step % 3} if featured else {} for step in range(90)]
    for step, (_, noise) in enumerate(points(80)):
        x, coming = xs[step], xs[step + 1 : step + 4]
        y = None if step == 50 else step % 4 + noise
        model.learn_one(y, {**x, "shop": "a"}, xs=[{**each, "shop": "a"} for each in coming])
        model.learn_one({**x, "shop": "b"}, -noise, xs=coming)
        alone["a"].learn_one(y, x, xs=coming)
        alone["b"].learn_one(-noise, x, xs=coming)
    stored = storage.loads(storage.dumps(model), allow_pickle=True)
    for each in model, stored, pickle.loads(pickle.dumps(model)):
        for shop, own in alone.items():
            keyed_xs = [{**x, "shop": shop} for x in coming] if featured else {"shop": shop}
            expected = own.forecast_intervals(3, coming, confidence_level=0.8, total=True)
            assert expected[-1].width < math.inf
            assert (
                each.forecast_intervals(3, keyed_xs, confidence_level=0.8, total=True) == expected
            )
            assert each.forecast(3, keyed_xs) == own.forecast(3, coming)


@pytest.mark.parametrize("forecaster", [*FORECASTERS.values(), time_series.SNARIMAX(1, 1, 0)])
def test_river_evaluates_it_as_a_forecaster(forecaster):
    def error(model, x):
        data = [(x, y) for _, y in points(60)]
        return evaluate.forecasting.evaluate(data, model, metrics.MAE(), horizon=3).get()

    assert error(nx.PerKey(forecaster, by="shop"), {"shop": "a"}) == error(forecaster.clone(), {})


def test_a_forecast_needs_one_key_and_a_forecaster():
    model = nx.PerKey(FORECASTERS["adaptive"], by="shop")
    with pytest.raises(ValueError, match="'shop' must hold the key"):
        model.forecast_intervals(2)
    with pytest.raises(ValueError, match="'shop' must hold the key"):
        model.learn_one(1.0, None)
    with pytest.raises(ValueError, match="one key, got 'a' and 'b'"):
        model.forecast(2, [{"shop": "a"}, {"shop": "b"}])
    with pytest.raises(ValueError, match="one key"):
        model.learn_one(1.0, {"shop": "a"}, xs=[{"shop": "b"}])
    with pytest.raises(TypeError, match="a dict for each step"):
        model.forecast(2, "a")
    with pytest.raises(TypeError, match="no weight"):
        model.learn_one(1.0, {"shop": "a"}, w=0.5)
    with pytest.raises(TypeError, match="forecast_intervals"):
        model.predict_interval({"shop": "a"})
    with pytest.raises(TypeError, match="must be a forecaster"):
        keyed().forecast(2, {"shop": "a"})
    assert not model.models
