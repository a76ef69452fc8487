import math
import pickle

import numpy as np
import pytest

from nexcp_stream import Interval
from nexcp_stream.report import trace as module
from nexcp_stream.report.trace import BINS, KEYS, POINTS, Trace
from nexcp_stream.stream.results import Outcome, Prediction


def results(n, keys=0):
    for row, y in enumerate(np.random.default_rng(0).normal(size=n).tolist(), 1):
        interval = Interval(-math.inf if row % 50 == 0 else -1 - row / n, 1.5, 0.0)
        key = row % keys if keys else None
        yield Prediction(row, y, interval, key=key)
        yield Outcome(row, y, interval, y in interval, key=key)


def trace_of(stream):
    trace = Trace(0.9)
    for result in stream:
        trace.update(result)
    return trace


def test_bins_equal_the_definition():
    lane = trace_of(results(16 * BINS)).overall
    lane.flush()
    outcomes = list(results(16 * BINS))[1::2]
    y, lower, covered = (
        np.reshape(column, (BINS, 16))
        for column in zip(*((o.y, o.interval.lower, o.covered) for o in outcomes), strict=True)
    )
    assert lane.mean("covered") == pytest.approx(covered.mean(axis=1))
    assert lane.mean("lower") == pytest.approx(np.ma.masked_invalid(lower).mean(axis=1).data)
    assert (lane.bins["lower_min"] == lower.min(axis=1)).all()
    assert (lane.bins["y_max"] == y.max(axis=1)).all()
    assert lane.total("width") == np.isfinite(lower).sum()


def test_the_sample_is_even_over_time_and_over_a_season():
    lane = trace_of(results(48_000)).overall
    lane.flush()
    rows = lane.points[:, 0].astype(int) - 1
    assert len(rows) == POINTS
    # A random sample would stray by 10% (one standard deviation), so this is as even or better.
    for groups in (rows // 2000, rows % 24):
        assert np.bincount(groups) == pytest.approx(POINTS / 24, rel=0.15)


def test_memory_is_bounded_in_rows_and_in_keys():
    small, large = (trace_of(results(n)) for n in (3 * 4096, 30 * 4096))
    assert len(pickle.dumps(large)) < 1.05 * len(pickle.dumps(small))
    crowd = trace_of(results(1000, keys=1000))
    assert (len(crowd.lanes), crowd.has_more_keys) == (KEYS, True)


def test_a_late_label_is_drawn_at_its_prediction_while_that_is_remembered(monkeypatch):
    monkeypatch.setattr(module, "WAITING", 2)
    band = Interval(0.0, 1.0)
    trace = trace_of(
        [Prediction(row, None, band, id=row) for row in (1, 2, 3)]
        + [Outcome(10 + name, 0.5, band, True, id=name) for name in (1, 2, 3)]
    )
    trace.overall.flush()
    assert trace.overall.points[:, 0].tolist() == [11, 2, 3]


def test_outcomes_alone_make_a_band():
    lane = trace_of(list(results(100))[1::2]).overall
    lane.flush()
    assert lane.total("row") == lane.total("covered") == 100


def test_continues_from_its_state():
    stream, resumed = list(results(20_000, keys=2)), Trace(0.9)
    resumed._restore(trace_of(stream[:23_001])._state())
    for result in stream[23_001:]:
        resumed.update(result)
    assert resumed._state() == trace_of(stream)._state()


def test_refuses_a_damaged_state():
    state = trace_of(results(10))._state()
    state["overall"]["bins"]["y_max"].pop()
    with pytest.raises(ValueError, match="reshape"):
        Trace(0.9)._restore(state)
