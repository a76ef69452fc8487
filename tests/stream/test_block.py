"""A block of rows leaves a series as the same records do."""

import numpy as np
import pytest

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.conformal.shared import base
from nexcp_stream.core.linear.features import Table
from nexcp_stream.stream.block import Block
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings

MODELS = [
    nx.FullConformalRegressor(seed=0),
    nx.JackknifePlusRegressor(seed=0),
    nx.ConformalRegressor(),
    nx.AdaptiveConformalRegressor(),
]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


@each_model
def test_the_intervals_the_alarms_and_the_state_are_those_of_records(model):
    rng = np.random.default_rng(0)
    X, t = rng.normal(size=(400, 2)), np.cumsum(rng.choice([1.0, 2.0], 400, p=[0.98, 0.02]))
    y = X.sum(axis=1) + rng.normal(size=400) * 10.0 ** np.maximum(np.arange(400) - 370, 0)
    records = [dict(zip("abty", row, strict=True)) for row in np.column_stack([X, t, y]).tolist()]
    loop = Loop(model, Settings(target="y", time="t"), lambda _: None)
    by_record, by_block = loop.series("k"), loop.series("k")
    outcomes = [by_record.step(record, row)[1] for row, record in enumerate(records, 1)]

    block = Block(loop.plan, Table("ab", X), y, t, np.arange(1, 401))
    start, alarms = 0, []
    while start < 400:
        stop = by_block.take(block, start, 400)
        expected = [(it.interval.point, it.interval.lower, it.interval.upper) for it in outcomes]
        assert list(map(tuple, block.ends[start:stop])) == expected[start:stop]
        alarms += by_block.alarms(each.covered for each in outcomes[start:stop])
        if stop < 400:
            alarms.append(by_block.step(records[stop], stop + 1)[1].alarm)
        start = stop + 1
    assert np.isnan(block.ends[:, 0]).sum() < 30
    assert any(alarms)
    assert alarms == [each.alarm for each in outcomes]
    assert storage.dumps(by_block._state()) == storage.dumps(by_record._state())


@each_model
def test_each_method_has_a_compiled_loop_by_default(model):
    assert base.sweeper(model) is not None
