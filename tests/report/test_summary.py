import json
import math
import pickle
from itertools import chain, islice

import numpy as np
import pytest

import nexcp_stream as nx
from nexcp_stream import Interval, PredictionSet, metrics
from nexcp_stream.checkpoint import storage
from nexcp_stream.report import segments
from nexcp_stream.report.summary import ALARMS_KEPT, STRETCH, Summary
from nexcp_stream.stream.results import Outcome
from nexcp_stream.times.instants import TimeStyle

BAND = Interval(-1.0, 1.0)
LINE = Interval(-math.inf, math.inf)
COUNTS = {"rows": 9, "predictions": 8}


def outcome(row, y, interval=BAND, **more):
    return Outcome(row, y, interval, y in interval, **more)


def summary_of(outcomes, level=0.9):
    summary = Summary(level)
    rest = iter(outcomes)
    while batch := list(islice(rest, 70)):
        summary.add(batch)
    return summary


def noise(n, seed=0):
    ys = np.random.default_rng(seed).normal(0, 0.7, n).tolist()
    return [outcome(2 * i + 1, y, alarm=abs(y) > 2) for i, y in enumerate(ys)]


def test_text_and_json_of_a_small_run():
    summary = summary_of(
        [outcome(2, 5.0, LINE), outcome(3, 0.0), outcome(5, 0.5), outcome(7, 2.5, alarm=True)]
    )
    assert summary.to_text(**COUNTS, skipped=1).splitlines() == [
        "rows            9 (8 predicted, 4 labelled, 1 skipped)",
        "coverage        75.0% (level 90%)",
        "mean width      2",
        "interval score  12",
        "unbounded       1 (in the coverage, but not in the width or score)",
        "worst stretch   75.0% in rows 2 to 7",
        "alarms          1, at row 7",
    ]
    assert summary.to_dict(**COUNTS, skipped=1) == {
        **COUNTS,
        "skipped": 1,
        "labelled": 4,
        "confidence_level": 0.9,
        "coverage": 0.75,
        "mean_width": 2.0,
        "interval_score": pytest.approx(12),
        "unbounded": 1,
        "worst_stretch": {"coverage": 0.75, "length": 4, "first_row": 2, "last_row": 7},
        "n_alarms": 1,
        "alarms": [{"row": 7}],
    }


def test_gives_the_figures_of_the_metrics():
    outcomes = [outcome(0, 1.0, LINE), *noise(500)]
    three = metrics.Coverage() + metrics.MeanWidth() + metrics.IntervalScore(0.8)
    for each in outcomes:
        three.update(each.y, each.interval)
    figures = summary_of(outcomes, 0.8).to_dict(**COUNTS)
    assert [figures[name] for name in ("coverage", "mean_width", "interval_score")] == three.get()


@pytest.mark.parametrize("seed", range(5))
def test_worst_stretch_is_the_definition(seed):
    outcomes = noise(1500, seed)
    hits = np.convolve([each.covered for each in outcomes], np.ones(STRETCH), "valid")
    start = hits.argmin()
    assert summary_of(outcomes).to_dict(**COUNTS)["worst_stretch"] == {
        "coverage": hits[start] / STRETCH,
        "length": STRETCH,
        "first_row": outcomes[start].row,
        "last_row": outcomes[start + STRETCH - 1].row,
    }


@pytest.mark.parametrize("outcomes", [[], [outcome(1, 0.0, LINE)]])
def test_a_mean_that_does_not_exist_is_null(outcomes):
    summary = summary_of(outcomes)
    assert json.loads(json.dumps(summary.to_dict(**COUNTS), allow_nan=False))["mean_width"] is None
    assert "nan" not in summary.to_text(**COUNTS)


def test_a_high_level_gets_more_digits():
    assert "100.000% (level 99.9%)" in summary_of([outcome(1, 0.0)], 0.999).to_text(**COUNTS)


def test_alarms_are_all_counted_in_bounded_memory():
    def alarmed(n):
        return summary_of(outcome(row, 3.0, alarm=True, key="a\x1b") for row in range(1, n + 1))

    summary = alarmed(20_000)
    figures = summary.to_dict(**COUNTS)
    assert (figures["n_alarms"], len(figures["alarms"])) == (20_000, ALARMS_KEPT)
    assert summary.to_text(**COUNTS).endswith("10 (key 'a\\x1b') and 19,990 more")
    assert len(pickle.dumps(summary)) < 1.05 * len(pickle.dumps(alarmed(2000)))


@pytest.mark.parametrize("cut", [0, 50, 700])
def test_continues_from_its_state(cut):
    outcomes, resumed = noise(1500), Summary(0.9)
    resumed._restore(summary_of(outcomes[:cut])._state())
    for each in outcomes[cut:]:
        resumed.add([each])
    assert resumed._state() == summary_of(outcomes)._state()


def test_the_worst_stretch_reads_forward_in_whatever_order_its_labels_came():
    summary = summary_of(outcome(row, 0.0, time=t) for row, t in [(9, 5.0), (3, 7.0), (4, 2.0)])
    summary.style = TimeStyle()
    assert "100.0% from 2 to 7, in rows 4 to 9" in summary.to_text(**COUNTS)


class TestSegments:
    def test_steps_come_worst_first_and_carry_on_from_a_checkpoint(self):
        rng = np.random.default_rng(0)
        steps, ys = rng.integers(1, 10, 900), rng.normal(0, 0.2, 900)
        outcomes = [
            outcome(row, y * step, Interval(-1.0, 1.0 + step), step=step)
            for row, (y, step) in enumerate(zip(ys.tolist(), steps.tolist(), strict=True), 1)
        ]
        summary = Summary(0.9)
        summary._restore(storage.loads(storage.dumps(summary_of(outcomes[:400])._state())))
        summary.add(outcomes[400:])
        hits = np.array([each.covered for each in outcomes])
        expected = [
            {"by": "step", "value": step, "labelled": np.sum(steps == step)}
            | {"coverage": hits[steps == step].mean(), "mean_width": 2.0 + step}
            for step in range(1, 10)
        ]
        expected.sort(key=lambda each: (each["coverage"], -each["labelled"]))
        assert json.loads(json.dumps(summary.to_dict(**COUNTS)))["segments"] == expected
        lines, worst = summary.to_text(**COUNTS).splitlines(), expected[0]
        assert lines[4] == (
            f"by step         {worst['value']}: {worst['coverage']:.1%} of {worst['labelled']}, "
            f"mean width {worst['mean_width']:g}"
        )
        assert lines[9].strip() == f"and 4 more, from {expected[5]['coverage']:.1%} to 100.0%"

    def test_sets_by_class_with_their_sizes_and_their_names_as_text(self):
        odd = "=1+1\x1b[2J"
        sets = [PredictionSet(each) for each in (["ok"], ["ok", odd], ["ok"], ["ok"])]
        summary = Summary(0.9, None)
        summary.add(list(map(outcome, range(1, 5), ["ok", odd, odd, "ok"], sets)))
        again = Summary(0.9, None)
        again._restore(storage.loads(storage.dumps(summary._state())))
        assert again.to_text(**COUNTS).splitlines()[1:-2] == [
            "coverage        75.0% (level 90%)",
            "mean size       1.25",
            "sizes of sets   1: 75.0%, 2: 25.0%",
            "by class        '=1+1\\x1b[2J': 50.0% of 2, mean size 1.5",
            "                'ok':          100.0% of 2, mean size 1",
        ]
        figures = again.to_dict(**COUNTS)
        assert figures["sizes"] == [{"size": 1, "labelled": 3}, {"size": 2, "labelled": 1}]
        assert (figures["mean_size"], figures["segments"][0]["value"]) == (1.25, odd)

    @pytest.mark.parametrize("late", [False, True])
    def test_each_group_of_each_field_is_counted_with_the_missing_one(self, late):
        rng = np.random.default_rng(0)
        rows = [
            {"id": n, "city": ["Oslo", "Rome", None][n % 3], "plan": n % 2, "p": 0.0}
            for n in range(300)
        ]
        labels = [{"id": n, "y": y} for n, y in enumerate(rng.normal(size=300).tolist())]
        records = [[a, b] if late else [a | b] for a, b in zip(rows, labels, strict=True)]
        model = nx.ConformalRegressor(nx.Given("p"), groups=["city", "plan"])
        results = nx.run(model, chain(*records), target="y", id="id" if late else None)
        outcomes = [each for each in results if isinstance(each, Outcome)]
        summary, hits = summary_of(outcomes), np.array([each.covered for each in outcomes])
        found = summary.to_dict(**COUNTS)["segments"]
        assert {(each["field"], each["value"]): each["coverage"] for each in found} == {
            **{("city", name): hits[n::3].mean() for n, name in enumerate(["Oslo", "Rome", None])},
            **{("plan", str(n)): hits[n::2].mean() for n in range(2)},
        }
        assert [each["coverage"] for each in found] == sorted(each["coverage"] for each in found)
        assert f"'city' = missing: {hits[2::3].mean():.1%} of 100" in summary.to_text(**COUNTS)

    def test_their_number_is_bounded(self, monkeypatch):
        monkeypatch.setattr(segments, "KEPT", 3)
        summary = summary_of(outcome(row, 0.0, step=row % 5) for row in range(1, 11))
        found = summary.to_dict(**COUNTS)["segments"]
        assert [(each["value"], each["labelled"]) for each in found] == [(1, 2), (2, 2), (3, 2)]
