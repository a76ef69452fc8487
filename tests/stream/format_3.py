"""The classes and states that are new in format 3, frozen as ``fixtures/format_3.nexcp``.

As with format 1, that file is never made again once it has been released.

    python -m tests.stream.format_3
"""

import nexcp_stream as nx

from .format_1 import FIXTURE, freeze


def specimens():
    """Return untrained objects."""
    return {
        "given by name": nx.ConformalRegressor(nx.Given("a")),
        "given quantiles": nx.ConformalQuantileRegressor(nx.Given("a"), nx.Given("a")),
        "given probabilities": nx.ConformalClassifier(nx.GivenProbabilities({0: "p", 1: "q"})),
        "learned scale": nx.ConformalRegressor(scale="auto"),
        "full with a scale": nx.FullConformalRegressor(seed=1, scale="auto"),
        "groups": nx.ConformalRegressor(groups=["shop"]),
        "refined forecaster": nx.AdaptiveConformalForecaster(horizon=2),
    }


if __name__ == "__main__":
    freeze(specimens(), FIXTURE.with_stem("format_3"))
