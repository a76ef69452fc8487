import copy
import json
import math
import pickle

import numpy as np
import pytest
from river import base, checks, linear_model, naive_bayes, preprocessing

import nexcp_stream as nx
from nexcp_stream import ConformalClassifier
from nexcp_stream.conformal.prediction_set import PredictionSet
from nexcp_stream.metrics import Coverage, MeanSetSize, progressive_val_score

from .. import definitions

SCORES = ["lac", "aps"]
SURE = {"a": 0.9, "b": 0.07, "c": 0.03}


class Echo(base.Classifier):
    """Gives the features as its probabilities, and notes the weights that it is given."""

    def __init__(self):
        self.weights = []

    def learn_one(self, x, y, w=1.0):
        self.weights.append(w)

    def predict_proba_one(self, x):
        return x


class LastLabel(base.Classifier):
    last = None

    def learn_one(self, x, y):
        self.last = y

    def predict_one(self, x):
        return self.last


def trained(labels, x=SURE, **arguments):
    model = ConformalClassifier(Echo(), **arguments)
    for y in labels:
        model.learn_one(x, y)
    return model


@pytest.mark.parametrize(
    "classifier",
    [naive_bayes.GaussianNB(), preprocessing.StandardScaler() | linear_model.LogisticRegression()],
    ids=["multiclass", "binary"],
)
@pytest.mark.slow
def test_passes_rivers_checks(classifier):
    checks.check_estimator(ConformalClassifier(classifier))


@pytest.mark.parametrize("score", SCORES)
def test_equals_the_definition(score):
    def measure(p, label):
        return 1 - p[label] if score == "lac" else sum(q for q in p.values() if q > p[label])

    rng, model = np.random.default_rng(0), trained(range(4), {}, decay=0.97, score=score)
    scores, weights, sizes = [], np.empty(0), set()
    for _ in range(300):
        p = dict(enumerate(rng.dirichlet([0.5] * 4).tolist()))
        limit = definitions.quantile(scores, weights, 0.8)
        labels = model.predict_set(p, 0.8)
        assert labels == {y for y in p if measure(p, y) <= limit} | {max(p, key=p.get)}
        y, w = rng.choice(4, p=list(p.values())), rng.uniform(0.5, 1)
        model.learn_one(p, y, w=w)
        scores.append(measure(p, y))
        weights = 0.97 * np.append(weights, w)
        sizes.add(len(labels))
    assert sizes == {1, 2, 3, 4}


@pytest.mark.parametrize("score", SCORES)
def test_too_little_data_gives_every_known_class_and_a_set_is_never_empty(score):
    assert trained("", score=score).predict_set({}) == set()
    assert trained("", score=score).predict_set(SURE) == {"a", "b", "c"}
    assert trained("ad", score=score).predict_set(SURE) == {"a", "b", "c", "d"}
    model = trained("abc" + "a" * 100, score=score)
    assert model.predict_set(SURE) == {"a"}
    assert model.predict_set({"a": 0.3, "b": 0.4, "c": 0.3}) == {"b"}
    assert model.predict_set({}) == {"a", "b", "c"}


@pytest.mark.parametrize("score", SCORES)
def test_a_late_class_scores_as_the_worst(score):
    model = trained("ab", {}, decay=1, score=score)
    for _ in range(1000):
        model.learn_one({"a": 0.9, "b": 0.1}, "a")
    model.learn_one({"a": 1.0}, "new")
    # Of 1,001 scores, this level needs the largest: it must admit a label with no probability.
    assert model.predict_set({"a": 1.0}, 1000.5 / 1002) == {"a", "b", "new"}
    assert model.predict_set({"a": 1.0}, 999.5 / 1002) == {"a"}


@pytest.mark.parametrize("score", SCORES)
def test_tiny_probabilities_are_told_apart(score):
    x = {"a": 1.0, "b": 1e-30, "c": 1e-60}
    assert trained("abc" + "ab" * 50, x, score=score).predict_set(x) == {"a", "b"}


def test_late_labels_are_scored_against_the_issued_set():
    """A label mostly repeats the one before it, but says little of the one 20 steps on."""
    changes = np.random.default_rng(0).random(5000) < 0.04
    rows = [({}, label) for label in (changes.cumsum() % 3).tolist()]
    late = progressive_val_score(rows, ConformalClassifier(LastLabel()), Coverage(), delay=20)
    naive, hits = ConformalClassifier(LastLabel()), 0
    for (x, y), (_, arrived) in zip(rows[20:], rows, strict=False):
        hits += y in naive.predict_set(x)
        naive.learn_one(x, arrived)
    assert late.get() > 0.9 > 0.7 > hits / 5000


def test_everything_passes_through_a_pipeline():
    pipeline = (lambda x: x) | trained("abc", {}, decay=1)
    issued = pipeline.predict_one(SURE, with_set=True)
    pipeline.learn_one({"b": 1.0}, "b", w=0.5, issued=issued)
    assert pipeline.predict_one(SURE, with_set=True, confidence_level=0.3) == {"a", "b"}
    assert pipeline[-1].classifier.weights[-1] == 0.5
    assert (pipeline.predict_one(SURE), pipeline.predict_proba_one(SURE)) == ("a", SURE)


@pytest.mark.parametrize(
    "carry",
    [
        lambda labels: PredictionSet.from_dict(json.loads(json.dumps(labels.to_dict()))),
        lambda labels: pickle.loads(pickle.dumps(labels)),
        copy.copy,
        PredictionSet.copy,
    ],
    ids=["json", "pickle", "copy.copy", "copy"],
)
def test_a_set_keeps_what_scoring_needs(carry):
    x = {1: 0.25, 2: 0.75}
    late, prompt = trained(np.array([1, 2]), x), trained([1, 2, 1], x)
    late.learn_one({}, 1, issued=carry(late.predict_set(x)))
    assert late._state() == prompt._state() | {"batch": 1}


def test_a_set_refuses_other_data():
    with pytest.raises(ValueError, match="to_dict"):
        PredictionSet.from_dict({"labels": ["a"]})


@pytest.mark.parametrize(
    ("x", "y", "more", "problem"),
    [
        (SURE, None, {}, "missing"),
        (SURE, math.nan, {}, "missing"),
        (SURE, ["z"], {}, "hashable"),
        ({"a": math.nan}, "z", {}, "prediction of Echo"),
        (SURE, "z", {"w": 1.5}, "w must be"),
        (SURE, "z", {"issued": {"a"}}, "from_dict"),
        (SURE, "z", {"t": 1}, "half_life"),
    ],
)
def test_a_refused_point_changes_nothing(x, y, more, problem):
    model = trained("ab")
    with pytest.raises((TypeError, ValueError), match=problem):
        model.learn_one(x, y, **more)
    assert (model._state(), len(model.classifier.weights)) == (trained("ab")._state(), 2)


@pytest.mark.parametrize(
    ("classifier", "arguments", "problem"),
    [
        (Echo, {}, "instance"),
        (linear_model.LinearRegression(), {}, "ConformalRegressor"),
        (Echo(), {"score": "raps"}, "'lac', 'aps'"),
        (Echo(), {"confidence_level": 0.95, "decay": 0.9}, "never be reached"),
    ],
)
def test_refuses_bad_arguments(classifier, arguments, problem):
    with pytest.raises((TypeError, ValueError), match=problem):
        ConformalClassifier(classifier, **arguments)


def test_a_long_silence_widens_the_set():
    model = ConformalClassifier(Echo(), half_life=50)
    for t, y in enumerate("bc" + "a" * 200):
        model.learn_one(SURE, y, t=t)
    assert [len(model.predict_set(SURE, t=t)) for t in (210, 900)] == [1, 3]


def test_a_saved_ledger_continues_and_a_clone_starts_afresh(tmp_path):
    ledger = nx.Ledger(trained("abc" * 9))
    ledger.predict("order", SURE)
    nx.save(ledger, tmp_path / "ledger")
    loaded = nx.load(tmp_path / "ledger", allow_pickle=True)
    assert loaded.learn("order", "b") == ledger.learn("order", "b")
    assert loaded.model._state() == ledger.model._state()
    clone = ledger.model.clone()
    assert (clone.predict_set({}), clone.classifier.weights) == (set(), [])


@pytest.mark.parametrize(("name", "largest"), [("room_occupancy", 1.2), ("outdoor_objects", 25)])
@pytest.mark.slow
def test_covers_real_streams(data, name, largest):
    table = np.loadtxt(data / "classes" / f"{name}.csv", delimiter=",", skiprows=1)
    rows = [(dict(enumerate(x)), int(y)) for *x, y in table.tolist()]
    model = ConformalClassifier(naive_bayes.GaussianNB())
    coverage, size = progressive_val_score(rows, model, Coverage() + MeanSetSize()).get()
    assert coverage >= 0.885
    assert size < largest


def rare_classes(n, shift):
    """Yield a fair classifier's probabilities and a label, for classes of 85, 12 and 3%."""
    rng, priors = np.random.default_rng(0), np.array([0.85, 0.12, 0.03])
    for label in rng.choice(3, n, p=priors).tolist():
        odds = priors * np.exp(shift * (rng.normal(size=3) + shift * np.eye(3)[label]))
        yield dict(enumerate((odds / odds.sum()).tolist())), label


@pytest.mark.slow
@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("shift", [0.7, 4])
def test_per_class_covers_each_class_however_rare(score, shift):
    model, hits = ConformalClassifier(Echo(), score=score, per_class=True), [[], [], []]
    for x, y in rare_classes(12_000, shift):
        hits[y].append(y in model.predict_set(x))
        model.learn_one(x, y)
    # The rarest has 360 labels, so its standard error is 0.016. One store for all gives it 0.1.
    assert all(0.87 <= np.mean(each) <= 0.97 for each in hits)


@pytest.mark.parametrize("half_life", [None, 400])
def test_per_class_equals_the_definition_and_survives_a_checkpoint(half_life, tmp_path):
    rows = list(rare_classes(900, 1))
    model = ConformalClassifier(Echo(), confidence_level=0.7, half_life=half_life, per_class=True)
    missed = {}  # Beyond each class's share.
    for t, (x, y) in enumerate(rows):
        when = {"t": t} if half_life else {}
        miss = y not in model.predict_set(x, **when)
        missed[y] = max(missed.get(y, 0) + miss - 0.3, -3)
        model.learn_one(x, y, **when)
    nx.save(model, tmp_path / "model")
    loaded, limits = nx.load(tmp_path / "model", allow_pickle=True), {}
    for label in range(3):
        times = np.flatnonzero([y == label for _, y in rows])
        weights = (
            0.5 ** ((899 - times) / 400) if half_life else definitions.geometric(len(times), 0.99)
        )
        level = 0.7 + 0.3 * max(missed[label], 0) / 3
        limits[label] = definitions.quantile([-rows[t][0][label] for t in times], weights, level)
    for x, _ in rows[:200]:
        expected = {label for label in x if -x[label] <= limits[label]}
        assert model.predict_set(x) == loaded.predict_set(x) == expected


def test_per_class_covers_a_rare_class_while_the_classifier_is_still_learning():
    rng, hits = np.random.default_rng(0), [[], []]
    model = ConformalClassifier(linear_model.LogisticRegression(), per_class=True)
    for y in (rng.random(4000) < 0.03).tolist():
        x = {"x": rng.normal(y)}
        hits[y].append(y in model.predict_set(x))
        model.learn_one(x, y)
    # The weighted quantile alone covers the rare class 0.65 of the time.
    assert all(0.87 <= np.mean(each) <= 0.97 for each in hits)


def test_new_classes_lower_the_coverage_by_no_more_than_their_rate():
    rng, model, hits = np.random.default_rng(0), ConformalClassifier(Echo()), []
    for n in range(400):
        y = n if n % 4 == 0 else rng.choice(list(SURE), p=list(SURE.values()))
        hits.append(y in model.predict_set(SURE))
        model.learn_one(SURE, y)
    assert 0.9 - 0.25 <= np.mean(hits) <= 0.75
