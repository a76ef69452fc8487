"""A user's own models beside a scale, groups, a pool, late labels and a checkpoint."""

import math
import random

import numpy as np
import pandas as pd
import pytest
from river import linear_model, preprocessing

import nexcp_stream as nx
from tests.cli.commands import intervals, nexcp


class Line:
    """A fitted model of scikit-learn's kind, which is quick to ask and gives NaN for NaN."""

    n_features_in_ = 1

    def __init__(self, slope, intercept, named=True):
        self.slope, self.intercept = slope, intercept
        if named:
            self.feature_names_in_ = np.array(["a"], dtype=object)

    def predict(self, table):
        return self.intercept + self.slope * np.asarray(table, dtype=float)[:, 0]


def orders(n=80):
    rng = random.Random(0)
    rows = [{"a": round(rng.uniform(1, 9), 2), "shop": rng.choice([1, 2])} for _ in range(n)]
    return [
        row | {"guess": 2 * row["a"], "y": round(rng.gauss(2 * row["a"], row["shop"] ** 3), 2)}
        for row in rows
    ]


def ends(frame):
    return frame[["lower", "point", "upper"]].dropna().to_numpy()


def ends_of_run(model, rows, **options):
    found = (it.interval for it in nx.run(model, rows, **options) if isinstance(it, nx.Prediction))
    return [(it.lower, it.point, it.upper) for it in found]


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        nx.ConformalRegressor(Line(2, 0), frozen=True),
        nx.ConformalRegressor(nx.Given("guess"), scale=Line(1, 1)),
        nx.ConformalQuantileRegressor(Line(1, 0), Line(3, 0), frozen=True),
    ],
)
def test_a_late_label_never_gets_a_fitted_models_answer_for_its_own_row(model, pool):
    rows = []
    for id, row in enumerate(orders(160)):
        rows.append(row | {"id": id, "y": None} | ({} if id % 9 else {"guess": None}))
        rows.append({"id": id, "shop": row["shop"], "y": row["y"]})
    options = {"target": "y", "id": "id", "key": "shop", "pool": pool}
    found = nx.run_frame(model, pd.DataFrame(rows), **options)
    np.testing.assert_allclose(ends(found), ends_of_run(model, rows, **options))


@pytest.mark.parametrize("python_first", [False, True])
@pytest.mark.parametrize(
    ("values", "spelt"),
    [((1.0, -2.0), ("1.0", "-2.0")), ((1, 2), ("1.0", "2")), ((True, False), ("true", "FALSE"))],
)
def test_a_file_and_a_frame_name_the_same_groups(values, spelt, python_first, tmp_path):
    days = pd.DataFrame(orders()).drop(columns="a").assign(t=range(80))
    typed, text = (days.assign(shop=[it[n - 1] for n in days.shop]) for it in (values, spelt))
    options = {"target": "y", "prediction": "guess", "time": "t"}
    stored = tmp_path / "run.nexcp"

    def in_python(rows, checkpoint=stored):
        model = nx.ConformalRegressor(groups=["shop"])
        return ends(nx.run_frame(model, typed[rows], checkpoint=checkpoint, **options))

    def by_command(rows):
        text[rows].to_csv(tmp_path / "in.csv", index=False)
        flags = f"--target y --prediction guess --time t --groups shop --checkpoint {stored}"
        return intervals(nexcp(f"run {tmp_path}/in.csv {flags}").stdout)

    first, second = (in_python, by_command) if python_first else (by_command, in_python)
    first(slice(60))
    np.testing.assert_allclose(second(slice(60, None)), in_python(slice(None), None)[60:])


def test_a_model_that_counts_its_columns_gets_no_scale_and_no_group():
    frame = pd.DataFrame(orders())[["shop", "guess", "a", "y"]]
    model = nx.ConformalRegressor(
        Line(3, 0, named=False), frozen=True, scale=nx.Given("guess"), groups=["shop"]
    )
    np.testing.assert_allclose(nx.run_frame(model.clone(), frame, target="y").point, 3 * frame.a)
    model.learn_many(frame.drop(columns="y"), frame.y)
    assert model.predict_one({"shop": 1, "guess": 5.0, "a": 2.0}) == 6


@pytest.mark.parametrize("scale", [linear_model.LinearRegression(), Line(1, 1)])
def test_a_row_without_a_prediction_is_not_shown_to_the_scales_model(scale):
    model = nx.ConformalRegressor(nx.Given("guess"), scale=scale)
    x = {"guess": None, "a": None}
    model.learn_one(x, 1.0)
    model.learn_one(x, 1.0, issued=model.predict_interval(x))
    assert model.predict_interval(x).width == math.inf


@pytest.mark.parametrize("option", [{"groups": ["shop"]}, {"scale": nx.Given("shop")}])
def test_a_pipeline_that_spoils_a_named_field_is_told_where_to_go(option):
    model = preprocessing.StandardScaler() | nx.ConformalRegressor(**option)
    with pytest.raises((TypeError, ValueError), match=r"get \['shop'\] too.*pipeline inside"):
        nx.run_frame(model, pd.DataFrame(orders()), target="y")


@pytest.mark.parametrize("role", ["time", "id"])
def test_a_scale_that_learns_beside_a_fitted_model_never_gets_the_time_or_the_id(role):
    frame = pd.DataFrame(orders()).assign(n=range(80))
    model = nx.ConformalRegressor(Line(2, 0), frozen=True, scale=linear_model.LinearRegression())
    with pytest.raises(ValueError, match="two models read in features"):
        nx.run_frame(model, frame, target="y", **{role: "n"})
    nx.run_frame(model, frame, target="y", features=["a"], **{role: "n"})
    assert set(model.scale.weights) == {"a"}


@pytest.mark.parametrize("value", ["Oslo", None])
def test_a_scale_that_cannot_take_a_value_is_told_what_to_put_before_it(value):
    model = nx.ConformalRegressor(scale=linear_model.LinearRegression(), groups=["city"])
    with pytest.raises(TypeError, match=r"value in \['city'\].*Select"):
        model.learn_one({"a": 1.0, "city": value}, 1.0)


@pytest.mark.parametrize(
    ("model", "unsure"),
    [
        (nx.ConformalClassifier(nx.GivenProbabilities(["p", "q"])), 0.5),
        (nx.ConformalClassifier(nx.GivenProbabilities(["p", "q"]), per_class=True), 0.5),
        (nx.ConformalRegressor(nx.Given("p")), math.nan),
    ],
)
def test_a_trained_model_answers_a_frame_without_targets_however_unsure(model, unsure):
    labels = ["p", "q"] if isinstance(model, nx.ConformalClassifier) else [0.0, 1.0]
    live = pd.DataFrame({"p": [unsure], "q": [unsure]})
    with pytest.raises(ValueError, match="no such column"):
        nx.run_frame(model, live, target="y")
    nx.run_frame(model, pd.DataFrame({"p": 0.5, "q": 0.5, "y": labels * 20}), target="y")
    assert nx.run_frame(model, live, target="y").iloc[0, -1] in (2, math.inf)


def saved(frame, path):
    if path.suffix == ".jsonl":
        frame.to_json(path, orient="records", lines=True)
    else:
        (frame.to_csv if path.suffix == ".csv" else frame.to_parquet)(path, index=False)
    return path


@pytest.mark.parametrize("kind", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize(
    "flags", ["", "--features a", "--time t", "--prediction guess --scale a --groups shop"]
)
def test_a_file_without_the_target_gets_the_intervals_of_one_with_empty_targets(
    flags, kind, tmp_path
):
    days = pd.DataFrame(orders(44)).assign(t=range(44))
    line = f"--target y {flags} --checkpoint {tmp_path}/run.nexcp"
    nexcp(f"run {saved(days[:40], tmp_path / 'past.csv')} {line}")
    lacking = saved(days[40:].drop(columns="y"), tmp_path / f"lacking.{kind}")
    empty = saved(days[40:].assign(y=math.nan), tmp_path / "empty.csv")
    found, wanted = (intervals(nexcp(f"run {path} {line}").stdout) for path in (lacking, empty))
    assert found == wanted
    assert np.isfinite(found).sum() == 12


@pytest.mark.parametrize("kind", ["csv", "jsonl", "parquet", "frame"])
@pytest.mark.parametrize("has", [[], ["shop"]])
def test_actual_values_need_no_scale_no_group_and_no_feature(has, kind, tmp_path):
    days = pd.DataFrame(orders(31)).assign(t=range(1, 32), seen=range(31))
    nights = days[:30].assign(y=math.nan), days[:30][["t", "y", *has]], days[30:]
    options = {"target": "y", "time": "t", "cutoff": "seen", "prediction": "guess"}
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    for scale, features in ("a", None), ("auto", ["a"]):
        stored = tmp_path / f"{scale}.nexcp"
        model = nx.ConformalRegressor(scale=scale if features else nx.Given("a"), groups=["shop"])
        for night in nights:
            if kind == "frame":
                found = nx.run_frame(model, night, features=features, checkpoint=stored, **options)
                found = ends(found)
            else:
                line = f"{flags} --groups shop --scale {scale} --checkpoint {stored}"
                line += " --features a" * bool(features)
                path = saved(night, tmp_path / f"in.{kind}")
                found = intervals(nexcp(f"run {path} {line}").stdout)
        assert np.isfinite(found).sum() == 3
