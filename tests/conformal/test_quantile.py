import itertools
import json
import math

import numpy as np
import pytest
from river import base, checks, linear_model, optim, preprocessing

import nexcp_stream as nx
from nexcp_stream import ConformalQuantileRegressor

from .. import definitions, streams


class Reads(base.Regressor):
    """Predicts one of the features, and notes the weights that it is given."""

    def __init__(self, name):
        self.name = name
        self.weights = []

    def learn_one(self, x, y, w=1.0):
        self.weights.append(w)

    def predict_one(self, x):
        return x[self.name]


def reader(**arguments):
    return ConformalQuantileRegressor(Reads("low"), Reads("high"), **arguments)


def fan(n, seed=0):
    """Unscaled data whose noise grows tenfold across the feature's range."""
    rng = np.random.default_rng(seed)
    for size in rng.uniform(1000, 10_000, n).tolist():
        yield {"size": size}, 50_000 + 30 * size + size * rng.normal()


def trained(model, rows):
    for x, y in rows:
        model.learn_one(x, y)
    return model


@pytest.mark.slow
def test_passes_rivers_checks():
    checks.check_estimator(ConformalQuantileRegressor())


@pytest.mark.parametrize("side", ["both", "upper", "lower"])
def test_equals_the_definition_with_weights_and_crossed_quantiles(side):
    rng, model = np.random.default_rng(0), reader(confidence_level=0.8, decay=0.97, side=side)
    scores, weights = [], np.empty(0)
    for _ in range(300):
        x, y = {"low": rng.normal(-1), "high": rng.normal(1)}, rng.normal(0, 2)
        low, high = sorted(x.values())
        margin = definitions.quantile(scores, weights, 0.8)
        interval = model.predict_interval(x)
        lower = -math.inf if side == "upper" else low - margin
        upper = math.inf if side == "lower" else high + margin
        assert (interval.lower, interval.upper) == pytest.approx((lower, upper), abs=1e-14)
        w = rng.uniform(0.5, 1)
        model.learn_one(x, y, w=w)
        scores.append({"both": max(low - y, y - high), "upper": y - high, "lower": low - y}[side])
        weights = 0.97 * np.append(weights, w)
    assert model.lower.weights[-1] == model.upper.weights[-1] == w


def test_an_interval_shrinks_to_its_point_and_no_further():
    model = trained(reader(), [({"low": -10.0, "high": 10.0}, 1.0)] * 50)
    wide, narrow = (model.predict_interval({"low": 0.0, "high": high}) for high in (20.0, 4.0))
    assert (wide.lower, wide.upper) == (9, 11)
    assert (narrow.lower, narrow.point, narrow.upper) == (2, 2, 2)


def test_covers_the_noisiest_quarter_where_one_width_does_not():
    def coverages(model):
        hits = []
        for x, y in fan(10_000):
            hits.append((x["size"], y in model.predict_interval(x)))
            model.learn_one(x, y)
        size, hit = np.array(hits).T
        return hit.mean(), hit[size > 7750].mean()

    # The standard errors are 0.003 and 0.006.
    overall, noisiest = coverages(ConformalQuantileRegressor())
    assert 0.89 < overall < 0.92
    assert noisiest > 0.86 > coverages(nx.ConformalRegressor())[1]


@pytest.mark.parametrize(("signal", "first_noise"), [(300, 1), (1, 30)])
def test_covers_while_the_fits_close_in(signal, first_noise):
    hits = []
    for rng in map(np.random.default_rng, range(4)):
        X, noise = rng.normal(size=(400, 3)), rng.normal(size=400)
        noise[:100] *= first_noise
        y = signal * X.sum(axis=1) + noise
        lower, upper = streams.ends(nx.ConformalQuantileRegressor(), streams.rows(X, y)).T
        hits += list(((lower <= y) & (y <= upper))[50:])
    assert np.mean(hits) > 0.86  # With the margin alone it is 0.5 and 0.75.
    if first_noise == 1:
        assert (upper - lower)[200:].mean() < 5


def test_the_origin_of_the_target_never_shows_in_the_width():
    near, far = ConformalQuantileRegressor(), ConformalQuantileRegressor()
    for x, y in fan(100):
        assert far.predict_interval(x).width == pytest.approx(near.predict_interval(x).width)
        near.learn_one(x, y)
        far.learn_one(x, y + 1e9)


@pytest.mark.slow
def test_stays_narrow_on_a_long_random_walk():
    walk = np.random.default_rng(0).normal(size=100_001).cumsum().tolist()
    model, widths = ConformalQuantileRegressor(), []
    for last, y in itertools.pairwise(walk):
        widths.append(model.predict_interval({"last": last}).width)
        model.learn_one({"last": last}, y)
    early, *later = np.median(np.reshape(widths, (20, -1)), axis=1)
    assert later == pytest.approx([early] * 19, rel=0.2)


def test_wraps_rivers_quantile_regressors():
    def end(quantile):
        loss = optim.losses.Quantile(quantile)
        return preprocessing.StandardScaler() | linear_model.LinearRegression(loss=loss)

    model = ConformalQuantileRegressor(end(0.05), end(0.95))
    rows = [(x, y / 1e5) for x, y in fan(3000)]
    coverage = nx.metrics.progressive_val_score(rows, model, nx.metrics.Coverage())
    assert coverage.get() > 0.885  # Three standard errors.


def test_a_late_label_is_scored_against_the_issued_quantiles_even_when_clipped():
    late, prompt = reader(y_range=(-1, 1)), reader(y_range=(-1, 1))
    then, now = {"low": -5.0, "high": 0.25}, {"low": 7.0, "high": 8.0}
    for _ in range(20):
        stored = json.dumps(late.predict_interval(then).to_dict(), allow_nan=False)
        late.learn_one(now, 0.5, issued=nx.Interval.from_dict(json.loads(stored)))
        prompt.learn_one(then, 0.5)
    assert late.predict_interval(then) == prompt.predict_interval(then)
    assert (late.predict_interval(then).lower, late.predict_interval(then).upper) == (-1, 0.5)


def test_everything_passes_through_a_pipeline():
    pipeline = (lambda x: x) | reader(decay=1)
    issued = pipeline.predict_one({"low": 0.0, "high": 1.0}, with_interval=True)
    pipeline.learn_one({"low": 5.0, "high": 6.0}, 3.0, w=0.5, issued=issued)
    interval = pipeline.predict_one(
        {"low": 0.0, "high": 0.0}, with_interval=True, confidence_level=0.3
    )
    assert (interval.upper, pipeline[-1].lower.weights) == (2.0, [0.5])


def test_a_model_that_cannot_predict_gives_the_whole_line_and_no_score():
    model, x = reader(), {"low": None, "high": 1.0}
    issued = model.predict_interval(x)
    assert (issued.width, issued.point) == (math.inf, 0.0)
    model.learn_one(x, 1.0)
    model.learn_one({"low": 0.0, "high": 1.0}, 1.0, issued=issued)
    assert (model._state(), len(model.upper.weights)) == (reader()._state(), 2)


@pytest.mark.parametrize(
    ("high", "y", "more", "problem"),
    [
        (math.nan, 1.0, {}, "prediction of Reads"),
        (1.0, math.nan, {}, "target"),
        (1.0, 1.0, {"issued": nx.Interval(0.0, 1.0)}, "must come from"),
        (1.0, 1.0, {"t": 3}, "half_life"),
    ],
)
def test_a_refused_point_reaches_neither_model(high, y, more, problem):
    model = reader()
    with pytest.raises(ValueError, match=problem):
        model.learn_one({"low": 0.0, "high": high}, y, **more)
    assert (model._state(), model.lower.weights) == (reader()._state(), [])


def test_one_model_for_both_ends_learns_once():
    both = Reads("low")
    trained(ConformalQuantileRegressor(both, both), [({"low": 0.0}, 1.0)])
    assert both.weights == [1.0]


def test_defaults_follow_the_level_the_side_and_the_decay():
    model = ConformalQuantileRegressor(confidence_level=0.8, decay=0.95, side="upper")
    assert (model._models["upper"].quantile, model._models["upper"].decay) == (0.8, 0.95)
    model = model.clone({"side": "both", "decay": None, "confidence_level": 0.99})
    assert (model._models["upper"].quantile, model._models["upper"].decay) == (
        pytest.approx(0.995),
        0.99,
    )
    with pytest.raises(ValueError, match="never be reached"):
        ConformalQuantileRegressor(confidence_level=0.95, decay=0.9)


@pytest.mark.parametrize("upper", [None, Reads("size")])
def test_a_long_silence_widens_the_interval(upper):
    model = ConformalQuantileRegressor(upper=upper, half_life=50)
    for t, (x, y) in enumerate(fan(200)):
        model.learn_one(x, y, t=t)
    assert (
        model.predict_interval(x, t=200).width < model.predict_interval(x, t=900).width == math.inf
    )
    with pytest.raises(ValueError, match="pass t="):
        model.learn_one(x, y)


@pytest.mark.parametrize("upper", [None, nx.EWQuantileRegression(quantile=0.9)])
def test_a_saved_model_continues_bit_for_bit(tmp_path, upper):
    model = trained(ConformalQuantileRegressor(upper=upper), fan(200))
    nx.save(model, tmp_path / "model")
    loaded = nx.load(tmp_path / "model")
    for each in (model, loaded):
        trained(each, fan(100, seed=1))
    x = {"size": 5000}
    assert loaded.predict_interval(x) == model.predict_interval(x)
    fresh = model.clone().predict_interval(x)
    assert (fresh.point, fresh.width) == (0, math.inf)


@pytest.mark.parametrize("side", ["both", "upper", "lower"])
@pytest.mark.parametrize("kind", ["rare demand", "falls to 0", "sticks at 7.3"])
def test_a_value_that_most_targets_take_is_not_missed_by_a_hair(kind, side):
    rng = np.random.default_rng(1)
    X, busy = rng.normal(size=(1500, 1)), np.arange(1500) < 300
    y = {
        "rare demand": np.where(rng.random(1500) < 0.98, 0.0, 1.0 + rng.poisson(5, 1500)),
        "falls to 0": np.where(busy, 20 + 3 * X[:, 0] + rng.normal(size=1500), 0.0),
        "sticks at 7.3": np.where(busy, 20 + 3 * X[:, 0] + rng.normal(size=1500), 7.3),
    }[kind]
    model = ConformalQuantileRegressor(side=side)
    # Without the usual value, these lie between 0.7 and 0.9.
    assert streams.coverage(model, streams.rows(X, y), skip=300) > 0.95


def test_the_usual_value_stays_out_where_the_features_rule_it_out():
    model = reader()
    for n in range(200):
        model.learn_one({"low": -0.1, "high": 0.1}, 0.0 if n % 9 else 0.2)
    assert 0 in model.predict_interval({"low": 0.11, "high": 0.12})
    assert model.predict_interval({"low": 90, "high": 110}).lower > 89
