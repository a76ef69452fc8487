"""Fitted scikit-learn, LightGBM and XGBoost models, taken as they are."""

import pickle

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xgboost
from sklearn import (
    compose,
    ensemble,
    impute,
    linear_model,
    model_selection,
    pipeline,
    preprocessing,
)

import nexcp_stream as nx
from nexcp_stream.conformal.shared import wrapped

NUMBERS = ["unit price", "age"]
SMALL = {"n_estimators": 8, "n_jobs": 1}
LIGHT = SMALL | {"verbose": -1, "min_child_samples": 5, "min_data_per_group": 5}


def shops(n=240, seed=0):
    rng = np.random.default_rng(seed)
    town, floor = rng.integers(3, size=n), rng.integers(3, size=n)
    X = pd.DataFrame(
        {
            "unit price": rng.normal(size=n),
            "town": pd.Categorical.from_codes(town, ["Oslo", "Bern", "Rome"]),
            "age": rng.integers(50, size=n),
            "floor": pd.Categorical.from_codes(floor, [30, 10, 20]),
        }
    )
    y = 3 * X["unit price"] + 5 * town - 4 * floor + X["age"] / 10 + rng.normal(size=n)
    X.loc[::7, "unit price"] = np.nan
    X.loc[::5, "town"] = np.nan
    return X, y


def encoded():
    steps = compose.make_column_transformer(
        (impute.SimpleImputer(), NUMBERS),
        (preprocessing.OneHotEncoder(handle_unknown="ignore"), ["town", "floor"]),
    )
    return pipeline.make_pipeline(steps, linear_model.Ridge())


def ordered(X):
    return X.assign(town=X["town"].cat.as_ordered()).drop(columns="floor")


FITS = {
    "pipeline": lambda X, y: encoded().fit(X, y),
    "histogram": lambda X, y: ensemble.HistGradientBoostingRegressor(max_iter=4).fit(X, y),
    "lightgbm": lambda X, y: lightgbm.LGBMRegressor(**LIGHT).fit(X, y),
    "lightgbm booster": lambda X, y: FITS["lightgbm"](X, y).booster_,
    "lightgbm text": lambda X, y: lightgbm.Booster(
        model_str=FITS["lightgbm booster"](X, y).model_to_string()
    ),
    "search": lambda X, y: model_selection.GridSearchCV(
        lightgbm.LGBMRegressor(**LIGHT), {"max_depth": [3]}, cv=2
    ).fit(X, y),
    "xgboost": lambda X, y: xgboost.XGBRegressor(**SMALL, enable_categorical=True).fit(X, y),
}


def records(X):
    """Rows with their keys backwards, a key too many, and None for a missing value."""
    return [
        {"note": "x"} | {name: None if pd.isna(row[name]) else row[name] for name in reversed(row)}
        for row in X.to_dict("records")
    ]


@pytest.mark.parametrize("kind", FITS)
def test_rows_and_frames_get_the_models_own_predictions(kind):
    X, y = shops()
    fit = FITS[kind](X, y)
    X = X[:11]
    model, expected = nx.ConformalRegressor(fit, frozen=True), fit.predict(X)
    assert [model.predict_one(x) for x in records(X)] == pytest.approx(expected)
    loose = pl.DataFrame(records(X))
    for frame in X[X.columns[::-1]], X.convert_dtypes(), loose, loose.to_arrow():
        assert np.asarray(model.predict_many(frame)) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["lightgbm", "xgboost", "pipeline"])
def test_a_new_category_is_no_error(kind):
    X, y = shops()
    model = nx.ConformalRegressor(FITS[kind](X, y), frozen=True)
    assert np.isfinite(model.predict_one(records(X)[1] | {"town": "Lima"}))


def test_ordered_categories_and_a_bare_xgboost_booster():
    X, y = shops()
    X = ordered(X)
    light, xgb = FITS["lightgbm"](X, y), FITS["xgboost"](X, y)
    for fit, reference in (light, light), (xgb.get_booster(), xgb):
        model = nx.ConformalRegressor(fit, frozen=True)
        points = [model.predict_one(x) for x in records(X[:6])]
        assert points == pytest.approx(reference.predict(X[:6]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "fit",
    [linear_model.Ridge(), lightgbm.LGBMRegressor(**LIGHT), xgboost.XGBRegressor(**SMALL)],
    ids=lambda fit: type(fit).__name__,
)
def test_a_model_fitted_on_an_array_keeps_its_order(fit):
    X = np.random.default_rng(0).normal(size=(99, 2))
    expected = pytest.approx(fit.fit(X, X @ [1, 9]).predict(np.array([[1.0, -1.0]]))[0])
    assert nx.ConformalRegressor(fit, frozen=True).predict_one({1: -1, 0: 1}) == expected
    model = nx.ConformalRegressor(fit, frozen=True)
    with pytest.raises(ValueError, match="2 columns without names"):
        model.predict_one({"z": 1, "a": -1, "id": 7})
    assert model.predict_one({"z": 1, "a": -1}) == model.predict_one({"a": -1, "z": 1}) == expected


class Counted:
    calls = 0

    def predict(self, X):
        self.calls += 1
        return X[:, 0]


def test_a_frame_takes_one_call_even_through_clones():
    fit, frame = Counted(), pa.table({"a": np.arange(30.0)})
    model = nx.ConformalRegressor(fit, frozen=True)
    model.learn_many(frame, np.arange(30.0) + 2)
    assert (fit.calls, model.predict_interval({"a": 0}).upper) == (1, 2)
    with wrapped.fitted_in(model).answering(frame) as answers:
        answers.row = 7
        assert (model.clone().predict_one({}), fit.calls) == (7, 3)
    assert model.predict_one({"a": -1}) == -1


def test_clones_share_the_model_and_pickles_keep_it():
    X, y = shops()
    fit = FITS["lightgbm"](X, y)
    model = nx.ConformalRegressor(fit, frozen=True)
    assert model.clone().regressor is model.clone(include_attributes=True).regressor is fit
    model.learn_many(X, y)
    copy = pickle.loads(pickle.dumps(model))
    assert copy.predict_interval(records(X)[1]) == model.predict_interval(records(X)[1])


def test_says_what_is_wrong():
    X, y = shops()
    fit = FITS["pipeline"](X, y)
    with pytest.raises(TypeError, match="frozen=True"):
        nx.ConformalRegressor(fit)
    for unfitted in encoded(), lightgbm.LGBMRegressor(), xgboost.XGBRegressor():
        with pytest.raises(ValueError, match="not fitted"):
            nx.ConformalRegressor(unfitted, frozen=True)
    with pytest.raises(TypeError, match="classifier"):
        nx.ConformalRegressor(linear_model.LogisticRegression().fit(X[["age"]], y > 0), frozen=True)
    with pytest.raises(ValueError, match="needs the feature 'age'"):
        nx.ConformalRegressor(fit, frozen=True).learn_many(X.drop(columns="age"), y)
    double = linear_model.Ridge().fit(X[["age"]], np.c_[y, y])
    with pytest.raises(ValueError, match="one number for each row"):
        nx.ConformalRegressor(double, frozen=True).predict_one({"age": 3})
