"""Intervals and forecasts for a Spark frame, one key at a time. It needs pyspark and Java."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

import nexcp_stream as nx

ROLES: dict[str, Any] = {"target": "units", "key": "shop", "time": "day"}


def with_intervals(part: pa.Table) -> pa.Table:
    return nx.run_frame(nx.ConformalRegressor(), part, lags=1, **ROLES)


def forecasts(part: pa.Table) -> pa.Table:
    return nx.forecast(part, horizon=7, keep_names=True, **ROLES)


if __name__ == "__main__":
    days = pd.date_range("2024-01-01", periods=90).date
    rows = pd.MultiIndex.from_product([days, range(3)]).to_frame(False, ["day", "shop"])
    rows["units"] = np.random.default_rng(0).poisson(20 + rows["shop"])
    sales = pa.Table.from_pandas(rows)

    local = {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1"}
    builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
    with builder.config(map=local).getOrCreate() as spark:
        by_shop = spark.createDataFrame(sales).groupBy("shop")
        for function in with_intervals, forecasts:
            schema = from_arrow_schema(function(sales.slice(0, 0)).schema)  # From an empty table.
            shared, alone = by_shop.applyInArrow(function, schema).toArrow(), function(sales)
            order = [("shop", "ascending"), ("day", "ascending")]
            assert shared.sort_by(order).to_pylist() == alone.sort_by(order).to_pylist()
            print(f"{function.__name__}: {len(shared)} rows, the same as from one process")
