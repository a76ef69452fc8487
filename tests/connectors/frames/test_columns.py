"""Each type of column, each kind of name, and pandas' index."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nexcp_stream as nx

from .tables import ENDS, assert_as_records, each_library, linear, numbers, rows

BASE = linear(60)
WHOLE = [None if n % 9 == 4 else n % 5 for n in range(60)]
FLAGS = [None if n is None else n > 1 for n in WHOLE]
TENTHS = [None if n is None else Decimal(n) / 10 for n in WHOLE]
WORDS = [None if n is None else "abcde"[n] for n in WHOLE]


def holding(values):
    """Return the base frame in the library of `values`, which become its column x."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return pa.table(BASE | {"x": values})
    return (pl if isinstance(values, pl.Series) else pd).DataFrame(BASE | {"x": values})


NUMERIC = [
    (pd.array(WHOLE, "Int64"), WHOLE),
    (pd.array(WHOLE, "UInt8"), WHOLE),
    (pd.array(WHOLE, "Float32"), WHOLE),
    (pd.array(WHOLE, "int64[pyarrow]"), WHOLE),
    (pd.Series([pd.NA if n is None else n for n in WHOLE], dtype=object), WHOLE),
    (pd.arrays.SparseArray(np.array(WHOLE, dtype=float)), WHOLE),
    (pd.array(FLAGS, "boolean"), FLAGS),
    (pd.Series(FLAGS), FLAGS),
    (pd.Series(TENTHS), TENTHS),
    (pl.Series(WHOLE), WHOLE),
    (pl.Series(WHOLE, dtype=pl.Int128), WHOLE),
    (pl.Series(np.array(WHOLE, dtype=float)), WHOLE),
    (pl.Series(FLAGS), FLAGS),
    (pl.Series(TENTHS), TENTHS),
    (pa.chunked_array([WHOLE[:20], WHOLE[20:]]), WHOLE),
    (pa.array(FLAGS), FLAGS),
    (pa.array(TENTHS), TENTHS),
]


@pytest.mark.parametrize(("values", "plain"), NUMERIC)
@pytest.mark.parametrize("options", [{"target": "y"}, {"target": "x"}, {"target": "y", "lags": 1}])
def test_numbers_of_any_type_are_features_and_targets(values, plain, options):
    assert_as_records(nx.ConformalRegressor, holding(values), rows(BASE | {"x": plain}), **options)


@pytest.mark.parametrize(
    ("values", "plain"),
    [
        (pd.Series(WORDS), WORDS),
        (pd.Series(WORDS, dtype=object), WORDS),
        (pd.array(WORDS, "string"), WORDS),
        (pd.Categorical(WORDS), WORDS),
        (pd.Categorical(WHOLE), [None if n is None else str(n) for n in WHOLE]),
        (pl.Series(WORDS), WORDS),
        (pl.Series(WORDS, dtype=pl.Categorical), WORDS),
        (pl.Series(WORDS, dtype=pl.Enum(list("abcde"))), WORDS),
        (pa.array(WORDS), WORDS),
        (pa.array(WORDS).dictionary_encode(), WORDS),
    ],
)
def test_text_and_categories_are_left_out_unless_named(values, plain, caplog):
    frame, records = holding(values), rows(BASE | {"x": plain})
    nx.run_frame(nx.ConformalRegressor(), frame, target="y")
    assert "left out unless named as features: 'x'" in caplog.text
    assert_as_records(nx.ConformalRegressor, frame, records, target="y")
    assert_as_records(nx.ConformalRegressor, frame, records, target="y", features=["a", "x"])


@each_library
def test_lists_and_empty_columns_are_no_features(make):
    frame = make(BASE | {"tags": [[1, 2]] * 60, "nothing": [None] * 60})
    assert_as_records(nx.ConformalRegressor, frame, rows(BASE), target="y")


def test_a_date_beyond_pythons_years_does_no_harm_in_an_unused_column():
    never = pa.array([3 * 10**17] * 60, pa.timestamp("us"))
    for values in never, pl.Series(never):
        assert_as_records(nx.ConformalRegressor, holding(values), rows(BASE), target="y")


# Hours across a change to summer time, in which the wall clock skips one.
HOURS = [datetime(2024, 3, 30, tzinfo=UTC) + timedelta(hours=n) for n in range(60)]
PARIS = [each.astimezone(ZoneInfo("Europe/Paris")) for each in HOURS]
DAYS = [date(1969, 12, 1) + timedelta(days=n) for n in range(60)]


@each_library
@pytest.mark.parametrize(
    "times", [PARIS, [each.replace(tzinfo=None) for each in HOURS], DAYS, [*PARIS[:-1], None]]
)
def test_dates_are_read_as_run_reads_them(make, times):
    columns = BASE | {"t": times}
    build = lambda: nx.ConformalRegressor(**({} if None in times else {"half_life": 5e6}))  # noqa: E731
    assert_as_records(build, make(columns), rows(columns), target="y", time="t")


@pytest.mark.parametrize(
    "times",
    [
        pd.DatetimeIndex(PARIS).as_unit("ns"),
        pd.DatetimeIndex(PARIS).as_unit("s"),
        pd.array(PARIS, "timestamp[ms, tz=Europe/Paris][pyarrow]"),
        pd.Series([each.isoformat() for each in PARIS]),
        pd.Series([f"{each:%m/%d/%Y %H:%M}" for each in HOURS]),
        pd.Series([f"{each:%d %b %Y, %I %p}" for each in HOURS]),
        pd.Categorical(PARIS),
        pd.period_range("2024-03-30", periods=60, freq="h"),
        pd.to_timedelta(range(60), "h"),
    ],
)
def test_each_type_of_time_gives_the_same_ages(times):
    def run(frame):
        model = nx.ConformalRegressor(half_life=timedelta(hours=30))
        return numbers(nx.run_frame(model, frame[::-1], target="y", time="x"))

    np.testing.assert_array_equal(run(holding(times)), run(holding(np.arange(60) * 3600.0)))


@each_library
@pytest.mark.parametrize("time", [["Year", "Month"], "Year,Month"])
def test_several_columns_make_one_time(make, time):
    months = [n for n in range(63) if n % 20 != 19]
    columns = BASE | {
        "Year": [2000 + n // 12 for n in months],
        "Month": [n % 12 + 1 for n in months],
    }
    options = {"target": "y", "time": time, "lags": 1}
    assert_as_records(nx.ConformalRegressor, make(columns), rows(columns), **options)


def test_a_duration_or_a_named_date_counts_in_seconds():
    frame = pd.DataFrame({"day": DAYS, "wait": pd.to_timedelta(WHOLE, "min")})
    records = [
        {"day": 86400.0 * (n - 31), "wait": None if wait is None else 60.0 * wait}
        for n, wait in enumerate(WHOLE)
    ]
    assert_as_records(nx.ConformalRegressor, frame, records, target="wait", features=["day"])


@pytest.mark.parametrize(
    "names",
    [
        [0, 1, 2, 3, 4],
        pd.MultiIndex.from_product([["m"], list("abcde")]),
        ["a", "b", "y", "k,1", 2.5],
    ],
)
def test_names_need_not_be_text(names):
    frame = pd.DataFrame(BASE | {"k": [0, 1] * 30, "j": 7})
    expected = nx.run_frame(nx.ConformalRegressor(), frame, target="y", key=["k", "j"])
    frame.columns = names
    result = nx.run_frame(nx.ConformalRegressor(), frame, target=names[2], key=tuple(names[3:]))
    np.testing.assert_array_equal(numbers(result), numbers(expected))
    one_key = nx.run_frame(nx.ConformalRegressor(), frame, target=names[2], key=[names[3]])
    np.testing.assert_allclose(numbers(one_key), numbers(expected))


def test_the_index_is_kept_and_its_levels_can_be_named():
    flat = pd.DataFrame(BASE | {"shop": ["a", "b"] * 30, "day": pd.to_datetime(DAYS)})[::-1]
    options = {"target": "y", "key": "shop", "lags": 1}
    expected = numbers(nx.run_frame(nx.ConformalRegressor(), flat, time="day", **options))
    for frame, time in [
        (flat.set_index(["shop", "day"]), "day"),
        (flat.set_index("day").rename_axis(None), "index"),
        (flat.set_index("shop"), "day"),
        (flat.set_index("day", drop=False), "day"),
    ]:
        result = nx.run_frame(nx.ConformalRegressor(), frame, time=time, **options)
        pd.testing.assert_frame_equal(result.drop(columns=ENDS), frame)
        np.testing.assert_array_equal(numbers(result), expected)
