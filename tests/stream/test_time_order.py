import math
import random

import pytest

from nexcp_stream.stream.driver.order import Lateness, in_time_order


@pytest.mark.parametrize("seed", range(20))
def test_the_first_late_row_is_that_of_the_definition(seed):
    rng = random.Random(seed)
    half_life = rng.choice([0, 2, 4])
    times = [n // 2 - rng.choice([0] * 12 + [1, 3, 5]) for n in range(40)]
    keys = [rng.choice("abc") for _ in times]
    late = (
        n
        for n, t in enumerate(times)
        if any(keys[m] == keys[n] and times[m] - t >= max(half_life, 1) for m in range(n))
    )
    assert Lateness(half_life).first(times, keys) == next(late, None)


def test_rows_may_come_in_parts_and_without_times():
    lateness = Lateness()
    assert lateness.first([1.0, None, math.nan, 2.0, 2.0]) is None
    assert lateness.first([3.0, 2.5]) == 1


def test_ties_keep_their_order_and_a_row_without_a_time_stays_with_its_key():
    assert in_time_order([2.0, 1.0, 2.0, 1.0]) == [1, 3, 0, 2]
    assert in_time_order([math.nan, 5.0, 1.0, None, 6.0], "aabaa") == [0, 2, 1, 3, 4]
