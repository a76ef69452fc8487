import asyncio
import itertools
import math
import random

import numpy as np
import pandas as pd
import pytest
from river import naive_bayes, preprocessing

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.results import Outcome, Prediction
from nexcp_stream.stream.settings import Settings, differences

from .streams import LastLabel, late_records, points, records


class Spy(LastLabel):
    """Keeps what it is taught."""

    def __init__(self):
        super().__init__()
        self.taught = []

    def learn_one(self, x, y):
        self.taught.append((x, y))


def taught(rows, **options):
    spy = Spy()
    list(nx.run(nx.ConformalRegressor(spy), rows, target="y", **options))
    return spy.taught


def features(rows, **options):
    return [x for x, _ in taught(({**row, "y": 0} for row in rows), **options)]


def only(kind, results):
    return [result for result in results if isinstance(result, kind)]


@pytest.mark.parametrize(
    "model",
    [nx.FullConformalRegressor(seed=2), preprocessing.StandardScaler() | nx.ConformalRegressor()],
    ids=["full", "pipeline"],
)
def test_equals_the_loop_written_by_hand(model):
    plain, expected = model.clone(), []
    for row, (x, y) in enumerate(points(150), 1):
        interval = plain.predict_one(x, with_interval=True)
        expected.append(Prediction(row, y if row % 7 else None, interval))
        if row % 7:
            plain.learn_one(x, y, issued=interval)
            expected.append(Outcome(row, y, interval, y in interval))
    rows = [{**x, "y": y if row % 7 else None} for row, (x, y) in enumerate(points(150), 1)]
    assert list(nx.run(model, rows, target="y")) == expected
    assert model.predict_one(x) == plain.predict_one(x)


def test_it_reads_no_further_than_it_must():
    source = iter(records(5))
    next(nx.run(nx.ConformalRegressor(), source, target="y"))
    assert len(list(source)) == 4


def test_the_async_loop_gives_the_same_results():
    rows, skipped = [{"y": "bad"}, *late_records(100)], []
    options = {"target": "y", "id": "id", "key": "shop", "on_error": lambda *bad: skipped.append(1)}

    async def source():
        for row in rows:
            await asyncio.sleep(0)
            yield row

    async def collect():
        return [result async for result in nx.arun(nx.ConformalRegressor(), source(), **options)]

    assert asyncio.run(collect()) == list(nx.run(nx.ConformalRegressor(), rows, **options))
    assert len(skipped) == 2


def test_the_default_features_are_the_numbers_with_no_other_role(caplog):
    row = {"id": 1, "t": 2, "a": np.float32(3), "open": True, "town": "Oslo", "tags": [1]}
    assert features([row, row], id="id", time="t") == [{"a": 3.0, "open": 1.0}] * 2
    (notice,) = caplog.messages
    assert notice.endswith("'town', 'tags'")


def test_a_column_that_is_empty_at_first_joins_and_is_then_unknown_when_empty():
    rows = [{"a": None}, {"a": math.nan}, {"a": 2}, {"a": None}, {"a": pd.NA}, {}]
    assert features(rows) == [{}, {}, {"a": 2.0}, {"a": None}, {"a": None}, {}]


def test_text_in_a_first_record_does_not_lose_the_field():
    assert features([{"a": "oops"}, {"a": "oops"}, {"a": 2.0}]) == [{}, {}, {"a": 2.0}]


def test_a_stream_that_invents_text_fields_fills_neither_the_state_nor_the_log(caplog):
    loop, sizes = Loop(nx.ConformalRegressor(), Settings(target="y")), []
    for row in range(900):
        loop.step({f"note {row}": "text"}, row)
        sizes.append(len(storage.dumps(loop._state())))
    assert sizes[-1] == sizes[200]
    assert len(caplog.messages) == 100


def test_named_text_is_one_hot_encoded(caplog):
    rows = [{"a": 1, "b": 2, "town": town} for town in ("Oslo", None, 7.0)]
    assert features(rows, features=["a", "town", "typo"]) == [
        {"a": 1.0, "town=Oslo": 1.0},
        {"a": 1.0},
        {"a": 1.0, "town=7": 1.0},
    ]
    assert caplog.messages == ["named, but in no record so far: 'typo'"]


def test_lags_are_the_latest_targets_and_learning_waits_for_all_of_them():
    assert taught([{"y": y} for y in (1, 2, 3, None, 4)], lags=2) == [
        ({"y[-1]": 2, "y[-2]": 1}, 3),
        ({"y[-1]": 3, "y[-2]": 2}, 4),
    ]


def test_lags_follow_the_events_when_labels_are_out_of_order():
    rows = [{"id": 1}, {"id": 2}, {"id": 2, "y": 20}, {"id": 1, "y": 10}, {"id": 3, "y": 30}]
    assert taught(rows, id="id", lags=2) == [({"y[-1]": 20, "y[-2]": 10}, 30)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        pytest.param([{"a": 1}, {"y": 5}], [({"a": 1}, 5)], id="late"),
        pytest.param([{"a": 1}, {"a": 2, "y": 5}], [({"a": 1}, 5)], id="late, with features"),
        pytest.param([{"y": 5}, {"a": 1}], [({"a": 1}, 5)], id="early"),
        pytest.param([{"a": None, "y": 5}, {"a": 1}], [({"a": 1}, 5)], id="early, in a table"),
        pytest.param([{"a": 1}, {"y": 5}, {"y": 6}, {"a": 2}], [({"a": 1}, 5)], id="repeated"),
        pytest.param([{"y": 5}, {"y": 6}, {"a": 1}], [({"a": 1}, 5)], id="early, repeated"),
        pytest.param([{"a": 1, "y": 5}], [({"a": 1}, 5)], id="whole"),
        pytest.param([{"a": 1, "y": 5}, {"y": 5}, {"a": 2}], [({"a": 1}, 5)], id="whole, repeated"),
        pytest.param([{"a": 1, "id": "7"}, {"y": 5}], [({"a": 1}, 5)], id="id as text"),
        pytest.param(
            [{"a": 1, "id": 0}, {"y": 5, "sent": 9}, {"a": 2}], [({"a": 2}, 5)], id="extra field"
        ),
    ],
)
@pytest.mark.parametrize("named", [None, ["a"]])
def test_labels_find_their_features(rows, expected, named):
    assert taught([{"id": 7, **row} for row in rows], id="id", features=named) == expected


def test_what_never_finds_its_other_half_is_bounded_and_counted():
    settings = Settings(target="y", id="id", time="t", max_pending=2, max_age=10)
    loop = Loop(nx.ConformalRegressor(), settings)
    rows = [{"id": n, "t": 0, "a": 1} for n in (1, 2, 3, 3)]
    rows += [{"id": n, "y": 1} for n in (1, 2, 2, 7, 8, 9)]
    rows += [{"id": 4, "t": 11, "a": 1, "y": 1}]
    for row in rows:
        loop.step(row, 1)
    assert loop.counts() == {
        "pending": 0,
        "expired": 2,
        "repeated_ids": 1,
        "early_labels": 2,
        "repeated_labels": 1,
        "unknown_labels": 2,
    }


def test_a_late_label_is_scored_against_the_prediction_that_was_given():
    rows = [{"id": n, "guess": 10.0 * n, "other": n} for n in range(50)]
    rows += [{"id": n, "guess": -1.0, "y": 10.0 * n + 2} for n in range(50)]
    rows += [{"id": "last", "guess": 7.0}, {"id": "none", "guess": None}]
    *_, last, none = nx.run(nx.ConformalRegressor(), rows, target="y", id="id", prediction="guess")
    assert (last.interval.lower, last.interval.point, last.interval.upper) == (5, 7, 9)
    assert none.interval.width == math.inf


def test_the_results_of_a_key_do_not_depend_on_other_keys():
    rows = late_records(400)
    for row in rows:
        if row["shop"] == "q" and "a" in row:
            row |= {"b": "text", "c": 1.0}
    options = {"target": "y", "id": "id", "key": "shop", "time": "t", "lags": 1}
    model = nx.FullConformalRegressor(seed=0, half_life=6000)
    together = list(nx.run(model, rows, **options))
    for shop in "pqr":
        alone = nx.run(model, [row for row in rows if row["shop"] == shop], **options)
        mixed = [(result.id, result.interval) for result in together if result.key == shop]
        assert [(result.id, result.interval) for result in alone] == mixed
        assert math.isfinite(mixed[-1][1].width)


def test_series_that_are_stored_after_every_record_equal_the_loop():
    settings = Settings(target="y", id="id", key="shop", time="t", lags=2, max_age=900)
    model = nx.FullConformalRegressor(seed=0)
    whole, parts, stored = Loop(model, settings), Loop(model, settings), {}
    for row, record in enumerate(late_records(200), 1):
        key = record["shop"]
        series = parts.series(key, storage.loads(stored[key]) if key in stored else None)
        assert series.step(record, row) == whole.step(record, row)
        stored[key] = storage.dumps(series._state())


def test_a_per_key_model_is_trained_in_place_as_by_hand():
    model, plain = (nx.PerKey(nx.FullConformalRegressor(), by="k", max_keys=3) for _ in "12")
    rng = random.Random(0)
    rows = [{**record, "k": rng.choice([1, 2, 3] * 20 + [4])} for record in records(300)]
    for result in only(Prediction, nx.run(model, rows, target="y")):
        x = {name: rows[result.row - 1][name] for name in "abk"}
        assert result.interval == plain.predict_interval(x)
        plain.learn_one(x, result.y)
    assert list(model.models) == list(plain.models)
    assert model.n_evicted == plain.n_evicted > 0


def test_times_as_text_equal_times_as_numbers():
    rows = [{**record, "t": 60 * n} for n, record in enumerate(records(60))]
    spelt = [{**row, "t": f"1970-01-01T00:{row['t'] // 60:02}:00Z"} for row in rows]
    first, second = (
        list(nx.run(nx.ConformalRegressor(half_life=3000), stream, target="y", time="t"))
        for stream in (rows, spelt)
    )
    assert first == second
    assert math.isfinite(first[-1].interval.width)


def test_each_key_has_its_own_alarm():
    rows = [{"k": k, "y": 2.0 ** (n / 9) * k, "p": 0.0} for n in range(100) for k in (0, 1)]
    results = nx.run(nx.ConformalRegressor(), rows, target="y", key="k", prediction="p")
    assert {outcome.key for outcome in only(Outcome, results) if outcome.alarm} == {1}


def test_late_labels_under_the_full_method_get_one_notice(caplog):
    list(nx.run(nx.FullConformalRegressor(), late_records(60), target="y", id="id", key="shop"))
    (notice,) = caplog.messages
    assert "late" in notice


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": math.inf}, "target"),
        ({"y": "3"}, "target"),
        ({"y": 1e200}, "target"),
        ({"a": "oops"}, "'a' must be a number"),
        ({"a": [1]}, "'a' must be a number"),
        ({"a": math.inf}, "'a'"),
        ({"a": 10**400}, "'a'"),
        ({"id": None}, "'id' must hold the id"),
        ({"id": [1]}, "hashable"),
        ({"shop": None}, "'shop' must hold the key"),
        ({"shop": "new", "t": "noon"}, "ISO 8601"),
        ({"t": None}, "time 't'"),
        ({f"x{n}": 1.0 for n in range(1100)}, "1,?000"),
    ],
)
def test_a_bad_record_is_refused_and_changes_nothing(change, message):
    settings = Settings(target="y", id="id", key="shop", time="t", lags=1, max_age=900)
    loop = Loop(nx.FullConformalRegressor(half_life=6000), settings)
    for row, record in enumerate(late_records(60), 1):
        loop.step(record, row)
    before = storage.dumps(loop._state())
    with pytest.raises((TypeError, ValueError), match=message):
        loop.step({"id": "x", "shop": "p", "t": 9e3, "a": 1, "new": 1, "y": 1} | change, 1)
    assert storage.dumps(loop._state()) == before


def test_an_error_says_which_record_it_was():
    with pytest.raises(TypeError, match=r"(?s)must be a mapping.*record 3"):
        list(nx.run(nx.ConformalRegressor(), [*records(2), ({}, 1.0)], target="y"))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LastLabel(), {}, "wrap it"),
        (nx.ConformalClassifier(naive_bayes.GaussianNB()), {"lags": 1}, "predicts classes"),
        (nx.ConformalRegressor(half_life=100), {}, "needs time"),
        (nx.FullConformalRegressor(), {"prediction": "p"}, "prediction needs"),
        (nx.PerKey(nx.ConformalRegressor(), by="a"), {"key": "b"}, "differs"),
        (nx.ConformalRegressor(), {"features": "a,b"}, "list of names"),
        (nx.ConformalRegressor(), {"features": ["y"]}, "cannot be a feature"),
        (nx.ConformalRegressor(), {"prediction": "y"}, "both the target and"),
        (nx.ConformalRegressor(), {"prediction": "p", "lags": 1}, "no effect"),
        (nx.ConformalRegressor(), {"lags": -1}, "lags must be"),
        (nx.ConformalRegressor(), {"max_age": 5}, "needs id and time"),
    ],
)
def test_a_wrong_call_is_refused_before_any_record_is_read(model, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nx.run(model, itertools.repeat({}), target="y", **options)


def test_differences_name_the_setting_and_both_values():
    def described(l2, lags):
        model = nx.ConformalRegressor(nx.EWLinearRegression(l2=l2))
        return Loop(model, Settings(target="y", lags=lags, features=["a"])).describe()

    saved = storage.loads(storage.dumps(described(1.0, 0)))
    assert differences(saved, described(1.0, 0)) == []
    assert differences(saved, described(2.0, 3)) == [
        "lags was 0 and is now 3",
        "model.regressor.l2 was 1.0 and is now 2.0",
    ]


@pytest.mark.parametrize("ids", list(itertools.permutations([7, "7", 7.0, np.int64(7)], 2)))
def test_every_spelling_of_a_whole_number_is_one_id(ids):
    assert taught([{"id": ids[0], "a": 1}, {"id": ids[1], "y": 5}], id="id") == [({"a": 1}, 5)]


def test_what_waits_under_a_dropped_key_is_counted():
    def new():
        model = nx.PerKey(nx.ConformalRegressor(), by="k", max_keys=2)
        return Loop(model, Settings(target="y", id="id"))

    loop, restored = new(), new()
    for n in range(30):
        loop.step({"k": n % 3, "id": n, "a": 1}, 1)
        loop.step({"k": n % 3, "id": -1, "y": 1}, 1)
    restored._restore(storage.loads(storage.dumps(loop._state())))
    counts = {cause: count for cause, count in restored.counts().items() if count}
    assert counts == {"pending": 2, "expired": 28, "early_labels": 2, "unknown_labels": 28}


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([{"Y": 1}], {}, "'Y' is not taken for it"),
        ([{"y": 1, "P": 1}], {"prediction": "p"}, "in no record so far: 'p'"),
        ([{"y": y} for y in (1, None, 2, None, None, None)], {"lags": 1}, "(see row 5)"),
        ([{"y": 1, "t": t} for t in (0, 900, 890, 3, 4)], {"time": "t"}, "rows 2 and 4"),
        ([{"y": 1, "t": -t} for t in range(600)], {"time": "t"}, "rows 1 and 502"),
    ],
)
def test_a_likely_slip_gets_one_notice(rows, options, words, caplog):
    model = nx.ConformalRegressor(half_life=100 if "time" in options else None)
    list(nx.run(model, rows, target="y", **options))
    (notice,) = caplog.messages
    assert words in notice


def test_either_end_of_a_quantile_pair_gets_the_time_that_it_needs():
    model = nx.ConformalQuantileRegressor(upper=nx.EWQuantileRegression(half_life=9))
    before = storage.dumps(model)
    with pytest.raises(ValueError, match="pass t="):
        model.learn_one({}, 1.0)
    assert storage.dumps(model) == before
    assert len(list(nx.run(model, [{"y": 1, "t": 0}], target="y", time="t"))) == 2
