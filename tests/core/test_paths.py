"""The scores of totals and paths, against their definitions."""

import math
import random
from itertools import accumulate

import pytest

from nexcp_stream.core.forecast import PathScores


@pytest.mark.parametrize("sign", [-1, 0, 1])
def test_a_total_is_scored_only_if_every_step_had_a_value(sign):
    rng, scores = random.Random(0), PathScores(3, 1.0, sign)
    values = [math.nan if n == 20 else rng.gauss(0, 1) for n in range(40)]
    for y in values:
        scores.learn(y)
        scores.issue([0.0] * 3)
    totals = [list(accumulate(values[n : n + 3]))[-1] for n in range(1, 38)]
    totals[20] /= math.sqrt(1 + 1 / 3)  # It was forecast just after the step without a value.
    expected = [sign * each if sign else abs(each) for each in totals if not math.isnan(each)]
    assert list(scores._state()["totals"][2]["values"]) == pytest.approx(expected)
    assert len(scores._state()["paths"][2]["values"]) == len(expected)
