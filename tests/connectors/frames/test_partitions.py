"""The frame functions on the partitions of a larger frame, some of which are empty."""

import narwhals.stable.v2 as nw
import pandas as pd
import pytest

import nexcp_stream as nx

from ...cli.commands import daily
from .tables import each_library

FRAME = pd.DataFrame(daily(24, "ab")).assign(
    day=lambda frame: pd.to_datetime(frame["day"]),
    store=lambda frame: (frame["shop"] == "a").astype("int32"),
    share=0.5,
    other=0.5,
    kind=lambda frame: (frame["x"] > 0).map({True: "up", False: "down"}),
    year=lambda frame: 2000 + frame.index // 24,
    month=lambda frame: 1 + frame.index // 2 % 12,
)


def assert_like_a_full_one(call, frame):
    def types(result):
        return list(result.dtypes.items()) if isinstance(result, pd.DataFrame) else result.schema

    empty = call(nw.from_native(frame).head(0).to_native())
    assert (len(empty), types(empty)) == (0, types(call(frame)))


@each_library
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (nx.ConformalRegressor(), {"key": "shop", "time": "day", "levels": [0.5], "above": [1]}),
        (
            nx.ConformalClassifier(nx.GivenProbabilities({"up": "share", "down": "other"})),
            {"target": "kind", "key": "shop", "levels": [0.5]},
        ),
    ],
)
def test_an_empty_frame_gets_the_columns_of_intervals(model, options, make):
    frame = make(FRAME.to_dict("list"))
    assert_like_a_full_one(lambda it: nx.run_frame(model, it, **{"target": "y"} | options), frame)


@each_library
@pytest.mark.parametrize("keep_names", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"key": "store", "time": "day", "levels": [0.5]},
        {"key": ["store", "shop"], "time": ["year", "month"]},
        {"key": "store", "target": ["y", "x"]},
        {"key": "shop", "time": "day", "backtest": 1},
        {"key": "shop", "backtest": 1},
    ],
)
def test_an_empty_frame_gets_the_columns_of_a_forecast(options, keep_names, make):
    options = {"target": "y", "horizon": 2, "keep_names": keep_names} | options
    assert_like_a_full_one(lambda it: nx.forecast(it, **options), make(FRAME.to_dict("list")))
