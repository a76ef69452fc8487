"""Predictions, quantiles and probabilities that were made elsewhere."""

import math
import pickle
import random

import numpy as np
import pandas as pd
import pytest
from river import compose, naive_bayes
from sklearn.linear_model import LogisticRegression, QuantileRegressor

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.conformal.shared.named import Field, named_by

CLASSES = {"a": "p_a", "b": "p_b", "c": "p_c"}
WHOLE = -math.inf, math.inf


def rows(size, seed=0):
    rng = random.Random(seed)
    for _ in range(size):
        centre, spread = rng.uniform(0, 50), rng.uniform(1, 3)
        weights = [rng.random() ** 3 for _ in CLASSES]
        yield {
            "shop": rng.choice("xy"),
            "guess": centre,
            "low": centre - spread,
            "high": centre + spread,
            "y": rng.gauss(centre, spread),
            "label": rng.choices(list(CLASSES), weights)[0],
            **{name: w / sum(weights) for name, w in zip(CLASSES.values(), weights, strict=True)},
        }


def bounds(**options):
    return nx.ConformalQuantileRegressor(nx.Given("low"), nx.Given("high"), **options)


def sets(**options):
    return nx.ConformalClassifier(nx.GivenProbabilities(CLASSES), **options)


def ends(interval):
    return interval.lower, interval.upper


def split_quantile(scores, level):
    rank = math.ceil(round(level * (len(scores) + 1), 9))
    return sorted(scores)[rank - 1] if rank <= len(scores) else math.inf


MODELS = {
    "point": lambda: nx.ConformalRegressor(nx.Given("guess")),
    "adaptive": lambda: nx.AdaptiveConformalRegressor(nx.Given("guess")),
    "bounds": bounds,
    "bounds and point": lambda: bounds(regressor=nx.Given("guess")),
    "sets": sets,
}
WAYS = {
    "alone": lambda model: model,
    "pipeline": lambda model: compose.Discard("shop") | model,
    "keys": lambda model: nx.PerKey(model, by="shop"),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", MODELS)
def test_a_ledger_around_given_fields_is_stored_and_carries_on(name, way):
    def feed(ledger, records):
        for id, record in records:
            x = {field: value for field, value in record.items() if field not in ("y", "label")}
            yield ledger.predict(id, x)
            if id:
                ledger.learn(id - 1, data[id - 1][1]["label" if name == "sets" else "y"])

    data, ledger = list(enumerate(rows(90))), nx.Ledger(WAYS[way](MODELS[name]()))
    list(feed(ledger, data[:70]))
    loaded = storage.loads(storage.dumps(ledger), allow_pickle=way == "pipeline")
    pickled = pickle.loads(pickle.dumps(ledger))
    answers = list(feed(ledger, data[70:]))
    assert answers == list(feed(loaded, data[70:])) == list(feed(pickled, data[70:]))
    if name == "sets":
        assert min(map(len, answers)) < 3
    else:
        assert answers[-1].point == pytest.approx(data[-1][1]["guess"])
        assert answers[-1].width < 30


@pytest.mark.parametrize("features", [None, ["low"]])
def test_the_loop_hands_over_a_named_field_that_is_no_feature(features):
    def run(model, **options):
        return [each.interval for each in nx.run(model, rows(60), target="y", **options)]

    named = run(nx.ConformalRegressor(nx.Given("guess")), features=features)
    assert named == run(nx.ConformalRegressor(), prediction="guess")
    assert named[-1].width < 30


def test_a_model_says_which_fields_it_names():
    named = named_by(bounds(regressor=nx.Given("guess")))
    roles = Field("low", "bounds"), Field("high", "bounds"), Field("guess", "prediction")
    assert named == (roles, False, True)
    assert named_by(nx.ConformalQuantileRegressor(upper=nx.Given("high"))).features
    assert not named_by(compose.Discard("shop") | sets()).required
    assert named_by(nx.FullConformalRegressor()).picked(None) is None


def test_the_target_cannot_be_given():
    with pytest.raises(ValueError, match="'y' cannot be both the target and the prediction"):
        list(nx.run(nx.ConformalRegressor(nx.Given("y")), rows(5), target="y"))


def test_a_prediction_beside_quantiles_is_only_the_point():
    frame = pd.DataFrame(rows(80)).assign(guess=lambda it: it["guess"] + 0.5)
    alone = nx.run_frame(bounds(), frame, target="y")
    model = bounds()
    both = list(nx.run(model, frame.to_dict("records"), target="y", prediction="guess"))
    intervals = [each.interval for each in both if isinstance(each, nx.Prediction)]
    assert [each.point for each in intervals] == list(frame["guess"])
    assert [each.upper for each in intervals] == list(alone["upper"])


@pytest.mark.parametrize("pool", [False, True])
def test_a_per_key_with_a_prediction_carries_on_over_a_second_frame(pool):
    frame, options = pd.DataFrame(rows(120)), {"target": "y", "prediction": "guess"}
    whole, parts = (nx.PerKey(nx.ConformalRegressor(), by="shop", pool=pool) for _ in range(2))
    expected = nx.run_frame(whole, frame, **options)[100:]
    nx.run_frame(parts, frame[:100], **options)
    pd.testing.assert_frame_equal(nx.run_frame(parts, frame[100:], **options), expected)
    assert np.isfinite(expected["upper"]).all()


@pytest.mark.parametrize("nothing", [None, math.nan, pd.NA, np.float32("nan"), "absent"])
def test_a_row_without_a_quantile_gets_the_whole_line_and_gives_no_score(nothing):
    model, x = bounds(), {"low": 1.0, "high": 2.0}
    for record in rows(40):
        model.learn_one(record, record["y"])
    before = model.predict_interval(x)
    lacking = {"high": 2.0} if isinstance(nothing, str) else x | {"low": nothing}
    issued = model.predict_interval(lacking)
    assert ends(issued) == WHOLE
    model.learn_one(lacking, 1e6)
    model.learn_one(lacking, 1e6, issued=issued)
    assert model.predict_interval(x) == before


def test_crossed_quantiles_are_put_in_order():
    straight, crossed = bounds(), bounds()
    for record in rows(40):
        straight.learn_one(record, record["y"])
        crossed.learn_one({"low": record["high"], "high": record["low"]}, record["y"])
    x = {"low": 5, "high": 1}
    assert crossed.predict_interval(x) == straight.predict_interval({"low": 1, "high": 5})


def test_a_field_that_never_comes_gets_a_warning():
    model = nx.ConformalRegressor(nx.Given("gues"))
    with pytest.warns(UserWarning, match="reads 'gues', which none") as caught:
        [model.learn_one({"guess": 1.0}, 1.0) for _ in range(100)]
    assert len(caught) == 1


@pytest.mark.parametrize("bad", ["1.5", math.inf, [1.0], 1e200])
def test_a_prediction_that_is_no_number_is_refused_by_name(bad):
    with pytest.raises((TypeError, ValueError), match=r"'guess' must be .*; correct it"):
        nx.Given("guess").predict_one({"guess": bad})


@pytest.mark.parametrize("size", [8, 9, 19, 137])
@pytest.mark.parametrize("level", [0.8, 0.9])
@pytest.mark.parametrize("mostly_zero", [False, True])
def test_given_quantiles_equal_split_conformal_prediction(size, level, mostly_zero):
    model, scores = bounds(decay=1, confidence_level=level), []
    for number, x in enumerate(rows(size)):
        if mostly_zero:  # Around models that learn, an end would be moved out to this value.
            x |= {"low": -1.0, "high": 3.0, "y": 0.0 if number % 9 else x["y"]}
        model.learn_one(x, x["y"])
        scores.append(max(x["low"] - x["y"], x["y"] - x["high"]))
    margin = split_quantile(scores, level)
    for low in -7.0, 0.01 + margin % 1e9 if margin < math.inf else 0.0, -0.99:
        expected = low - margin, low + 10 + margin
        assert ends(model.predict_interval({"low": low, "high": low + 10})) == pytest.approx(
            expected
        )


def test_fitted_quantiles_equal_split_conformal_prediction():
    frame = pd.DataFrame(rows(300))
    X, y = frame[["guess"]], frame["y"]
    low, high = (QuantileRegressor(quantile=q, alpha=0).fit(X[:100], y[:100]) for q in (0.2, 0.8))
    model = nx.ConformalQuantileRegressor(low, high, frozen=True, decay=1)
    model.learn_many(X[100:250], y[100:250])
    margin = split_quantile(np.maximum(low.predict(X) - y, y - high.predict(X))[100:250], 0.9)
    result = nx.run_frame(model, X[250:].assign(y=math.nan), target="y")
    np.testing.assert_allclose(result["lower"], low.predict(X[250:]) - margin)
    np.testing.assert_allclose(result["upper"], high.predict(X[250:]) + margin)
    assert model.clone().upper is high
    with pytest.raises(TypeError, match="pass frozen=True"):
        nx.ConformalQuantileRegressor(low, high)
    with pytest.raises(ValueError, match="pass both"):
        nx.ConformalQuantileRegressor(low, frozen=True)


@pytest.mark.parametrize("size", [8, 9, 137])
@pytest.mark.parametrize("fitted", [False, True])
def test_lac_sets_equal_split_conformal_prediction_and_the_likeliest_class(size, fitted):
    frame = pd.DataFrame(rows(size + 15))
    X, model = frame[list(CLASSES.values())], sets(decay=1)
    probabilities = X.to_numpy()
    if fitted:
        other = pd.DataFrame(rows(200, seed=1))
        estimator = LogisticRegression(C=100).fit(other[X.columns], other["label"])
        model = nx.ConformalClassifier(estimator, frozen=True, decay=1)
        probabilities = estimator.predict_proba(X)
    xs, scores = X.to_dict("records"), []
    model.learn_many(X[:size], frame["label"][:size])
    for label, p in zip(frame["label"][:size], probabilities, strict=False):
        scores.append(1 - p["abc".index(label)])
    limit = split_quantile(scores, 0.9)
    for x, p in zip(xs[size:], probabilities[size:], strict=True):
        expected = {label for label, each in zip("abc", p, strict=True) if 1 - each <= limit}
        assert model.predict_set(x) == expected | {"abc"[p.argmax()]}


@pytest.mark.parametrize("per_class", [False, True])
def test_a_declared_class_is_in_a_set_before_any_label_of_it(per_class):
    model, sure = sets(per_class=per_class), {"p_a": 0.005, "p_b": 0.005, "p_c": 0.99}
    assert model.predict_set(sure) == {"a", "b", "c"}
    for _ in range(50):
        model.learn_one({"p_a": 0.9, "p_b": 0.05, "p_c": 0.05}, "a")
    assert model.predict_set(sure) - {"b"} == {"c"}


@pytest.mark.parametrize("frozen", [False, True])
def test_a_class_that_a_river_model_knew_beforehand_is_in_a_set(frozen):
    classifier = naive_bayes.GaussianNB()
    for number in range(40):
        classifier.learn_one({"v": number % 2 * 10 + number / 40}, "ab"[number % 2])
    model = nx.ConformalClassifier(classifier, frozen=frozen)
    for number in range(30):
        model.learn_one({"v": number / 30}, "a")
    assert model.predict_set({"v": 10.5}) == {"b"}
    assert classifier.class_counts["a"] == (20 if frozen else 50)


@pytest.mark.parametrize(
    ("given", "label", "message"),
    [
        ((0.7, -0.1, 0.4), "a", "'p_b' is negative"),
        ((70, 20, 10), "a", "add up to 100.*divide them by 100"),
        ((0.5, 0.2, 0.1), "a", "add up to 0.8.*a field for every class"),
        ((0.9, 0.9, None), "a", "add up to 1.8"),
        ((0.5, 0.4, 0.1), "d", "'d' is none of the model's classes"),
    ],
)
def test_a_bad_row_of_probabilities_is_refused_and_changes_nothing(given, label, message):
    model = sets()
    before = storage.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.learn_one(dict(zip(CLASSES.values(), given, strict=True)), label)
    assert storage.dumps(model) == before


def test_learn_many_checks_every_label_first():
    model, frame = sets(), pd.DataFrame(rows(3))
    before = storage.dumps(model)
    with pytest.raises(ValueError, match="at position 2 of y: the label 'd' is none"):
        model.learn_many(frame, ["a", "b", "d"])
    assert storage.dumps(model) == before


def test_rounded_and_missing_probabilities():
    given = nx.GivenProbabilities(["a", "b", "c"])
    assert given.predict_one({"a": 0.33, "b": 0.34, "c": 0.32}) == "b"
    assert given.predict_proba_one({"a": 0.25, "b": 0.75}) == {"a": 0.25, "b": 0.75, "c": 0}
    assert given.predict_proba_one({"a": 0.25, "b": None, "c": 0.1}) == {}
    assert nx.ConformalClassifier(given).predict_set({}) == {"a", "b", "c"}
    for bad in "ab", {"a": "p"}, {"a": "p", "b": "p"}, {None: "p", "b": "q"}:
        with pytest.raises((TypeError, ValueError), match="class"):
            nx.GivenProbabilities(bad)
