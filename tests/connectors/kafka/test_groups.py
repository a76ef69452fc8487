"""A scale and groups on a broker."""

import random

import nexcp_stream as nx

from .support import assert_same, expected, late, on_broker, stream

pytestmark = on_broker


def test_a_worker_with_late_labels_equals_the_loop_across_a_restart(scene):
    model = nx.ConformalRegressor(scale="auto", groups=["plan"])
    rng, messages = random.Random(0), stream(300, keys=2)
    for _, record in messages:
        record["plan"] = rng.choice(["free", 7, None])
    messages, options = late(messages, delay=6), ("--scale", "auto", "--groups", "plan")
    scene.client.send(scene.events, messages[:300])
    scene.finish(scene.worker(*options), sum("y" not in record for _, record in messages[:300]))
    scene.client.send(scene.events, messages[300:])
    found = scene.finish(scene.worker(*options, state="elsewhere"), 300)
    assert_same(found, expected(messages, model))
