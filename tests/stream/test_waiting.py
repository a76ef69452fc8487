import random

import pytest

from nexcp_stream.stream.labels.waiting import Waiting


@pytest.mark.parametrize("max_age", [None, 12.0])
def test_equals_a_plain_dict_that_is_scanned(max_age):
    rng = random.Random(0)
    table, plain, latest = Waiting(10, max_age), {}, float("-inf")
    for step in range(3000):
        id = rng.choice([rng.randrange(20), str(rng.randrange(20)), None])
        if id in plain and rng.random() < 0.5:
            assert table.pop(id) == plain.pop(id)[0]
            continue
        t = float(step + rng.randint(-15, 3))
        plain.pop(id, None)
        plain[id], latest = (step, t), max(latest, t)
        kept = [name for name in plain if max_age is None or latest - plain[name][1] <= max_age]
        assert {name for name, _ in table.put(id, step, t)} == plain.keys() - set(kept[-10:])
        plain = {name: plain[name] for name in kept[-10:]}
        assert list(table.items()) == [(name, value) for name, (value, _) in plain.items()]
