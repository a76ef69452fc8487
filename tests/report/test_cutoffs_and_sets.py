"""The pictures of forecasts with cutoffs, and of prediction sets."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import StepPatch

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.report import plot
from nexcp_stream.report.trace import Trace
from tests.cli.commands import nexcp

pytestmark = pytest.mark.slow


def forecasts(cutoffs, horizon=10):
    """Yield results from a cutoff at every step. The last step is missed after odd cutoffs."""
    for cutoff in range(cutoffs):
        for step in range(1, horizon + 1):
            t, short = float(cutoff + step), step == horizon and cutoff % 2
            interval = nx.Interval(t - step, t - 1 if short else t + step, t - 1)
            ahead = {"time": t, "step": step, "cutoff": float(cutoff)}
            yield nx.Prediction(1, None, interval, **ahead)
            yield nx.Outcome(1, t, interval, t in interval, **ahead)


def lines(axes, label):
    return [each.get_xydata().tolist() for each in axes.lines if each.get_label() == label]


def test_the_latest_forecasts_that_do_not_overlap_are_drawn_against_what_happened():
    fans, coverage, width = nx.plot(forecasts(96)).axes
    starts = [each[0][0] for each in lines(fans, "forecast")]
    assert starts == [51, 61, 71, 81, 96]
    assert sum(isinstance(each, StepPatch) for each in fans.patches) == 5
    assert lines(fans, "actual") == [[[t, t] for t in range(40, 106)]]
    assert lines(fans, "missed") == [[[105, 105]]]
    assert coverage.lines[0].get_ydata().tolist() == [1] * 9 + [0.5]
    assert width.lines[0].get_ydata()[:9].tolist() == list(range(2, 20, 2))


def test_totals_that_overlap_are_each_drawn_against_their_own():
    frame = pd.DataFrame({"y": 5 + np.random.default_rng(0).normal(size=120)})
    past = nx.forecast(frame, target="y", horizon=4, backtest=9, spacing=1, total=True)
    axes = nx.plot(past).axes[0]
    actual = dict(*lines(axes, "actual"))
    for fan in lines(axes, "forecast"):
        assert [actual[t] for t, _ in fan] == pytest.approx([point for _, point in fan], abs=4.5)


def test_the_picture_carries_on_from_a_checkpoint_in_bounded_memory(monkeypatch):
    monkeypatch.setattr("nexcp_stream.report.fans._MOST_VALUES", 100)
    whole, resumed, sizes = Trace(0.9), Trace(0.9), []
    for count, result in enumerate(forecasts(1000)):
        if count % 3001 == 3000:
            state, resumed = storage.dumps(resumed._state()), Trace(0.9)
            resumed._restore(storage.loads(state))
            sizes.append(len(pickle.dumps(resumed.fans._state())))
        whole.update(result)
        resumed.update(result)
    assert max(sizes) < 1.5 * min(sizes)
    assert resumed._state() == whole._state()


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        (["time", "cutoff", "y"], {"target": "sales"}),
        (["ds", "seen", "sales"], {"target": "sales", "time": "ds", "cutoff": "seen"}),
    ],
)
def test_a_frame_in_any_order_gives_the_same_fans(names, roles):
    outcomes = [each for each in forecasts(40) if isinstance(each, nx.Outcome)]
    rows = [
        dict(zip(names, (each.time, each.cutoff, each.y), strict=True))
        | {"step": each.step, **each.interval.to_dict()}
        for each in outcomes
    ]
    found = nx.plot(pd.DataFrame(rows).sample(frac=1, random_state=0), **roles).axes[0]
    assert found.get_ylabel() == "sales"
    assert lines(found, "forecast") == lines(nx.plot(outcomes).axes[0], "forecast")


def test_what_run_frame_returns_is_drawn_as_the_loops_results_are():
    rows = [
        {"t": each.time, "cutoff": each.cutoff, "p": each.interval.point, "y": each.time % 7}
        for each in forecasts(40, 3)
        if isinstance(each, nx.Outcome)
    ]
    roles = {"target": "y", "time": "t", "cutoff": "cutoff", "prediction": "p"}
    frame = nx.run_frame(nx.ConformalRegressor(), pd.DataFrame(rows[::-1]), **roles)
    found, expected = (
        nx.plot(frame, time="t"),
        nx.plot(nx.run(nx.ConformalRegressor(), rows, **roles)),
    )
    assert found.axes[1].lines[0].get_xdata().tolist() == [1, 2, 3]
    for ours, theirs in zip(found.axes, expected.axes, strict=True):
        for one, other in zip(ours.lines, theirs.lines, strict=True):
            np.testing.assert_allclose(one.get_xydata(), other.get_xydata())


@pytest.mark.parametrize("form", ["pairs", "frame", "csv", "checkpoint"])
def test_sets_get_a_bar_for_each_class_whose_name_stays_text(form):
    odd = "$\\frac{a$\n"
    ys = ["ok", "ok", odd, odd] * 50
    sets = [["ok"], ["ok"], ["ok"], ["ok", odd]] * 50
    if form == "checkpoint":
        first, trace = Trace(0.9), Trace(0.9)
        for row, (y, classes) in enumerate(zip(ys, sets, strict=True), 1):
            first.update(nx.Outcome(row, y, nx.PredictionSet(classes), y in classes))
        trace._restore(storage.loads(storage.dumps(first._state())))
        figure = plot.save(trace, None)
    elif form == "pairs":
        figure = nx.plot(zip(ys, map(set, sets), strict=True))
    else:
        cells = list(map(json.dumps, sets)) if form == "csv" else sets
        figure = nx.plot(pd.DataFrame({"y": ys, "set": cells}))
    figure.draw_without_rendering()  # As mathematics, the odd name would be an error.
    bars, _, size = figure.axes
    assert [each.get_text() for each in bars.get_yticklabels()] == ["$\\frac{a$ ", "ok"]
    assert [each.get_width() for each in bars.patches] == [0.5, 1]
    assert np.mean(size.lines[0].get_ydata()) == 1.25


def test_the_commands_backtest_counts_the_series_that_are_not_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=7 * 60)
    pd.DataFrame({"k": np.arange(7 * 60) % 7, "y": values}).to_csv("in.csv", index=False)
    figures = []
    monkeypatch.setattr(plot, "_save", lambda figure, path: figures.append(figure))
    nexcp("forecast in.csv --target y --key k --horizon 2 --backtest 3 --levels 0.5 --plot a.png")
    (figure,) = figures
    assert figure.get_suptitle().endswith("of the first 5 series")
    assert figure.axes[-2].get_title("right").startswith(f"of {7 * 3 * 2} bounded")
    wide, narrow = (each.get_data().values for each in figure.axes[0].patches[:2])
    assert (narrow < wide).all()
