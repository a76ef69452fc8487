"""The default memory where late labels come in batches, and a calibration set that it forgets."""

import random

import numpy as np
import pandas as pd
import pytest

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.conformal.shared.wrapping import disregard_batches
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings

SIZE = 400
KINDS = {
    "point": lambda **it: nx.ConformalRegressor(nx.Given("zero"), **it),
    "signed": lambda **it: nx.ConformalRegressor(nx.Given("zero"), score="signed", **it),
    "bounds": lambda **it: nx.ConformalQuantileRegressor(nx.Given("zero"), nx.Given("zero"), **it),
    "sets": lambda **it: nx.ConformalClassifier(nx.GivenProbabilities(["a", "b"]), **it),
    "per class": lambda **it: KINDS["sets"](per_class=True, **it),
}


def day(rng, model):
    """Return rows and labels, sorted so that those which are hardest to predict come first."""
    if isinstance(model, nx.ConformalClassifier):
        ps = [rng.uniform(0.2, 0.8) for _ in range(SIZE)]
        rows = [({"a": p, "b": 1 - p}, "a" if rng.random() < p else "b") for p in ps]
        return sorted(rows, key=lambda row: row[0][row[1]])
    return [({"zero": 0.0}, y) for y in sorted((rng.gauss() for _ in range(SIZE)), key=abs)[::-1]]


def nightly(model, days, seed=0):
    """Predict each day's rows, learn them at night, and return what was issued with the labels."""
    rng, pairs = random.Random(seed), []
    ask = getattr(model, "predict_set", None) or model.predict_interval
    for _ in range(days):
        rows = [(x, y, ask(x)) for x, y in day(rng, model)]
        for x, y, issued in rows:
            model.learn_one(x, y, issued=issued)
        pairs += [(y, issued) for _, y, issued in rows]
    return pairs


def coverage(model):
    return np.mean([y in issued for y, issued in nightly(model, 8)[3 * SIZE :]])


@pytest.mark.parametrize("kind", KINDS)
def test_the_order_within_a_batch_hardly_matters(kind):
    # The end of a batch still weighs a third more than its start, which costs up to 0.02 in this
    # worst order. Three standard errors of 2,000 rows and their 1,200 scores are 0.03.
    assert 0.85 < coverage(KINDS[kind]()) < 0.94
    assert coverage(KINDS[kind](decay=0.99)) < 0.8


def test_a_model_that_disregards_batches_has_the_plain_memory_also_once_stored():
    model = KINDS["point"]()
    disregard_batches(model)
    model = storage.loads(storage.dumps(model))
    assert nightly(model, 3) == nightly(KINDS["point"](decay=0.99), 3)


def test_labels_that_come_one_by_one_or_as_history_have_the_plain_memory():
    rng, answers = random.Random(0), []
    ys = [rng.gauss() for _ in range(900)]
    for model in KINDS["point"](), KINDS["point"](decay=0.99):
        ledger = nx.Ledger(model)
        for y in ys[:300]:
            model.learn_one({"zero": 0.0}, y)
        for id, y in enumerate(ys):
            ledger.predict(id, {"zero": 0.0})
            ledger.predict(f"never labelled {id}", {"zero": 0.0})
            ledger.learn(id - 200, y)
        answers.append(model.predict_interval({"zero": 0.0}))
    assert answers[0] == answers[1]


def test_the_memory_shrinks_again_after_one_backlog():
    model, x = KINDS["point"](), {"zero": 0.0}
    nightly(model, 1)
    for y in [1.0] * 5 * SIZE + [5.0] * 11:
        model.learn_one(x, y, issued=model.predict_interval(x))
    assert model.predict_interval(x).upper == 5


@pytest.mark.parametrize("kind", ["point", "per class"])
def test_a_model_that_is_stored_within_a_batch_carries_on_exactly(kind):
    model = KINDS[kind]()
    nightly(model, 5)
    ask = getattr(model, "predict_set", None) or model.predict_interval
    rows = [(x, y, ask(x)) for x, y in day(random.Random(1), model) * 2]
    for x, y, issued in rows[:300]:
        model.learn_one(x, y, issued=issued)
    loaded = storage.loads(storage.dumps(model))
    for each in model, loaded:
        for x, y, issued in rows[300:]:
            each.learn_one(x, y, issued=issued)
    assert storage.dumps(loaded) == storage.dumps(model)


@pytest.mark.parametrize("kind", ["point", "bounds"])
def test_a_long_calibration_set_under_the_default_decay_gets_one_warning(kind):
    X, y = pd.DataFrame({"zero": np.zeros(600)}), np.arange(600.0)
    model = KINDS[kind]()
    with pytest.warns(UserWarning, match="600 rows only about the last 300 .* decay=1 ") as caught:
        [model.learn_many(X, y) for _ in range(2)]
    assert [each.filename for each in caught] == [__file__]
    for quiet in KINDS[kind](decay=1), KINDS[kind](decay=0.99), nx.ConformalRegressor():
        quiet.learn_many(X, y)
    KINDS[kind]().learn_many(X[:300], y[:300])


@pytest.mark.parametrize("edition", [2, 3])
def test_a_new_key_of_a_stored_run_has_the_memory_that_the_run_began_with(edition):
    def last_width(loop):
        ys = sorted(random.Random(0).sample(range(1000), SIZE), reverse=True)
        records = [{"id": id, "zero": 0.0} for id in range(SIZE)]
        records += [{"id": id, "y": y} for id, y in enumerate(ys)] + [{"id": -1, "zero": 0.0}]
        return [loop.step(each | {"shop": "a"}, 1) for each in records][-1][0].interval.width

    settings = Settings(target="y", id="id", key="shop")
    resumed = Loop(KINDS["point"](), settings)
    resumed.adopt({"edition": edition})
    plain = last_width(Loop(KINDS["point"](decay=0.99), settings))
    assert (last_width(resumed) == plain) == (edition == 2)
