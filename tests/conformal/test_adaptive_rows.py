"""The adaptive method on awkward rows: steps ahead, unknown features, sentinels and batches."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from river import linear_model

import nexcp_stream as nx
from nexcp_stream import AdaptiveConformalRegressor as Adaptive
from tests import streams
from tests.conformal.test_adaptive import Constant, covered, late_ends, linear, noise, series


def cycle(n, seed=0):
    return 50 + 10 * np.sin(np.arange(n) * 2 * np.pi / 24) + noise(n, seed)


class TestSteps:
    @pytest.mark.slow
    @pytest.mark.parametrize(
        "make",
        [
            cycle,
            noise,
            lambda n, seed: noise(n, seed).cumsum(),
            lambda n, seed: noise(n, seed) + np.arange(n),
        ],
    )
    def test_intervals_ahead_widen_and_cover(self, make):
        hits = []
        for seed in range(25):
            ys = make(324, seed)
            model = streams.trained(Adaptive(), series(ys[:300]))
            ahead = [model.predict_interval({}, steps=step) for step in range(1, 25)]
            hits += [y in interval for y, interval in zip(ys[300:], ahead, strict=True)]
            assert (np.diff([interval.width for interval in ahead[1:]]) > 0).all()
            assert ahead[0].width < ahead[-1].width < 15 * ahead[0].width
        assert np.mean(hits) > 0.8  # Two standard errors of 25 paths; a fixed width gives 0.4.

    def test_seasons_do_not_slip_over_absent_steps(self):
        ys, model, widths, hits = cycle(1500), Adaptive(), [], []
        times = np.flatnonzero(np.random.default_rng(1).random(1500) > 0.05)
        for y, steps in zip(ys[times], np.diff(times, prepend=-1), strict=True):
            interval = model.predict_interval({}, steps=steps)
            widths.append(interval.width)
            hits.append(y in interval)
            model.learn_one({}, y, steps=steps)
        whole = np.diff(streams.ends(Adaptive(), series(ys))[300:]).mean()
        assert np.mean(widths[300:]) < 1.25 * whole
        assert np.mean(hits[300:]) > 0.87

    @pytest.mark.slow
    @pytest.mark.parametrize("ys", [cycle(3000), 3 * np.arange(3000) + noise(3000)])
    def test_the_first_row_of_each_working_day_is_covered(self, ys):
        model, hits, times = Adaptive(), [], np.flatnonzero(np.arange(3000) % 24 < 9)
        for y, steps in zip(ys[times], np.diff(times, prepend=-1), strict=True):
            if steps > 1:
                hits.append(y in model.predict_interval({}, steps=steps))
            model.learn_one({}, y, steps=steps)
        assert np.mean(hits[10:]) > 0.81  # Three standard errors of 114 days.

    def test_a_gap_of_any_length_keeps_the_season(self):
        ys = 5 * np.resize(noise(24, 1), 1200) + noise(1200)
        model = streams.trained(Adaptive(), series(ys[:1000]))
        before, steps = model._state(), 24 * 10**9 + 7
        assert model.predict_interval({}, steps=10**30).width < math.inf
        assert model._state() == before
        model.learn_one({}, ys[1006], steps=steps)
        assert np.diff(streams.ends(model, series(ys[1007:1055]))).mean() < 5

    @pytest.mark.parametrize("steps", [0, -1, 1.5, "2", True, None])
    def test_bad_steps_are_refused(self, steps):
        model = streams.trained(Adaptive(), linear(30))
        before = model._state()
        with pytest.raises((TypeError, ValueError), match="steps must be"):
            model.learn_one({}, 1.0, steps=steps)
        assert model._state() == before

    def test_steps_do_not_reach_the_wrapped_model(self):
        model = Adaptive(Constant(3.0))
        model.learn_one({}, 1.0, steps=2)
        assert model.predict_one({}, steps=2) == 3.0


@pytest.mark.slow
@pytest.mark.parametrize("lacking", [[0], [1], [0, 1, 2]])
@pytest.mark.parametrize("kind", ["independent", "wandering", "curved", "flags"])
def test_unknown_features_widen_the_interval_as_far_as_is_needed(kind, lacking):
    rng = np.random.default_rng(2)
    X = rng.normal(size=(4000, 3))
    X = X.cumsum(axis=0) if kind == "wandering" else 10.0 * (X > 0.8) if kind == "flags" else X
    ys = (3 * X[:, 0] ** 2 if kind == "curved" else X @ [5, 2, 1]) + rng.normal(size=4000)
    holes, rows = (rng.random(4000) < 0.05) & (np.arange(4000) > 200), streams.rows(X, ys)
    blank = dict.fromkeys(lacking, None if len(lacking) == 1 else math.nan)
    stream = [(x | blank if hole else x, y) for (x, y), hole in zip(rows, holes, strict=True)]
    ends = streams.ends(Adaptive(), stream)
    without = streams.ends(Adaptive(), streams.rows(np.delete(X, lacking, axis=1), ys))
    assert covered(ends, stream, 0)[holes].mean() > 0.835  # Three standard errors of 190 rows.
    assert np.diff(ends[holes]).mean() < 1.5 * np.diff(without[holes]).mean()


@pytest.mark.parametrize(("kind", "steps"), [("bent", 1), ("noisy", 1), ("bent", 2)])
def test_a_feature_that_no_straight_line_shows_is_allowed_for(kind, steps):
    a, e = noise(3000, 1), noise(3000, 2)
    ys = 8 * np.abs(a) + e if kind == "bent" else np.exp(a) * e
    model, hits = Adaptive(), []
    for n, (x, y) in enumerate(streams.rows(a[:, None], ys)):
        if n > 1000 and n % 4 == 0 and steps > 1:
            hits.append(y in model.predict_interval(x, steps=steps))
        elif n > 1000 and n % 10 == 0 and steps == 1:
            interval = model.predict_interval({0: None})
            hits.append(np.mean((interval.lower <= ys) & (ys <= interval.upper)))
        model.learn_one(x, y)
    assert np.mean(hits) > 0.85  # The regressions' scale at the latest value gives under 0.8.


def test_an_unknown_feature_that_follows_the_calendar_is_replaced_by_its_season():
    weekend = 1.0 * (np.arange(900) % 7 > 4)
    stream = streams.rows(weekend[:, None], 20 * weekend + noise(900))
    model, intervals = streams.trained(Adaptive(), stream[:800]), []
    for x, y in stream[800:]:
        intervals.append(model.predict_interval({0: None}))
        model.learn_one(x, y)
    assert np.mean([y in each for (_, y), each in zip(stream[800:], intervals, strict=True)]) > 0.8
    assert np.mean([each.width for each in intervals]) < 10  # Without the season it is over 20.


@pytest.mark.parametrize("rate", [0.05, 1.5])
def test_counts_are_covered_after_gaps(rate):
    model, hits = Adaptive(), []
    for step, y in enumerate(np.random.default_rng(8).poisson(rate, 1200)):
        if step > 200 and step % 4 == 0:
            hits.append(y in model.predict_interval({}, steps=3))
        model.learn_one({}, y)
    assert np.mean(hits) > 0.85  # Three standard errors of 250 rows.


class TestSentinels:
    @pytest.mark.parametrize("lagged", [False, True])
    @pytest.mark.parametrize("places", [[200], [200, 260]])
    def test_the_point_and_the_width_are_unharmed(self, places, lagged):
        def issued(ys):
            model = Adaptive()
            for step in range(1, 500):
                x = {"lag": ys[step - 1]} if lagged else {}
                interval = model.predict_interval(x)
                yield interval.point, interval.width
                model.learn_one(x, ys[step])

        ys = 70 + noise(500)
        _, clean = np.array(list(issued(ys)))[200:].T
        ys[places] = -999
        points, widths = np.array(list(issued(ys)))[200:].T
        assert np.abs(points - 70).max() < 1
        assert widths.mean() < 1.05 * clean.mean()
        assert widths.max() < 1.25 * clean.max()

    def test_a_new_level_is_believed(self):
        stream = series(noise(1500) + 1000 * (np.arange(1500) >= 500))
        ends = streams.ends(Adaptive(), stream)
        assert covered(ends, stream, 520).mean() > 0.87
        assert np.diff(ends[1200:]).mean() < 6


@pytest.mark.slow
def test_the_feature_that_drives_the_noise_is_found_under_any_name():
    X = np.random.default_rng(3).normal(size=(4000, 20))
    noisy = X[:, -1] = X[:, -1] > 1
    ys, found = noise(4000) * np.where(noisy, 5, 1), []
    for name in ("a", "z"):
        names = [*(f"f{column}" for column in range(19)), name]
        stream = [(dict(zip(names, x, strict=True)), y) for x, y in zip(X, ys, strict=True)]
        found.append(streams.ends(Adaptive(Constant()), stream))
    np.testing.assert_allclose(*found)
    assert covered(found[0], stream)[noisy[400:]].mean() > 0.85  # A fixed width gives 0.5.


class TestPoint:
    @pytest.mark.parametrize("ys", [cycle(600), np.arange(600) + noise(600)])
    @pytest.mark.parametrize("regressor", [None, nx.EWLinearRegression(decay=0.95)])
    def test_with_our_own_fit_it_is_the_best_forecast(self, regressor, ys):
        model, errors = Adaptive(regressor).clone(), []
        for x, y in series(ys):
            interval = model.predict_interval(x)
            assert interval.point in interval
            assert interval.point == model.predict_one(x) == model.predict_interval(x, 0.5).point
            errors.append(abs(y - interval.point))
            model.learn_one(x, y)
        assert np.mean(errors[300:]) < 1.2  # The noise alone gives 0.8.

    def test_a_users_model_keeps_its_own(self):
        model = streams.trained(Adaptive(Constant(3.0)), series(cycle(100)))
        assert model.predict_interval({}).point == model.predict_one({}) == 3.0


@pytest.mark.slow
def test_a_shock_that_a_whole_batch_shares():
    stream = series(np.repeat(noise(40, 5), 1000) + noise(40_000))
    ends = late_ends(Adaptive(), stream, 999 - np.arange(40_000) % 1000)
    ideal = 2 * 1.645 * math.sqrt(2)
    assert np.diff(ends[2000:]).mean() < 1.5 * ideal
    assert covered(ends, stream, 2000).mean() > 0.84  # Three standard errors of 38 days.


def test_noise_that_follows_the_clock():
    loud = np.arange(5000) % 24 < 6
    stream = series(noise(5000, 4) * np.where(loud, 10, 1))
    assert covered(streams.ends(Adaptive(), stream), stream)[loud[400:]].mean() > 0.85


def test_the_lower_end_stops_at_zero_until_a_target_is_negative():
    counts, model = np.random.default_rng(0).poisson(1.5, 600), Adaptive()
    assert streams.ends(model, series(counts))[50:, 0].min() == 0
    assert model.predict_interval({}, 0.99, steps=30).lower == 0
    assert model.predict_distribution({}).quantile(0.01) == 0
    assert streams.ends(model, series(noise(100)))[1:, 0].min() < -1


class TestDistribution:
    @pytest.mark.slow
    @pytest.mark.parametrize("law", ["exponential", "lognormal"])
    def test_probabilities_are_uniform_on_skewed_noise(self, law):
        rng, model, shares = np.random.default_rng(6), Adaptive(), []
        X = rng.normal(size=(4000, 2))
        for x, y in streams.rows(X, X.sum(axis=1) + getattr(rng, law)(size=4000)):
            shares.append(model.predict_distribution(x).cdf(y))
            model.learn_one(x, y)
        assert np.abs(np.sort(shares[200:]) - np.linspace(0, 1, 3800)).max() < 0.03

    @pytest.mark.parametrize("steps", [1, 5])
    def test_its_intervals_are_the_models(self, steps):
        model = Adaptive()
        for step, (x, y) in enumerate(series(np.exp(noise(400)) - 1)):
            if step % 7 == 0:
                distribution = model.predict_distribution(x, steps=steps)
                for level in (0.5, 0.8, 0.9, 0.95):
                    expected = model.predict_interval(x, level, steps=steps)
                    found = distribution.interval(level)
                    assert (found.lower, found.upper) == pytest.approx(
                        (expected.lower, expected.upper)
                    )
            model.learn_one(x, y)

    def test_it_is_a_value(self):
        model = streams.trained(Adaptive(), linear(200))
        distribution = model.predict_distribution({})
        before = repr(distribution)
        streams.trained(model, series(100 * noise(100)))
        assert repr(distribution) == repr(pickle.loads(pickle.dumps(distribution))) == before


class TestFrozen:
    def test_a_river_model_is_not_trained_and_a_clone_keeps_its_fit(self):
        fit = streams.trained(linear_model.LinearRegression(), linear(300))
        x, model = {0: 1.0}, Adaptive(fit, frozen=True)
        point = fit.predict_one(x)
        streams.trained(model, linear(100, 1))
        assert model.predict_one(x) == model.clone().predict_one(x) == point

    @pytest.mark.slow
    def test_a_fitted_model_is_taken_as_it_is(self):
        ridge = pytest.importorskip("sklearn.linear_model").Ridge()
        X, ys = streams.linear(1500)
        model = Adaptive(ridge.fit(X[:300], ys[:300]), frozen=True)
        assert streams.coverage(model, streams.rows(X[300:], ys[300:]), 100) > 0.87
        assert model.predict_one(dict(enumerate(X[0]))) == pytest.approx(ridge.predict(X[:1])[0])
        assert Adaptive(ridge).clone().frozen

    def test_it_needs_a_regressor(self):
        with pytest.raises(ValueError, match="needs a regressor"):
            Adaptive(frozen=True)


def test_an_interval_from_a_keys_earlier_life_can_be_learned():
    x, y = linear(1)[0]
    issued, model = streams.trained(Adaptive(), linear(200)).predict_interval(x), Adaptive()
    model.learn_one(x, y, issued=issued)
    assert streams.coverage(model, linear(1000), 100) > 0.87


def test_a_copy_continues_bit_for_bit_through_gaps_holes_and_new_features():
    rng, model = np.random.default_rng(7), Adaptive()
    for step in range(900):
        x = {name: rng.normal() for name in range(min(1 + step // 40, 16))}
        y = -9999.0 if step == 500 else rng.normal() * math.exp(x.get(15, 0)) + x[0]
        x[0], steps = None if step % 31 == 30 else x[0], 4 if step % 43 == 42 else 1
        if step % 100 == 0:
            twin = pickle.loads(pickle.dumps(model))
        assert twin.predict_interval(x, steps=steps) == model.predict_interval(x, steps=steps)
        model.learn_one(x, y, steps=steps)
        twin.learn_one(x, y, steps=steps)


@pytest.mark.parametrize(("rows", "keys", "most"), [(2, 100, 7700), (4000, 1, 540_000)])
def test_the_memory_of_a_key(rows, keys, most):
    stream = linear(rows)
    streams.trained(Adaptive(), stream[:100])  # What all models share is loaded by now.
    tracemalloc.start()
    models = [streams.trained(Adaptive(), stream) for _ in range(keys)]
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used / len(models) < most
