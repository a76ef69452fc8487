"""Frames that are only to be predicted, and have no column for the target."""

import numpy as np
import pandas as pd
import pytest
from river import naive_bayes

import nexcp_stream as nx

from .tables import each_library, linear, numbers

PAST = pd.DataFrame(linear()).rename(columns={"y": "price"}).assign(shop="p")
NEW = {"a": [0.5, 1.0], "b": [0.0, 2.0], "shop": ["p", "p"]}


@each_library
@pytest.mark.parametrize(
    "build", [nx.ConformalRegressor, lambda: nx.PerKey(nx.ConformalRegressor(), by="shop")]
)
def test_a_trained_model_predicts_every_row(build, make, caplog):
    nx.run_frame(model := build(), PAST, target="price")
    expected = nx.run_frame(model, pd.DataFrame(NEW).assign(price=np.nan), target="price")
    found = nx.run_frame(model, make(NEW), target="price")
    np.testing.assert_array_equal(numbers(found), numbers(expected))
    assert np.isfinite(numbers(found)).all()
    assert found.shape == (2, 6)
    assert caplog.text.count("no column 'price', so its rows are only predicted") == 1


def test_a_checkpoint_predicts_every_row_and_stays_as_it_is(tmp_path):
    def run(frame):
        options = {"key": "shop", "checkpoint": tmp_path / "state"}
        frame = frame.rename(columns={"a": "price_0"})  # A learned feature is no misspelt target.
        return nx.run_frame(nx.ConformalRegressor(), frame, target="price", **options)

    run(PAST)
    before = (tmp_path / "state").read_bytes()
    assert np.isfinite(numbers(run(pd.DataFrame(NEW)))).all()
    assert (tmp_path / "state").read_bytes() == before


@pytest.mark.parametrize(
    ("is_trained", "columns", "options", "message"),
    [
        (False, NEW, {}, "it has 'a'"),
        (True, NEW, {"key": "shop"}, "it has 'a'"),
        (True, NEW | {"Prices": [1, 2]}, {}, "did you mean 'Prices'"),
    ],
)
def test_anywhere_else_the_absent_target_is_a_slip(is_trained, columns, options, message):
    model = nx.ConformalRegressor(y_range=(-50, 50))
    if is_trained:
        nx.run_frame(model, PAST, target="price")
    with pytest.raises(ValueError, match=message):
        nx.run_frame(model, pd.DataFrame(columns), target="price", **options)


def test_a_classifier_must_be_trained_too():
    model, new = nx.ConformalClassifier(naive_bayes.GaussianNB()), pd.DataFrame(NEW)
    with pytest.raises(ValueError, match="no such column"):
        nx.run_frame(model, new, target="price")
    nx.run_frame(model, PAST.assign(price=PAST["price"] > 0), target="price")
    assert nx.run_frame(model, new, target="price")["size"].min() > 0
