"""The classes and states that are new in format 2, frozen as ``fixtures/format_2.nexcp``.

As with format 1, that file is never made again once it has been released.

    python -m tests.stream.format_2
"""

import nexcp_stream as nx

from .format_1 import FIXTURE, freeze


def specimens():
    """Return untrained objects."""
    forecaster = nx.AdaptiveConformalForecaster(horizon=2, periods=[4])
    return {
        "adaptive forecaster": forecaster,
        "crps": nx.metrics.CRPS(),
        "prequential with signs": nx.ConformalRegressor(),
        "one-sided full": nx.FullConformalRegressor(seed=1, side="upper"),
        "nonlinear adaptive": nx.AdaptiveConformalRegressor(),
        "pool": nx.PerKey(nx.ConformalRegressor(), by="shop", pool=True),
        "pool of forecasters": nx.PerKey(forecaster.clone(), by="shop", pool=True),
    }


if __name__ == "__main__":
    freeze(specimens(), FIXTURE.with_stem("format_2"))
