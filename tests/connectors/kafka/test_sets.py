"""Sets of classes on a broker."""

import random

import nexcp_stream as nx

from .support import assert_same, expected, late, on_broker, stream

pytestmark = on_broker


def test_a_worker_with_late_labels_equals_the_loop_across_a_restart(scene):
    model = nx.ConformalClassifier(nx.GivenProbabilities({"0": "p0", "1": "p1"}), per_class=True)
    rng, messages = random.Random(0), stream(300, keys=3)
    for _, record in messages:
        p = rng.random()
        record.update(p0=1 - p, p1=p, y=int(rng.random() < p))
    messages, outcomes = late(messages, delay=6), scene.topic("outcomes")
    options = "--probabilities", "0=p0,1=p1", "--per-class", "--levels", 0.5, "--outcomes", outcomes
    scene.client.send(scene.events, messages[:300])
    scene.finish(scene.worker(*options), sum("y" not in record for _, record in messages[:300]))
    scene.client.send(scene.events, messages[300:])
    found = scene.finish(scene.worker(*options, state="elsewhere"), 300, outcomes)
    assert_same(found, expected(messages, model, "Outcome", levels=[0.5]))
    assert_same(scene.values(), expected(messages, model, levels=[0.5]))
