import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import preprocessing

import nexcp_stream as nx
from tests import streams

X, Y = streams.linear(60, 2)
COLUMNS = {"a": X[:, 0].tolist(), "b": [None, *X[1:-1, 1].tolist(), None]}
ROWS = [{"a": a, "b": b} for a, b in zip(*COLUMNS.values(), strict=True)]
KINDS = [
    nx.ConformalRegressor,
    nx.ConformalQuantileRegressor,
    nx.AdaptiveConformalRegressor,
    lambda: nx.FullConformalRegressor(seed=0),
]


@pytest.mark.parametrize("make", KINDS)
@pytest.mark.parametrize(
    ("frame", "series"),
    [
        (pd.DataFrame, pd.Series),
        (pl.DataFrame, pl.Series),
        (pa.table, lambda v: pa.chunked_array([v])),
    ],
)
def test_equals_a_loop_and_returns_the_same_kind(make, frame, series):
    many, one, weights = make(), make(), np.linspace(0.5, 1, 60)
    many.learn_many(frame(COLUMNS), series(Y), weights)
    for x, y, w in zip(ROWS, Y, weights, strict=True):
        one.learn_one(x, y, w=w)
    assert many.predict_interval(ROWS[1]) == one.predict_interval(ROWS[1])
    points = many.predict_many(frame(COLUMNS))
    assert type(points) is type(series(Y))
    assert np.asarray(points).tolist() == [one.predict_one(x) for x in ROWS]


def test_keeps_the_index_takes_times_and_works_in_a_pipeline():
    frame = pd.DataFrame(X, index=pd.date_range("2024-01-01", periods=60))
    timed, looped = (nx.ConformalRegressor(half_life=3e6) for _ in range(2))
    timed.learn_many(frame, Y, t=frame.index)
    for t, (x, y) in zip(frame.index, streams.rows(X, Y), strict=True):
        looped.learn_one(x, y, t=t)
    assert timed._state() == looped._state()
    pipeline = preprocessing.StandardScaler() | nx.ConformalRegressor()
    pipeline.learn_many(frame, pd.Series(Y))
    assert pipeline.predict_many(frame).index.equals(frame.index)


def test_frames_without_rows_or_without_columns():
    model = nx.ConformalRegressor()
    model.learn_many(pd.DataFrame({"a": []}), [])
    model.learn_many(pd.DataFrame(index=range(2)), [3, 3])
    assert model.predict_many(pd.DataFrame(index=range(2))).tolist() == [3, 3]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        ({"y": [1, 2, "x"]}, "position 2 of y.*'x'"),
        ({"y": pl.Series([1, None, 2])}, "position 1 of y"),
        ({"y": [1, 2]}, "each of 3 rows"),
        ({"y": pd.DataFrame({"y": [1, 2, 3]})}, "y must"),
        ({"w": [1, 1, 2]}, "position 2 of w"),
        ({"t": [1, 2, "noon"]}, "position 2 of t"),
        ({"X": np.ones((3, 1))}, "frame"),
        ({"X": pd.DataFrame({"a": [1, 2, -math.inf]})}, "'a'.*infinite"),
        ({"X": pd.DataFrame(np.ones((3, 2)), columns=["a", "a"])}, "'a'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_learned(call, named):
    model = nx.ConformalRegressor()
    with pytest.raises((TypeError, ValueError), match=named):
        model.learn_many(**{"X": pd.DataFrame({"a": [1.0, 2, 3]}), "y": [1, 2, 3]} | call)
    assert model._state() == nx.ConformalRegressor()._state()


def test_a_row_that_is_refused_later_says_how_far_it_got():
    with pytest.raises(TypeError, match="The 2 rows before"):
        nx.ConformalRegressor().learn_many(pd.DataFrame({"a": [1, 2, "x"]}), [1, 2, 3])
