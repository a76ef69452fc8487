"""Our point equals the model's own `predict`, over estimators, column types and frame libraries."""

import functools

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xgboost
from sklearn import calibration, compose, ensemble, impute, linear_model, preprocessing, svm
from sklearn.pipeline import make_pipeline

import nexcp_stream as nx

pytestmark = pytest.mark.slow

SMALL = {"n_estimators": 5, "n_jobs": 1}
LIGHT = SMALL | {"verbose": -1, "min_child_samples": 5, "min_data_per_group": 5, "cat_smooth": 0}
SIZE, SHOWN = 150, 5
CODES = np.arange(SIZE) * 7 % 11 % 3


def with_gaps(values, gap):
    return [gap if row % 4 == 1 else values[code] for row, code in enumerate(CODES)]


# Each makes the column "kind", whose three values decide the target.
TYPES = {
    "text": lambda: pd.Series(with_gaps(["u", "w", "v"], np.nan)),
    "text with None": lambda: pd.Series(with_gaps(["u", "w", "v"], None), dtype=object),
    "text category": lambda: pd.Categorical(with_gaps(["u", "w", "v"], None), ["w", "u", "v"]),
    "integer category": lambda: pd.Categorical.from_codes(CODES, [30, 10, 20]),
    "ordered integer category": lambda: pd.Categorical.from_codes(CODES, [3, 1, 2], ordered=True),
    "integer": lambda: CODES * 5,
    "nullable integer": lambda: pd.array(with_gaps([4, 0, 9], None), dtype="Int64"),
    "float32": lambda: np.array(with_gaps([0.1, 0.7, 0.3], np.nan), dtype="float32"),
    "boolean": lambda: CODES == 1,
}
TEXT = ["text", "text with None"]
FOR_TREES = [name for name in TYPES if name not in TEXT]
CATEGORIES = [name for name in TYPES if "category" in name]
FOR_ENCODERS = [*TEXT, "text category", "integer category", "integer", "boolean"]


def data(column_type):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"unit price": rng.normal(size=SIZE), "zone": rng.integers(2, size=SIZE)})
    X = X.assign(kind=TYPES[column_type]())
    return X, X["unit price"] + 2 * X["zone"] + 3 * CODES + 9 * X["kind"].isna()


def encoded(model, *before):
    encoder = preprocessing.OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    steps = make_pipeline(*before, encoder), ["kind"]
    return make_pipeline(compose.make_column_transformer(steps, remainder="passthrough"), model)


def scaled(model):
    """The category passes a ColumnTransformer, which renames it, on its way to the trees."""
    scaler = preprocessing.StandardScaler(), ["unit price"]
    steps = compose.make_column_transformer(scaler, remainder="passthrough")
    return make_pipeline(steps.set_output(transform="pandas"), model)


def light(kind=lightgbm.LGBMRegressor):
    return kind(**LIGHT)


def xgb(kind=xgboost.XGBRegressor):
    return kind(**SMALL, enable_categorical=True)


def ridge():
    return encoded(linear_model.Ridge())


def members():
    return [("ridge", ridge()), ("trees", light())]


REGRESSORS = {
    "one-hot": (ridge, FOR_ENCODERS),
    "imputed": (
        lambda: encoded(linear_model.Ridge(), impute.SimpleImputer(strategy="most_frequent")),
        [*TEXT, "float32"],
    ),
    "histogram": (lambda: ensemble.HistGradientBoostingRegressor(max_iter=3), FOR_TREES),
    "lightgbm": (light, FOR_TREES),
    "lightgbm, zone named": (light, CATEGORIES),
    "xgboost": (xgb, FOR_TREES),
    "lightgbm in a pipeline": (lambda: scaled(light()), CATEGORIES),
    "xgboost in a pipeline": (lambda: scaled(xgb()), CATEGORIES),
    "after passthrough": (lambda: make_pipeline("passthrough", light()), CATEGORIES[:1]),
    "transformed target": (
        lambda: compose.TransformedTargetRegressor(light(), func=np.arcsinh, inverse_func=np.sinh),
        CATEGORIES,
    ),
    "voting": (lambda: ensemble.VotingRegressor(members()), CATEGORIES[:2]),
    "stacking": (lambda: ensemble.StackingRegressor(members(), cv=2), CATEGORIES[:1]),
}
CLASSIFIERS = {
    "logistic": (lambda: encoded(linear_model.LogisticRegression()), TEXT),
    "no probabilities": (lambda: encoded(svm.LinearSVC()), TEXT[:1]),
    "lightgbm": (lambda: light(lightgbm.LGBMClassifier), CATEGORIES),
    "xgboost": (lambda: xgb(xgboost.XGBClassifier), CATEGORIES[:2]),
    "calibrated": (
        lambda: calibration.CalibratedClassifierCV(light(lightgbm.LGBMClassifier), cv=2),
        CATEGORIES[:1],
    ),
}
LIBRARIES = {
    "pandas": lambda X: X,
    "polars": pl.from_pandas,
    "pyarrow": functools.partial(pa.Table.from_pandas, preserve_index=False),
}


def cases(models):
    return [(name, column_type) for name, (_, types) in models.items() for column_type in types]


def rows(X):
    return [{k: None if pd.isna(v) else v for k, v in row.items()} for row in X.to_dict("records")]


@pytest.mark.filterwarnings("ignore:this LightGBM model does not say")
@pytest.mark.parametrize(("name", "column_type"), cases(REGRESSORS))
def test_a_regressor(name, column_type):
    X, y = data(column_type)
    options = {"categorical_feature": ["zone"]} if "named" in name else {}
    fit, X = REGRESSORS[name][0]().fit(X, y, **options), X[:SHOWN]
    model, expected = nx.ConformalRegressor(fit, frozen=True), fit.predict(X)
    assert [model.predict_one(x) for x in rows(X)] == pytest.approx(expected, rel=1e-6)
    table = X[X.columns[::-1]].assign(y=y, note="other")
    np.testing.assert_array_equal(nx.run_frame(model, table, target="y")["point"], expected)
    assert model.predict_many(X[1:2]).item() == pytest.approx(expected[1], rel=1e-6)
    for make in list(LIBRARIES.values())[1:]:
        assert np.asarray(model.predict_many(make(table))) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "column_type", "library"),
    [
        ("one-hot", "text", "polars"),
        ("imputed", "text", "polars"),
        ("lightgbm", "float32", "polars"),
        ("lightgbm", "integer", "pyarrow"),
        ("xgboost", "float32", "pyarrow"),
    ],
)
def test_a_regressor_that_was_fitted_on_another_library(name, column_type, library):
    X, y = data(column_type)
    table = LIBRARIES[library](X)
    fit = REGRESSORS[name][0]().fit(table, y.to_numpy())
    model, expected = nx.ConformalRegressor(fit, frozen=True), fit.predict(table)
    assert np.asarray(model.predict_many(table)) == pytest.approx(expected, rel=1e-6)
    assert [model.predict_one(x) for x in rows(X[:SHOWN])] == pytest.approx(expected[:SHOWN])


def test_a_step_that_takes_only_polars():
    X, y = data("integer")
    step = preprocessing.FunctionTransformer(lambda table: table.select(pl.all() * 2))
    fit = make_pipeline(step, linear_model.Ridge()).fit(pl.from_pandas(X), y)
    point = nx.ConformalRegressor(fit, frozen=True).predict_one(rows(X)[0])
    assert point == pytest.approx(fit.predict(pl.from_pandas(X))[0])


@pytest.mark.parametrize(("name", "column_type"), cases(CLASSIFIERS))
def test_a_classifier(name, column_type):
    X, y = data(column_type)
    labels = np.digitize(y, [3, 7])
    labels = labels if name == "xgboost" else np.array(["low", "mid", "high"])[labels]
    fit, X = CLASSIFIERS[name][0]().fit(X, labels), X[:SHOWN]
    model = nx.ConformalClassifier(fit, frozen=True)
    assert [model.predict_one(x) for x in rows(X)] == list(fit.predict(X))
    ours = [[model.predict_proba_one(x)[label] for label in fit.classes_] for x in rows(X)]
    certain = fit.predict(X)[:, None] == fit.classes_
    expected = fit.predict_proba(X) if hasattr(fit, "predict_proba") else certain
    np.testing.assert_allclose(ours, expected, rtol=1e-6)
    assert model.predict_set(rows(X)[0]) == set(labels)


def test_lightgbm_says_so_where_a_row_cannot_show_which_column_had_categories():
    X, y = data("integer")
    X = X.assign(kind=pd.Categorical.from_codes(CODES, [1, 2, 3]), zone=np.arange(SIZE) % 3)
    fit = light().fit(X, y)
    model = nx.ConformalRegressor(fit, frozen=True)
    with pytest.warns(UserWarning, match=r"taken to be \['kind'\]"):
        points = [model.predict_one(x) for x in rows(X[:SHOWN])]
    assert points == pytest.approx(fit.predict(X[:SHOWN]))


def test_a_model_fitted_on_an_array_is_not_given_the_field_of_another_part():
    X = np.arange(20.0).reshape(10, 2)
    low, high = (linear_model.Ridge().fit(X, X[:, 0] + shift) for shift in (-1, 1))
    model = nx.ConformalQuantileRegressor(low, high, regressor=nx.Given("p"), frozen=True)
    assert model.predict_interval({"a": 1.0, "p": 7.0, "b": 2.0}).point == 7
