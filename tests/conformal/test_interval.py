import json
import math

import pytest
from river import conf

from nexcp_stream import Interval


def test_is_rivers_interval_with_a_point():
    interval = Interval(1, 4)
    assert isinstance(interval, conf.Interval)
    assert (interval.point, interval.center, interval.width) == (2.5, 2.5, 3)
    assert [y in interval for y in (0.9, 1, 4, 4.1)] == [False, True, True, False]


@pytest.mark.parametrize(
    "interval",
    [
        Interval(-0.1, 0.7, 0.2),
        Interval(-math.inf, math.inf),
        Interval(3, math.inf),
        Interval(0, 1, 0.5, (0.25, 0.75)),
        Interval(-math.inf, math.inf, 0.0, None),
    ],
)
def test_survives_strict_json(interval):
    assert math.isfinite(interval.center)
    assert (
        Interval.from_dict(json.loads(json.dumps(interval.to_dict(), allow_nan=False))) == interval
    )


@pytest.mark.parametrize("data", [{}, None, {"point": "x", "lower": 0, "upper": 1}])
def test_other_data_is_refused(data):
    with pytest.raises(ValueError, match="to_dict"):
        Interval.from_dict(data)
