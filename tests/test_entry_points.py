"""The same records give the same numbers through every entry point, under any mix of options."""

import asyncio
import contextlib
import inspect
import json
import random
from datetime import date, timedelta

import click
import numpy as np
import pandas as pd
import pytest

import nexcp_stream as nx
from nexcp_stream import methods, options
from nexcp_stream.cli.main import main
from nexcp_stream.cli.options import build
from nexcp_stream.connectors.kafka.records import RecordReader
from nexcp_stream.stream.loop import Loop

from .cli.commands import nexcp, table, write
from .stream import test_cutoffs as cutoffs

# Each option is taken with some chance, with one of its values.
ROW_MIXES = {
    "key": (0.8, ["shop"]),
    "time": (0.6, ["day"]),
    "features": (0.4, [["a"], ["a", "kind"], ["size", "a"]]),
    "prediction": (0.2, ["guess"]),
    "id": (0.2, ["order"]),
    "lags": (0.3, [1, 3]),
    "levels": (0.4, [[0.5], [0.5, 0.8]]),
    "above": (0.3, [[20.0]]),
    "keep": (0.2, [["kind"]]),
    "pool": (0.4, [True]),
    "max_pending": (0.2, [2]),
    "max_age": (0.2, [4 * 86_400]),
    "timezone": (0.2, ["Australia/Sydney"]),
}
CUTOFF_MIXES = {
    "levels": (0.4, [[0.5]]),
    "above": (0.3, [[50.0]]),
    "pool": (0.4, [True]),
    "max_pending": (0.2, [5]),
    "max_age": (0.2, [5 * 86_400]),
    "timezone": (0.3, ["Asia/Tokyo"]),
}
ROW_MODELS = {
    "side": (0.2, ["upper"]),
    "y_range": (0.2, [(0.0, 40.0)]),
    "confidence_level": (0.3, [0.8]),
    "decay": (0.2, [0.97]),
    "half_life": (0.2, [30 * 86_400]),
    "scale": (0.5, ["auto", "size"]),
    "groups": (0.4, [["kind"], ["kind", "size"], ["shop", "a"]]),
}
FORECAST_MIXES = {
    "time": (0.7, ["day"]),
    "features": (0.3, [["guess"]]),
    "levels": (0.4, [[0.5]]),
    "total": (0.3, [True]),
    "joint": (0.3, [True]),
    "pool": (0.3, [True]),
    "periods": (0.3, [[7]]),
    "timezone": (0.2, ["America/Santiago"]),
    "side": (0.2, ["upper"]),
    "y_range": (0.2, [(0.0, 40.0)]),
}


def mix(rng, choices):
    return {
        name: rng.choice(values)
        for name, (chance, values) in choices.items()
        if rng.random() < chance
    }


def as_flags(given):
    def text(value):
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else value

    flags = {"--" + name.replace("_", "-"): value for name, value in given.items()}
    return " ".join(flag if it is True else f"{flag} {text(it)}" for flag, it in flags.items())


def shops(rng, *, gaps=True, coming=0):
    """Return daily rows of shops that open one after the other."""
    rows = []
    for day in range(45 + coming):
        for number, shop in enumerate("pqr"):
            a = round(rng.gauss(0, 1), 3)
            y = round(10 * (number + 1) + 2 * a + rng.gauss(0, 1), 3)
            if day >= 15 * number and not (gaps and rng.random() < 0.05):
                row = {"day": str(date(2024, 1, 1) + timedelta(day)), "shop": shop}
                row |= {"order": f"o{len(rows)}", "kind": rng.choice("uv")}
                row["size"] = None if day % 19 == 0 else 1 + day % 3
                row |= {"a": None if rng.random() < 0.05 else a, "guess": 10.0 * number + 10 + a}
                rows.append(row | {"y": None if day >= 45 or rng.random() < 0.05 else y})
    return rows


def with_late_labels(rows):
    blank = dict.fromkeys(["kind", "size", "a", "guess"])
    labels = [
        (at + (1.5 if at % 3 else 6.5), row | blank)
        for at, row in enumerate(rows)
        if row["y"] is not None
    ]
    events = [(at, row | {"y": None}) for at, row in enumerate(rows)] + labels
    return [row for _, row in sorted(events, key=lambda event: event[0])]


def worker(flags):
    """Return a loop as `nexcp kafka` builds it, and how it reads a message."""
    line = f"--broker 127.0.0.1:1 --input a --output b --group g --state-dir d {flags}"
    model, settings = build(main.commands["kafka"].make_context("kafka", line.split()).params)
    loop = Loop(model, settings)
    return loop, lambda row: RecordReader(loop.settings).read(json.dumps(row).encode())


def numbers(rows, names):
    """Return some columns of results. JSON has no infinity, so that is NaN, as no result is."""
    cells = [[np.nan if row[name] in (None, "") else row[name] for name in names] for row in rows]
    return np.nan_to_num(np.array(cells, dtype=float), nan=np.nan, posinf=np.nan, neginf=np.nan)


def predictions(results):
    return [each.to_dict() for each in results if isinstance(each, nx.Prediction)]


def allowed_mix(rng):
    """Return a method, its arguments and the loop's options, which the command accepts."""
    while True:
        flag = rng.choice(list(methods.BY_FLAG))
        arguments, given = mix(rng, ROW_MODELS), mix(rng, ROW_MIXES)
        method = methods.BY_FLAG[flag]
        if "decay" in arguments and not method.event_time:  # That is one of its regressor's.
            continue
        flags = f"--target y --method {flag} {as_flags(arguments | given)}"
        with contextlib.suppress(click.UsageError):
            build(main.commands["run"].make_context("run", ["-", *flags.split()]).params)
            arguments |= {"seed": 0} if method.own_model else {}
            if arguments.get("scale") == "size":
                arguments["scale"] = nx.Given("size")
            return lambda: method.load()(**arguments), given, flags  # noqa: B023


@pytest.mark.parametrize("seed", range(60))
def test_rows_get_the_same_intervals(seed, tmp_path):
    rng = random.Random(seed)
    model, given, flags = allowed_mix(rng)
    rows = with_late_labels(shops(rng)) if "id" in given else shops(rng)
    assert_alike_everywhere(model, {"target": "y"} | given, flags, rows, tmp_path)


def assert_alike_everywhere(model, given, flags, rows, tmp_path):
    write(tmp_path / "in.csv", rows)

    async def streamed():
        async def records():
            for row in rows:
                yield row

        return [each async for each in nx.arun(model(), records(), **given)]

    expected = predictions(nx.run(model(), rows, **given))
    frame = nx.run_frame(model(), pd.DataFrame(rows), **given)
    found = {
        "arun": predictions(asyncio.run(streamed())),
        "nexcp run": table(nexcp(f"run {tmp_path}/in.csv {flags}").stdout),
        "run_frame": frame.iloc[[each["row"] - 1 for each in expected]].to_dict("records"),
    }
    if "key" in given and "pool" not in given:
        loop, read = worker(flags)
        series = {shop: loop.series(shop) for shop in {row["shop"] for row in rows}}
        steps = (series[row["shop"]].step(read(row), n) for n, row in enumerate(rows, 1))
        found["nexcp kafka"] = predictions(each for results in steps for each in results)
    names = [name for name in frame if name not in rows[0]]
    assert np.isfinite(numbers(expected, ["upper"])).any()
    for entry, results in found.items():
        np.testing.assert_array_equal(
            numbers(results, names), numbers(expected, names), f"{entry} {flags}"
        )


@pytest.mark.parametrize("seed", range(8))
def test_forecasts_with_cutoffs_get_the_same_intervals(seed, tmp_path):
    rng = random.Random(seed)
    method, given = rng.choice(list(cutoffs.MODELS)), cutoffs.ROLES | mix(rng, CUTOFF_MIXES)
    if method == "quantile":
        given.pop("above", None)
    rows = cutoffs.forecasts(16, spacing=rng.randint(1, 4), seed=seed)
    if rng.random() < 0.5:
        rows = [dict.fromkeys(rows[0]) | row for night in cutoffs.nights(rows) for row in night]
    flags = f"{cutoffs.MODEL_FLAGS[method]} {as_flags(given)}"
    assert_alike_everywhere(cutoffs.MODELS[method], given, flags, rows, tmp_path)


@pytest.mark.parametrize("seed", range(12))
def test_series_get_the_same_forecasts(seed, tmp_path):
    rng = random.Random(seed)
    given = {"horizon": 3, "key": "shop"} | mix(rng, FORECAST_MIXES)
    flags, rows = f"--target y {as_flags(given)}", shops(rng, gaps=False, coming=3)
    write(tmp_path / "in.csv", rows)

    frame = nx.forecast(pd.DataFrame(rows), target="y", **given)
    found = {"nexcp forecast": table(nexcp(f"forecast {tmp_path}/in.csv {flags}").stdout)}
    if "pool" not in given:
        loop, read = worker(flags)
        series = {shop: loop.series(shop) for shop in "pqr"}
        for number, row in enumerate(rows, 1):
            series[row["shop"]].step(read(row), number)
        found["nexcp kafka"] = predictions(it for each in series.values() for it in each.forecast())
    names = [name for name in frame if name not in ("key", "time")]
    expected = numbers(frame.to_dict("records"), names)
    assert np.isfinite(frame["upper"]).any()
    for entry, results in found.items():
        np.testing.assert_array_equal(numbers(results, names), expected, f"{entry} {flags}")


def test_a_young_key_in_a_pool_gets_the_same_point(tmp_path):
    write(tmp_path / "in.csv", rows := shops(random.Random(0)))
    line = f"run {tmp_path}/in.csv --target y --key shop --pool --method prequential"
    frame = nx.run_frame(
        nx.ConformalRegressor(), pd.DataFrame(rows), target="y", key="shop", pool=True
    )
    assert [float(row["point"]) for row in table(nexcp(line).stdout)] == frame["point"].to_list()


@pytest.mark.parametrize(
    ("entry", "source", "tasks"),
    [
        ("run", "file", ["rows"]),
        ("forecast", "file", ["forecasts"]),
        ("kafka", "kafka_command", ["rows", "forecasts"]),
        (nx.run, "iterable", ["rows"]),
        (nx.arun, "iterable", ["rows"]),
        (nx.run_frame, "frame", ["rows"]),
        (nx.forecast, "frame", ["forecasts"]),
        (nx.kafka_step, "kafka_step", ["rows", "forecasts"]),
    ],
)
def test_an_entry_point_has_the_options_that_are_declared_for_it(entry, source, tasks):
    if callable(entry):
        names = set(inspect.signature(entry).parameters)
    else:
        names = {each.name for each in main.commands[entry].params if each.expose_value}
    assert names & set(options.OPTIONS) == dict(options.of_entry(source, *tasks)).keys()


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match=r"run\(\) got an unexpected keyword argument 'total'"):
        nx.run(nx.ConformalRegressor(), [], target="y", total=True)
