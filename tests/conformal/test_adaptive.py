import copy
import json
import math
import pickle
from collections import Counter, defaultdict

import numpy as np
import pytest
from river import base, checks, feature_extraction, linear_model, preprocessing, tree

import nexcp_stream as nx
from benchmarks import quality
from nexcp_stream import AdaptiveConformalRegressor as Adaptive
from tests import streams


class Constant(base.Regressor):
    def __init__(self, point=0.0):
        self.point = point

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return self.point


class LastLabel(Constant):
    def learn_one(self, x, y):
        self.point = y


def series(ys):
    return [({}, float(y)) for y in ys]


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def linear(n, seed=0):
    return streams.rows(*streams.linear(n, seed=seed))


def late_ends(model, stream, delays, issued=True):
    due, ends = defaultdict(list), []
    for step, (x, y) in enumerate(stream):
        interval = model.predict_interval(x)
        ends.append((interval.lower, interval.upper))
        due[step + delays[step]].append((x, y, interval if issued else None))
        for x, y, interval in due.pop(step, []):
            model.learn_one(x, y, issued=interval)
    return np.array(ends)


def covered(ends, stream, skip=400):
    return quality.hits(ends, np.array([y for _, y in stream]), skip)


def score_over_plain(stream, regressor):
    """The interval score over that of decayed signed residuals, around the same model."""
    ys = np.array([y for _, y in stream])
    models = Adaptive(regressor.clone()), nx.ConformalRegressor(regressor.clone(), score="signed")
    ours, plain = (quality.interval_score(streams.ends(model, stream), ys) for model in models)
    return ours / plain


@pytest.mark.slow
def test_rivers_checks():
    checks.check_estimator(Adaptive())


class TestCoverage:
    @pytest.mark.parametrize("side", ["both", "upper", "lower"])
    @pytest.mark.parametrize("level", [0.3, 0.8, 0.9, 0.95, 0.99])
    def test_it_holds_its_level(self, level, side):
        # Three standard errors of independent misses. Feedback only makes them steadier.
        tolerance = 3 * math.sqrt(level * (1 - level) / 5600)
        model = Adaptive(confidence_level=level, side=side)
        assert streams.coverage(model, linear(6000), 400) == pytest.approx(level, abs=tolerance)

    @pytest.mark.slow
    @pytest.mark.parametrize("side", ["both", "upper", "lower"])
    @pytest.mark.parametrize(("smallest", "delay"), [(0.0, 0), (1e-9, 0), (1e-3, 10)])
    def test_an_opponent_gains_a_fixed_number_of_misses_and_no_more(self, smallest, side, delay):
        """It sees each interval, and steps just outside when it can. Only the guard stops it."""
        model, waiting, missed = Adaptive(Constant(), side=side), [], []
        for step in range(20_000):
            interval = model.predict_interval({})
            above = max(math.nextafter(interval.upper, math.inf), smallest)
            below = min(math.nextafter(interval.lower, -math.inf), -smallest)
            y = min(above, below, key=abs)
            y = y if step > 100 and abs(y) <= 1 else 0.0
            missed.append(y not in interval)
            waiting.append((y, interval))
            if len(waiting) > delay:
                y, interval = waiting.pop(0)
                model.learn_one({}, y, issued=interval)
        doublings = 2 - math.log2(smallest or 5e-324)
        debt = 16 * math.sqrt((1 + 2 * delay) * max(delay / 10, 1)) + (delay + 1) * (doublings + 1)
        assert sum(missed) > 1000
        assert (np.cumsum(missed) - 0.1 * np.arange(1, 20_001)).max() <= debt <= 1100

    @pytest.mark.slow
    def test_a_long_calm_earns_no_credit(self):
        stream = series(np.r_[np.zeros(30_000), noise(3000)])
        hits = covered(streams.ends(Adaptive(Constant()), stream), stream, 30_000)
        # The debt allows 16 misses beyond the level, and the guard takes a few to grow.
        assert hits[:200].sum() >= 180 - 16 - 5
        assert 0.89 <= hits.mean() <= 0.92

    def test_a_storm_leaves_no_lasting_width(self):
        ys = noise(6000)
        ys[1000:1200] *= 1e6
        widths = np.diff(streams.ends(Adaptive(Constant()), series(ys))[4000:])
        assert np.mean(widths) == pytest.approx(2 * 1.645, rel=0.1)

    @pytest.mark.parametrize("point", [0.0, 0.1, 0.3])
    def test_a_constant_target_is_covered_exactly(self, point):
        ends = streams.ends(Adaptive(Constant(point)), series([0.1] * 500))
        assert (ends[50:] == 0.1).all()

    @pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
    def test_it_is_unbounded_for_the_warm_up_alone(self, level):
        bounded = np.isfinite(streams.ends(Adaptive(confidence_level=level), linear(400)))
        warm_up = round(2 / (1 - level))
        assert not bounded[:warm_up].any()
        assert bounded[warm_up:].all()

    @pytest.mark.parametrize("seed", range(10))
    def test_no_stream_makes_it_unbounded(self, seed):
        rng = np.random.default_rng(seed)
        model = streams.trained(Adaptive(Constant()), series(noise(30)))
        for _ in range(30):
            sizes = rng.choice([0, 1e-300, 1e-130, 1e-20, 1, 1e20, 1e99], size=3)
            w = rng.choice([0, 5e-324, 1e-30, 0.5, 1, 1])
            for point, feature, y in (
                rng.uniform(-1, 1, (rng.integers(1, 200), 3)) * sizes
            ).tolist():
                model.regressor.point = point * rng.choice([1, 1e200], p=[0.99, 0.01])
                odd = rng.random() < 0.02
                x, steps = {"a": None if odd else feature}, rng.choice([1, 9, 10**6]) if odd else 1
                interval = model.predict_interval(x, steps=steps)
                assert -math.inf < interval.lower <= interval.upper < math.inf
                model.learn_one(x, y, w=w, issued=interval, steps=steps)
        assert pickle.loads(pickle.dumps(model))._state() == model._state()


class TestWidth:
    """Each limit lies between 1, which is what no learning gives, and the best that is possible."""

    def test_plain_noise_costs_next_to_nothing(self):
        assert score_over_plain(linear(6000), nx.EWLinearRegression()) < 1.01

    def test_errors_that_persist_move_the_centre(self):
        ys = np.convolve(noise(5000), 0.7 ** np.arange(50))[:5000]
        # The best possible is sqrt(1 - 0.7²) = 0.71, and the latest label gives 0.77.
        assert score_over_plain(series(ys), Constant()) < 0.74

    @pytest.mark.parametrize("delay", [0, 20])
    @pytest.mark.parametrize("period", [7, 168])
    def test_it_finds_a_season(self, period, delay):
        stream = series(3 * np.resize(noise(period, 1), 6000) + noise(6000))
        ends = late_ends(Adaptive(Constant()), stream, [delay] * 6000)
        assert np.mean(np.diff(ends[3000:])) < 1.3 * 2 * 1.645

    def test_the_scale_follows_a_feature(self):
        feature = noise(5000, 1)
        stream = streams.rows(feature[:, None], np.exp(0.7 * feature) * noise(5000))
        assert score_over_plain(stream, Constant()) < 0.8
        hits = covered(streams.ends(Adaptive(Constant()), stream), stream, 0)
        assert hits[feature > 1].mean() > 0.86  # 0.9 less four standard errors; a fixed width, 0.6.

    def test_an_end_rests_on_the_targets_floor(self):
        stream = series(np.maximum(noise(3000), 0))
        assert np.median(np.abs(streams.ends(Adaptive(), stream)[1000:, 0])) < 0.01

    @pytest.mark.slow
    def test_real_streams(self, data):
        # What `benchmarks.quality` finds for its boosted trees, in the order of the files' names.
        boosted = [1.2474, 287.68, 90.964, 157.78, 0.15342, 13.907, 1361.9, 147.75]
        ratios = []
        for (X, ys), rival in zip(quality.read_streams(data).values(), boosted, strict=True):
            ends = quality.run(Adaptive(), X, ys)
            ratios.append(quality.interval_score(ends, ys, quality.BOOSTED_WARM_UP) / rival)
            hits = quality.hits(ends, ys)
            assert 0.89 <= hits.mean() <= 0.92
            assert np.convolve(hits, np.ones(200), "valid").min() >= 0.8 * 200
        assert max(ratios) < 1.08
        assert np.exp(np.mean(np.log(ratios))) < 0.97

    def test_features_that_act_together(self):
        X = np.random.default_rng(1).normal(size=(5000, 2))
        stream = streams.rows(X, 3 * X[:, 0] * X[:, 1] + noise(5000))
        # No regression helps here. Knowing the product would give about 0.26.
        assert score_over_plain(stream, Constant()) < 0.5


class TestUnits:
    @pytest.mark.parametrize("unit", [1e-80, 1e-8, 1e8, 1e80])
    def test_the_targets_unit(self, unit):
        X, y = streams.linear(1500)
        expected = streams.ends(Adaptive(), streams.rows(X, y))
        scaled = streams.ends(Adaptive(), streams.rows(X, y * unit))
        np.testing.assert_allclose(scaled / unit, expected, atol=1e-9)

    def test_the_features_units_and_an_offset(self):
        X, y = streams.linear(1500)
        expected = streams.ends(Adaptive(), streams.rows(X, y))
        moved = streams.ends(Adaptive(), streams.rows(X * [1e8, 1e-8, 1] + [0, 0, 1e9], y + 1e9))
        np.testing.assert_allclose(moved - 1e9, expected, atol=1e-4)

    @pytest.mark.slow
    def test_a_feature_that_is_silent_for_long_and_returns(self):
        X, y = streams.linear(102_000)
        y[1000:101_000] -= X[1000:101_000, 0]
        X[1000:101_000, 0] = 0
        widths = np.diff(streams.ends(Adaptive(), streams.rows(X, y)))
        assert widths[1000:].max() < 30
        assert widths[-500:].mean() == pytest.approx(2 * 1.645, rel=0.1)


class TestLateLabels:
    def test_a_random_walk(self):
        stream = series(noise(10_000).cumsum())
        delays = np.random.default_rng(1).integers(15, 26, 10_000)
        ends = late_ends(Adaptive(LastLabel()), stream, delays)
        assert 0.88 <= covered(ends, stream).mean() <= 0.92
        # The best possible width is that of the walk's spread over about 21 steps.
        assert np.median(np.diff(ends[400:])) < 1.15 * 2 * 1.645 * math.sqrt(21)
        assert covered(late_ends(Adaptive(LastLabel()), stream, delays, False), stream).mean() < 0.5

    def test_any_order(self):
        stream = linear(8000)
        delays = np.random.default_rng(1).integers(0, 1000, 8000)
        hits = covered(late_ends(Adaptive(), stream, delays), stream, 2000)
        assert hits.mean() == pytest.approx(0.9, abs=0.012)  # Three standard errors.

    def test_a_trained_model_is_calibrated_by_a_first_batch(self):
        stream = series(5 + noise(3000))
        ends = late_ends(Adaptive(Constant(5.0)), stream, 999 - np.arange(3000) % 1000)
        assert np.diff(ends[1000:]) == pytest.approx(2 * 1.645, rel=0.15)

    def test_a_label_on_time_needs_no_issued(self):
        stream = linear(500)
        given = late_ends(Adaptive(), stream, [0] * 500)
        np.testing.assert_array_equal(given, streams.ends(Adaptive(), stream))

    def test_issued_may_be_of_another_level_and_pass_through_json(self):
        ours, theirs = Adaptive(), Adaptive()
        for x, y in linear(300):
            interval = ours.predict_interval(x, 0.5)
            back = nx.Interval.from_dict(
                json.loads(json.dumps(interval.to_dict(), allow_nan=False))
            )
            assert back == interval
            ours.learn_one(x, y, issued=back)
            theirs.learn_one(x, y)
        assert ours._state() == theirs._state()

    def test_a_feature_may_join_while_a_label_is_awaited(self):
        stream = [(x if step > 300 else {0: x[0]}, y) for step, (x, y) in enumerate(linear(3000))]
        assert covered(late_ends(Adaptive(), stream, [10] * 3000), stream).mean() > 0.88

    @pytest.mark.parametrize(
        "spoil", [lambda b: (), lambda b: b[:-1], lambda b: (math.nan, *b[1:])]
    )
    def test_a_foreign_interval_is_refused(self, spoil):
        model = streams.trained(Adaptive(), linear(50))
        before, basis = model._state(), model.predict_interval({})._basis
        with pytest.raises(ValueError, match="issued must be an interval that this"):
            model.learn_one({}, 1.0, issued=nx.Interval(0.0, 1.0, 0.5, spoil(basis)))
        assert model._state() == before


class TestOptions:
    @pytest.mark.parametrize("side", ["both", "upper", "lower"])
    def test_levels_nest(self, side):
        model = Adaptive(side=side)
        ys = np.maximum(noise(2000), 0) * 10.0 ** (np.arange(2000) // 100 % 2 * 3)
        for x, y in series(ys):
            levels = (0.01, 0.2, 0.5, 0.899, 0.9, 0.901, 0.99)
            nest = [model.predict_interval(x, level) for level in levels]
            ends = [each.lower for each in nest[::-1]] + [each.upper for each in nest]
            assert ends == sorted(ends)
            model.learn_one(x, y)

    @pytest.mark.parametrize("level", [0.5, 0.99])
    def test_another_level_is_calibrated_too(self, level):
        model, hits = Adaptive(), []
        for x, y in linear(6000):
            hits.append(y in model.predict_interval(x, level))
            model.learn_one(x, y)
        tolerance = 3 * math.sqrt(level * (1 - level) / 5600)
        assert np.mean(hits[400:]) == pytest.approx(level, abs=tolerance)

    def test_a_level_beyond_the_stored_scores_is_unbounded(self):
        model = streams.trained(Adaptive(), linear(3000))
        assert model.predict_interval({}, 0.998).width < math.inf
        with pytest.warns(UserWarning, match="build it with confidence_level=0.9999"):
            assert model.predict_interval({}, 0.9999).width == math.inf

    def test_one_side(self):
        upper, lower = (streams.ends(Adaptive(side=s), linear(99))[-1] for s in ("upper", "lower"))
        assert np.isinf([*upper, *lower]).tolist() == [True, False, False, True]

    def test_y_range_clips_and_changes_nothing_else(self):
        stream = series(np.clip(noise(500), -1, 1))
        clipped = streams.ends(Adaptive(y_range=(-1, 1)), stream)
        np.testing.assert_array_equal(clipped, streams.ends(Adaptive(), stream).clip(-1, 1))

    def test_a_label_of_no_weight_has_no_effect(self):
        stream, ends = linear(600), []
        for junk in (0.0, 1e9):
            model = streams.trained(Adaptive(), stream[:300])
            model.learn_one({0: junk}, junk, w=0)
            ends.append(streams.ends(model, stream[300:]))
        np.testing.assert_array_equal(*ends)

    def test_light_labels_count_for_little(self):
        model = Adaptive(Constant())
        for step, y in enumerate(noise(4000)):
            light = step % 3 == 0 and step < 3990
            model.learn_one({}, 30 * y if light else y, w=1e-6 if light else 1e-2)
        assert model.predict_interval({}).width == pytest.approx(2 * 1.645, rel=0.2)

    def test_keywords_pass_through_a_pipeline(self):
        piped, direct = preprocessing.Binarizer() | Adaptive(), Adaptive()
        for x, y in linear(100):
            binary = piped.transform_one(x)
            piped.learn_one(x, y, w=0.5, issued=piped.predict_one(x, with_interval=True))
            direct.learn_one(binary, y, w=0.5)
        assert piped[-1]._state() == direct._state()

    def test_time_goes_to_a_model_that_keeps_it(self):
        model = Adaptive(nx.EWLinearRegression(half_life=50))
        for t, (x, y) in enumerate(linear(100)):
            model.learn_one(x, y, t=t)
        assert model.predict_interval(x, t=100).width < 10
        with pytest.raises(ValueError, match="counts labels and not time"):
            Adaptive().learn_one(x, y, t=1)


class TestWrappedModels:
    def test_features_that_are_not_numbers(self):
        model = Adaptive(
            tree.HoeffdingTreeRegressor(nominal_attributes=["kind"], leaf_prediction="mean")
        )
        stream = [({"kind": "ab"[y > 0], "size": x[0]}, y) for x, y in linear(2000)]
        assert streams.coverage(model, stream, 400) == pytest.approx(0.9, abs=0.023)
        odd = [
            None,
            math.nan,
            math.inf,
            "3",
            b"3",
            10**400,
            1j,
            [1],
            np.ones(2),
            np.float32(2),
            True,
        ]
        stream = [({"a": odd[step % 11], step: 1}, y) for step, y in enumerate(noise(200))]
        assert np.isfinite(streams.ends(Adaptive(Constant()), stream)[20:]).all()

    def test_bare_text(self):
        model = Adaptive(feature_extraction.BagOfWords() | linear_model.LinearRegression())
        stream = [
            (["cold day", "warm day"][step % 2], step % 2 + y) for step, y in enumerate(noise(2000))
        ]
        assert streams.coverage(model, stream, 400) == pytest.approx(0.9, abs=0.023)

    def test_a_model_that_cannot_predict_yet(self):
        model = Adaptive(Constant(None))
        before, interval = model._state(), model.predict_interval({})
        model.learn_one({}, 1.0)
        model.regressor.point = 1.0
        model.learn_one({}, 1.0, issued=interval)
        assert (interval.width, interval.center) == (math.inf, 0)
        assert model._state() == before

    def test_a_refused_row_changes_nothing(self):
        model = streams.trained(Adaptive(), linear(100))
        before, issued = model._state(), model.predict_interval({})
        for x, y in [({}, math.nan), ({}, "1"), ({0: "text"}, 1.0), ({"new": math.inf}, 1.0)]:
            with pytest.raises((TypeError, ValueError)):
                model.learn_one(x, y, issued=issued)
        assert model._state() == before

    def test_a_prediction_of_nan_is_an_error(self):
        with pytest.raises(ValueError, match="the prediction of Constant"):
            Adaptive(Constant(math.nan)).learn_one({}, 1.0)


class TestState:
    def test_asking_changes_nothing(self):
        asked, silent = Adaptive(Constant()), Adaptive(Constant())
        for step, (x, y) in enumerate(linear(500)):
            assert asked.predict_interval(x) == asked.predict_interval(x)
            asked.predict_interval({0: step, "other": 1}, 0.5)
            asked.learn_one(x, y)
            silent.learn_one(x, y)
        assert asked._state() == silent._state()

    @pytest.mark.parametrize("learned", [0, 1, 30, 450, 2500])
    def test_a_copy_continues_bit_for_bit(self, learned, tmp_path):
        stream = linear(learned + 500)
        model = streams.trained(Adaptive(), stream[:learned])
        nx.save(model, tmp_path / "model")
        copies = (
            pickle.loads(pickle.dumps(model)),
            copy.deepcopy(model),
            nx.load(tmp_path / "model"),
        )
        expected = streams.ends(model, stream[learned:])
        for each in copies:
            np.testing.assert_array_equal(streams.ends(each, stream[learned:]), expected)
            assert each._state() == model._state()

    def test_a_clone_has_learned_nothing(self):
        model = streams.trained(Adaptive(side="upper"), linear(50))
        assert model.clone()._state() == Adaptive(side="upper")._state()

    def test_memory_is_bounded(self):
        model = Adaptive(Constant())
        sizes = []
        for start in (0, 3000, 6000):
            stream = [({start + step: 1.0}, y) for step, y in enumerate(noise(3000).tolist())]
            sizes.append(len(pickle.dumps(streams.trained(model, stream))))
        assert max(sizes) - min(sizes) < 100

    @pytest.mark.slow
    def test_a_damaged_state_is_refused_or_harmless(self):
        stream = linear(80)  # The network has begun by then.
        model = streams.trained(Adaptive(), stream)
        state, outcomes = model._state(), Counter()

        def restored():
            target = Adaptive()
            target._restore(state)
            return target

        expected = streams.ends(model, stream[:20])
        for holder, key in list(_places(state)):
            original = holder[key]
            for junk in (None, -1, math.nan, 1e300, "text", [], [0.0] * 500):
                holder[key] = junk
                try:
                    target = restored()
                except (KeyError, TypeError, ValueError):
                    outcomes["refused"] += 1
                    continue
                # What was accepted must serve: no later error, and intervals that make sense.
                lower, upper = streams.ends(target, stream[:20]).T
                assert ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all(), key
                outcomes["accepted"] += 1
            holder[key] = original
        assert outcomes["refused"] > 5 * outcomes["accepted"] > 0
        np.testing.assert_array_equal(streams.ends(restored(), stream[:20]), expected)


def _places(holder):
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        yield holder, key
        if isinstance(value, dict | list):
            yield from _places(value)
