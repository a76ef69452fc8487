"""Advice: there on each kind of trouble, and silent on healthy runs."""

import numpy as np
import pandas as pd
import pytest

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.advice.by_size import CoverageBySize
from nexcp_stream.stream.advice.findings import Findings, Labels
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings


def table(**columns):
    values = [np.asarray(column, dtype=float).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def found(rows, model=None, *, cut=None, **options):
    """Return the findings by kind, with the watcher stored and restored before row `cut`."""
    loop = Loop(model or nx.FullConformalRegressor(seed=0), Settings(target="y", **options))
    findings = Findings(loop.plan, as_flags=True, model=loop.model)
    for row, record in enumerate(rows, 1):
        if row == cut:
            state = storage.loads(storage.dumps(findings._state()))
            findings = Findings(loop.plan, as_flags=True, model=loop.model)
            findings._restore(state)
        loop.plan.watch = findings.watch
        loop.step(record, row)
    return {each.kind: each for each in findings.found()}


@pytest.mark.parametrize("size", [25, 80, 1500])
@pytest.mark.parametrize("noise", ["normal", "standard_cauchy", "exponential", "rare"])
def test_a_healthy_run_gets_no_advice(size, noise):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=size)
        y = rng.poisson(0.05, size) if noise == "rare" else x + getattr(rng, noise)(size=size)
        assert found(table(x=x, y=y)) == {}


@pytest.mark.parametrize(
    ("shape", "lag"),
    [(lambda t: t / 5, 1), (lambda t: 9 * np.sin(t / 4), 1), (lambda t: 9.0 * (t % 7 == 0), 7)],
)
def test_a_trend_or_a_season_shows_as_streaks_until_the_method_follows_it(shape, lag):
    rows = table(y=shape(np.arange(400)) + np.random.default_rng(0).normal(size=400))
    streaks = found(rows)["streaks"]
    assert streaks.details["lag"] == lag
    assert "--method adaptive" in streaks.message
    assert found(rows, nx.AdaptiveConformalRegressor()) == {}


def test_short_coverage_is_told():
    growing = np.random.default_rng(0).normal(size=600) * 1.02 ** np.arange(600)
    assert found(table(y=growing))["short_coverage"].details["coverage"] < 0.85


def test_a_feature_that_gives_the_target_away_is_named():
    price, count, other = np.random.default_rng(0).uniform(1, 90, (3, 150)).round()
    taxed = table(price=price, tax=(0.05 * price * count).round(2), y=1.05 * price * count)
    assert found(taxed)["leak"].details == {"columns": ["tax"]}
    summed = table(a=price, other=other, b=count, y=price + count)
    assert found(summed)["leak"].details == {"columns": ["a", "b"]}


def test_a_shared_trend_or_size_is_no_leak():
    rng, t = np.random.default_rng(0), np.arange(300)
    assert "leak" not in found(table(t=t, y=100 * t + rng.normal(size=300)))
    size = 10.0 ** (t % 5)
    rows = table(k=t % 5, x=size + rng.normal(size=300), y=size + rng.normal(size=300))
    assert "leak" not in found(rows, key="k")


@pytest.mark.parametrize("row", [1, 120, 290])
@pytest.mark.parametrize(
    ("column", "code"), [("y", -9999), ("y", 999.9), ("y", -200), ("y", 32767), ("x", -999)]
)
def test_a_sentinel_is_named_with_its_row(column, code, row):
    rng = np.random.default_rng(0)
    rows = table(x=rng.normal(5, 1, 300), y=rng.normal(20, 2, 300))
    rows[row - 1][column] = float(code)
    sentinel = found(rows)["sentinel"]
    assert sentinel.details == {"column": column, "value": code, "row": row}
    assert f"--missing {code}" in sentinel.message


@pytest.mark.parametrize(("code", "told"), [(9.96921e36, True), (0.0, True), (1050.0, False)])
def test_so_is_any_value_that_is_absurdly_far_out(code, told):
    rows = table(y=np.random.default_rng(0).normal(1000, 2, 300))
    rows[100]["y"] = code
    assert ("sentinel" in found(rows)) is told


def test_nines_among_their_like_are_no_sentinel():
    values = np.random.default_rng(0).integers(-90, 990, 300).tolist()
    assert "sentinel" not in found(table(x=[*values, -99, 0], y=[999, *values, -99]))


def test_many_short_keys_are_told_to_pool():
    rows = table(k=np.arange(400) % 50, y=np.random.default_rng(0).normal(size=400))
    assert "--pool" in found(rows, nx.ConformalRegressor(), key="k")["young_keys"].message


@pytest.mark.parametrize("cut", [50, 250])
def test_findings_carry_on_from_their_state(cut):
    y = np.arange(300.0) ** 1.1 + np.random.default_rng(0).normal(size=300)
    rows = table(y=y)
    rows[70]["y"] = -9999.0
    assert found(rows, cut=cut) == found(rows) != {}


def test_a_python_caller_gets_the_advice_in_pythons_words(caplog):
    list(nx.run(nx.FullConformalRegressor(seed=0), table(y=np.arange(200)), target="y"))
    (notice,) = caplog.messages
    assert notice.endswith("try AdaptiveConformalRegressor")


@pytest.mark.parametrize(("size", "keys"), [(0, 1), (30, 1), (4500, 1), (4500, 2), (900, 40)])
def test_labels_as_columns_leave_what_they_leave_one_by_one(size, keys):
    rng = np.random.default_rng(size + keys)
    features = rng.choice([*range(200), -999.0, -99.0, -500.0, np.nan], (size, 2))
    y, point = rng.normal(size=(2, size)).round(1)
    reach = rng.choice([1.0, 2.0, np.inf], size)
    ends = np.column_stack([point, point - reach, point + reach])
    numbers, rows = rng.integers(keys, size=size), rng.permutation(size) + 1
    plan = Loop(nx.ConformalRegressor(), Settings(target="y")).plan
    singly, at_once = Findings(plan, as_flags=False), Findings(plan, as_flags=False)
    for index, (target, (middle, *bounds)) in enumerate(
        zip(y.tolist(), ends.tolist(), strict=True)
    ):
        interval = nx.Interval(*bounds, middle)
        x = dict(zip("ab", features[index].tolist(), strict=True))
        outcome = nx.Outcome(rows[index], target, interval, target in interval, key=numbers[index])
        singly.watch({name: value for name, value in x.items() if value == value}, outcome)
    for part in np.array_split(np.arange(size), 3):
        columns = rows[part], y[part], ends[part], "ab", features[part], range(keys), numbers[part]
        at_once.watch_many(Labels(*columns))
    assert at_once._state() == singly._state()
    assert at_once.found() == singly.found()


@pytest.mark.parametrize("model", [nx.FullConformalRegressor(seed=0), nx.ConformalRegressor()])
def test_a_few_large_errors_side_by_side_are_no_streaks(model):
    t = np.arange(600.0)
    y = t + np.random.default_rng(0).normal(size=600)
    assert found(table(t=np.where(t % 50 > 45, np.nan, t), y=y), model.clone()) == {}


def test_the_advice_on_exact_predictions_can_be_followed():
    y = np.random.default_rng(0).normal(size=100)
    leak = found(table(p=y, y=y), nx.ConformalRegressor(), prediction="p")["leak"]
    assert "not trained on these rows" in leak.message


def uneven(size, growth, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 1, size)
    return table(x=x, y=20 * x + np.exp(growth * x) * rng.normal(size=size))


class TestCoverageBySize:
    @pytest.mark.parametrize(("growth", "worse"), [(2, "largest"), (-2, "smallest")])
    def test_noise_that_follows_the_prediction_is_told_to_scale(self, growth, worse):
        finding = found(uneven(1100, growth), nx.ConformalRegressor(), cut=450)["uneven_coverage"]
        assert "try --scale auto" in finding.message
        assert finding.details[f"coverage_of_{worse}"] < 0.8 < max(finding.details.values())

    def test_a_method_whose_width_follows_the_noise_is_not_watched(self):
        assert found(uneven(1100, 2), nx.AdaptiveConformalRegressor()) == {}

    @pytest.mark.parametrize("run", [1, 30])
    def test_even_noise_is_silent_however_its_misses_cluster(self, run):
        rng = np.random.default_rng(run)
        for rows in rng.integers(800, 5000, 300).tolist():
            by_size, missed = CoverageBySize(), np.repeat(rng.random(rows) < 0.1, run)[:rows]
            by_size.add_many(rng.normal(size=rows).cumsum(), missed)
            assert by_size.uneven(0.9) is None


def overlapping(horizon=7, cutoffs=60):
    rng = np.random.default_rng(0)
    y = (1000 + 30 * rng.normal(size=cutoffs + horizon).cumsum()).round()
    cutoff, step = np.divmod(np.arange(cutoffs * horizon), horizon)
    return pd.DataFrame({"t": cutoff + step + 1, "y": y[cutoff + step + 1], "p": y[cutoff]})


class TestRepeatedTargets:
    @pytest.mark.parametrize("time", ["t", None])
    @pytest.mark.parametrize("by_time", [False, True])
    @pytest.mark.parametrize("model", [nx.ConformalRegressor(), nx.AdaptiveConformalRegressor()])
    def test_forecasts_that_overlap_are_told_to_name_the_cutoff(self, model, by_time, time):
        rows = (overlapping().sort_values("t") if by_time else overlapping()).to_dict("records")
        findings = found(rows, model.clone(), cut=90, prediction="p", time=time)
        assert list(findings) == ["repeated_targets"]  # No streaks, whose advice feeds the leak.
        assert "--cutoff" in findings["repeated_targets"].message

    def test_so_is_a_frame(self, caplog):
        nx.run_frame(nx.ConformalRegressor(), overlapping(), target="y", time="t", prediction="p")
        assert [each for each in caplog.messages if "same target" in each and "cutoff=" in each]
        assert "Adaptive" not in caplog.text

    @pytest.mark.parametrize("time", ["t", None])
    @pytest.mark.parametrize("kind", ["rare", "counts", "sticky", "sent twice"])
    def test_targets_that_are_equal_for_other_reasons_are_not(self, kind, time):
        rng, t = np.random.default_rng(0), np.arange(500) // 5
        y = {
            "rare": rng.poisson(0.05, 500),
            "counts": rng.poisson(3, 500),
            "sticky": np.cumsum(rng.normal(size=500) * (rng.random(500) < 0.2)),
            "sent twice": rng.normal(size=500),
        }[kind]
        rows = table(t=t if kind in ("rare", "counts") else np.arange(500), y=y, p=0 * y)
        if kind == "sent twice":
            rows[100:140] = rows[60:100]
        findings = found(rows, nx.ConformalRegressor(), prediction="p", time=time)
        assert "repeated_targets" not in findings


class ShortAtHalf(nx.ConformalRegressor):
    def _interval(self, x, level, extra):
        return super()._interval(x, 0.2 if level == 0.5 else level, extra)


def test_a_further_level_that_is_covered_too_rarely_is_told(caplog):
    rows = uneven(400, 0)
    assert found(rows, nx.ConformalRegressor(), levels=(0.5, 0.8)) == {}
    finding = found(rows, ShortAtHalf(), cut=200, levels=(0.5, 0.8))["short_level"]
    assert finding.details == {"confidence_level": 0.5, "coverage": pytest.approx(0.2, abs=0.06)}
    assert "--confidence-level 0.5" in finding.message
    nx.run_frame(ShortAtHalf(), pd.DataFrame(rows), target="y", levels=[0.8, 0.5])
    assert f"50% the coverage is only {finding.details['coverage']:.1%}" in caplog.text


@pytest.mark.parametrize("per_class", [False, True])
def test_a_class_that_is_seldom_in_its_set_is_told_to_calibrate_each_class(per_class):
    rng = np.random.default_rng(0)
    rows = [
        {"ok": 1 - p, "fraud": p, "y": "fraud" if rng.random() < p else "ok"}
        for p in rng.beta(0.5, 4, 800).tolist()
    ]
    given = nx.GivenProbabilities({"ok": "ok", "fraud": "fraud"})
    findings = found(rows, nx.ConformalClassifier(given, per_class=per_class), cut=400)
    assert list(findings) == ["short_class"] * (not per_class)
    for finding in findings.values():
        assert finding.details["class"] == "fraud"
        assert finding.message.endswith("try --per-class")
