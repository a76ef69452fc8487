"""A fitted model of another library predicts the whole frame with one call."""

import numpy as np
import pandas as pd
import pytest
from river import compose
from sklearn.linear_model import Ridge

import nexcp_stream as nx

from .tables import by_records, each_library, linear, numbers, rows

pytestmark = pytest.mark.slow  # scikit-learn takes a millisecond for each row that is compared.

TRAINING = pd.DataFrame(linear(seed=1))
COLUMNS = linear(70) | {"shop": ["a", "b"] * 35, "t": list(range(70))}


class Counting(Ridge):
    calls = 0

    def predict(self, X):
        Counting.calls += 1
        return super().predict(X).round(6)  # A sum over many rows may round otherwise.


@pytest.fixture
def estimator():
    Counting.calls = 0
    return Counting().fit(TRAINING[["b", "a"]], TRAINING["y"])


def frozen(estimator):
    return nx.ConformalRegressor(estimator, frozen=True)


@each_library
@pytest.mark.parametrize(
    ("wrap", "options"),
    [
        (frozen, {"key": "shop", "time": "t", "levels": [0.8]}),
        (frozen, {"key": "shop", "pool": True, "features": ["a", "b"]}),
        (frozen, {"on_error": print}),
        (lambda model: nx.AdaptiveConformalRegressor(model, frozen=True), {"time": "t"}),
    ],
)
def test_predict_is_called_once_and_gives_the_numbers_of_run(make, wrap, options, estimator):
    result = nx.run_frame(wrap(estimator), make(COLUMNS), target="y", **options)
    assert Counting.calls == 1
    names, expected = by_records(wrap(estimator), rows(COLUMNS), target="y", **options)
    np.testing.assert_array_equal(numbers(result, names), expected)


def test_each_row_gets_its_own_prediction_when_the_rows_are_sorted(estimator):
    frame = pd.DataFrame(COLUMNS).sample(frac=1, random_state=0)
    options = {"target": "y", "time": "t", "key": "shop", "features": ["a", "b"]}
    result = nx.run_frame(frozen(estimator), frame.set_index("a"), **options)
    np.testing.assert_array_equal(result["point"], estimator.predict(frame[["b", "a"]]))


def test_a_pipeline_that_alters_the_features_is_not_passed_by(estimator):
    frame = pd.DataFrame(COLUMNS)[:12]
    swap = compose.FuncTransformer(lambda x: {"a": x["b"], "b": x["a"]})
    result = nx.run_frame(swap | frozen(estimator), frame, target="y")
    swapped = frame[["a", "b"]].set_axis(["b", "a"], axis=1)
    np.testing.assert_array_equal(result["point"], estimator.predict(swapped))


def test_a_column_that_the_model_needs_is_named(estimator):
    with pytest.raises(ValueError, match="needs the feature 'b'"):
        nx.run_frame(frozen(estimator), pd.DataFrame(COLUMNS).drop(columns="b"), target="y")


@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
def test_boosted_trees_get_their_categories_and_missing_values(library):
    module = pytest.importorskip(library)
    frame = pd.DataFrame(linear(300)).assign(shop=pd.Categorical(["a", "b", "c"] * 100))
    frame["y"] += 5 * frame["shop"].cat.codes
    frame.loc[::7, "a"] = np.nan
    X = frame.drop(columns="y")
    if library == "lightgbm":
        trees = module.LGBMRegressor(n_estimators=20, verbose=-1, n_jobs=1)
    else:
        trees = module.XGBRegressor(n_estimators=20, enable_categorical=True, n_jobs=1)
    result = nx.run_frame(frozen(trees.fit(X, frame["y"])), frame, target="y", key="shop")
    np.testing.assert_array_equal(result["point"], trees.predict(X))
