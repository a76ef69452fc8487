"""Past forecasts from rolling cutoffs."""

import json

import numpy as np
import pandas as pd
import pytest

import nexcp_stream as nx

from ..cli.commands import daily, nexcp, table, write

ROLES = {"target": "y", "key": "shop", "time": "day", "horizon": 4}
ENDS = ["point", "lower", "upper"]


def shops(days=50, names="ab"):
    return pd.DataFrame(daily(days, names)).astype({"day": "datetime64[us]"})


def with_gaps(frame):
    """Leave out rows and values, and let one shop end early."""
    frame = frame.assign(y=frame["y"].mask(frame.index % 13 == 5))[frame.index % 17 != 3]
    return frame[(frame["shop"] == "a") | (frame["day"] < "2024-02-15")]


def as_events(frame):
    """Give each day two rows, and some days none."""
    frame = frame[frame.index % 11 != 3]
    return pd.concat(frame.assign(day=frame["day"] + pd.Timedelta(hours=h)) for h in (9, 17))


CASES = {
    "plain": (shops(), {"levels": [0.5]}),
    "shuffled": (shops().sample(frac=1, random_state=0), {}),
    "gaps": (with_gaps(shops()), {}),
    "features": (shops(), {"features": ["x"]}),
    "totals": (shops(), {"total": True, "joint": True}),
    "working days": (shops(70).pipe(lambda it: it[it["day"].dt.day_of_week < 5]), {}),
    "a zone": (shops(95).pipe(lambda it: it.assign(day=it["day"].dt.tz_localize("CET"))), {}),
    "events": (as_events(shops()), {"every": "1d", "agg": "sum"}),
    "a pool": (with_gaps(shops(30, "abcde")), {"pool": True}),
    "a pool of short series": (shops(14, "abcdefghij"), {"pool": True, "features": ["x"]}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_each_forecast_is_that_of_a_run_on_the_rows_up_to_its_cutoff(case):
    frame, options = CASES[case]
    result = nx.forecast(frame, backtest=3, spacing=3, **ROLES, **options)
    assert result.groupby("key")["cutoff"].nunique().between(2, 3).all()
    assert np.isfinite(result["upper"]).any()
    for cutoff, found in result.groupby("cutoff"):
        known = frame["day"].dt.normalize() <= cutoff
        rows = frame.assign(y=frame["y"].where(known)) if "features" in options else frame[known]
        alone = nx.forecast(rows, **ROLES, **options)
        expected = alone[alone["key"].isin(found["key"])].sort_values(["key", "step"])
        pd.testing.assert_frame_equal(
            found.drop(columns=["cutoff", "y"]).sort_values(["key", "step"]).reset_index(drop=True),
            expected.reset_index(drop=True),
            check_exact=True,
        )


@pytest.mark.parametrize("case", ["plain", "gaps", "working days", "a zone", "events", "totals"])
def test_y_is_what_came_and_the_last_forecast_ends_with_the_series(case):
    frame, options = CASES[case]
    result = nx.forecast(frame, backtest=3, **ROLES, **options)
    came = frame.groupby(["shop", frame["day"].dt.normalize()])["y"].sum(min_count=1)
    expected = came.reindex(pd.MultiIndex.from_frame(result[["key", "time"]])).to_numpy()
    if case == "totals":
        expected = expected.reshape(-1, 4).cumsum(axis=1).ravel()
    np.testing.assert_allclose(
        result["y"], np.nan_to_num(expected) if case == "events" else expected
    )
    if case != "gaps":
        assert result["time"].max() == frame["day"].max().normalize()
        assert not result.duplicated(["key", "time"]).any()


@pytest.mark.parametrize("features", [None, ["x"]])
def test_without_times_a_cutoff_counts_the_steps(features):
    frame, options = shops(40, "a"), {"target": "y", "horizon": 4, "features": features}
    result = nx.forecast(frame, backtest=2, **options)
    assert list(result.columns) == ["cutoff", "step", "y", *ENDS]
    assert result["cutoff"].tolist() == [32] * 4 + [36] * 4
    assert result["y"].tolist() == frame["y"][32:].tolist()
    alone = nx.forecast(frame.assign(y=frame["y"][:32])[:36], **options)
    assert result[ENDS][:4].equals(alone[ENDS])


def test_the_result_can_be_calibrated_again_by_its_cutoffs():
    result = nx.forecast(shops(120), backtest=60, spacing=1, **ROLES)
    frame = result.rename(columns={"point": "guess", "lower": "low", "upper": "high"})
    roles = {"target": "y", "key": "key", "time": "time", "cutoff": "cutoff"}
    again = nx.run_frame(nx.ConformalRegressor(), frame, prediction="guess", **roles)
    bounded = again[np.isfinite(again["upper"])]
    assert len(bounded) > 0.7 * len(again)
    assert 0.8 < bounded["y"].between(bounded["lower"], bounded["upper"]).mean() < 0.99


@pytest.mark.slow
def test_the_command_writes_the_same_and_sums_it_up(tmp_path):
    write(tmp_path / "in.csv", daily(50, "ab") + daily(3, "c"))
    line = f"forecast {tmp_path}/in.csv --target y --key shop --time day --horizon 4 --backtest 5"
    rows = table(nexcp(f"{line} --summary {tmp_path}/summary.json", status=3).stdout)
    expected = nx.forecast(shops(), backtest=5, **ROLES)
    assert [float(row["upper"]) for row in rows] == expected["upper"].tolist()
    assert (rows[0]["cutoff"], rows[0]["time"]) == ("2024-01-30", "2024-01-31")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [each["checked"] for each in summary["steps"]] == [10] * 4
    assert "too short for a backtest" in summary["not_forecast"][0]["reason"]
    assert "leave out the checkpoint" in nexcp(f"{line} --checkpoint {tmp_path}/c", status=2).stderr


@pytest.mark.slow
def test_the_command_plots_it(tmp_path):
    write(tmp_path / "in.csv", daily(50, "ab"))
    line = f"forecast {tmp_path}/in.csv --target y --key shop --time day --horizon 4 --backtest 5"
    nexcp(f"{line} --plot {tmp_path}/past.png --output {tmp_path}/past.parquet")
    assert (tmp_path / "past.png").stat().st_size > 10_000
    assert pd.read_parquet(tmp_path / "past.parquet")["cutoff"].dtype.kind == "M"


def test_a_short_history_gives_the_forecasts_that_fit_with_a_notice(caplog):
    result = nx.forecast(shops(20, "a"), backtest=1000, **ROLES)
    assert result["cutoff"].nunique() == 4
    assert "fewer than 1,000 whole forecasts" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": 2}, "spacing .* needs backtest"),
        ({"backtest": 0}, "backtest must be"),
        ({"backtest": 2, "pool": True, "time": None}, "needs time"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        nx.forecast(shops(), **ROLES | options)
