"""Intervals around statsforecast's forecasts, calibrated on its own cross-validation.

pip install statsforecast
python examples/statsforecast_intervals.py
"""

import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import SeasonalNaive
from statsforecast.utils import generate_series

import nexcp_stream as nx

history = generate_series(40, min_length=120, max_length=120, equal_ends=True, seed=0)
forecaster = StatsForecast([SeasonalNaive(season_length=7)], freq="D")

# Four past forecasts of each series, with the values that came, and the forecast of next week.
past = forecaster.cross_validation(df=history, h=7, n_windows=4, step_size=7)
live = forecaster.forecast(df=history, h=7).assign(cutoff=history["ds"].max())

result = nx.run_frame(
    nx.ConformalRegressor(),
    pd.concat([past, live], ignore_index=True),
    target="y",
    prediction="SeasonalNaive",
    key="unique_id",
    time="ds",
    cutoff="cutoff",
    pool=True,  # Four errors at each step are too few for one series alone.
)

checked = result[result["y"].notna() & (result["cutoff"] > past["cutoff"].min())]
print(f"covered: {checked['y'].between(checked['lower'], checked['upper']).mean():.2f}")
print(result[result["y"].isna()].head(7).to_string(index=False))
