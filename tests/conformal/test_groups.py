"""Each value of each named field has its own scores."""

import math
import pickle

import numpy as np
import pytest
from river import linear_model

import nexcp_stream as nx
from nexcp_stream import ConformalClassifier, ConformalQuantileRegressor, ConformalRegressor, Given
from nexcp_stream.conformal.shared import groups
from tests import streams

SIZES = {"north": 1.0, "south": 4.0, None: 9.0}


def regional(n, seed=0):
    """Rows whose noise is skewed, and larger in some cities and on one plan."""
    rng = np.random.default_rng(seed)
    cities = [list(SIZES)[index] for index in rng.choice(3, n, p=[0.6, 0.25, 0.15])]
    rows = []
    for city, (a, plan, noise) in zip(cities, rng.normal(size=(n, 3)).tolist(), strict=True):
        x = {"a": a, "city": city, "plan": int(plan > 0.5), "low": a - 1, "high": a + 1}
        rows.append((x, a + SIZES[city] * (1 + x["plan"]) * math.expm1(noise / 2)))
    return rows


def classes(n, seed=0):
    """Rows whose probabilities are right in the north, and far too sure in the south."""
    rng, rows = np.random.default_rng(seed), []
    for p, u, south in rng.random((n, 3)).tolist():
        x = {"yes": p, "no": 1 - p, "city": "south" if south < 0.25 else "north"}
        rows.append((x, "yes" if u < (0.5 if south < 0.25 else p) else "no"))
    return rows


WRAPPERS = {
    "absolute": lambda **kw: ConformalRegressor(Given("a"), **kw),
    "signed": lambda **kw: ConformalRegressor(Given("a"), score="signed", **kw),
    "upper": lambda **kw: ConformalRegressor(Given("a"), side="upper", **kw),
    "scaled": lambda **kw: ConformalRegressor(Given("a"), scale=Given("s"), **kw),
    "quantile": lambda **kw: ConformalQuantileRegressor(Given("low"), Given("high"), **kw),
}
each_wrapper = pytest.mark.parametrize("wrapper", WRAPPERS.values(), ids=WRAPPERS)


def scaled(rows):
    return [(x | {"s": 1 + abs(x["a"])}, y) for x, y in rows]


@each_wrapper
def test_an_interval_is_the_hull_of_those_of_a_model_for_each_value(wrapper):
    fields, every, apart = ["city", "plan"], wrapper(decay=0.98), {}
    model, borrowed = wrapper(decay=0.98, groups=fields), 0
    for x, y in scaled(regional(400)):
        own = [apart.setdefault((name, x[name]), wrapper(decay=0.98)) for name in fields]
        parts = [each.predict_interval(x) for each in own]
        borrowed += any(part.upper == math.inf for part in parts)
        parts = [every.predict_interval(x) if part.upper == math.inf else part for part in parts]
        interval = model.predict_interval(x)
        assert interval.lower == min(part.lower for part in parts)
        assert interval.upper == max(part.upper for part in parts)
        for each in model, every, *own:
            each.learn_one(x, y)
    assert 20 < borrowed < 200


@pytest.mark.parametrize("score", ["absolute", "signed"])
@pytest.mark.parametrize("fields", [["city"], ["city", "plan"]])
@pytest.mark.slow
def test_coverage_in_each_group_meets_the_bounds_of_theorems_2_and_3(score, fields):
    rows, level, decay = regional(12_000), 0.8, 0.98
    model = ConformalRegressor(
        Given("a"), groups=fields, confidence_level=level, decay=decay, score=score
    )
    pairs = list(zip(rows, streams.intervals(model, rows), strict=True))[2000:]
    for name, value in {(name, x[name]) for x, _ in rows for name in fields}:
        hits = [y in interval for (x, y), interval in pairs if x[name] == value]
        slack = 3 * math.sqrt(level * (1 - level) / len(hits))  # Three standard errors.
        assert np.mean(hits) >= level - slack
        own_weight = (1 - decay) * (2 if score == "signed" else 1)  # Once for each quantile.
        assert len(fields) > 1 or np.mean(hits) <= level + own_weight + slack
    plain = model.clone({"groups": None})
    hits = [
        y in it
        for (x, y), it in zip(rows, streams.intervals(plain, rows), strict=True)
        if not x["city"]
    ]
    assert np.mean(hits) < 0.6


def test_under_event_time_a_group_fades_while_the_others_go_on():
    model = ConformalRegressor(Given("p"), groups="city", half_life=50)
    for t in range(100):
        model.learn_one({"p": 0.0, "city": "south"}, 9.0, t=t)
    widths = []
    for t in range(100, 500):
        model.learn_one({"p": 0.0, "city": "north"}, 1.0, t=t)
        widths.append(model.predict_interval({"p": 0.0, "city": "south"}).width)
    assert (widths[100], widths[-1]) == (18, 2)


@pytest.mark.parametrize("kind", [ConformalRegressor, ConformalQuantileRegressor])
def test_our_own_fit_leaves_the_fields_out(kind):
    rows = [({name: x[name] for name in ("a", "city", "plan")}, y) for x, y in regional(80)]
    plain = streams.intervals(kind(), [({"a": x["a"]}, y) for x, y in rows])
    model = kind(groups=["city", "plan"])
    assert [it.point for it in streams.intervals(model, rows)] == [it.point for it in plain]
    assert model.predict_one(rows[0][0]) == model.predict_interval(rows[0][0]).point


def test_a_users_model_gets_the_row_whole():
    regressor = linear_model.LinearRegression()
    ConformalRegressor(regressor, groups=["plan"]).learn_one({"a": 1.0, "plan": 2}, 1.0)
    assert set(regressor.weights) == {"a", "plan"}


def test_the_spellings_of_one_value_are_one_group():
    model = ConformalRegressor(Given("p"), groups="g")
    for value, error in [(7, 1.0), (None, 2.0), (False, 3.0), (1, 4.0), ("other", 9.0)] * 12:
        model.learn_one({"p": 0.0, "g": value}, error)
    values = "7", 7.0, np.int64(7), math.nan, np.False_, True
    assert [model.predict_interval({"p": 0.0, "g": g}).upper for g in values] == [1, 1, 1, 2, 3, 4]
    texts = "7.0", "", "false", "TRUE"
    assert [model.predict_interval({"p": 0.0, "g": g}).upper for g in texts] == [1, 2, 3, 4]
    assert model.predict_interval({"p": 0.0}).upper == 2


def test_a_row_with_an_unknown_feature_starts_from_its_groups_width():
    rows = [({"a": x["a"], "city": x["city"]}, y) for x, y in regional(1500)]
    model = streams.trained(ConformalRegressor(groups="city"), rows)
    north, other = (model.predict_interval({"a": None, "city": c}).width for c in ("north", None))
    assert other > 2 * north


@pytest.mark.parametrize("per_class", [False, True])
def test_a_set_covers_in_each_group(per_class):
    rows, shares = classes(3000), []
    for fields in None, ["city"]:
        given = nx.GivenProbabilities(["yes", "no"])
        model, hits = ConformalClassifier(given, per_class=per_class, groups=fields), {}
        for x, y in rows:
            hits.setdefault((x["city"], per_class and y), []).append(y in model.predict_set(x))
            model.learn_one(x, y)
        shares.append(min(map(np.mean, hits.values())))
    assert shares[0] < 0.83
    assert shares[1] > 0.87  # Of 370 rows or more, with an error of 0.015.


def test_a_set_is_the_union_of_its_groups_sets():
    given = nx.GivenProbabilities(["yes", "no"])
    models = [ConformalClassifier(given, groups=each) for each in (["city", "odd"], "city", "odd")]
    for n, (x, y) in enumerate(classes(400)):
        x["odd"] = n % 2
        both, first, second = (model.predict_set(x) for model in models)
        assert set(both) == set(first) | set(second)
        for model in models:
            model.learn_one(x, y)


def grouped_models():
    given = nx.GivenProbabilities(["yes", "no"])
    yield ConformalRegressor(Given("a"), groups=["city", "plan"], scale="auto"), regional(160)
    yield WRAPPERS["quantile"](groups=["city"]), regional(160)
    yield ConformalClassifier(given, groups=["city"]), classes(160)
    yield ConformalClassifier(given, groups=["city"], per_class=True), classes(160)


def answers(model, rows):
    issued = []
    for x, y in rows:
        issued.append(getattr(model, "predict_set", None) or model.predict_interval)
        issued[-1] = issued[-1](x)
        model.learn_one(x, y, issued=issued[-1])
    return issued


@pytest.mark.parametrize(("model", "rows"), list(grouped_models()))
def test_a_copy_continues_bit_for_bit(model, rows, tmp_path):
    answers(model, rows[:100])
    nx.save(model, tmp_path / "model")
    copies = nx.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))
    expected = answers(model, rows[100:])
    assert all(answers(copy, rows[100:]) == expected for copy in copies)


@pytest.mark.parametrize(("model", "rows"), list(grouped_models()))
def test_a_value_too_many_or_a_list_is_a_bad_row_that_changes_nothing(model, rows):
    x, y = rows[0]
    issued = answers(model, [(x | {"city": n}, y) for n in range(groups.MOST)])[-1]
    before = model._state()
    for city, message in [("new", "more than 1,000 values.*--key city"), ([1], "one value")]:
        with pytest.raises((TypeError, ValueError), match=message):
            answers(model, [(x | {"city": city}, y)])
        with pytest.raises((TypeError, ValueError), match=message):
            model.learn_one(x | {"city": city}, y, issued=issued)
    assert model._state() == before
    answers(model, [(x | {"city": 5}, y)])


def test_a_misspelt_field_is_warned_of_once():
    with pytest.warns(UserWarning, match="'town', which has had no value") as caught:
        streams.trained(ConformalRegressor(Given("a"), groups=["town"], window=30), regional(90))
    assert len(caught) == 1


@pytest.mark.parametrize(
    "kind",
    [
        nx.FullConformalRegressor,
        nx.JackknifePlusRegressor,
        nx.AdaptiveConformalRegressor,
        nx.AdaptiveConformalForecaster,
        nx.ConformalForecaster,
    ],
)
def test_the_other_methods_refuse_groups_and_name_key(kind):
    with pytest.raises(TypeError, match=f"{kind.__name__} takes no groups.*key="):
        kind(groups=["city"])


@pytest.mark.parametrize("fields", [["city", "city"], [["city"]], [None], {"city": 1}, ""])
def test_wrong_fields_are_refused(fields):
    with pytest.raises((TypeError, ValueError), match="groups must"):
        ConformalRegressor(groups=fields)


def test_there_is_no_distribution():
    with pytest.raises(TypeError, match="groups has no distribution"):
        ConformalRegressor(groups="city").predict_distribution({})
