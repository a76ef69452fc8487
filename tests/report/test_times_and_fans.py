"""Times, levels and forecasts in the summaries and the plots."""

import math
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.report import plot
from nexcp_stream.report.forecast_summary import ForecastSummary
from nexcp_stream.report.summary import Summary
from nexcp_stream.report.trace import Trace
from nexcp_stream.stream.advice.past_forecasts import PastForecasts
from nexcp_stream.times.instants import TimeStyle

from ..stream.test_forecast_run import days, fed, new_run

START = datetime(2024, 1, 1, tzinfo=UTC)


def results(count=300, **options):
    rng = random.Random(0)
    rows = ({"t": START + timedelta(n), "y": rng.gauss(0, 1 + 9 * (n > 250))} for n in range(count))
    return list(nx.run(nx.ConformalRegressor(), rows, target="y", time="t", **options))


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_summary_names_times_and_gives_each_levels_coverage():
    outcomes = [each for each in results(levels=[0.5]) if isinstance(each, nx.Outcome)]
    first, summary = Summary(0.9, levels=[0.5]), Summary(0.9, levels=[0.5])
    first.add(outcomes[:270])
    summary._restore(storage.loads(storage.dumps(first._state())))
    summary.add(outcomes[270:])
    summary.style = TimeStyle(dates=True)
    figures = summary.to_dict(rows=300, predictions=300)
    assert (figures["first_time"], figures["last_time"]) == ("2024-01-01", "2024-10-26")
    alarm, worst = figures["alarms"][0], figures["worst_stretch"]
    for row, time in (alarm["row"], alarm["time"]), (worst["first_row"], worst["first_time"]):
        assert time == str((START + timedelta(row - 1)).date())
    coverage = np.mean([each.y in each.levels[0.5] for each in outcomes])
    assert figures["levels"][0]["coverage"] == coverage
    assert f"level 50%       covered {coverage:.1%}" in summary.to_text(rows=300, predictions=300)


def test_the_summary_leads_with_a_large_share_of_dropped_rows():
    assert Summary(0.9).to_text(rows=10, predictions=1, skipped=9).startswith("dropped         90%")


@pytest.mark.parametrize("count", [1, 300, 3000])
def test_a_trace_of_times_does_not_depend_on_the_order(count):
    forward, totals = [each for each in results(count) if isinstance(each, nx.Outcome)], []
    for outcomes in forward, forward[::-1], random.Random(0).sample(forward, count):
        trace = Trace(0.9, style=TimeStyle(dates=True))
        for index, each in enumerate(outcomes):
            trace.update(each)
            if index % 700 == 0:
                trace.overall.flush()
        trace.overall.flush()
        places = trace.overall.mean("row")
        places = places[~np.isnan(places)]
        assert (np.diff(places) > 0).all()
        assert len(places) >= min(count, 256)
        totals.append(trace.overall.bins["row_sum"].sum())
    assert totals == pytest.approx([sum(each.time for each in forward) / 86_400] * 3)


def test_the_plot_has_dates_on_its_axis_and_a_band_for_each_level():
    figure = nx.plot(results(levels=[0.5, 0.95]))
    figure.draw_without_rendering()
    assert "Mar" in [label.get_text() for label in figure.axes[-1].get_xticklabels()]
    assert legend(figure)[:3] == ["95%", "90%", "50%"]


def test_a_frame_is_drawn_as_its_results_are():
    every = results(levels=[0.5])
    predictions = [each for each in every if isinstance(each, nx.Prediction)]
    frame = pd.DataFrame([each.to_dict() | {"t": each.time} for each in predictions])
    frame["t"] = pd.to_datetime(frame["t"], unit="s")
    ours, theirs = nx.plot(frame, time="t").axes[0], nx.plot(every).axes[0]
    assert (ours.get_xlim(), ours.get_ylim()) == (theirs.get_xlim(), theirs.get_ylim())
    with pytest.raises(ValueError, match="target names 'demand'"):
        nx.plot(frame, target="demand")


@pytest.mark.slow
def test_a_frames_time_and_key_are_read_as_run_frame_reads_them():
    months = pd.date_range("2020-01-01", periods=40, freq="MS")
    frame = pd.DataFrame({"y": np.arange(40.0) % 7, "t": months, "k": ["a", "b"] * 20, "j": 1})
    frame = nx.run_frame(nx.ConformalRegressor(), frame, target="y", features=[])
    expected = nx.plot(frame, time="t", key="k").axes
    for other, time, key in [
        (frame.set_index(["k", "t"]), "t", "k"),
        (frame.assign(t=months.strftime("%b %d %Y")), "t", "k"),
        (frame.assign(t=months.to_period("M")), "t", "k"),
        (frame.assign(t=months.where(frame.index != 9)), "t", "k"),
        (frame.assign(Year=months.year, Month=months.month), ["Year", "Month"], ["k", "j"]),
    ]:
        axes = nx.plot(other, time=time, key=key).axes
        assert len(axes) == len(expected) == 4
        assert axes[-1].get_xlim() == expected[-1].get_xlim()
    with pytest.raises(ValueError, match="the time 'k' cannot be read"):
        nx.plot(frame, time="k")


@pytest.mark.parametrize(
    "roles",
    [
        {"target": "y"},
        {"target": "y", "time": "t", "key": "k"},
        {"target": ["y", "z"], "time": "t"},
        {"target": ["y", "z"], "key": "k"},
    ],
)
def test_a_frame_of_forecasts_is_drawn_after_the_history_that_is_given(roles):
    frame = pd.DataFrame({"y": np.arange(90.0), "t": pd.date_range("2024", periods=90), "k": 7})
    frame = frame.assign(z=-frame["y"])[:: -1 if "time" in roles else 1]
    coming = nx.forecast(frame, horizon=3, **roles)
    history, *_, forecast = nx.plot(coming, history=frame, **roles).axes[0].lines
    assert list(history.get_ydata()) == list(range(30, 90))
    assert forecast.get_xdata()[0] == history.get_xdata()[-1] + 1
    for wrong in {"time": None if "time" in roles else "t"}, {"key": "z"}:
        with pytest.raises(ValueError, match="that the forecast was made with"):
            nx.plot(coming, history=frame, **roles | wrong)


def test_a_forecast_is_drawn_after_its_history(tmp_path):
    fed(run := new_run(time="day", levels=[0.5]), days(90))
    forecasts = list(run.forecasts())
    figure = plot.save_forecasts(run, forecasts, tmp_path / "fan.png", series=1, target="$y$")
    assert legend(figure) == ["90%", "50%", "history", "forecast"]
    history, *_, coming = figure.axes[0].lines
    assert coming.get_xdata()[0] == history.get_xdata()[-1] + 1
    frame = pd.DataFrame([each.to_dict() for each in forecasts[0]])
    assert list(nx.plot(frame).axes[0].lines[-1].get_xdata()) == list(coming.get_xdata())


def test_the_forecast_summary_counts_bounded_forecasts_by_step():
    outcomes, past = fed(new_run(time="day"), days(200)), PastForecasts(0.9, 4)
    summary = ForecastSummary(past)
    for each in outcomes:
        past.update(each)
    figures = summary.to_dict(rows=200, series=1, problems={})
    for step in figures["steps"]:
        own = [it for it in outcomes if it.step == step["step"] and it.interval.width < math.inf]
        assert step["coverage"] == np.mean([it.covered for it in own])
        assert step["mean_width"] == pytest.approx(np.mean([it.interval.width for it in own]))
    assert figures["findings"] == []
    for row in range(200):
        past.update(nx.Outcome(row, 9.0, nx.Interval(0, 1), False, step=1))
    assert "clearly short" in summary.to_text(rows=200, series=1, problems={})
