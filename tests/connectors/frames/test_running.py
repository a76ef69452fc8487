"""`run_frame` gives the numbers of the record loop, whichever way it takes through the frame."""

import json
import logging
import pickle
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from river import compose, linear_model, preprocessing

import nexcp_stream as nx
from nexcp_stream.connectors.frames import progress
from nexcp_stream.connectors.kafka.records import RecordReader
from nexcp_stream.stream.driver import blocks
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.series import Series
from nexcp_stream.stream.settings import Settings

from ...cli.commands import nexcp, table
from .tables import ENDS, assert_as_records, by_records, column, each_library, linear, numbers, rows

METHODS = {
    "full": lambda **options: nx.FullConformalRegressor(seed=0, **options),
    "jackknife": lambda **options: nx.JackknifePlusRegressor(seed=0, **options),
    "prequential": nx.ConformalRegressor,
    "adaptive": nx.AdaptiveConformalRegressor,
}
MODELS = METHODS | {
    "quantile": nx.ConformalQuantileRegressor,
    "signed": lambda: nx.ConformalRegressor(score="signed"),
    "one side": lambda: nx.ConformalRegressor(side="upper", y_range=(-50, 50)),
    "half-life": lambda: nx.FullConformalRegressor(seed=0, half_life=400.0),
    "pipeline": lambda: compose.FuncTransformer(dict) | nx.ConformalRegressor(),
}
each_method = pytest.mark.parametrize("build", METHODS.values(), ids=METHODS)


def scaled():
    return nx.ConformalRegressor(preprocessing.StandardScaler() | linear_model.LinearRegression())


def untidy(seed, size=240):
    """Return three shops in time order, with holes in the features, the targets and the times."""
    rng = np.random.default_rng(seed)
    columns = linear(size, seed)
    for name, share in ("a", 0.05), ("b", 0.02), ("y", 0.08):
        columns[name] = [None if rng.random() < share else value for value in columns[name]]
    columns["a"][:7] = [None] * 7
    shops = rng.integers(3, size=size)
    steps = rng.choice([1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 3], size)
    t = np.zeros(size)
    for shop in range(3):
        t[shops == shop] = np.cumsum(steps[shops == shop])
    return columns | {"shop": shops.tolist(), "t": t.tolist()}


@each_library
@each_method
def test_the_frame_comes_back_with_the_numbers_of_run(make, build):
    columns = linear() | {"note": ["x"] * 150}
    frame = make(columns)
    assert_as_records(build, frame, rows(columns), target="y")
    result = nx.run_frame(build(), frame, target="y")
    assert type(result) is type(frame)
    assert list(getattr(result, "column_names", None) or result.columns) == [*columns, *ENDS]
    assert all(column(result, name) == values for name, values in columns.items())
    assert frame.shape == (150, 4)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_untidy_keys_give_the_numbers_and_the_models_of_run(name, seed, monkeypatch):
    monkeypatch.setattr(blocks, "ROWS_PER_BLOCK", [5, 40, 2048][seed])
    columns = untidy(seed)
    options = {"target": "y", "time": "t"} | ({"levels": [0.5, 0.8]} if seed == 1 else {})
    ours, theirs = (nx.PerKey(MODELS[name](), by="shop") for _ in range(2))
    names, expected = by_records(theirs, rows(columns), **options)
    result = nx.run_frame(ours, pd.DataFrame(columns), **options)
    np.testing.assert_array_equal(numbers(result, names), expected)
    assert list(ours.models) == list(theirs.models)
    for shop in range(3):
        x = {"a": 1.0, "b": 2.0, "shop": shop}
        assert ours.predict_interval(x) == theirs.predict_interval(x)


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (nx.ConformalRegressor, {"levels": [0.8, 0.95], "above": [0, 1.5], "key": "shop"}),
        (
            METHODS["full"],
            {"levels": [0.8], "above": [1], "features": ["b", "t"], "time": "t", "key": "shop"},
        ),
        (nx.ConformalRegressor, {"prediction": "a", "key": "shop", "levels": [0.8]}),
        (nx.AdaptiveConformalRegressor, {"prediction": "b"}),
        (nx.AdaptiveConformalRegressor, {"features": []}),
        (METHODS["full"], {"lags": 2, "key": "shop", "time": "t"}),
        (nx.ConformalRegressor, {"key": ["shop", "odd"], "features": ["a"]}),
        (nx.ConformalRegressor, {"key": "shop,odd", "keep": ["a"]}),
        (nx.ConformalRegressor, {"key": "shop", "pool": True}),
        (nx.ConformalRegressor, {"key": "shop", "features": ["shop", "a"]}),
        (lambda: nx.PerKey(nx.ConformalRegressor(confidence_level=0.5), by="shop", max_keys=2), {}),
        (scaled, {"features": ["t", "odd"]}),
    ],
)
def test_each_option_means_what_it_does_in_run(build, options):
    columns = untidy(5) | {"odd": [n % 2 for n in range(240)]}
    assert_as_records(build, pd.DataFrame(columns), rows(columns), target="y", **options)


@each_library
def test_late_and_early_labels_join_by_id_and_get_no_interval(make):
    records = []
    for n, row in enumerate(rows(linear(80))):
        query, label = {"id": n, "a": row["a"], "y": None}, {"id": n, "a": None, "y": row["y"]}
        records.append(query)
        records.insert(len(records) - 3 if n % 10 == 9 else len(records), label)
    frame = make({name: [record[name] for record in records] for name in records[0]})
    assert_as_records(nx.ConformalRegressor, frame, records, target="y", id="id", max_pending=9)
    points = column(nx.run_frame(nx.ConformalRegressor(), frame, target="y", id="id"), "point")
    lacking = np.isnan(points) if make is pd.DataFrame else [point is None for point in points]
    assert list(lacking) == [record["a"] is None for record in records]


def test_a_row_without_a_key_goes_to_the_default_key():
    columns = linear() | {"shop": ["a", None] * 75}
    build = lambda: nx.PerKey(nx.ConformalRegressor(), by="shop", default_key="a")  # noqa: E731
    assert_as_records(build, pd.DataFrame(columns), rows(columns), target="y")


@each_method
def test_plain_numbers_make_no_record_for_each_row(build, monkeypatch):
    calls, step = [], Series.step
    monkeypatch.setattr(Series, "step", lambda *given: calls.append(1) or step(*given))
    frame = pd.DataFrame(linear(300)).assign(shop=np.arange(300) % 2, t=np.arange(300) // 2)
    nx.run_frame(build(), frame, target="y", key="shop", time="t")
    assert len(calls) <= 6


@each_method
def test_the_model_is_trained_in_place_and_can_go_on(build):
    frame, model = pd.DataFrame(linear()), build()
    first = nx.run_frame(model, frame[:90], target="y")
    second = nx.run_frame(pickle.loads(pickle.dumps(model)), frame[90:], target="y")
    pd.testing.assert_frame_equal(
        pd.concat([first, second]), nx.run_frame(build(), frame, target="y")
    )


@pytest.mark.parametrize("key", [None, "shop"])
@pytest.mark.parametrize("method", ["full", "adaptive"])
def test_any_order_of_distinct_times_gives_the_same_intervals(method, key, caplog):
    frame = pd.DataFrame(linear()).assign(shop=["a", "b"] * 75)
    frame["day"] = pd.date_range("2024-01-01", periods=150)
    options = {"target": "y", "time": "day", "key": key, "lags": int(method == "full")}
    expected = nx.run_frame(METHODS[method](), frame, **options)
    assert "goes back" not in caplog.text
    for other in frame[::-1], frame.sample(frac=1, random_state=0):
        caplog.clear()
        result = nx.run_frame(METHODS[method](), other, **options)
        pd.testing.assert_frame_equal(result, expected.loc[other.index], check_exact=True)
        assert caplog.text.count("goes back") == 1


def test_keys_one_after_the_other_are_in_order_unless_they_share_a_pool(caplog):
    frame = pd.DataFrame(linear()).assign(shop=np.arange(150) // 50, t=np.arange(150) % 50)
    options = {"target": "y", "time": "t", "key": "shop"}
    nx.run_frame(nx.ConformalRegressor(), frame, **options)
    assert "goes back" not in caplog.text
    by_time = frame.sort_values("t", kind="stable")
    grouped, mixed = (
        nx.run_frame(nx.ConformalRegressor(), each, pool=True, **options)
        for each in (frame, by_time)
    )
    pd.testing.assert_frame_equal(grouped, mixed.sort_index())


def test_rows_less_than_a_half_life_late_are_taken_as_they_stand(caplog):
    columns = linear() | {"t": [n + 3.0 * (n % 2) for n in range(150)]}
    assert_as_records(
        MODELS["half-life"], pd.DataFrame(columns), rows(columns), target="y", time="t"
    )
    assert not caplog.text


@pytest.mark.parametrize("spell", [lambda days: days, lambda days: days.strftime("%m/%d/%Y")])
def test_dates_that_run_backwards_without_time_get_a_notice(spell, caplog):
    frame = pd.DataFrame(linear()).assign(day=spell(pd.date_range("2024-01-01", periods=150)))
    nx.run_frame(nx.ConformalRegressor(), frame, target="y")
    assert "backwards" not in caplog.text
    for backwards in frame[::-1], frame[::-1].set_index("day"):
        caplog.clear()
        nx.run_frame(nx.ConformalRegressor(), backwards, target="y")
        assert "pass time='day'" in caplog.text


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda frame: frame.assign(tax=0.05 * frame["y"]), "leak"),
        (lambda frame: frame.assign(y=frame["y"].mask(frame.index == 333, -9999.0)), "row 334"),
        (lambda frame: frame.assign(a=frame["a"].mask(frame.index == 400, -999.0)), "row 401"),
        (lambda frame: frame.assign(y=np.sin(frame.index / 10.0)), "streaks"),
        (lambda frame: frame.assign(shop=frame.index // 8), "pool=True"),
        (lambda frame: frame.assign(note="text"), "left out"),
    ],
)
def test_notices_and_advice_are_those_of_run(change, word, caplog):
    frame = change(pd.DataFrame(linear(600)).assign(shop=[0, 1] * 300))
    nx.run_frame(nx.ConformalRegressor(), frame, target="y", key="shop")
    ours = caplog.record_tuples[:]
    caplog.clear()
    list(nx.run(nx.ConformalRegressor(), frame.to_dict("records"), target="y", key="shop"))
    assert ours == caplog.record_tuples
    assert [each[:2] for each in ours if word in each[2]] == [("nexcp_stream", logging.WARNING)]


def test_a_run_of_rows_without_a_target_is_told_of_forecast(caplog):
    frame = pd.DataFrame({"y": [*linear()["y"], None, None, None]})
    nx.run_frame(nx.AdaptiveConformalRegressor(), frame[:-2], target="y")
    assert not caplog.text
    nx.run_frame(nx.AdaptiveConformalRegressor(), frame, target="y")
    assert "nx.forecast" in caplog.text
    assert "row 152" in caplog.text


def test_the_bar_shows_on_a_long_run_in_a_terminal_or_when_asked(capsys, monkeypatch):
    def shown(**options):
        nx.run_frame(nx.ConformalRegressor(), pd.DataFrame(linear()), target="y", **options)
        return "/150" in capsys.readouterr().err

    assert shown(progress=True)
    with monkeypatch.context() as patch:
        patch.setattr(progress, "_SECONDS_UNSEEN", 0.0)
        assert not shown()
        patch.setattr("sys.stderr.isatty", lambda: True)
        assert shown()
        assert not shown(progress=False)
        patch.setattr(progress, "_SECONDS_UNSEEN", 1e9)
        assert not shown()


@pytest.mark.parametrize("method", METHODS)
def test_messages_read_as_a_kafka_worker_reads_them_give_the_same_numbers(method):
    columns, settings = untidy(2), Settings(target="y", time="t")
    loop, reader = Loop(METHODS[method](), settings), RecordReader(settings)
    series, expected = [loop.series(b"%d" % shop) for shop in range(3)], []
    for row, record in enumerate(rows(columns), 1):
        own = series[record.pop("shop")]
        interval = own.step(reader.read(json.dumps(record).encode()), row)[0].interval
        expected.append((interval.point, interval.lower, interval.upper))
    result = nx.run_frame(
        METHODS[method](), pd.DataFrame(columns), target="y", time="t", key="shop"
    )
    np.testing.assert_array_equal(numbers(result), expected)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_file_gives_the_same_numbers(method, tmp_path):
    start = datetime(2024, 3, 1)
    frame = pd.DataFrame(untidy(1)).drop_duplicates(["shop", "t"]).sample(frac=1, random_state=0)
    frame["t"] = [start + timedelta(hours=hours) for hours in frame["t"]]
    frame.to_csv(tmp_path / "in.csv", index=False)
    flags = f"--target y --time t --key shop --levels 0.8 --method {method}"
    written = table(nexcp(f"run {tmp_path}/in.csv {flags}").stdout)
    result = nx.run_frame(METHODS[method](), frame, target="y", time="t", key="shop", levels=[0.8])
    for name in [*ENDS, "lower_80", "upper_80"]:
        assert result[name].to_list() == [float(row[name]) for row in written]
