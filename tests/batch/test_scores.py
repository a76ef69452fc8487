import numpy as np
import pandas as pd
import pytest

from nexcp_stream import batch
from nexcp_stream.batch import scores

from .definitions import sample

PROBABILITIES = {"a": [0.5] * 4, "b": [0.3] * 4, "c": [0.2] * 4}


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_class_scores_put_an_unknown_label_last(table):
    y = np.array(list("abcz"))
    assert scores.checked("lac")(y, table(PROBABILITIES)) == pytest.approx([0.5, 0.7, 0.8, 1])
    assert scores.checked("aps")(y, table(PROBABILITIES)) == pytest.approx([0.5, 0.8, 1, 1])


def test_the_quantile_score_is_the_distance_outside_the_band():
    found = scores.checked("quantile")(np.array([-1, 1, 7]), [[0, 4]] * 3)
    assert found.tolist() == [1, -1, 3]


def test_the_points_on_a_fitted_quantile_tie():
    X, y, _, w, _ = sample(0, n=200)
    X[:, 0] = 1
    prediction = batch.quantile_regression([0.1, 0.9])(X, y, w)(X)
    assert np.count_nonzero(scores.checked("quantile")(y, prediction) == 0) == 2 * 3


@pytest.mark.parametrize(
    ("score", "prediction", "message"),
    [
        ("signed", None, "score must be one of 'absolute'"),
        ("absolute", PROBABILITIES, "score='lac'"),
        ("absolute", np.ones((4, 2)), r"has shape \(4, 2\).*score='quantile'"),
        ("quantile", np.ones(4), r"has shape \(4,\)"),
        ("lac", np.ones((4, 2)), "map each label to its probabilities"),
        ("aps", {"a": [1.0]}, "each of the 4 rows"),
        (lambda y, prediction: 1.0, None, "a number for each of the 4 targets"),
        (lambda y, prediction: y * np.nan, None, "score returned NaN"),
    ],
)
def test_a_score_that_does_not_suit_the_prediction_is_named(score, prediction, message):
    with pytest.raises((TypeError, ValueError), match=message):
        scores.checked(score)(np.ones(4), prediction)
