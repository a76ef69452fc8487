"""What holds for every interval regressor."""

import copy
import inspect
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from river import preprocessing

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from tests import streams

LEAST_SQUARES = [nx.FullConformalRegressor, nx.JackknifePlusRegressor, nx.ConformalRegressor]
WEIGHTED = [*LEAST_SQUARES, nx.ConformalQuantileRegressor]
ALL = [*WEIGHTED, nx.AdaptiveConformalRegressor]
STREAM = streams.rows(*streams.linear(400))


def make(kind, **settings):
    seed = {"seed": 0} if "seed" in inspect.signature(kind).parameters else {}
    return kind(**seed, **settings)


@pytest.mark.parametrize("kind", ALL)
class TestEveryRegressor:
    def test_no_data_gives_the_whole_line_around_a_finite_point(self, kind):
        interval = make(kind).predict_interval({"a": 1.0})
        assert (interval.lower, interval.upper) == (-math.inf, math.inf)
        assert math.isfinite(interval.point)
        assert math.isfinite(interval.center)

    def test_predicting_changes_nothing(self, kind):
        asked, expected = make(kind), streams.intervals(make(kind), STREAM)
        for (x, y), interval in zip(STREAM, expected, strict=True):
            asked.predict_interval({"unseen": 3.0, 1: None}, 0.6)
            assert asked.predict_interval(x) == interval == asked.predict_one(x, with_interval=True)
            assert asked.predict_one(x) == interval.point
            asked.learn_one(x, y)

    def test_a_higher_level_gives_a_wider_interval(self, kind):
        model = streams.trained(make(kind), STREAM)
        low, high = (model.predict_interval(STREAM[0][0], level) for level in (0.5, 0.95))
        assert high.lower < low.lower < low.upper < high.upper

    def test_y_range_clips(self, kind):
        free, clipped = (streams.ends(make(kind, y_range=r), STREAM) for r in (None, (-20, 20)))
        assert (clipped == free.clip(-20, 20)).all()
        narrow = streams.trained(make(kind, y_range=(2, math.inf)), STREAM)
        assert narrow.predict_interval({2: -3.0}).lower == 2

    @pytest.mark.parametrize(
        ("call", "error", "named"),
        [
            ({"y": math.nan}, ValueError, "target"),
            ({"y": -math.inf}, ValueError, "target"),
            ({"y": 1e200}, ValueError, "target"),
            ({"y": None}, TypeError, "target"),
            ({"y": "3.5"}, TypeError, "target"),
            ({"x": {"new": 1, 0: math.inf}}, ValueError, "feature 0"),
            ({"x": {"new": 1, "town": "Oslo"}}, TypeError, "'town'.*'Oslo'.*one-hot"),
            ({"x": {0: [1]}}, TypeError, "feature 0"),
            ({"x": [1, 2]}, TypeError, "dict"),
            ({"x": dict.fromkeys(range(1001), 1)}, ValueError, "1,000.*ConformalRegressor"),
            ({"w": 2}, ValueError, "w must"),
            ({"w": -0.1}, ValueError, "w must"),
            ({"w": math.nan}, ValueError, "w must"),
            ({"issued": (0, 1)}, TypeError, "issued"),
            ({"t": 3}, (TypeError, ValueError), "t"),
            ({"weight": 1}, TypeError, "weight"),
        ],
    )
    def test_a_refused_row_leaves_no_trace(self, kind, call, error, named):
        model, clean = (streams.trained(make(kind), STREAM[:60]) for _ in range(2))
        with pytest.raises(error, match=named):
            model.learn_one(**({"x": STREAM[0][0], "y": 1.0} | call))
        assert streams.intervals(model, STREAM[60:99]) == streams.intervals(clean, STREAM[60:99])

    @pytest.mark.parametrize(
        "settings",
        [
            {"confidence_level": 90},
            {"confidence_level": 1},
            {"confidence_level": "high"},
            {"y_range": (1, 0)},
            {"y_range": 5},
            {"y_range": (math.nan, 1)},
        ],
    )
    def test_bad_arguments_are_named(self, kind, settings):
        with pytest.raises((TypeError, ValueError), match=next(iter(settings))):
            make(kind, **settings)

    def test_a_clone_has_the_arguments_and_nothing_learned(self, kind):
        fresh = make(kind, confidence_level=0.8, y_range=(-50, 50))
        clone = streams.trained(copy.deepcopy(fresh), STREAM).clone()
        assert streams.intervals(clone, STREAM) == streams.intervals(fresh, STREAM)

    def test_a_pickle_continues_bit_for_bit_in_no_more_memory(self, kind):
        stream = streams.rows(*streams.linear(6000))
        model = streams.trained(kind(), stream[:4000])
        twin = pickle.loads(pickle.dumps(model))
        # The allowance is for the instances' dicts, which Python lays out anew on unpickling.
        assert twin._raw_memory_usage <= model._raw_memory_usage + 2000
        assert streams.intervals(twin, stream[4000:]) == streams.intervals(model, stream[4000:])

    def test_keywords_pass_through_a_pipeline(self, kind):
        piped, bare = preprocessing.MaxAbsScaler() | make(kind), make(kind)
        ones = {0: 1.0}
        for n, (_, y) in enumerate(STREAM):
            w = 1 / (1 + n % 2)
            issued = piped.predict_one(ones, with_interval=True) if n else None
            assert not n or issued == bare.predict_interval(ones)
            piped.learn_one(ones, y, w=w, issued=issued)
            bare.learn_one(ones, y, w=w, issued=issued)

    def test_the_units_of_features_do_not_matter(self, kind):
        X, y = streams.linear(400)
        scaled = streams.ends(make(kind), streams.rows(X * [1e-8, 1, 1e8], y))
        assert scaled[50:] == pytest.approx(streams.ends(make(kind), STREAM)[50:], abs=1e-6)

    def test_the_order_of_features_changes_no_digit(self, kind):
        backwards = [(dict(reversed(x.items())), y) for x, y in STREAM]
        assert streams.intervals(make(kind), backwards) == streams.intervals(make(kind), STREAM)

    def test_large_offsets_only_shift_the_result(self, kind):
        X, y = streams.linear(1600)
        shifted = streams.ends(make(kind), streams.rows(X + 1e9, y + 1e9)) - 1e9
        centred = streams.ends(make(kind), streams.rows(X + 1e9 - 1e9, y + 1e9 - 1e9))
        # ConformalRegressor scores its model's first prediction, 0, until that leaves the window.
        start = 1400 if kind is nx.ConformalRegressor else 50
        assert shifted[start:] == pytest.approx(centred[start:], abs=1e-4)


@pytest.mark.parametrize("kind", WEIGHTED)
class TestWeights:
    @pytest.mark.parametrize(
        "settings",
        [
            {"confidence_level": 0.95, "decay": 0.9},
            {"confidence_level": 0.9, "decay": 0.9},
            {"confidence_level": 0.9, "decay": 1, "window": 8},
            {"confidence_level": 0.99, "window": 100},
        ],
    )
    def test_a_level_out_of_reach_is_refused_with_a_setting_that_reaches_it(self, kind, settings):
        with pytest.raises(ValueError, match="never be reached") as refusal:
            make(kind, **settings)
        name, value = re.findall(r"(decay|window)=([\d.]+)", str(refusal.value))[-1]
        model = make(kind, **settings | {name: float(value) if name == "decay" else int(value)})
        assert streams.trained(model, STREAM).predict_interval({}).width < math.inf

    def test_regular_times_give_the_weights_of_a_decay(self, kind):
        timed, counted = (
            make(kind, half_life=math.log(0.5) / math.log(0.98)),
            make(kind, decay=0.98),
        )
        for t, (x, y) in enumerate(STREAM):
            if t > 50:
                got, expected = timed.predict_interval(x, t=t), counted.predict_interval(x)
                assert got.to_dict()["upper"] == pytest.approx(expected.upper, abs=1e-6)
            timed.learn_one(x, y, t=t)
            counted.learn_one(x, y)

    @pytest.mark.parametrize("silence", [500, 1e5, 1e300])
    def test_a_long_silence_unbounds_the_interval_until_new_data_comes(self, kind, silence):
        model = make(kind, half_life=50)
        for t, (x, y) in enumerate(STREAM[:200]):
            model.learn_one(x, y, t=t)
        interval = model.predict_interval({}, t=200 + silence)
        assert interval.width == math.inf
        assert math.isfinite(interval.point)
        for x, y in STREAM[200:]:
            model.learn_one(x, y, t=200 + silence)
        assert 2 < model.predict_interval({}).width < 6

    @pytest.mark.parametrize("place", [0, 100])
    @pytest.mark.parametrize("wrong", [1e4, 1.7e12])
    def test_a_time_far_in_the_future_is_given_up_after_ten_points(self, kind, place, wrong):
        model, fresh = make(kind, half_life=50), make(kind, half_life=50)
        for t, (x, y) in enumerate(STREAM):
            model.learn_one(x, y, t=wrong if t == place else t)
            if t == place + 9:
                assert model.predict_interval(x, t=t).width == math.inf
            if t >= place + 10:
                fresh.learn_one(x, y, t=t)
        got, expected = (each.predict_interval({}, t=t) for each in (model, fresh))
        assert got.width == pytest.approx(expected.width, rel=0.2)
        assert len(storage.dumps(model)) < 1.05 * len(storage.dumps(fresh))

    @pytest.mark.parametrize("since_silence", [15, 300])
    def test_a_backlog_of_old_points_leaves_a_settled_model_alone(self, kind, since_silence):
        model = make(kind, half_life=50)
        model.learn_one({}, 0.0, t=-1e6)
        for t, (x, y) in enumerate(STREAM[:since_silence], 300 - since_silence):
            model.learn_one(x, y, t=t)
        before = model.predict_one({"a": 1.0}, t=300)
        for x, y in STREAM[300:]:
            model.learn_one(x, y + 50, t=-1e6)
        assert model.predict_one({"a": 1.0}, t=300) == pytest.approx(before)
        assert model.predict_interval({}, t=300).width < math.inf

    @pytest.mark.parametrize("t", [None, math.nan, "noon", pd.NaT, np.datetime64("NaT")])
    def test_a_missing_or_bad_time_is_refused(self, kind, t):
        with pytest.raises((TypeError, ValueError), match=r"\bt\b"):
            make(kind, half_life=5).learn_one({}, 1.0, t=t)

    def test_half_life_and_decay_exclude_each_other(self, kind):
        with pytest.raises(ValueError, match="not both"):
            make(kind, half_life=5, decay=0.99)


@pytest.mark.parametrize("kind", LEAST_SQUARES)
@pytest.mark.slow
class TestLongRuns:
    def test_no_end_is_nan_however_far_the_prediction_lies(self, kind):
        rng = np.random.default_rng(0)
        for scale in 1e-60, 1e-90, 1e-120:
            stream = streams.rows(scale * rng.normal(size=(40, 2)), 1e90 * rng.normal(size=40))
            names = list(stream[0][0])
            for size in 1.0, 1e50, 1e95:
                model = streams.trained(make(kind), stream)
                interval = model.predict_interval(dict.fromkeys(names, size))
                assert interval.lower <= interval.upper

    def test_an_old_outlier_is_forgotten(self, kind):
        X, y = streams.linear(90_300)
        clean = streams.trained(make(kind), streams.rows(X, y))
        X[300, 0] = 9999
        scarred = streams.trained(make(kind), streams.rows(X, y))
        expected = streams.ends(clean, STREAM)
        assert streams.ends(scarred, STREAM) == pytest.approx(expected, abs=1e-9)

    def test_a_random_walk_keeps_its_width(self, kind):
        walk = np.random.default_rng(0).normal(size=300_001).cumsum()
        stream = streams.rows(walk[:-1, None], walk[1:])
        model = make(kind)
        # The width swings with the walk's excursions, so it is averaged over many of them.
        n = 30_000
        early = np.diff(streams.ends(model, stream[:n])[500:]).mean()
        late = np.diff(streams.ends(streams.trained(model, stream[n:-n]), stream[-n:]))
        assert late.mean() == pytest.approx(early, rel=0.2)

    def test_memory_stops_growing(self, kind):
        model = streams.trained(make(kind), streams.rows(*streams.linear(10_000)))
        settled = model._raw_memory_usage
        streams.trained(model, streams.rows(*streams.linear(50_000, seed=1)))
        assert model._raw_memory_usage < 1.3 * settled

    def test_a_constant_target_is_covered_exactly(self, kind):
        stream = [(x, 0.1) for x, _ in STREAM]
        assert (streams.ends(make(kind), stream)[50:] == 0.1).all()
