"""Putting a retrained model in service."""

import pickle

import pandas as pd
import pytest
from river import dummy, preprocessing, stats
from sklearn.dummy import DummyClassifier, DummyRegressor

import nexcp_stream as nx

X = {"a": 1.0}


def fitted(value):
    return DummyRegressor(strategy="constant", constant=value).fit(pd.DataFrame([X]), [0])


def of_river(value):
    model = dummy.StatisticRegressor(stats.Mean())
    model.learn_one(X, value)
    return model


def calibrated(model, x=X):
    for number in range(40):
        model.learn_one(x, 10.0 + number % 5 - 2)
    return model


def assign(model, name, new):
    setattr(model, name, new)


def mutate(model, name, new):
    model.mutate({name: new})


@pytest.mark.parametrize("put", [assign, mutate])
@pytest.mark.parametrize("make", [fitted, of_river])
@pytest.mark.parametrize("kind", [nx.ConformalRegressor, nx.AdaptiveConformalRegressor])
def test_the_new_regressor_answers_at_once_with_the_old_scores(kind, make, put):
    model = calibrated(kind(make(10.0), frozen=True))
    before = model.predict_interval(X)
    put(model, "regressor", make(11.0))
    after = model.predict_interval(X)
    assert (before.point, after.point) == (10, 11)
    assert after.width == pytest.approx(before.width, rel=0.2 if "Adaptive" in str(kind) else 0)
    assert pickle.loads(pickle.dumps(model)).predict_interval(X) == after


@pytest.mark.parametrize("put", [assign, mutate])
def test_new_quantile_models(put):
    model = calibrated(nx.ConformalQuantileRegressor(fitted(9.0), fitted(11.0), frozen=True))
    put(model, "lower", fitted(19.0))
    put(model, "upper", of_river(25.0))
    assert (model.predict_interval(X).lower, model.predict_interval(X).upper) == (18, 26)


@pytest.mark.parametrize("put", [assign, mutate])
def test_a_new_classifier_may_bring_a_new_class(put):
    def prior(labels):
        return DummyClassifier().fit(pd.DataFrame([X] * len(labels)), list(labels))

    model = nx.ConformalClassifier(prior("aaab"), frozen=True)
    for _ in range(20):
        model.learn_one(X, "a")
    put(model, "classifier", prior("accccccccc"))
    assert (model.predict_set(X), model.predict_one(X)) == ({"c"}, "c")
    model.learn_one(X, "b")
    model.learn_one(X, "c")


def test_a_waiting_label_is_scored_against_what_was_issued():
    ledger = nx.Ledger(nx.ConformalRegressor(fitted(10.0), frozen=True))
    for id in range(20):
        ledger.predict(id, X)
    ledger.model.regressor = fitted(500.0)
    for id in range(20):
        ledger.learn(id, 11.0)
    assert ledger.predict("next", X) == nx.Interval(499, 501, 500)


def test_a_learning_model_takes_the_place_of_the_default_and_learns():
    model, new = calibrated(nx.ConformalRegressor()), of_river(20.0)
    model.regressor = new
    model.learn_one(X, 30.0)
    assert model.predict_one(X) == new.predict_one(X) == 25


@pytest.mark.parametrize("bad", [DummyRegressor(), DummyRegressor, "model.pkl", None])
def test_a_refused_model_leaves_the_old_one_in_service(bad):
    old = fitted(10.0)
    model = nx.ConformalRegressor(old, frozen=True)
    with pytest.raises((TypeError, ValueError)):
        model.regressor = bad
    assert (model.regressor, model.predict_one(X)) == (old, 10)


@pytest.mark.parametrize("way", ["assigned", "mutated", "loaded", "pool", "pipeline"])
@pytest.mark.parametrize("make", [fitted, of_river])
def test_a_frozen_model_reaches_every_key(make, way):
    template = nx.ConformalRegressor(make(10.0), frozen=True)
    if way == "pipeline":
        template = preprocessing.StandardScaler() | template
    model = nx.PerKey(template, by="shop", pool=way == "pool")
    for shop in "xy":
        calibrated(model, X | {"shop": shop})
    if way == "loaded":
        model = pickle.loads(pickle.dumps(model))
    if way == "mutated":
        model.mutate({"model": {"regressor": make(11.0)}})
    elif way == "pipeline":
        model.mutate({"model": {"ConformalRegressor": {"regressor": make(11.0)}}})
    else:
        model.model.regressor = make(11.0)
    assert [model.predict_one(X | {"shop": shop}) for shop in "xyz"] == [11] * 3
    assert model.predict_interval(X | {"shop": "x"}).width < 6


def test_keys_keep_the_models_that_they_train_themselves():
    model = nx.PerKey(nx.ConformalRegressor(of_river(0.0)), by="shop")
    calibrated(model, {"shop": "x"})
    model.model.regressor = of_river(99.0)
    assert model.predict_one({"shop": "x"}) == pytest.approx(10)
    with pytest.raises(ValueError, match="'model' of a PerKey cannot be replaced"):
        model.mutate({"model": nx.ConformalRegressor()})


def test_it_reaches_the_keys_of_a_running_stream():
    model = nx.ConformalRegressor(fitted(10.0), frozen=True)
    results = nx.run(model, [X | {"shop": shop} for shop in "xyxy"], target="y", key="shop")
    points = [next(results).interval.point for _ in range(2)]
    model.regressor = fitted(11.0)
    assert points + [each.interval.point for each in results] == [10, 10, 11, 11]


def test_a_model_that_was_fitted_again_in_place_is_read_again_when_assigned():
    fit = fitted(10.0)
    model = calibrated(nx.ConformalRegressor(fit, frozen=True))
    model.regressor = fit.set_params(constant=3.0).fit(pd.DataFrame([{"b": 1.0}]), [0])
    assert model.predict_one({"b": 1.0}) == 3


def test_a_prediction_column_takes_nothing_from_keys_that_have_trained(caplog):
    model = calibrated(nx.PerKey(nx.ConformalRegressor(), by="shop"), {"shop": "x"})
    before = model.predict_interval({"shop": "x"})
    frame = pd.DataFrame([{"shop": "x", "p": 1.0, "y": 2.0}])
    assert nx.run_frame(model, frame, target="y", prediction="p")["point"][0] == 1
    assert model.predict_interval({"shop": "x"}) == before
    assert "works on clones" in caplog.text


SCALED = [
    lambda scale: nx.ConformalRegressor(fitted(10), frozen=True, scale=scale),
    lambda scale: nx.ConformalRegressor(scale=scale),
    lambda scale: nx.FullConformalRegressor(seed=0, scale=scale),
]


@pytest.mark.parametrize("put", [assign, mutate])
@pytest.mark.parametrize("make", SCALED)
def test_a_retrained_scale_serves_at_once_and_reaches_every_key(make, put):
    alone, keyed = calibrated(make(fitted(1))), nx.PerKey(make(fitted(1)), by="shop")
    for model, template, x in (alone, alone, X), (keyed, keyed.model, X | {"shop": 1}):
        before = calibrated(model, x).predict_interval(x).width
        put(template, "scale", fitted(5))
        assert model.predict_interval(x).width == pytest.approx(5 * before, rel=0.1)
        assert pickle.loads(pickle.dumps(model)).predict_interval(x) == model.predict_interval(x)


@pytest.mark.parametrize("make", SCALED)
def test_a_retrained_scale_takes_the_place_of_the_stored_one(make, tmp_path):
    days = pd.DataFrame({"a": 1.0, "t": range(41), "y": [8.0 + n % 5 for n in range(41)]})
    options = {"target": "y", "time": "t", "allow_pickle": True}
    widths = []
    for size in 1, 5:
        path = tmp_path / f"{size}.nexcp"
        nx.run_frame(make(fitted(1)), days[:40], checkpoint=path, **options)
        last = nx.run_frame(make(fitted(size)), days[40:], checkpoint=path, **options)
        widths.append((last.upper - last.lower).item())
    assert widths[1] == pytest.approx(5 * widths[0], rel=0.1)


@pytest.mark.parametrize(
    ("model", "name", "new"),
    [
        (nx.ConformalRegressor(), "scale", "auto"),
        (nx.ConformalRegressor(scale="auto"), "scale", None),
        (nx.ConformalRegressor(scale=nx.Given("s")), "scale", fitted(1)),
        (nx.FullConformalRegressor(scale=fitted(1)), "scale", nx.Given("s")),
        (nx.ConformalRegressor(), "groups", ["city"]),
        (nx.ConformalQuantileRegressor(groups=["city"]), "groups", None),
        (nx.ConformalClassifier(nx.GivenProbabilities(["a", "b"]), groups="c"), "groups", "d"),
    ],
)
def test_what_the_scores_are_kept_by_cannot_be_assigned(model, name, new):
    old = getattr(model, name)
    with pytest.raises(AttributeError, match="start anew with"):
        setattr(model, name, new)
    assert getattr(model, name) is old
