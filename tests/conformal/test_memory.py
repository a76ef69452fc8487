"""Levels that a model's weights cannot reach."""

import math
import pickle
import re
import warnings

import pytest
from river import naive_bayes

import nexcp_stream as nx
from nexcp_stream.conformal.shared.memory import out_of_reach
from tests import streams

STREAM = streams.rows(*streams.linear(500, 1))
WEIGHTED = [nx.ConformalRegressor, nx.ConformalQuantileRegressor]


@pytest.mark.parametrize("kind", WEIGHTED)
def test_a_query_out_of_reach_warns_once_at_the_callers_line(kind):
    model = streams.trained(kind(), STREAM)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert model.predict_interval({}, 0.98).width < math.inf
        assert not caught
        assert model.predict_interval({}, 0.99).width == math.inf
        model.predict_one({}, with_interval=True, confidence_level=0.995)
    assert [(each.filename, "decay=0.999 " in str(each.message)) for each in caught] == [
        (__file__, True)
    ]


def test_so_does_a_classifier():
    with pytest.warns(UserWarning, match=r"decay=0\.999 "):
        nx.ConformalClassifier(naive_bayes.GaussianNB()).predict_set({}, 0.99)


@pytest.mark.parametrize(
    "settings",
    [{}, {"window": 30}, {"decay": 1, "window": 30}, {"score": "signed"}, {"decay": 0.95}],
)
@pytest.mark.parametrize("level", [0.93, 0.96, 0.985, 0.992])
def test_says_just_when_a_level_is_out_of_reach_and_what_reaches_it(settings, level):
    model = streams.trained(nx.ConformalRegressor(**settings), STREAM)
    with warnings.catch_warnings(action="ignore"):
        why, unbounded = (
            out_of_reach(model, level),
            model.predict_interval({}, level).width == math.inf,
        )
    assert bool(why) == unbounded
    advice = re.findall(r"(decay|window)=([\d.]+)", (why or "").partition(";")[2])
    better = model.clone({name: float(v) if "." in v else int(v) for name, v in advice})
    assert streams.trained(better, STREAM).predict_interval({}, level).width < math.inf


def test_a_level_that_is_assigned_later_leaves_the_memory_as_it_was_built():
    model = streams.trained(nx.ConformalRegressor(confidence_level=0.99), STREAM * 3)
    model.confidence_level, model.frozen, model.side = 0.9, True, "upper"
    assert streams.intervals(pickle.loads(pickle.dumps(model)), STREAM) == streams.intervals(
        model, STREAM
    )
