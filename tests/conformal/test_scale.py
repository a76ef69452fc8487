"""A score is the error over its expected size."""

import math
import pickle

import numpy as np
import pytest
from river import base, linear_model, naive_bayes
from sklearn.linear_model import LinearRegression

import nexcp_stream as nx
from nexcp_stream import ConformalRegressor, FullConformalRegressor, Given, Interval
from nexcp_stream.core.scale import LearnedScale
from tests import definitions, streams

METHODS = {
    "prequential": ConformalRegressor,
    "full": lambda **kw: FullConformalRegressor(seed=0, **kw),
}
both = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
SCALES = {
    "auto": lambda: "auto",
    "given": lambda: Given("s"),
    "taught": lambda: nx.EWLinearRegression(decay=0.998),
}
each_scale = pytest.mark.parametrize("scale", SCALES.values(), ids=SCALES)


def uneven(n, seed=0, slope=0.8):
    """Rows with two features, their true mean `p`, and the true size `s` of the noise."""
    rng = np.random.default_rng(seed)
    a, b, noise = rng.normal(size=(3, n)).tolist()
    xs = [{"a": a, "b": b, "s": math.exp(slope * a), "p": a + b} for a, b in zip(a, b, strict=True)]
    return [(x, x["p"] + x["s"] * e) for x, e in zip(xs, noise, strict=True)]


def only(names, rows):
    return [({name: x[name] for name in names}, y) for x, y in rows]


def interval_score(ends, rows, skip):
    y, (lower, upper) = np.array([y for _, y in rows[skip:]]), ends[skip:].T
    return np.mean(upper - lower + 20 * (np.maximum(lower - y, 0) + np.maximum(y - upper, 0)))


@pytest.mark.parametrize(
    ("score", "side"), [("absolute", "both"), ("signed", "both"), ("absolute", "upper")]
)
def test_an_end_is_the_scale_times_the_weighted_quantile(score, side):
    *past, (x, _) = uneven(200)
    model = ConformalRegressor(Given("p"), scale=Given("s"), decay=0.98, score=score, side=side)
    streams.trained(model, past)
    scores = np.array([(y - row["p"]) / row["s"] for row, y in past])
    weights = definitions.geometric(199, 0.98)
    for level in 0.9, 0.6:
        each = (1 + level) / 2 if score == "signed" else level
        below, above = (
            definitions.quantile(
                abs(scores) if (score, side) == ("absolute", "both") else sign * scores,
                weights,
                each,
            )
            for sign in (-1, 1)
        )
        interval = model.predict_interval(x, level)
        assert interval.point == x["p"]
        assert interval.upper == pytest.approx(x["p"] + x["s"] * above)
        assert interval.lower == pytest.approx(
            x["p"] - x["s"] * below if side == "both" else -math.inf
        )
    quantile = x["p"] + x["s"] * definitions.quantile(scores, weights, 0.8)
    assert model.predict_distribution(x).quantile(0.8) == pytest.approx(quantile)


def test_under_event_time_the_scaled_scores_fade_with_time():
    *past, (x, _) = uneven(150)
    times = np.cumsum(np.random.default_rng(0).exponential(size=149))
    model = ConformalRegressor(Given("p"), scale=Given("s"), half_life=40)
    for (row, y), t in zip(past, times, strict=True):
        model.learn_one(row, y, t=t)
    scores = [abs(y - row["p"]) / row["s"] for row, y in past]
    limit = definitions.quantile(scores, 0.5 ** ((times[-1] + 5 - times) / 40), 0.9)
    assert model.predict_interval(x, t=times[-1] + 5).width == pytest.approx(2 * x["s"] * limit)


def test_dividing_and_multiplying_back_loses_no_tied_target():
    for scale in np.random.default_rng(0).uniform(0.1, 9, 200).tolist():
        x, model = {"p": 0.0, "s": scale}, ConformalRegressor(Given("p"), scale=Given("s"))
        assert 7 in streams.trained(model, [(x, 7)] * 12).predict_interval(x)


@each_scale
def test_a_scale_does_not_move_a_wrappers_point(scale):
    rows = uneven(100)
    plain = streams.intervals(ConformalRegressor(), only("ab", rows))
    scaled = streams.intervals(
        ConformalRegressor(scale=scale()), only("abs" if scale is SCALES["given"] else "ab", rows)
    )
    assert [each.point for each in scaled] == [each.point for each in plain]


def test_a_users_model_gets_the_row_whole():
    regressor = linear_model.LinearRegression()
    streams.trained(ConformalRegressor(regressor, scale=Given("s")), uneven(5))
    assert set(regressor.weights) == {"a", "b", "s", "p"}


@both
def test_a_late_label_is_scored_in_the_scale_that_was_issued(method):
    early, late = method(scale=Given("s")), method(scale=Given("s"))
    for x, y in only("abs", uneven(60)):
        issued = Interval.from_dict(late.predict_interval(x).to_dict())
        early.learn_one(x, y)
        late.learn_one(x | {"s": 1000.0}, y, issued=issued)
    assert late.predict_interval(x) == early.predict_interval(x)


def test_a_learned_scale_scores_a_late_label_as_it_was_issued():
    rows = uneven(500)
    model = streams.trained(ConformalRegressor(Given("p"), scale="auto", window=40), rows[:400])
    issued = [model.predict_interval(x) for x, _ in rows[400:]]
    for (x, _), interval in zip(rows[400:], issued, strict=True):
        model.learn_one(x, interval.point + 3 * interval.to_dict()["basis"][0], issued=interval)
    interval = model.predict_interval(x)
    assert interval.width == pytest.approx(6 * interval.to_dict()["basis"][0])


@pytest.mark.slow
def test_a_learned_scale_does_not_trust_errors_that_a_late_label_makes_stale():
    rng, n, delay = np.random.default_rng(0), 6000, 300
    sizes = np.repeat(np.exp(rng.normal(size=n // 30)), 30)
    rows = [({"p": 0.0}, y) for y in (sizes * rng.normal(size=n)).tolist()]
    scores = []
    for scale in None, "auto":
        model, issued = ConformalRegressor(Given("p"), scale=scale, decay=0.998), []
        for index, (x, _) in enumerate(rows):
            issued.append(model.predict_interval(x))
            if index >= delay:
                model.learn_one(*rows[index - delay], issued=issued[index - delay])
        scores.append(interval_score(np.array([(it.lower, it.upper) for it in issued]), rows, 1000))
    assert scores[1] < 1.1 * scores[0]  # Learning from the fresh errors would give 1.26.


@both
@each_scale
def test_passing_what_was_just_issued_changes_nothing(method, scale):
    plain, told = method(scale=scale()), method(scale=scale())
    for x, y in only("abs", uneven(80)):
        issued = told.predict_interval(x)
        assert plain.predict_interval(x) == issued
        plain.learn_one(x, y)
        told.learn_one(x, y, issued=issued)


def test_the_quick_path_for_a_learned_scale_equals_the_general_one():
    quick, general = ConformalRegressor(scale="auto"), ConformalRegressor(scale="auto")
    general._learned = None
    rows = [(x if n % 7 else x | {"a": None}, y) for n, (x, y) in enumerate(uneven(150))]
    assert streams.intervals(quick, rows) == streams.intervals(general, rows)


@both
@pytest.mark.parametrize("bad", [0, -1.0, math.inf, "wide"])
def test_a_bad_scale_is_a_bad_row_that_changes_nothing(method, bad):
    rows = only("abs", uneven(40))
    model = streams.trained(method(scale=Given("s")), rows)
    before, x = pickle.dumps(model), rows[0][0] | {"s": bad}
    for call in model.predict_interval, model.predict_distribution, lambda x: model.learn_one(x, 1):
        with pytest.raises((ValueError, TypeError), match="'s'"):
            call(x)
    assert pickle.dumps(model) == before


@both
@pytest.mark.parametrize("missing", [{}, {"s": None}, {"s": math.nan}])
def test_a_row_without_a_scale_is_unbounded_and_gives_no_score(method, missing):
    rows = only("abs", uneven(40))
    model, x = streams.trained(method(scale=Given("s")), rows), {"a": 1.0, "b": 1.0} | missing
    width, interval = model.predict_interval(rows[0][0]).width, model.predict_interval(x)
    assert (interval.lower, interval.upper) == (-math.inf, math.inf)
    assert interval.point == model.predict_one(x) != 0
    assert model.predict_distribution(x).quantile(0.9) == math.inf
    for _ in range(20):
        model.learn_one(x, 50.0)
        model.learn_one(x | {"s": 1.0}, 50.0, issued=interval)
    assert model.predict_interval(rows[0][0]).width == pytest.approx(width)


def test_a_row_with_an_unknown_feature_is_wider_and_still_follows_its_scale():
    model = streams.trained(ConformalRegressor(scale=Given("s")), only("abs", uneven(400)))
    widths = {
        (b, s): model.predict_interval({"a": 0.0, "b": b, "s": s}).width
        for b in (0.0, None)
        for s in (0.1, 10.0)
    }
    assert widths[None, 0.1] > 5 * widths[0.0, 0.1]
    assert widths[None, 10.0] == pytest.approx(widths[0.0, 10.0], rel=0.15)


@both
@pytest.mark.parametrize("scale", [SCALES["auto"], SCALES["taught"]], ids=["auto", "taught"])
@pytest.mark.slow
def test_a_scale_that_learns_evens_out_the_coverage(method, scale):
    rows = only("ab", uneven(4000, slope=0.5))
    noisy, y = np.array([(x["a"] > 0.84, y) for x, y in rows[1000:]]).T
    plain, scaled = (streams.ends(method(scale=each), rows) for each in (None, scale()))
    plain_share, scaled_share = (
        np.average((ends[1000:, 0] <= y) & (y <= ends[1000:, 1]), weights=noisy)
        for ends in (plain, scaled)
    )
    assert plain_share < 0.75
    assert scaled_share > 0.85  # Of 600 rows, with an error of 0.012.
    assert interval_score(scaled, rows, 1000) < 0.9 * interval_score(plain, rows, 1000)


@both
@pytest.mark.slow
def test_on_even_noise_a_learned_scale_costs_little(method):
    rows = streams.rows(*streams.linear(4000, features=4))
    plain, scaled = (
        interval_score(streams.ends(method(scale=each), rows), rows, 100) for each in (None, "auto")
    )
    assert scaled < 1.02 * plain


def test_a_learned_scale_reads_text_and_passes_over_what_it_cannot_read():
    rng, sizes = np.random.default_rng(0), {"calm": 1.0, "rough": 10.0}
    model = ConformalRegressor(Given("p"), scale="auto")
    for n, sea in enumerate(rng.choice(list(sizes), 1500).tolist()):
        x = {"p": 0.0, "sea": sea, "id": f"trip {n}", "legs": [n], "fuel": None, n: 1.0}
        model.learn_one(x, sizes[sea] * rng.normal())
    calm, rough = (model.predict_interval({"p": 0.0, "sea": sea}).width for sea in sizes)
    assert rough > 4 * calm


@both
def test_a_learned_scale_depends_on_no_unit_and_no_order_of_the_fields(method):
    rows = only("ab", uneven(300))
    other = [({"b": 64 * x["b"], "a": x["a"] / 8}, 1024 * y) for x, y in rows]
    ends = [streams.ends(method(scale="auto"), each) for each in (rows, other)]
    np.testing.assert_allclose(ends[1], 1024 * ends[0], rtol=1e-6)


NOISE = np.random.default_rng(0).normal(size=900).tolist()
TROUBLES = {
    "zeros first": [0.0] * 300,
    "zeros later": NOISE[:100] + [0.0] * 3000,
    "a wild first error": [1e12],
    "a wild error later": [*NOISE[:300], 1e12],
    "two wild errors": [*NOISE[:300], 1e12, -1e12, *NOISE[300:]],
    "the largest and the smallest": [1e100, 1e-300] * 2 + NOISE,
}


@pytest.mark.parametrize("errors", TROUBLES.values(), ids=TROUBLES)
def test_zeros_and_wild_errors_leave_a_learned_scale_usable(errors):
    rows = [({"p": 0.0}, y) for y in errors + NOISE]
    ends = streams.ends(ConformalRegressor(Given("p"), scale="auto"), rows)
    assert np.isfinite(ends[12:]).all()
    assert np.ptp(ends[-600:], axis=1).max() < 6  # The noise needs 3.3.
    assert np.mean(np.abs(NOISE[-600:]) <= ends[-600:, 1]) > 0.86


@both
def test_errors_that_are_all_zero_give_a_point(method):
    interval = streams.trained(method(scale="auto"), [({}, 0.0)] * 50).predict_interval({})
    assert (interval.lower, interval.upper) == (0, 0)


class Pupil(base.Regressor):
    def __init__(self, answer):
        self.answer, self.lessons = answer, []

    def learn_one(self, x, y):
        self.lessons.append(y)

    def predict_one(self, x):
        return self.answer


@pytest.mark.parametrize("answer", [2.0, 0.0, -1.0, None])
def test_a_regressor_is_taught_the_absolute_error_whatever_it_predicts(answer):
    pupil, rows = Pupil(answer), uneven(60)
    model = streams.trained(ConformalRegressor(Given("p"), scale=pupil, frozen=True), rows)
    assert pupil.lessons == [abs(y - x["p"]) for x, y in rows]
    width = model.predict_interval(rows[0][0]).width
    assert width == math.inf if answer is None else 2 < width < 12


@both
def test_a_regressor_with_a_fixed_answer_is_no_scale(method):
    rows = only("ab", uneven(60))
    scaled = streams.ends(method(scale=Pupil(1e-9)), rows)
    np.testing.assert_allclose(scaled, streams.ends(method(), rows))


@both
def test_a_fitted_model_serves_as_a_given_scale_would(method):
    fitted = LinearRegression().fit([[0.0], [1.0]], [4.0, 5.0])
    rows = only("a", uneven(30))
    given = streams.ends(method(scale=Given("s")), [(x | {"s": 4 + x["a"]}, y) for x, y in rows])
    model = method(scale=fitted).clone()
    np.testing.assert_allclose(streams.ends(model, rows), given)
    with pytest.raises(ValueError, match="LinearRegression predicts must be positive"):
        model.predict_interval({"a": -9.0})


@both
@each_scale
@pytest.mark.parametrize("learned", [0, 4, 60])
def test_a_copy_continues_bit_for_bit(method, scale, learned, tmp_path):
    rows = only("abs", uneven(100))
    model = streams.trained(method(scale=scale()), rows[:learned])
    nx.save(model, tmp_path / "model")
    copies = nx.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))
    expected = streams.intervals(model, rows[learned:])
    assert all(streams.intervals(copy, rows[learned:]) == expected for copy in copies)
    assert streams.intervals(model.clone(), rows)[learned:] == expected


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("inputs", {"names": ["a"]}),
        ("inputs", {"names": ["a", "a"]}),
        ("network", {"inputs": 200}),
        ("network", {"count": 3}),
        ("network", {"weights": [0.0]}),
        ("level", {"sizes": [0.0] * 5}),
    ],
)
def test_a_false_state_is_refused(part, change):
    kernel = LearnedScale(1)
    for x, y in only("ab", uneven(30)):
        kernel.learn(x, 0.0, y, 1.0, None)
    state = kernel._state()
    with pytest.raises(ValueError, match="stored"):
        kernel._restore(state | {part: state[part] | change})
    assert kernel._state() == state


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ConformalRegressor(scale="sigma"), r"nx.Given\('sigma'\)"),
        (lambda: FullConformalRegressor(scale=2.0), "must be 'auto'"),
        (lambda: ConformalRegressor(scale=naive_bayes.GaussianNB()), "classifier"),
        (lambda: ConformalRegressor(scale=linear_model.LinearRegression), "an instance"),
        (lambda: nx.JackknifePlusRegressor(scale="auto"), "FullConformalRegressor"),
        (lambda: nx.AdaptiveConformalRegressor(scale="auto"), "takes no scale"),
    ],
)
def test_a_wrong_scale_is_refused_with_the_fix(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
