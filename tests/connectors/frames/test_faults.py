"""Bad input gets an error that names it, and leaves the model and the frame as they were."""

import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import linear_model

import nexcp_stream as nx

from .tables import assert_as_records, each_library, linear, numbers, rows

GOOD = linear(40) | {"shop": ["a"] * 40, "t": list(map(float, range(40)))}


def spoilt(name, value):
    return GOOD | {name: [*GOOD[name][:30], value, *GOOD[name][31:]]}


def assert_refused(frame, error, match, **options):
    model = nx.ConformalRegressor()
    nx.run_frame(model, pd.DataFrame(linear(30)), target="y")
    before = pickle.dumps(model), repr(frame)
    with pytest.raises(error, match=match):
        nx.run_frame(model, frame, **{"target": "y"} | options)
    assert (pickle.dumps(model), repr(frame)) == before


@each_library
@pytest.mark.parametrize(
    ("columns", "options", "error", "match"),
    [
        (GOOD, {"target": "Y"}, ValueError, "target names 'Y'.*did you mean 'y'"),
        (GOOD, {"features": ["a", "price"]}, ValueError, "features names 'price'.*it has 'a', 'b'"),
        (GOOD, {"features": "a"}, TypeError, "features must be a list"),
        (GOOD, {"target": ["y", "a"]}, TypeError, "target must name one column"),
        (GOOD, {"key": ["shop", "town"]}, ValueError, "key names 'town'"),
        (GOOD, {"time": "when"}, ValueError, "time names 'when'"),
        (GOOD, {"time": "t", "key": "t"}, ValueError, "both the key and the time"),
        (GOOD, {"id": "order"}, ValueError, "id names 'order'"),
        (GOOD, {"keep": ["note"]}, ValueError, "keep names 'note'"),
        (GOOD, {"prediction": "guess"}, ValueError, "prediction names 'guess'"),
        (GOOD, {"prediction": "shop"}, TypeError, "prediction 'shop' must be a number"),
        (GOOD, {"levels": [80]}, ValueError, r"levels must be in \(0, 1\), got 80"),
        (GOOD, {"levels": [0.999]}, ValueError, "out of reach"),
        (GOOD, {"target": "shop"}, TypeError, "row 1, the target 'shop' must be a number, got 'a'"),
        (GOOD, {"time": "shop"}, ValueError, "time 'shop' cannot be read: .* convert the column"),
        (GOOD | {"t": ["01/02/2024"] * 40}, {"time": "t"}, ValueError, "the day or the month"),
        (GOOD, {"on_error": "skip"}, TypeError, "on_error must be a function"),
        (GOOD | {"y": ["1.5"] * 39 + ["n/a"]}, {}, TypeError, "row 40, the target 'y'.*'n/a'"),
        (GOOD | {"lower": GOOD["a"]}, {}, ValueError, "already has a column 'lower'"),
        (GOOD | {"upper_80": GOOD["a"]}, {"levels": [0.8]}, ValueError, "column 'upper_80'"),
        (spoilt("y", math.inf), {}, ValueError, "row 31, the target 'y' must be finite"),
        (spoilt("a", -1e200), {}, ValueError, "row 31, the feature 'a' must be finite"),
        (spoilt("t", math.inf), {"time": "t"}, ValueError, "row 31, the time 't' must be finite"),
        (spoilt("shop", None), {"key": "shop"}, ValueError, "row 31, the key 'shop' is missing"),
        (spoilt("t", None), {"id": "t"}, ValueError, "row 31, the id 't' is missing"),
        ({name: [] for name in GOOD}, {"key": "shop_"}, ValueError, "no such column"),
    ],
)
def test_a_fault_is_named_before_anything_is_learned(make, columns, options, error, match):
    assert_refused(make(columns), error, match, **options)


@pytest.mark.parametrize(
    ("frame", "error", "match"),
    [
        (pd.DataFrame([[1, 2, 3]], columns=["y", "a", "a"]), ValueError, "2 columns named 'a'"),
        (pa.table([[1], [2]], names=["y", "y"]), ValueError, "2 columns named 'y'"),
        (pl.LazyFrame(GOOD), TypeError, "collect it first"),
        (rows(GOOD), TypeError, "nx.run"),
        (pd.Series(GOOD["y"]), TypeError, "got Series"),
        (pd.DataFrame(spoilt("y", "?")), TypeError, r"row 31, the target 'y'.*'\?'"),
        (pd.DataFrame(spoilt("a", "?"))[5:], TypeError, r"row 26 \(index 30\), the feature 'a'"),
        (
            pd.DataFrame({"y": 1.0, "a": ["-"] * 200 + [1.0, "?"]}),
            TypeError,
            "row 202, the feature",
        ),
        (
            pd.DataFrame(spoilt("a", math.inf) | {"a": ["-", 1, math.inf, 2] * 10}),
            ValueError,
            "row 3, ",
        ),
    ],
)
def test_so_is_a_fault_that_only_some_frames_can_have(frame, error, match):
    assert_refused(frame, error, match)


def test_on_error_gets_each_bad_row_and_the_others_go_on():
    columns = spoilt("y", "?") | {"a": spoilt("a", math.inf)["a"][::-1]}
    frame, seen = pd.DataFrame(columns), []
    options = {"target": "y", "on_error": lambda row, error: seen.append((row, type(error)))}
    result = nx.run_frame(nx.ConformalRegressor(), frame, **options)
    assert seen == [(rows(columns)[9], ValueError), (rows(columns)[30], TypeError)]
    assert np.flatnonzero(np.isnan(numbers(result)).all(axis=1)).tolist() == [9, 30]
    assert_as_records(nx.ConformalRegressor, frame, rows(columns), **options)


@pytest.mark.parametrize("lags", [0, 1])
def test_an_error_of_the_users_model_says_which_row_it_was(lags):
    model = nx.ConformalRegressor(linear_model.PARegressor())
    with pytest.raises(TypeError) as caught:
        nx.run_frame(model, pd.DataFrame(spoilt("a", None)), target="y", lags=lags)
    assert "This is row 31, and the model keeps" in caught.value.__notes__[0]
