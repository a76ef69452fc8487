"""Intervals and forecasts for a Dask frame. A partition must hold all the rows of its keys."""

from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd

import nexcp_stream as nx

ROLES: dict[str, Any] = {"target": "units", "key": "shop", "time": "day"}


def with_intervals(part: pd.DataFrame) -> pd.DataFrame:
    return nx.run_frame(nx.ConformalRegressor(), part, lags=1, **ROLES)


def forecasts(part: pd.DataFrame) -> pd.DataFrame:
    return nx.forecast(part, horizon=7, keep_names=True, **ROLES)


if __name__ == "__main__":
    days = pd.date_range("2024-01-01", periods=90)
    sales = pd.MultiIndex.from_product([days, range(3)]).to_frame(False, ["day", "shop"])
    sales["units"] = np.random.default_rng(0).poisson(20 + sales["shop"])

    # With more partitions than shops, some are empty. An empty frame also gives Dask the types.
    by_shop = dd.from_pandas(sales, npartitions=4).shuffle("shop")
    for function in with_intervals, forecasts:
        shared = by_shop.map_partitions(function, meta=function(sales.head(0))).compute()
        alone = function(sales)
        ordered = (each.sort_values(["shop", "day"], ignore_index=True) for each in (shared, alone))
        pd.testing.assert_frame_equal(*ordered, check_exact=True)
        print(f"{function.__name__}: {len(shared)} rows, the same as from one process")
