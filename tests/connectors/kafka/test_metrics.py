import logging
import math
import re
import socket

import pytest
from confluent_kafka import KafkaException
from prometheus_client.parser import text_string_to_metric_families

from nexcp_stream.connectors.kafka import metrics
from nexcp_stream.connectors.kafka.errors import WorkerError
from nexcp_stream.connectors.kafka.figures import Counts, Figures
from tools.harness import ROOT

from .support import get, on_broker, split, stream


def samples(port):
    families = text_string_to_metric_families(get(port, "/metrics")[1])
    found = [sample for family in families for sample in family.samples]
    assert not any(sample.labels for sample in found)
    return {sample.name.removeprefix("nexcp_"): sample.value for sample in found}


def test_health_fails_only_without_progress_on_input_that_waits(monkeypatch):
    clock, ends = [0.0], {("t", 0): range(10)}
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    figures = Figures()
    figures.positions = {("t", 0): 10}
    watch = metrics.Watch(figures, lambda _: dict(ends))

    def after(seconds):
        clock[0] += seconds
        watch.look()
        return watch.lag, watch.stalled

    assert after(1000) == (0, 0)
    ends["t", 0] = range(15)
    assert after(1000) == (5, 0)
    assert after(40) == (5, 40)
    figures.positions = {("t", 0): 12}
    figures.progress()
    assert after(1) == (3, 1)
    figures.positions = {}
    assert after(100) == (0, 0)


def test_an_outage_is_logged_once_and_then_every_minute(monkeypatch, caplog):
    now, outage = 0.0, range(20, 150)
    monkeypatch.setattr("time.monotonic", lambda: now)

    def spans(_):
        if now in outage:
            raise KafkaException
        return {}

    def passes(text):
        return watch.filter(logging.makeLogRecord({"name": "quixstreams", "msg": text}))

    watch, lines, complaints = metrics.Watch(Figures(), spans), [], []
    with caplog.at_level(logging.INFO):
        for now in range(0, 154, 2):
            caplog.clear()
            watch.look()
            watch.report()
            lines += [(now, text[:22]) for text in caplog.messages]
            complaints += [now] * (now in outage and passes('Connect failed code="-195"'))
            assert passes('SASL authentication error code="-169"')
            assert watch.silence == (now - 18 if now in outage else 0)
    silent = "Kafka has not answered"
    assert lines[:3] == [(30, silent), (90, silent), (150, "Kafka answers again")]
    assert complaints == [20, 80, 140]


def test_running_figures_follow_recent_commits_and_no_rollback():
    figures = Figures()
    assert math.isnan(figures.coverage)
    for covered, width, commits in (90, 200, 100), (50, 700, 70):
        for _ in range(commits):
            figures.counts = Counts(outcomes=100, covered=covered, bounded=100, width=width)
            figures.commit(0.5)
        assert figures.coverage == pytest.approx(covered / 100, abs=0.001)
        assert figures.width == pytest.approx(width / 100, abs=0.01)
    figures.counts.outcomes += 5
    figures.roll_back()
    figures.commit(0)
    assert (figures.total.outcomes, figures.commit_seconds) == (17_000, 85)


def test_the_alert_rules_in_the_docs_name_metrics_that_exist():
    named = set(re.findall(r"\bnexcp_(?!stream)(\w+)", (ROOT / "docs" / "kafka.md").read_text()))
    with metrics.serving(metrics.Watch(Figures(), dict), "127.0.0.1", 0) as port:
        assert named == samples(port).keys()
        assert get(port, "/healthz") == (200, "ok\n")
        assert get(port, "/")[0] == 404


def test_an_address_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        serving = metrics.serving(metrics.Watch(Figures(), dict), *taken.getsockname())
        with pytest.raises(WorkerError, match="cannot serve metrics on 127"), serving:
            pass


@on_broker
def test_a_workers_figures(scene):
    messages, outcomes = stream(900, keys=3), scene.topic("outcomes")
    for _, record in messages[600:]:
        record["y"] *= 1.05 ** (record["id"] - 600)
    scene.client.send(scene.events, [*messages, *split(stream(910, keys=3)[900:])[0], ("k", b"{")])
    before = "from nexcp_stream.connectors.kafka import metrics as m; m.LOOK = m.LINE = 0.1"
    options = "--metrics", "127.0.0.1:0", "--outcomes", outcomes
    worker = scene.worker(*options, before=before)
    port = scene.metrics_port(worker)
    worker.until(lambda: "records=911 " in worker.log, "the log's line")
    found, results = samples(port), scene.values(outcomes)
    widths = [each["upper"] - each["lower"] for each in results if each["upper"] is not None]
    wanted = {
        "records_total": 911,
        "predictions_total": 910,
        "outcomes_total": 900,
        "covered_total": sum(each["covered"] for each in results),
        "alarms_total": sum(each["alarm"] for each in results),
        "dead_letters_total": 1,
        "cache_misses_total": 3,
        "cache_hits_total": 907,
        "lag": 0,
        "keys": 3,
        "waiting_predictions": 10,
    }
    assert {name: found[name] for name in wanted} == wanted
    assert wanted["alarms_total"] > 0
    assert found["coverage"] == pytest.approx(wanted["covered_total"] / 900, abs=0.1)
    assert min(widths) < found["width"] < max(widths)
    assert found["commit_seconds_sum"] > 0
    assert worker.stop() == 0

    # The totals of the state come back with it.
    worker = scene.worker(*options, state="empty")
    port = scene.metrics_port(worker)
    worker.until(lambda: samples(port)["keys"] == 3, "the keys")
    assert samples(port)["waiting_predictions"] == 10
