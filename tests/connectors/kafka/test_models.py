"""Each kind of model gives on Kafka what it gives in one process, also across a restart.

The command takes the first half of the messages. `kafka_step` then takes over the same group, with
no folder and no cache, so it must read every key from the changelog.
"""

import math
import random
from datetime import date, timedelta

import holidays
import pandas as pd
import pytest

import nexcp_stream as nx

from .support import assert_same, by_key, expected, on_broker, run_until

pytestmark = on_broker

Given = nx.Given
CLASSES = {"0": "p_ok", "1": "p_fraud"}


def in_two_halves(scene, application, messages, flags, model, **options):
    """Return the predictions and the outcomes."""
    half, outcomes = len(messages) // 2, scene.topic("outcomes")
    scene.client.send(scene.events, messages[:half])
    more = () if "--horizon" in flags else ("--outcomes", outcomes)
    worker = scene.worker(*flags.split(), *more, id=options.get("id"))
    worker.until(lambda: sum(scene.client.offsets(scene.group).values()) == half, "a half", 0.2)
    results, seen = scene.finish(worker, 0), []

    scene.client.send(scene.events, messages[half:])
    app = application(state="empty", commit_interval=0.2)
    records = app.dataframe(app.topic(scene.events, value_deserializer="bytes")).update(seen.append)
    own = {"target": "y", "cache_mb": 0.001, "outcomes": app.topic(outcomes) if more else None}
    nx.kafka_step(records, model, **own, **options).update(results.append)
    run_until(app, lambda: half + len(seen) == len(messages))
    return results, scene.values(outcomes)


def events(classifies):
    """Return records whose labels come 12 messages later."""
    rng, timed = random.Random(0), []
    for id in range(600):
        city, x = rng.choice(["oslo", "rome", 7, None]), rng.gauss(0, 1)
        sigma = math.exp(x / 2) * (3 if city == "rome" else 1)
        if classifies:
            p = rng.betavariate(1, 3)
            record, y = {"p_ok": 1 - p, "p_fraud": p}, int(rng.random() < p)
        else:
            record = {"x": x, "sigma": sigma, "guess": x, "q05": x - sigma, "q95": x + sigma}
            y = rng.gauss(x, sigma)
        key = rng.choice("ab")
        timed += [
            (id, key, {"id": id, "city": city, **record}),
            (id + 6.5, key, {"id": id, "y": y}),
        ]
    return [(key, record) for at, key, record in sorted(timed)]


MODELS = {
    "--bounds q05,q95 --prediction guess --groups city": lambda: (
        nx.ConformalQuantileRegressor(Given("q05"), Given("q95"), groups=["city"]),
        {"prediction": "guess"},
    ),
    "--probabilities 0=p_ok,1=p_fraud --per-class --levels 0.5": lambda: (
        nx.ConformalClassifier(nx.GivenProbabilities(CLASSES), per_class=True),
        {"levels": [0.5]},
    ),
    "--method prequential --features x --scale auto --groups city": lambda: (
        nx.ConformalRegressor(scale="auto", groups=["city"]),
        {"features": ["x"]},
    ),
    "--features x --scale sigma": lambda: (
        nx.FullConformalRegressor(seed=0, scale=Given("sigma")),
        {"features": ["x"]},
    ),
}


@pytest.mark.parametrize("flags", MODELS)
def test_a_model_with_late_labels(scene, application, flags):
    (model, options), messages = MODELS[flags](), events("--probabilities" in flags)
    found = in_two_halves(scene, application, messages, flags, model, id="id", **options)
    for results, kind in zip(found, ("Prediction", "Outcome"), strict=True):
        assert_same(results, expected(messages, model, kind, **options))
    assert 0.85 < sum(each["covered"] for each in found[1]) / len(found[1]) < 0.99


def monthly_forecasts(keys, months):
    """Return a row for each of the next three months from each cutoff, with its target."""
    rng, rows = random.Random(0), []
    dates = [str(date(2010 + n // 12, 1 + n % 12, 1)) for n in range(months.stop + 3)]
    values = {key: [rng.gauss(100, 5) for _ in dates] for key in keys}
    for n in months:
        for key in keys:
            for step in 1, 2, 3:
                y = values[key][n + step]
                row = {"at": dates[n + step], "seen": dates[n], "guess": rng.gauss(y, step)}
                rows.append((key, row | {"y": y}))
    return rows


def as_they_come(rows):
    """Take the targets out of the forecasts, and send each when a cutoff reaches it."""
    actuals = {(key, row["at"]): {"at": row["at"], "y": row["y"]} for key, row in rows}
    for key, row in rows:
        if actual := actuals.pop((key, row["seen"]), None):
            yield key, actual
        yield key, {name: value for name, value in row.items() if name != "y"}


def ends(results):
    def end(value):
        return None if value is None or math.isinf(value) else value

    return {
        key: [[end(each[n]) for n in ("point", "lower", "upper")] for each in group]
        for key, group in by_key(results).items()
    }


def test_forecasts_with_a_cutoff_get_the_intervals_of_one_frame(scene, application):
    rows, options = monthly_forecasts("ab", range(60)), {"time": "at", "cutoff": "seen"}
    model, flags = nx.ConformalRegressor(), "--prediction guess --time at --cutoff seen"
    results, outcomes = in_two_halves(
        scene, application, [*as_they_come(rows)], flags, model, prediction="guess", **options
    )
    frame = pd.DataFrame([{"key": key, **row} for key, row in rows]).sample(frac=1, random_state=0)
    whole = nx.run_frame(model, frame, target="y", key="key", prediction="guess", **options)
    wanted = ends(whole.assign(key=frame["key"]).sort_index().to_dict("records"))
    assert ends(results) == wanted
    assert None not in wanted["a"][-1]
    assert len(outcomes) == len(rows) - 2 * (1 + 2 + 3)


def test_a_new_key_borrows_each_steps_scores_from_a_checkpoint(scene):
    checkpoint, options = (
        scene.folder / "history.nexcp",
        "--prediction guess --time at --cutoff seen",
    )
    history = monthly_forecasts("abcdefgh", range(30))
    scene.command("run", history, *options.split(), "--pool", "--checkpoint", checkpoint)
    messages = [*as_they_come(monthly_forecasts(["new"], range(40, 46)))]
    scene.client.send(scene.events, messages)
    own = "--start-from", checkpoint, "--cache-mb", 0.001
    results = scene.finish(scene.worker(*options.split(), *own, id=None), 18)
    assert [each["step"] for each in results[-3:]] == [1, 2, 3]
    assert all(0 < each["upper"] - each["lower"] < 60 for each in results[-3:])


def test_a_forecaster_with_holidays(scene, application):
    rng, start = random.Random(0), date(2022, 1, 1)
    days = [start + timedelta(n) for n in range((date(2024, 12, 23) - start).days)]
    closed = holidays.country_holidays("DE")
    messages = [("a", {"at": str(d), "y": rng.gauss(20 if d in closed else 100, 2)}) for d in days]
    model = nx.AdaptiveConformalForecaster(horizon=3, holidays="DE")
    flags, zone = "--horizon 3 --time at --holidays DE --timezone Europe/Berlin", "Europe/Berlin"
    results, _ = in_two_halves(scene, application, messages, flags, model, time="at", timezone=zone)
    steps = results[-1]["forecast"]
    assert [{"key": "a", **step} for step in steps] == scene.command(
        "forecast", messages, *flags.split()
    )
    assert steps[2]["time"] == "2024-12-25"
    assert steps[2]["upper"] < steps[0]["lower"]
