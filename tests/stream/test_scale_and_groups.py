"""A scale and groups in the record loop: files, frames, checkpoints and Kafka's command."""

import json
import random

import numpy as np
import pandas as pd
import pytest
from river import compose, linear_model, preprocessing, tree
from sklearn.linear_model import LinearRegression

import nexcp_stream as nx
from tests import streams
from tests.cli.commands import nexcp, table, write

SIZES = {"north": 1.0, "south": 5.0, None: 2.0}


def sales(n=300):
    rng, rows = random.Random(0), []
    for _ in range(n):
        city, a, hour = rng.choice(list(SIZES)), round(rng.gauss(0, 1), 3), rng.randrange(3)
        y = round(3 * a + hour + rng.gauss(0, SIZES[city]), 3)
        rows.append({"a": a, "hour": hour, "city": city, "sigma": SIZES[city], "y": y})
    return rows


def by_hand(model, rows, *names):
    return streams.ends(model, [({name: row[name] for name in names}, row["y"]) for row in rows])


def in_frame(model, rows, **options):
    return nx.run_frame(model, pd.DataFrame(rows), target="y", **options)[["lower", "upper"]]


def by_command(tmp_path, rows, flags):
    write(tmp_path / "in.csv", rows)
    found = table(nexcp(f"run {tmp_path}/in.csv --target y {flags}").stdout)
    return np.array([(float(row["lower"]), float(row["upper"])) for row in found])


def refusal(tmp_path, flags, rows=None):
    write(tmp_path / "in.csv", rows or sales(30))
    result = nexcp(f"run {tmp_path}/in.csv --target y {flags}", status=None)
    assert result.exit_code != 0
    return " ".join(result.stderr.split())


@pytest.mark.parametrize(
    ("model", "flags"),
    [
        (nx.FullConformalRegressor(scale=nx.Given("sigma"), seed=0), "--scale sigma"),
        (nx.ConformalRegressor(groups=["hour", "sigma"]), "--groups hour,sigma"),
        (nx.ConformalRegressor(groups="hour", scale="auto"), "--groups hour --scale auto"),
    ],
)
def test_the_loop_leaves_the_named_fields_out_of_the_fit_as_an_event_loop_does(
    model, flags, tmp_path
):
    rows = sales()
    expected = by_hand(model.clone(), rows, "a", "hour", "sigma")
    np.testing.assert_array_equal(in_frame(model.clone(), rows), expected)
    np.testing.assert_array_equal(by_command(tmp_path, rows, flags), expected)


def test_a_field_that_is_named_as_a_feature_too_is_fitted(tmp_path):
    rows = [row | {"same": row["hour"]} for row in sales()]
    expected = by_hand(nx.ConformalRegressor(groups="same"), rows, "a", "hour", "same")
    found = in_frame(nx.ConformalRegressor(groups="hour"), rows, features=["a", "hour"])
    np.testing.assert_array_equal(found, expected)
    found = by_command(tmp_path, rows, "--groups hour --features a,hour")
    np.testing.assert_array_equal(found, expected)


def test_a_users_model_gets_only_the_features():
    regressor = linear_model.LinearRegression()
    model = nx.ConformalRegressor(regressor, groups="city", scale=nx.Given("sigma"))
    in_frame(model, sales(20))
    assert set(regressor.weights) == {"a", "hour"}


def test_a_pipeline_can_pass_a_group_on():
    def pipeline():
        steps = (compose.Select("a") | preprocessing.StandardScaler()) + compose.Select("city")
        return steps | nx.ConformalRegressor(groups="city")

    rows, model, expected = sales(), pipeline(), []
    for row in rows:
        x = {"a": row["a"], "city": row["city"]}
        expected.append((issued := model.predict_one(x, with_interval=True)).upper)
        model.learn_one(x, row["y"], issued=issued)
    np.testing.assert_array_equal(in_frame(pipeline(), rows)["upper"], expected)


def test_beside_given_predictions_the_features_feed_the_scale(tmp_path):
    rows = [row | {"pred": 3 * row["a"] + row["hour"]} for row in sales(1200)]
    flags = "--prediction pred --scale auto --features city"
    widths = np.ptp(by_command(tmp_path, rows, flags), axis=1)[800:]
    cities = np.array([row["city"] for row in rows[800:]])
    assert widths[cities == "south"].mean() > 3 * widths[cities == "north"].mean()
    assert "no effect" in refusal(tmp_path, "--prediction pred --scale sigma --features a", rows)


@pytest.mark.parametrize("flags", ["--scale auto", "--scale auto --groups city,hour"])
def test_a_run_goes_on_from_its_checkpoint_as_if_it_had_not_stopped(flags, tmp_path):
    rows = sales()
    expected, flags = by_command(tmp_path, rows, flags), f"{flags} --checkpoint {tmp_path}/state"
    found = [by_command(tmp_path, part, flags) for part in (rows[:170], rows[170:])]
    np.testing.assert_array_equal(np.vstack(found), expected)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("--groups city", "--groups city,hour", "groups was"),
        ("--method prequential", "--groups city", "groups was None"),
        ("--scale sigma", "--scale auto", "scale was"),
        ("--scale sigma", "--scale hour", "'sigma'"),
    ],
)
def test_a_checkpoint_refuses_another_scale_or_other_groups(first, second, message, tmp_path):
    by_command(tmp_path, sales(20), f"{first} --checkpoint {tmp_path}/state")
    assert message in refusal(tmp_path, f"{second} --checkpoint {tmp_path}/state")


def test_a_bad_scale_is_a_bad_row_and_a_missing_one_is_unbounded(tmp_path):
    rows = sales(60)
    expected = by_command(tmp_path, rows, "--scale sigma")
    bad = [*rows[:40], rows[0] | {"sigma": 0}, *rows[40:]]
    assert "'sigma' must be positive" in refusal(tmp_path, "--scale sigma", bad)
    found = by_command(tmp_path, bad, "--scale sigma --skip-bad-rows")
    np.testing.assert_array_equal(found, expected)
    model = nx.ConformalRegressor(scale=nx.Given("sigma"))
    with pytest.raises(ValueError, match=r"row 4\d.*'sigma' must be positive"):
        in_frame(model, bad)
    assert model._state() == model.clone()._state()
    found = by_command(tmp_path, [*rows, rows[0] | {"sigma": None}], "--scale sigma")
    assert found[-1].tolist() == [-np.inf, np.inf]


def test_a_field_with_too_many_values_is_refused_at_once(tmp_path):
    rows = [row | {"customer": f"c{n}"} for n, row in enumerate(sales(1100))]
    assert "--key customer" in refusal(tmp_path, "--groups customer", rows)
    model = nx.ConformalRegressor(groups="customer")
    with pytest.raises(ValueError, match=r"row 1,001.*more than 1,000 values"):
        in_frame(model, rows)
    assert model._state() == model.clone()._state()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--groups city --method full", "use --key"),
        ("--groups city --method adaptive", "use --key"),
        ("--scale auto --method jackknife", "needs --method full or prequential"),
        ("--scale auto --bounds a,hour", "--bounds takes no --scale"),
        ("--groups city --above 3", "leave out --above"),
        ("--groups y", "both the target and the groups"),
        ("--groups town", "'town'"),
        ("--scale width", "'width'"),
        ("--scale city", "'city'"),
    ],
)
def test_what_cannot_work_is_refused_with_the_fix(flags, message, tmp_path):
    assert message in refusal(tmp_path, flags)


def test_the_summary_gives_the_coverage_of_each_group(tmp_path):
    by_command(tmp_path, sales(900), f"--groups city --summary {tmp_path}/summary.json")
    segments = json.loads((tmp_path / "summary.json").read_text())["segments"]
    assert {each["value"] for each in segments} == set(SIZES)
    assert min(each["coverage"] for each in segments) > 0.87


def test_a_fitted_model_without_names_gets_only_its_features():
    rows = sales(60)
    fitted = LinearRegression().fit([[0.0], [1.0]], [0.0, 3.0])
    found = in_frame(
        nx.ConformalRegressor(fitted, frozen=True, groups="city"), rows, features=["a"]
    )
    given = [row | {"p": 3 * row["a"]} for row in rows]
    expected = by_hand(nx.ConformalRegressor(nx.Given("p"), groups="city"), given, "p", "city")
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("kind", [nx.ConformalRegressor, nx.FullConformalRegressor])
@pytest.mark.parametrize(
    "scale",
    [
        tree.HoeffdingTreeRegressor(),
        preprocessing.StandardScaler() | linear_model.LinearRegression(),
    ],
    ids=["tree", "pipeline"],
)
def test_a_river_model_serves_as_the_scale_of_a_numeric_frame(kind, scale):
    rows = [{name: float(row[name]) for name in ("a", "sigma", "y")} for row in sales(80)]
    model = kind(scale=scale, **({} if kind is nx.ConformalRegressor else {"seed": 0}))
    expected = by_hand(model.clone(), rows, "a", "sigma")
    np.testing.assert_array_equal(in_frame(model.clone(), rows), expected)
    assert np.ptp(expected[40:], axis=1).max() < 100


def test_a_fitted_scale_predicts_a_frame_at_once_from_its_cells_as_they_are():
    class ByCity:
        feature_names_in_, calls = np.array(["city"]), 0

        def predict(self, table):
            self.calls += 1
            return [5.0 if city == "south" else 1.0 for city in np.ravel(table)]

    rows, scale = (
        [row | {"s": 5.0 if row["city"] == "south" else 1.0} for row in sales(60)],
        ByCity(),
    )
    expected = by_hand(nx.ConformalRegressor(nx.Given("a"), scale=nx.Given("s")), rows, "a", "s")
    found = in_frame(nx.ConformalRegressor(nx.Given("a"), scale=scale), rows)
    np.testing.assert_array_equal(found, expected)
    assert scale.calls == 1
