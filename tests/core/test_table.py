"""A row of a table serves wherever a dict does."""

import copy
import math
import pickle
from collections.abc import Mapping

import numpy as np
import pytest
from river import linear_model, preprocessing

import nexcp_stream as nx
from nexcp_stream.core.linear.features import Table
from tests import streams


@pytest.mark.parametrize(
    "make",
    [
        lambda: nx.FullConformalRegressor(seed=0),
        lambda: nx.ConformalRegressor(),
        lambda: nx.AdaptiveConformalRegressor(),
    ],
)
def test_rows_give_the_numbers_of_dicts_as_tables_and_columns_change(make):
    X, y = streams.linear(120)
    X[5::17, 1] = np.nan
    rows = [*Table("ba", X[:40, :2]), *Table("cab", X[40:80]), *Table("ca", X[80:, :2])]
    dicts = [dict(row) for row in rows]
    ends = [streams.ends(make(), list(zip(xs, y.tolist(), strict=True))) for xs in (rows, dicts)]
    assert np.array_equal(*ends)


def test_a_row_is_a_mapping_and_is_stored_as_a_dict():
    row, plain = Table(["a", 2], [[0, 0], [1.5, -2]])[1], {"a": 1.5, 2: -2.0}
    assert isinstance(row, Mapping)
    assert row == plain == {**row} == dict(row.items())
    assert (len(row), list(row), list(row.values())) == (2, ["a", 2], [1.5, -2])
    assert (row["a"], row.get(2), row.get("b", 7), "a" in row, "b" in row) == (1.5, -2, 7, 1, 0)
    for stored in (row.copy(), copy.deepcopy(row), pickle.loads(pickle.dumps(row))):
        assert (type(stored), stored) == (dict, plain)
    with pytest.raises(KeyError):
        row["b"]


def test_a_model_of_rivers_takes_a_row():
    X, y = streams.linear(20)
    models = [preprocessing.StandardScaler() | linear_model.LinearRegression() for _ in range(2)]
    streams.trained(models[0], zip(Table(range(3), X), y, strict=True))
    streams.trained(models[1], streams.rows(X, y))
    assert models[0].predict_one(Table(range(3), X)[0]) == models[1].predict_one(
        dict(enumerate(X[0]))
    )


def test_bad_tables_and_values_are_named():
    with pytest.raises(ValueError, match="'a' has more than one column"):
        Table("aba", np.zeros((1, 3)))
    with pytest.raises(ValueError, match="a column for each name"):
        Table("ab", np.zeros((1, 3)))
    with pytest.raises(ValueError, match="feature 'b' must be finite"):
        nx.EWLinearRegression().learn_one(Table("ab", [[1, math.inf]])[0], 1.0)
    with pytest.raises(IndexError):
        Table("a", [[1]])[1]
    assert list(Table([], np.zeros((2, 0)))) == [{}, {}]
