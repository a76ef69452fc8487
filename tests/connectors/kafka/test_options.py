"""Levels, options that change under a group, forecasts, and a start from history."""

import math
import random
from datetime import datetime, timedelta

import pytest
from river import linear_model

import nexcp_stream as nx
from nexcp_stream.connectors.kafka.history import start_from
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings

from ...cli.commands import daily, nexcp, write
from .support import assert_same, by_key, expected, late, on_broker, stream


@on_broker
def test_levels_above_and_keep_can_come_and_go_and_equal_those_of_run(scene):
    messages = stream(900, keys=3)
    for _, record in messages:
        record["note"] = f"n{record['id']}"
        if record["id"] % 20 == 19:
            record["x0"] = None
    messages, outcomes = late(messages, delay=6), scene.topic("outcomes")
    model = nx.ConformalRegressor(nx.EWLinearRegression())
    extras = {"levels": [0.5, 0.95], "above": [1], "keep": ["note", "x1"]}
    turns = [
        ((), model, {}),
        (("--levels", "0.5,0.95", "--above", 1, "--keep", "note,x1"), model, extras),
        (("--y-range", "-2,2", "--max-pending", 50, "--key-ttl", "1d"), None, {}),
    ]
    done = 0
    for turn, (options, like, named) in enumerate(turns, 1):
        sent = messages[: 600 * turn]
        scene.client.send(scene.events, sent[-600:])
        count = sum("y" not in record for _, record in sent)
        worker = scene.worker("--method", "prequential", "--outcomes", outcomes, *options)
        results = [each for each in scene.finish(worker, count) if each["id"] >= done]
        wanted = expected(sent, like or model.clone({"y_range": (-2, 2)}), **named)
        assert_same(results, {k: [r for r in v if r["id"] >= done] for k, v in wanted.items()})
        assert ({"lower_50", "upper_95", "above_1", "note"} <= results[0].keys()) == bool(named)
        done = count
    issued = {each["id"]: each for each in scene.values()}
    for each in scene.values(outcomes):
        for name in "lower", "upper", "upper_95":
            assert each.get(name) == issued[each["id"]].get(name)


@on_broker
def test_a_start_from_history_continues_the_run(scene):
    messages = [(key[1:], record) for key, record in stream(700, keys=4)]
    history = [(int(key), record) for key, record in messages[:600] if key != "3"]
    live = [(key, {**record, "shop": int(key)}) for key, record in messages[600:]]
    checkpoint = scene.folder / "history.nexcp"
    scene.command("run", history, "--id", "id", "--checkpoint", checkpoint)
    wanted = expected([(str(key), record) for key, record in history] + messages[600:])
    wanted = {key: [each for each in group if each["id"] >= 600] for key, group in wanted.items()}

    other = scene.worker("--start-from", checkpoint, "--decay", 0.98)
    assert other.wait() == 2
    assert "decay was None and is now 0.98" in other.log
    for count, state in (10, "state"), (100, "empty"):
        scene.client.send(scene.events, live[len(scene.values()) : count])
        results = scene.finish(scene.worker("--start-from", checkpoint, state=state), count)
    assert_same(results, wanted)
    firsts = {key: group[0]["upper"] is not None for key, group in by_key(results).items()}
    assert firsts == {"0": True, "1": True, "2": True, "3": False}
    assert "Give --start-from that same file" in scene.refusal()


@on_broker
def test_a_new_key_borrows_from_the_historys_pool_and_never_adds_to_it(scene):
    rng, checkpoint = random.Random(0), scene.folder / "history.nexcp"

    def records(key, size, count):
        return [(key, {"guess": size, "y": size * rng.gauss(1, 0.1)}) for _ in range(count)]

    history = [each for size in range(1, 31) for each in records(f"old{size}", size, 20)]
    scene.command("run", history, "--prediction", "guess", "--pool", "--checkpoint", checkpoint)
    new = [record for _, record in records("", 500, 3)]
    wild = [("wild", {"guess": 1, "y": rng.gauss(0, 1000)}) for _ in range(300)]
    events = scene.topic("in", 1)
    scene.client.send(events, [*(("a", r) for r in new), *wild, *(("b", r) for r in new)])
    options = "--input", events, "--prediction", "guess", "--start-from", checkpoint
    results = by_key(scene.finish(scene.worker(*options, "--cache-mb", 0.001, id=None), 306))
    assert [{**each, "key": "b"} for each in results["a"]] == results["b"]
    assert 350 < results["a"][0]["lower"] < 450 < 550 < results["a"][0]["upper"] < 650


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (nx.ConformalRegressor(), "saved from Python"),
        ({"run": nx.ConformalRegressor(linear_model.LinearRegression())}, "never reads"),
        ({"run": {"settings": {"key": None}, "loop": {"series": {}}}}, "without --key"),
        ({"run": {"settings": {"key": "\0series", "target": "\0value"}, "loop": {}}}, "several"),
    ],
)
def test_checkpoints_that_will_not_do(tmp_path, content, problem):
    nx.save(content, tmp_path / "file")
    with pytest.raises(ValueError, match=problem):
        start_from(tmp_path / "file", nx.ConformalRegressor(), Settings(target="y"))


def history_of(folder, records, **settings):
    """Save a run of the key `shop`, and return a function that starts from it."""
    loop = Loop(nx.FullConformalRegressor(), Settings(target="y", key="shop", **settings))
    for row, record in enumerate(records):
        loop.step({"shop": "a", "y": 1.0, **record}, row)
    nx.save({"run": {"settings": loop.describe(), "loop": loop._state()}}, folder / "file")
    model = nx.FullConformalRegressor()
    return lambda **live: start_from(folder / "file", model, Settings(target="y", **live))


def test_a_feature_of_the_history_cannot_become_the_id(tmp_path):
    start = history_of(tmp_path, [{"trip": 1.0, "x": 2.0}])
    start(id="order")
    with pytest.raises(ValueError, match="'trip' as a feature"):
        start(id="trip")


@pytest.mark.parametrize("flags", ["--every 1d", "--absent zero"])
def test_a_history_whose_steps_were_made_from_rows_is_refused(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    write("in.csv", daily(20))
    nexcp(f"forecast in.csv --target y --time day --key shop --horizon 1 --checkpoint f {flags}")
    model = nx.AdaptiveConformalForecaster(horizon=1)
    with pytest.raises(ValueError, match="one row for each step"):
        start_from(tmp_path / "f", model, Settings(target="y", time="day"))


@pytest.mark.parametrize(("latest", "in_seconds"), [(1.7e9, True), (2020.0, False), (2e12, False)])
def test_a_history_knows_whether_its_times_are_seconds(tmp_path, latest, in_seconds):
    _, history = history_of(tmp_path, [{"at": latest}], time="at")(time="at")
    assert history.in_seconds == in_seconds


@on_broker
def test_each_value_brings_the_forecast_of_nexcp_forecast(scene):
    rng, start, messages = random.Random(0), datetime(2024, 1, 1), []
    for hour in range(200):
        for key, size in ("a", 5), ("b", 50):
            y = size * math.sin(hour * math.tau / 24) + rng.gauss(0, 1)
            if hour != 170:
                messages.append((key, {"at": (start + timedelta(hours=hour)).isoformat(), "y": y}))
    checkpoint, dead = scene.folder / "history.nexcp", scene.topic("dead")
    options = "--time", "at", "--horizon", 3, "--levels", "0.5"
    scene.command("forecast", messages[:300], *options, "--checkpoint", checkpoint)
    rows = scene.command("forecast", messages, *options)

    new = [("new", {"at": "2024-01-01", "y": 1}), ("new", {"at": "2024-01-01", "y": 2})]
    in_ms = "a", {"at": 1000 * (start + timedelta(hours=150)).timestamp(), "y": 1}
    scene.client.send(scene.events, [*new, in_ms, *messages[300:]])
    own = "--start-from", checkpoint, "--dead-letter", dead, "--cache-mb", 0.001
    results = by_key(scene.finish(scene.worker(*options, *own, id=None), 99))
    assert [len(results[key]) for key in ("a", "b", "new")] == [49, 49, 1]
    assert results["a"][0]["forecast"][0]["upper"] is not None
    found = [{"key": key, **step} for key in "ab" for step in results[key][-1]["forecast"]]
    assert found == rows
    assert results["new"][0]["forecast"] == []
    assert "one value" in results["new"][0]["reason"]
    first, second = sorted(each["reason"] for each in scene.values(dead))
    assert "is not in seconds" in first
    assert "comes twice" in second


@on_broker
def test_gaps_unknown_features_and_advice_are_as_in_run(scene):
    rng, messages = random.Random(0), []
    for step in range(900):
        y, x = 20 + 5 * math.sin(step / 9) + rng.gauss(0, 0.1), rng.gauss(0, 1)
        record = {"at": 3600 * step, "x": None if step % 20 == 7 else x, "y": y + x}
        if step % 31 != 30:
            messages.append(("a", {**record, "y": None} if step % 53 == 52 else record))
    messages[700][1]["y"] = -9999
    messages.append(("a", {"at": 3600 * 900}))
    scene.client.send(scene.events, messages)
    before = "from nexcp_stream.connectors.kafka import pipeline; pipeline.ADVICE = 0.2"
    worker = scene.worker("--time", "at", "--lags", 1, "--cache-mb", 0.001, id=None, before=before)
    worker.until(lambda: "pass --missing -9999" in worker.log, "the advice")
    model, records = nx.FullConformalRegressor(seed=0), [{**r, "key": k} for k, r in messages]
    results = nx.run(model, records, target="y", key="key", time="at", lags=1)
    wanted = [{**each.to_dict(), "id": None} for each in results if type(each) is nx.Prediction]
    assert_same(scene.finish(worker, len(messages)), by_key(wanted))
