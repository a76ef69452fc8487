"""Frames of each library from plain columns, and what `nx.run` makes of the same rows."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nexcp_stream as nx
from nexcp_stream.stream import schema

LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}
each_library = pytest.mark.parametrize("make", LIBRARIES.values(), ids=LIBRARIES)
ENDS = ["point", "lower", "upper"]


def column(frame, name):
    values = frame[name]
    return values.to_pylist() if isinstance(frame, pa.Table) else values.to_list()


def numbers(frame, names=ENDS):
    return np.array([column(frame, name) for name in names], dtype=float).T


def rows(columns):
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def linear(size=150, seed=0):
    rng = np.random.default_rng(seed)
    a, b, noise = rng.normal(size=(3, size))
    return {"a": a.tolist(), "b": b.tolist(), "y": (2 * a - b + noise).tolist()}


def by_records(model, records, **options):
    """Return the names and the values of the columns that `nx.run` gives, with NaN for no row."""
    levels, above = (tuple(options.get(name, ())) for name in ("levels", "above"))
    layout = schema.of_shape("prediction", False, False, False, levels, above, ())
    values = np.full((len(records), len(layout.names) - 2), np.nan)
    for result in nx.run(model, records, **options):
        if isinstance(result, nx.Prediction):
            values[result.row - 1] = layout.cells(result)[2:]
    return layout.names[2:], values


def assert_as_records(build, frame, records, **options):
    names, expected = by_records(build(), records, **options)
    np.testing.assert_array_equal(numbers(nx.run_frame(build(), frame, **options), names), expected)
    assert np.isfinite(expected).all(axis=1).any()
