"""`nx.forecast` gives the forecaster's numbers, in the frame's own types."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nexcp_stream as nx

from ...cli.commands import nexcp, table
from .tables import ENDS, column, each_library, numbers

PARIS = ZoneInfo("Europe/Paris")


def weekly(size=80, seed=0):
    noise = np.random.default_rng(seed).normal(size=size)
    return (20 + 5 * (np.arange(size) % 7 == 5) + noise).tolist()


def shops():
    days = pd.date_range("2024-01-01", periods=80)
    parts = [pd.DataFrame({"shop": shop, "day": days, "y": weekly(seed=shop)}) for shop in (7, 3)]
    return pd.concat(parts, ignore_index=True)


@each_library
@pytest.mark.parametrize("spans", [{}, {"total": True}, {"joint": True}])
@pytest.mark.parametrize("shape", [{}, {"side": "upper", "y_range": (0, 500), "periods": [7]}])
def test_the_numbers_are_the_forecasters(make, spans, shape):
    shape = shape | {"horizon": 4, "confidence_level": 0.8}
    model = nx.AdaptiveConformalForecaster(**shape)
    for y in weekly():
        model.learn_one(y)
    frame = make({"y": weekly(), "unused": weekly(seed=1)})
    result = nx.forecast(frame, target="y", levels=[0.5], **shape, **spans)
    assert type(result) is type(frame)
    assert column(result, "step") == [1, 2, 3, 4]
    expected = [(i.point, i.lower, i.upper) for i in model.forecast_intervals(4, **spans)]
    np.testing.assert_array_equal(numbers(result), expected)
    half = model.forecast_intervals(4, confidence_level=0.5, **spans)
    assert column(result, "upper_50") == [each.upper for each in half]


@each_library
@pytest.mark.parametrize(
    "time",
    [
        lambda n: date(2024, 1, 1) + timedelta(days=n),
        lambda n: datetime(2024, 1, 1) + timedelta(days=n),
        lambda n: datetime(2024, 1, 1) + timedelta(minutes=15 * n),
        # The coming days and hours cross a change to summer time.
        lambda n: datetime(2024, 2, 20, tzinfo=PARIS) + timedelta(days=n),
        lambda n: (datetime(2024, 3, 29, 8, tzinfo=UTC) + timedelta(hours=n)).astimezone(PARIS),
        lambda n: date(2020 + (n + 1) // 12, (n + 1) % 12 + 1, 1) - timedelta(days=1),
        lambda n: (date(2024, 1, 1) + timedelta(days=n)).isoformat(),
        lambda n: int(f"{date(2024, 1, 20) + timedelta(days=n):%Y%m%d}"),
        lambda n: float(f"{date(2024, 1, 20) + timedelta(days=n):%Y%m%d}"),
        lambda n: int(f"{datetime(2024, 1, 30, 7) + timedelta(hours=n):%Y%m%d%H}"),
        lambda n: 100 * (2020 + (n + 7) // 12) + (n + 7) % 12 + 1,
        lambda n: int(datetime(2020 + n // 12, n % 12 + 1, 1, tzinfo=UTC).timestamp()),
        lambda n: 86_400_000 * (19_723 + n + 2 * (n // 5)),  # Working days, in milliseconds.
        lambda n: 10**9 * (1_700_000_000 + 60 * n),
        lambda n: 1_700_000_000 + n / 4,
        lambda n: 30_000 + n,
        lambda n: 1980 + n,
        lambda n: n / 2,
        lambda n: timedelta(hours=n),
    ],
)
def test_the_coming_times_continue_the_column_in_its_own_type(make, time):
    whole = make({"t": [time(n) for n in range(43)], "y": weekly(43)})
    result = nx.forecast(whole[:40], target="y", time="t", horizon=3)
    assert column(result, "time") == column(whole[40:], "t")
    kind = "type" if isinstance(whole, pa.Table) else "dtype"
    assert getattr(result["time"], kind) == getattr(whole["t"], kind)


@pytest.mark.parametrize("dtype", ["int64", "Int32", "category", object])
def test_dates_written_as_numbers_give_what_dates_give(dtype, caplog):
    dated = shops()
    coded = dated.assign(day=dated["day"].dt.strftime("%Y%m%d").astype(int).astype(dtype))
    options = {"target": "y", "time": "day", "key": "shop"}
    for run in (
        lambda frame: nx.forecast(frame, horizon=3, **options),
        lambda frame: nx.run_frame(nx.AdaptiveConformalRegressor(), frame, **options),
    ):
        np.testing.assert_array_equal(numbers(run(coded)), numbers(run(dated)))
    assert "20240101 are read as a date" in caplog.text


def test_a_number_that_is_no_date_among_dates_is_refused():
    days = pd.date_range("2020-01-01", periods=1100).strftime("%Y%m%d").astype(int).tolist()
    with pytest.raises(ValueError, match="20231399"):
        nx.forecast(
            pl.DataFrame({"t": [*days, 20231399], "y": 1.0}), target="y", time="t", horizon=1
        )


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01", periods=43, freq="M"),
        pd.period_range("2020-01", periods=43, freq="Q"),
        pd.bdate_range("2024-01-03", periods=43, unit="s"),
        pd.date_range("2024-01-01", periods=43, freq="h", tz="+05:30", unit="ns"),
        pd.RangeIndex(43),
    ],
)
def test_the_time_may_be_pandas_index(index):
    frame = pd.DataFrame({"y": weekly(40)}, index[:40])
    result = nx.forecast(frame, target="y", time="index", horizon=3)
    pd.testing.assert_series_equal(result["time"], pd.Series(index[40:], name="time"))


def test_a_time_of_several_columns_comes_back_as_a_date():
    frame = pl.DataFrame({"Year": np.arange(36) // 12 + 2020, "Month": np.arange(36) % 12 + 1})
    result = nx.forecast(frame.with_columns(y=1.0), target="y", time=["Year", "Month"], horizon=2)
    assert result["time"].to_list() == [datetime(2023, 1, 1), datetime(2023, 2, 1)]


@pytest.mark.parametrize("kind", ["int16", "Int64", "category", "str"])
def test_keys_keep_their_type_and_each_is_forecast_alone(kind):
    frame = shops().astype({"shop": kind})
    options = {"target": "y", "time": "day", "horizon": 3}
    result = nx.forecast(frame, key="shop", **options)
    assert list(result.columns) == ["key", "time", "step", *ENDS]
    assert result["key"].dtype == frame["shop"].dtype
    assert result["key"].astype(int).to_list() == [7, 7, 7, 3, 3, 3]
    np.testing.assert_array_equal(numbers(result[3:]), numbers(nx.forecast(frame[80:], **options)))


@each_library
def test_a_wide_table_has_a_series_for_each_target(make):
    frame = make({"north": weekly(), "south": weekly(seed=1), "kind": ["a"] * 80})
    result = nx.forecast(frame, target=["north", "south"], horizon=2)
    assert column(result, "key") == ["north", "north", "south", "south"]
    alone = nx.forecast(frame, target="south", horizon=2)
    np.testing.assert_array_equal(numbers(result)[2:], numbers(alone))
    keyed = nx.forecast(frame, target="north,south", key="kind", horizon=1)
    assert column(keyed, "key") == ["a/north", "a/south"]


def test_the_order_of_the_rows_does_not_matter(caplog):
    options = {"target": "y", "time": "day", "key": "shop", "horizon": 3}
    expected = nx.forecast(shops(), **options)
    assert not caplog.text
    result = nx.forecast(shops().sample(frac=1, random_state=0), **options)
    pd.testing.assert_frame_equal(
        *(each.sort_values(["key", "step"], ignore_index=True) for each in (result, expected))
    )
    assert "learned in time order" in caplog.text


def test_a_feature_takes_its_coming_values_from_the_rows_at_the_end():
    offer = np.random.default_rng(0).random(203) < 0.3
    offer[200:] = [False, True, False]
    frame = pd.DataFrame({"offer": offer, "y": np.array(weekly(203)) + 30 * offer})
    frame.loc[200:, "y"] = np.nan
    points = nx.forecast(frame, target="y", features=["offer"], horizon=3)["point"]
    assert points[1] - points[0] > 20
    with pytest.raises(ValueError, match="step 3 of 3 has no coming value of 'offer'"):
        nx.forecast(frame[:-1], target="y", features=["offer"], horizon=3)


def test_a_bad_or_short_series_is_named_and_does_not_stop_the_others(caplog):
    frame = shops()
    frame = pd.concat([frame, *[frame[79:80]] * 9, frame[:3].assign(shop=9)])
    result = nx.forecast(frame, target="y", time="day", key="shop", horizon=5)
    assert set(result["key"]) == {3, 9}
    assert "series 7 has no forecast: the time 2024-03-20 comes twice" in caplog.text
    assert "series 9 is too short for its horizon" in caplog.text


def test_a_pool_bounds_a_short_series():
    frame = pd.concat([shops(), shops()[76:80].assign(shop=9)])
    options = {"target": "y", "time": "day", "key": "shop", "horizon": 2}
    assert not np.isfinite(numbers(nx.forecast(frame, **options))).all()
    assert np.isfinite(numbers(nx.forecast(frame, pool=True, **options))).all()


def test_short_coverage_on_the_way_is_told(caplog):
    # Each series turns a thousand times as noisy, too shortly before its end to catch up.
    noise = np.random.default_rng(0).normal(size=(20, 40)) * np.repeat(
        [1, 1e3, 1e6, 1e9], [31, 3, 3, 3]
    )
    nx.forecast(pd.DataFrame(noise.T), target=list(range(20)), horizon=3)
    assert "clearly short of the level" in caplog.text
    assert "periods=" in caplog.text


@pytest.mark.parametrize(
    ("change", "options", "error", "match"),
    [
        ({}, {"horizon": 0}, ValueError, "horizon must be at least 1"),
        ({}, {"target": []}, ValueError, "at least one column"),
        ({}, {"target": ["y", "sales"]}, ValueError, "target names 'sales'"),
        ({}, {"target": ["y", "shop"]}, ValueError, "'shop' is a target"),
        ({}, {"key": None}, ValueError, "comes twice.*as the key"),
        ({}, {"key": None, "pool": True}, ValueError, "needs key"),
        ({"y": "many"}, {}, TypeError, "the target 'y' must be a number"),
        ({"y": np.nan}, {}, ValueError, "no series can be forecast.* no values"),
        ({"day": pd.NaT}, {}, ValueError, "row 1, the time 'day' is missing"),
    ],
)
def test_bad_input_is_named(change, options, error, match):
    options = {"target": "y", "time": "day", "key": "shop", "horizon": 2} | options
    with pytest.raises(error, match=match):
        nx.forecast(shops().assign(**change), **options)


def test_on_error_skips_a_bad_row():
    frame, seen = shops(), []
    frame.loc[5, "day"] = pd.NaT
    options = {"target": "y", "time": "day", "key": "shop", "horizon": 2}
    result = nx.forecast(frame, on_error=lambda row, _: seen.append(row["y"]), **options)
    assert seen == [frame["y"][5]]
    pd.testing.assert_frame_equal(result, nx.forecast(frame.drop(5), **options))


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--pool", "--total"]])
def test_the_command_gives_the_same_numbers(flags, tmp_path):
    frame = pd.concat([shops().drop([30, 31, 100]), shops()[72:80].assign(shop=9)])[::-1]
    frame.to_csv(tmp_path / "in.csv", index=False)
    line = f"forecast {tmp_path}/in.csv --target y --time day --key shop --horizon 3 --levels 0.8"
    written = table(nexcp(" ".join([line, *flags])).stdout)
    options = {flag.removeprefix("--"): True for flag in flags} | {"levels": [0.8]}
    result = nx.forecast(frame, target="y", time="day", key="shop", horizon=3, **options)
    assert list(written[0]) == list(result.columns)
    assert [row["time"] for row in written] == result["time"].astype(str).to_list()
    for name in ["key", *ENDS, "lower_80"]:
        assert result[name].to_list() == [float(row[name]) for row in written]


def test_the_series_that_fall_short_get_one_line_for_each_cause(caplog):
    lengths = {"fine": [60] * 3, "short": [3, 4, 5] * 14, "lone": [1] * 2}
    rows = [
        {"key": f"{kind}{number}", "t": t, "y": float((t * 7 + number) % 5)}
        for kind, each in lengths.items()
        for number, length in enumerate(each)
        for t in range(60 - length, 60)
    ]
    nx.forecast(pd.DataFrame(rows), target="y", key="key", time="t", horizon=3)
    no_forecast, too_short = (each for each in caplog.messages if each.startswith("the series"))
    assert no_forecast.endswith("This holds for 2 series ('lone0', 'lone1')")
    assert "too short" in too_short
    assert "42 series ('short0', 'short1', 'short2', 'short3', 'short4', ...)" in too_short
