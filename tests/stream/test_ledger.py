import math
import random
import warnings
from datetime import datetime, timedelta

import pytest
from river import conf, naive_bayes, preprocessing

import nexcp_stream as nx

from .streams import LastLabel, points

MODELS = {
    "prequential": nx.ConformalRegressor,
    "pipeline": lambda: preprocessing.StandardScaler() | nx.ConformalRegressor(),
    "full": lambda: nx.FullConformalRegressor(seed=1),
    "jackknife": lambda: nx.JackknifePlusRegressor(seed=1),
    "quantile": lambda: nx.ConformalQuantileRegressor(),
    "adaptive": lambda: nx.AdaptiveConformalRegressor(),
}


@pytest.mark.filterwarnings("ignore:labels are arriving late")
@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_equals_passing_issued_by_hand_in_any_order(make):
    rng = random.Random(0)
    ledger, model, waiting = nx.Ledger(make()), make(), {}
    for id, (x, y) in enumerate(points(200)):
        issued = model.predict_one(x, with_interval=True)
        assert ledger.predict(id, x) == issued
        waiting[id] = x, y, issued
        if len(waiting) > 8:
            x, y, issued = waiting.pop(chosen := rng.choice(list(waiting)))
            model.learn_one(x, y, w=0.9, issued=issued)
            assert ledger.learn(chosen, y, w=0.9) == issued
    assert ledger.n_pending == 8
    assert math.isfinite(issued.width)


@pytest.mark.parametrize("piped", [False, True])
def test_a_classifier_is_scored_on_the_set_that_it_issued(piped):
    def make():
        model = nx.ConformalClassifier(naive_bayes.GaussianNB())
        return preprocessing.StandardScaler() | model if piped else model

    ledger, model, waiting = nx.Ledger(make()), make(), {}
    for id, (x, y) in enumerate(points(200)):
        waiting[id] = x, y > -5, model.predict_one(x, with_set=True)
        assert ledger.predict(id, x) == waiting[id][2]
        if id >= 5:
            x, label, issued = waiting[id - 5]
            model.learn_one(x, label, issued=issued)
            assert ledger.learn(id - 5, label) == issued
    assert {len(issued) for *_, issued in waiting.values()} >= {1, 2}


def test_labels_15_to_25_steps_late_on_a_random_walk_are_covered():
    rng = random.Random(0)
    ledger = nx.Ledger(nx.ConformalRegressor(LastLabel()))
    rival = conf.RegressionJackknife(LastLabel(), confidence_level=0.9)
    y, due, ours, theirs = 0.0, {}, [], []
    for step in range(20_000):
        y += rng.gauss(0, 1)
        ours.append(y in ledger.predict(step, {}))
        theirs.append(y in rival.predict_one({}, with_interval=True))
        due.setdefault(step + rng.randint(15, 25), []).append((step, y))
        for id, label in due.pop(step, []):
            ledger.learn(id, label)
            rival.learn_one({}, label)
    # Misses come in runs of about 20, so the standard error is about sqrt(0.09 / 1000) = 0.01.
    assert sum(ours) / len(ours) >= 0.86
    assert sum(theirs) / len(theirs) < 0.6


def test_it_keeps_its_own_copy_of_the_features_and_the_interval():
    seen = []

    class Spy(LastLabel):
        def learn_one(self, x, y):
            seen.append(x)

    ledger = nx.Ledger(nx.ConformalRegressor(Spy()))
    flat, nested = {"a": 1.0}, {"tags": ["old"]}
    ledger.predict(1, flat).point = 99.0
    ledger.predict(2, nested)
    flat["a"] = 2.0
    nested["tags"].append("new")
    assert ledger.learn(1, 0.0).point == 0.0
    ledger.learn(2, 0.0)
    assert seen == [{"a": 1.0}, {"tags": ["old"]}]


def test_the_first_prediction_expires_when_too_many_wait():
    ledger = nx.Ledger(nx.ConformalRegressor(), max_pending=3)
    for id in "abcde":
        ledger.predict(id, {})
    assert [id in ledger for id in "abcde"] == [False, False, True, True, True]
    assert ledger.learn("a", 1.0) is None
    assert (ledger.n_pending, ledger.n_expired, ledger.n_unknown_labels) == (3, 2, 1)


def test_predictions_expire_by_their_time_not_by_their_arrival():
    ledger = nx.Ledger(nx.ConformalRegressor(), max_age=timedelta(hours=2))
    for id, hour in [("b", 2), ("a", 1), ("c", 4)]:
        ledger.predict(id, {}, t=datetime(2024, 1, 1, hour))
    assert [id in ledger for id in "abc"] == [False, True, True]
    assert ledger.n_expired == 1
    with pytest.raises(ValueError, match="t must be given"):
        ledger.predict("d", {})


def test_a_late_label_is_learned_at_the_time_of_its_event():
    ledger = nx.Ledger(nx.ConformalRegressor(half_life=100))
    model, issued, pairs = nx.ConformalRegressor(half_life=100), {}, points(100)
    for t, (x, _) in enumerate(pairs):
        issued[t] = model.predict_interval(x, t=t)
        assert ledger.predict(t, x, t=t) == issued[t]
        if t >= 4:
            model.learn_one(*pairs[t - 4], issued=issued[t - 4], t=t - 4)
            ledger.learn(t - 4, pairs[t - 4][1])


def test_a_repeated_id_replaces_the_waiting_prediction():
    ledger = nx.Ledger(nx.ConformalRegressor())
    for id, (x, y) in enumerate(points(50)):
        ledger.predict(id, x)
        ledger.learn(id, y)
    first, second = ledger.predict("x", {"a": 1.0}), ledger.predict("x", {"a": 5.0})
    assert ledger.learn("x", 1.0) == second != first
    assert (ledger.n_repeated_ids, ledger.n_pending) == (1, 0)


def test_repeated_and_unknown_labels_are_counted_and_not_learned():
    ledger = nx.Ledger(nx.ConformalRegressor())
    ledger.predict(("order", 1), {})
    ledger.learn(("order", 1), 3.0)
    before = ledger.model.predict_one({})
    assert ledger.learn(("order", 1), 50.0) is None
    assert ledger.learn(("order", 2), 50.0) is None
    assert (ledger.n_repeated_labels, ledger.n_unknown_labels) == (1, 1)
    assert ledger.model.predict_one({}) == before


def test_a_refused_call_changes_nothing():
    ledger = nx.Ledger(nx.ConformalRegressor())
    ledger.predict(1, {"a": 1.0})
    before = ledger._state()
    with pytest.raises(ValueError, match="target"):
        ledger.learn(1, math.nan)
    with pytest.raises((TypeError, ValueError), match="'a'"):
        ledger.predict(1, {"a": "text"})
    with pytest.raises(TypeError, match=r"id must be hashable.*\[1\]"):
        ledger.predict([1], {})
    assert ledger._state() == before


@pytest.mark.parametrize("name", ["full", "jackknife"])
def test_a_refitting_method_warns_once_when_labels_run_late(name):
    ledger = nx.Ledger(MODELS[name]())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ledger.predict("never labelled", {})
        for id in range(5):
            ledger.predict(id, {})
            ledger.learn(id, 1.0)
        assert not caught
        for id in range(5, 10):
            ledger.predict(id, {})
        for id in range(5, 10):
            ledger.learn(id, 1.0)
    (warning,) = caught
    assert "ConformalRegressor" in str(warning.message)
    assert warning.filename == __file__


@pytest.mark.filterwarnings("error")
def test_a_label_is_not_late_for_waiting_on_other_keys():
    ledger = nx.Ledger(nx.PerKey(MODELS["full"](), by="shop"))
    for shop in "abc":
        ledger.predict(shop, {"shop": shop})
    for shop in "abc":
        ledger.learn(shop, 1.0)
    ledger.predict(1, {"shop": "a"})
    ledger.predict(2, {"shop": "a"})
    with pytest.warns(UserWarning, match="late"):
        ledger.learn(1, 1.0)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LastLabel(), {}, "wrap it in a conformal model"),
        (nx.ConformalRegressor, {}, "must be an instance"),
        (nx.ConformalRegressor(), {"max_pending": 0}, "max_pending must be at least 1, got 0"),
        (nx.ConformalRegressor(), {"max_age": timedelta(0)}, "max_age must be"),
    ],
)
def test_bad_arguments_are_named(model, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nx.Ledger(model, **options)


def test_a_time_far_in_the_future_does_not_expire_every_later_prediction(tmp_path):
    ledger = nx.Ledger(nx.ConformalRegressor(), max_age=5)
    for id in range(100):
        ledger.predict(id, {}, t=1e12 if id == 20 else id)
        nx.save(ledger, tmp_path / "ledger")
        ledger = nx.load(tmp_path / "ledger")
        assert (ledger.learn(id - 1, 1.0) is None) == (id in (0, 20) or 22 <= id <= 30)
