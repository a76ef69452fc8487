"""Advice: there on each kind of trouble, and silent on healthy runs."""

import numpy as np
import pytest

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.advice.findings import Findings, Labels
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings


def table(**columns):
    values = [np.asarray(column, dtype=float).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def found(rows, model=None, *, cut=None, **options):
    """Return the findings by kind, with the watcher stored and restored before row `cut`."""
    loop = Loop(model or nx.FullConformalRegressor(seed=0), Settings(target="y", **options))
    findings = Findings(loop.plan, as_flags=True)
    for row, record in enumerate(rows, 1):
        if row == cut:
            state = storage.loads(storage.dumps(findings._state()))
            findings = Findings(loop.plan, as_flags=True)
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
