"""Forecasts that were made elsewhere, with a cutoff."""

import json
import logging
import math
import random
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

import nexcp_stream as nx
from benchmarks import cutoffs as bench
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings

from ..cli.commands import nexcp, table, write

ROLES = {"target": "y", "key": "shop", "time": "day", "cutoff": "seen"}
FLAGS = "--target y --key shop --time day --cutoff seen"
MODELS = {
    "prequential": lambda: nx.ConformalRegressor(nx.Given("guess"), confidence_level=0.8),
    "adaptive": lambda: nx.AdaptiveConformalRegressor(nx.Given("guess"), confidence_level=0.8),
    "quantile": lambda: nx.ConformalQuantileRegressor(
        nx.Given("low"), nx.Given("high"), confidence_level=0.8
    ),
}
MODEL_FLAGS = {
    "prequential": "--method prequential --prediction guess --confidence-level 0.8",
    "adaptive": "--method adaptive --prediction guess --confidence-level 0.8",
    "quantile": "--bounds low,high --confidence-level 0.8",
}


def day(number):
    return str(date(2024, 1, 1) + timedelta(number))


def forecasts(cutoffs=30, shops="ab", horizon=3, spacing=1, seed=0, time=day):
    """Return the last value as each forecast of random walks, in the order of the cutoffs."""
    rng, rows = np.random.default_rng(seed), []
    for size, shop in enumerate(shops, 1):
        y = (
            (size * (50 + np.cumsum(rng.normal(size=cutoffs * spacing + horizon))))
            .round(3)
            .tolist()
        )
        for seen in range(0, cutoffs * spacing, spacing):
            guess = {"guess": y[seen], "low": y[seen] - size, "high": y[seen] + size}
            rows += [
                (seen, {"shop": shop, "seen": time(seen), "day": time(t), "y": y[t], **guess})
                for t in range(seen + 1, seen + 1 + horizon)
            ]
    return [row for _, row in sorted(rows, key=lambda each: each[0])]


def nights(rows):
    """Return for each cutoff the actual values up to it, and then its forecasts with no target."""
    actuals = {(row["shop"], row["day"]): row["y"] for row in rows}
    for seen in sorted({row["seen"] for row in rows}):
        due = [(shop, t) for shop, t in actuals if t <= seen]
        yield [{"shop": shop, "day": t, "y": actuals.pop((shop, t))} for shop, t in due] + [
            row | {"y": None} for row in rows if row["seen"] == seen
        ]


def ends(model, rows, **options):
    result = nx.run_frame(model, pd.DataFrame(rows), **ROLES | options)
    return result.filter(regex="^(lower|upper)").to_numpy()


def run(rows, kind=nx.Prediction, method="prequential", **options):
    return [it for it in nx.run(MODELS[method](), rows, **ROLES | options) if type(it) is kind]


def test_each_step_has_the_split_interval_of_the_errors_known_at_the_cutoff():
    rows = forecasts(spacing=2, horizon=5, time=float)
    model = nx.ConformalRegressor(nx.Given("guess"), confidence_level=0.8, decay=1)
    for row, (lower, upper) in zip(rows, ends(model, rows), strict=True):
        known = sorted(
            abs(old["y"] - old["guess"])
            for old in rows
            if old["shop"] == row["shop"]
            and old["day"] <= row["seen"]
            and old["day"] - old["seen"] == row["day"] - row["seen"]
        )
        reach = [*known, math.inf][math.ceil(0.8 * (len(known) + 1) - 1e-9) - 1]
        assert (lower, upper) == pytest.approx((row["guess"] - reach, row["guess"] + reach))


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("method", MODELS)
@pytest.mark.parametrize("seed", range(2))
def test_no_later_target_and_no_order_of_the_rows_changes_an_interval(method, pool, seed):
    rng = random.Random(seed)
    rows = forecasts(16, "abc", rng.randint(2, 4), rng.randint(1, 3), seed)
    rows = [row for row in rows if rng.random() < 0.9]  # So the keys' cutoffs differ.
    options = {"pool": pool, "levels": [0.5]}
    expected = ends(MODELS[method](), rows, **options)
    order = rng.sample(range(len(rows)), len(rows))
    np.testing.assert_array_equal(
        ends(MODELS[method](), [rows[n] for n in order], **options), expected[order]
    )
    seen = rows[rng.randrange(len(rows) // 2, len(rows) * 3 // 4)]["seen"]
    changed = [row | {"y": -9 * row["y"]} if row["day"] > seen else row for row in rows]
    found, before = ends(MODELS[method](), changed, **options), [it["seen"] <= seen for it in rows]
    np.testing.assert_array_equal(found[before], expected[before])
    assert np.isfinite(expected[before]).any()
    assert (found != expected).any()


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("method", MODELS)
@pytest.mark.slow
def test_one_frame_a_stream_and_nightly_files_give_the_same_intervals(method, pool, tmp_path):
    rows = forecasts(14, spacing=2)
    expected = ends(MODELS[method](), rows, pool=pool)
    assert np.isfinite(expected[-1]).all()
    streamed = run([it for night in nights(rows) for it in night], method=method, pool=pool)
    assert [[it.interval.lower, it.interval.upper] for it in streamed] == expected.tolist()

    found, line = [], f"{FLAGS} {MODEL_FLAGS[method]} {'--pool' * pool} --checkpoint {tmp_path}/c"
    for number, night in enumerate(nights(rows)):
        write(path := tmp_path / f"{number}.csv", night[::-1], list(rows[0]))
        found += table(nexcp(f"run {path} {line}").stdout)[::-1]
    assert [[float(row["lower"]), float(row["upper"])] for row in found] == expected.tolist()
    assert [(it["key"], it["cutoff"], it["time"]) for it in found] == [
        (it["shop"], it["seen"], it["day"]) for it in rows
    ]


@pytest.mark.parametrize("kind", ["csv", "jsonl", "frame"])
@pytest.mark.slow
def test_actual_values_can_come_in_a_table_that_has_no_other_columns(kind, tmp_path):
    rows, found = forecasts(8, spacing=2), []
    line = f"{FLAGS} {MODEL_FLAGS['prequential']} --checkpoint {tmp_path}/c"
    for night in nights(rows):
        for is_forecast in False, True:
            if not (part := [row for row in night if ("seen" in row) == is_forecast]):
                continue
            if kind == "frame":
                model, frame = MODELS["prequential"](), pd.DataFrame(part)
                result = nx.run_frame(model, frame, checkpoint=tmp_path / "c", **ROLES)
                found += result["upper"].dropna().tolist()
                continue
            write(tmp_path / "in.csv", part)
            (tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, part)))
            written = table(nexcp(f"run {tmp_path}/in.{kind} {line}").stdout)
            found += [float(row["upper"]) for row in written]
    assert found == ends(MODELS["prequential"](), rows)[:, 1].tolist()


@pytest.mark.parametrize("pool", [False, True])
def test_a_frame_that_comes_again_gets_the_intervals_of_its_live_forecast_again(pool, tmp_path):
    rows = [row | {"y": None} if row["day"] > day(11) else row for row in forecasts(12)]
    first, again = (
        ends(MODELS["prequential"](), rows, pool=pool, checkpoint=tmp_path / "c") for _ in range(2)
    )
    assert np.isfinite(first[-6:]).all()
    np.testing.assert_array_equal(again[-6:], first[-6:])


@pytest.mark.parametrize("by_key", [False, True])
@pytest.mark.slow
def test_one_growing_file_whose_targets_are_filled_in_gives_the_same_too(by_key, tmp_path):
    rows, path = forecasts(12), tmp_path / "all.csv"
    line = f"run {path} {FLAGS} {MODEL_FLAGS['prequential']} --checkpoint {tmp_path}/c"
    for today in map(day, range(5, 12)):
        known = [
            it | {"y": None} if it["day"] > today else it for it in rows if it["seen"] <= today
        ]
        write(path, sorted(known, key=lambda row: row["shop"] * by_key))
        nexcp(f"{line} --output {tmp_path}/out.csv")
    found = table((tmp_path / "out.csv").read_text())
    found.sort(key=lambda row: (row["cutoff"], row["key"], row["time"]))
    assert [[float(it["lower"]), float(it["upper"])] for it in found] == ends(
        MODELS["prequential"](), rows
    ).tolist()


def test_an_actual_value_settles_every_forecast_that_waits_and_may_come_early_or_late():
    rows = forecasts(8, "a")
    actual = {"shop": "a", "day": day(4), "y": 7.0}
    live = [row | {"y": None} for row in rows]
    for place in 0, 12, len(live):
        outcomes = run([*live[:place], actual, *live[place:], actual], nx.Outcome)
        assert [(it.step, it.y) for it in outcomes] == [(3, 7.0), (2, 7.0), (1, 7.0)]
    record = outcomes[0].to_dict()
    assert (record["time"], record["cutoff"], record["step"]) == (day(4), day(1), 3)


def month(number):
    return f"{2020 + number // 12}-{number % 12 + 1:02}-01"


TIMES = {
    "months": month,
    "ends of quarters": lambda n: pd.Timestamp("2020-03-31") + pd.offsets.QuarterEnd(n),
    "working days": lambda n: pd.Timestamp("2024-01-03") + pd.offsets.BDay(n),
    "days across a clock change": lambda n: pd.Timestamp(day(80 + n), tz="Europe/Berlin"),
    "working days far from UTC": lambda n: (
        pd.Timestamp("2024-03-06") + pd.offsets.BDay(n)
    ).tz_localize("Pacific/Auckland"),
    "hours": lambda n: pd.Timestamp("2024-10-26 12:00", tz="Europe/Berlin") + pd.Timedelta(hours=n),
    "tenths": lambda n: n / 10,
    "no grid": lambda n: n * n + n**0.5,
}


@pytest.mark.parametrize("spacing", [1, 7])
@pytest.mark.parametrize("kind", TIMES)
def test_steps_count_on_the_grid(kind, spacing):
    found = run(rows := forecasts(25, "a", 4, spacing, time=TIMES[kind]))
    assert [each.step for each in found] == [1, 2, 3, 4] * 25
    in_frame = ends(MODELS["prequential"](), rows)[:, 1]
    assert in_frame.tolist() == [each.interval.upper for each in found]


def test_steps_that_are_left_out_still_count():
    rows = [row for row in forecasts(30, "a", 7, time=float) if row["day"] - row["seen"] in (2, 7)]
    assert [each.step for each in run(rows)][-20:] == [2, 7] * 10


def test_a_longer_forecast_than_any_before_is_unbounded_beyond_them():
    live = [row | {"y": None} for row in forecasts(21, "a", 3, 7)[-3:]]
    last = run(forecasts(20, "a", 1, 7) + live)[-3:]
    assert [(it.step, it.interval.width < math.inf) for it in last] == [
        (1, True),
        (2, False),
        (3, False),
    ]


@pytest.mark.parametrize("method", ["prequential", "quantile"])
def test_a_pool_bounds_a_short_panel_at_each_step_and_in_each_scale(method):
    frame = pd.DataFrame(forecasts(4, range(150), 3, 3))
    result = nx.run_frame(MODELS[method](), frame, pool=True, **ROLES)
    later = result[result["seen"] > day(0)]
    covered = later["y"].between(later["lower"], later["upper"])
    # A step has 450 rows, and 150 scores at first, so these are three standard errors.
    assert covered.groupby(later.index % 3).mean().between(0.72, 0.89).all()
    assert covered.groupby(later["shop"] < 50).mean().between(0.72, 0.89).all()
    assert np.isfinite(later["upper"]).all()


@pytest.mark.parametrize("pool", [False, True])
def test_a_stored_loop_carries_on_bit_for_bit_and_holds_only_what_waits(pool):
    rows, settings = forecasts(200, time=float), Settings(**ROLES, pool=pool, levels=[0.5])
    model = nx.ConformalRegressor(nx.Given("guess"), window=20)
    loop, sizes = Loop(model, settings), []
    for number, row in enumerate(rows):
        if number % 400 == 398:
            twin, data = Loop(model, settings), storage.dumps(loop._state(), allow_pickle=False)
            twin._restore(storage.loads(data))
            sizes.append(len(storage.dumps(loop._state()["series"])))
        results = loop.step(row, number)
        assert not sizes or twin.step(row, number) == results
    assert sizes[-1] < 1.1 * sizes[0]


def test_forecasts_that_never_get_a_target_expire():
    loop = Loop(MODELS["prequential"](), Settings(**ROLES, max_age=10))
    for row in forecasts(100, "a", time=float):
        loop.step(row | {"y": None}, 1)
    assert loop.counts()["pending"] < 50 < 250 < loop.counts()["expired"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"day": day(2)}, "the time 2024-01-03 is not after its cutoff 2024-01-03; .* swapped"),
        ({"y": 1.0}, "the target at 2024-01-05 is 1.0 here, but was .* name the column"),
        ({"seen": None, "day": day(9), "y": None}, "the forecast has no cutoff in 'seen'; give it"),
    ],
)
def test_a_bad_row_is_named_with_its_fix_and_can_be_skipped(change, message, tmp_path):
    good = forecasts(9, "a")
    bad = good[7] | {"y": None} | change
    rows = [*good[:7], bad, *good[7:]]
    with pytest.raises(ValueError, match=f"in row 8, {message}"):
        ends(MODELS["prequential"](), rows)
    write(tmp_path / "in.csv", rows)
    line = f"run {tmp_path}/in.csv {FLAGS} {MODEL_FLAGS['prequential']}"
    assert "line 9" in nexcp(line, status=1).stderr
    skipped = []
    found = ends(MODELS["prequential"](), rows, on_error=lambda row, error: skipped.append(row))
    assert len(skipped) == 1
    np.testing.assert_array_equal(np.delete(found, 7, 0), ends(MODELS["prequential"](), good))


def test_a_stream_refuses_a_cutoff_before_a_learned_target():
    rows = forecasts(5)
    with pytest.raises(ValueError, match="cutoff 2024-01-01 lies before the target at 2024-01-05"):
        run([*rows, rows[0]])
    by_key = sorted(rows, key=lambda row: row["shop"])
    assert len(run(by_key)) == len(rows)
    with pytest.raises(ValueError, match="target of another key in the pool"):
        run(by_key, pool=True)


def test_a_prediction_without_a_cutoff_and_a_second_forecast_get_a_notice(caplog):
    first = forecasts(1, "a")[0]
    with caplog.at_level(logging.WARNING):
        run([first, first | {"guess": 1.0}, first | {"seen": None}])
    assert "the later takes the earlier one's place" in caplog.text
    assert "has no cutoff" in caplog.text


def test_a_cutoff_in_another_unit_gets_a_notice_and_is_never_a_feature(caplog):
    ends(nx.ConformalRegressor(nx.Given("guess"), scale="auto"), forecasts(2))
    assert "'seen'" not in caplog.text
    run([row | {"seen": 0} for row in forecasts(1)])
    assert "steps after its cutoff" in caplog.text


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (nx.ConformalRegressor(), {}, "cutoff needs forecasts that were made elsewhere"),
        (nx.ConformalQuantileRegressor(), {"prediction": "guess"}, "made elsewhere"),
        (MODELS["quantile"](), {"time": None}, "cutoff needs time"),
        (MODELS["quantile"](), {"id": "n"}, "leave out id"),
        (MODELS["quantile"](), {"cutoff": "day"}, "both the time and the cutoff"),
    ],
)
def test_options_that_do_not_go_with_a_cutoff_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        nx.run(model, [], **ROLES | options)


def test_the_model_that_is_passed_learns_nothing_so_a_second_frame_cannot_leak():
    model, rows = nx.PerKey(MODELS["prequential"](), by="shop", pool=True), forecasts(9)
    np.testing.assert_array_equal(ends(model, rows), ends(model, rows))


def test_polars_and_parquet_keep_their_dates(tmp_path):
    frame = pl.DataFrame(rows := forecasts(9)).with_columns(pl.col("seen", "day").str.to_date())
    result = nx.run_frame(MODELS["prequential"](), frame, **ROLES)
    assert result["upper"].to_list() == ends(MODELS["prequential"](), rows)[:, 1].tolist()
    frame.write_parquet(tmp_path / "in.parquet")
    line = f"run {tmp_path}/in.parquet {FLAGS} {MODEL_FLAGS['prequential']}"
    nexcp(f"{line} --output {tmp_path}/out.parquet --summary {tmp_path}/summary.json")
    written = pl.read_parquet(tmp_path / "out.parquet")
    assert written["upper"].equals(result["upper"])
    assert written["cutoff"].cast(pl.Date).equals(frame["seen"])
    segments = json.loads((tmp_path / "summary.json").read_text())["segments"]
    assert {each["value"] for each in segments if each["by"] == "step"} == {1, 2, 3}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("births", 1.37), ("hospital", 1.10)])
def test_a_pretrained_models_forecasts_are_covered_at_every_step(name, most, data):
    frame, (left_out, pool) = bench.read(data, name), bench.FILES[name]
    for method, limit in ("prequential, from the point", most), ("from the quantiles", 1.03):
        result = nx.run_frame(bench.MODELS[method](), frame, pool=pool, **bench.ROLES)
        coverage, worst, score = bench.figures(result, left_out)
        assert 0.88 <= coverage <= 0.93
        assert worst >= 0.84
        assert score <= limit
