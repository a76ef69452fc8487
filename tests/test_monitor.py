import pickle

import numpy as np
import pytest
from river import base, checks

from nexcp_stream import CoverageMonitor


def alarms(monitor, misses):
    rows = []
    for row, missed in enumerate(misses, 1):
        monitor.update(missed)
        if monitor.drift_detected:
            rows.append(row)
    return rows


def draws(rate, n, seed=0):
    return (np.random.default_rng(seed).random(n) < rate).tolist()


def test_is_a_river_drift_detector():
    monitor = CoverageMonitor(0.8, 500)
    assert isinstance(monitor, base.BinaryDriftDetector)
    for check in checks.yield_checks(monitor):
        if check.__name__ != "check_tags":  # Only estimators have tags.
            check(monitor.clone())


@pytest.mark.parametrize("level", [0.5, 0.9, 0.999])
def test_evidence_grows_by_one_a_step_at_the_level(level):
    """The step of the proof: the guarantee follows from this by optional stopping."""

    def after(missed):
        monitor = CoverageMonitor(level)
        monitor._restore({"evidence": [3.0, 50.0, 700.0], "alarm": False})
        monitor.update(missed)
        return np.array(monitor._state()["evidence"])

    assert level * after(False) + (1 - level) * after(True) == pytest.approx([4, 51, 701])
    assert (after(False) < after(True)).all()


@pytest.mark.parametrize("level", [0.8, 0.9, 0.99])
def test_keeps_its_false_alarm_rate(level):
    # The guarantee allows 400 alarms on average, with a standard deviation of about 20. The
    # overshoot of the threshold keeps the true mean more than three of those below it.
    count = len(alarms(CoverageMonitor(level, 500), draws(1 - level, 200_000)))
    assert 100 < count <= 400


def test_flags_a_fall_to_seventy_percent_within_a_hundred_steps():
    # The median of 200 delays has a standard error near 3, and its true value is near 60.
    delays = [
        alarms(CoverageMonitor(), draws(0.1, 300, seed) + draws(0.3, 600, seed + 1000))[0] - 300
        for seed in range(200)
    ]
    assert 0 < np.median(delays) <= 100


def test_a_long_good_run_does_not_delay_the_alarm():
    assert alarms(CoverageMonitor(), [False] * 100_000 + [True] * 10)[0] <= 100_008


def test_starts_afresh_after_an_alarm():
    first, second, third = alarms(CoverageMonitor(), [True] * 100)[:3]
    assert 1 < first == second - first == third - second


def test_takes_numpy_booleans_and_zero_or_one():
    misses = draws(0.4, 500)
    expected = alarms(CoverageMonitor(), misses)
    assert expected
    assert alarms(CoverageMonitor(), np.array(misses)) == expected
    assert alarms(CoverageMonitor(), map(float, misses)) == expected


@pytest.mark.parametrize("missed", [0.3, None, "yes", float("nan")])
def test_refuses_what_is_no_outcome(missed):
    monitor = CoverageMonitor()
    with pytest.raises(TypeError, match="missed must be True or False"):
        monitor.update(missed)
    assert monitor._state() == CoverageMonitor()._state()


@pytest.mark.parametrize(
    ("name", "value"), [("confidence_level", 90), ("false_alarm_every", 0.001)]
)
def test_refuses_bad_arguments(name, value):
    with pytest.raises(ValueError, match=name):
        CoverageMonitor(**{name: value})


def test_continues_from_its_state_or_a_pickle():
    monitor, restored = CoverageMonitor(), CoverageMonitor()
    alarms(monitor, draws(0.25, 333))
    restored._restore(monitor._state())
    pickled = pickle.loads(pickle.dumps(monitor))
    rest = draws(0.25, 2000, seed=1)
    assert alarms(restored, rest) == alarms(pickled, rest) == alarms(monitor, rest)
