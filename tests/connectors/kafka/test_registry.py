"""Avro and JSON Schema input from confluent-kafka's serialisers. A stand-in plays the faults."""

import json
import threading
from datetime import UTC, datetime
from decimal import Decimal
from types import SimpleNamespace

import orjson
import pytest
from confluent_kafka.schema_registry import (
    Schema,
    SchemaRegistryClient,
    header_schema_id_serializer,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from nexcp_stream.connectors.kafka import registry as module
from nexcp_stream.connectors.kafka.errors import Stopped, WorkerError
from nexcp_stream.connectors.kafka.registry import Registry
from tools import registry as apicurio

from .registry import StandIn
from .support import PASSWORD, assert_same, expected, get, on_broker, stream

NUMBERS = {"id": "long", "x0": "double", "x1": "double", "x2": "double", "y": ["null", "double"]}
OBJECT = json.dumps({"title": "T", "type": "object", "properties": {"y": {"type": "number"}}})


@pytest.fixture
def server():
    with StandIn() as running:
        yield running


def avro(server, fields=NUMBERS, **settings):
    named = [{"name": name, "type": kind} for name, kind in fields.items()]
    schema = json.dumps({"type": "record", "name": "T", "fields": named})
    return writer(AvroSerializer(SchemaRegistryClient({"url": server.url}), schema, conf=settings))


def json_schema(server, **settings):
    return writer(JSONSerializer(OBJECT, SchemaRegistryClient({"url": server.url}), conf=settings))


def writer(serializer):
    return lambda record, headers=None: serializer(
        record, SerializationContext("t", MessageField.VALUE, headers)
    )


def read(url, value, headers=None, before_wait=pytest.fail, stop=None):
    registry = Registry(url, {}, stop or threading.Event())
    return orjson.loads(registry.as_json(value, "t", headers, before_wait=before_wait))


def test_avros_own_types(server):
    fields = {
        "at": {"type": "long", "logicalType": "timestamp-millis"},
        "price": {"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2},
        "raw": "bytes",
        "x": "double",
    }
    at = datetime(2024, 5, 1, 12, tzinfo=UTC)
    record = {"at": at, "price": Decimal("12.50"), "raw": b"\xff", "x": float("nan")}
    found = read(server.url, avro(server, fields)(record))
    assert found == {"at": at.isoformat(), "price": 12.5, "raw": "/w==", "x": None}


def test_an_id_in_the_header_and_plain_json(server):
    headers = [("trace", b"1")]
    write = avro(server, {"y": "double"}, **{"schema.id.serializer": header_schema_id_serializer})
    value = write({"y": 2.0}, headers)
    assert len(value) == 8
    assert read(server.url, value, headers) == read(server.url, b'{"y": 2}') == {"y": 2.0}


def test_messages_that_are_at_fault(server):
    whole, framed = avro(server, {"y": "double"})({"y": 1.0}), json_schema(server)({"y": 1})[:5]
    server.schemas.append({"schemaType": "PROTOBUF", "schema": 'syntax = "proto3";'})
    for value, problem in [
        (whole[:-2], "cannot be read by its schema"),
        (b"\0\0", "cut short"),
        (framed + b"{", "not valid JSON"),
        (framed + b'{"y": "high"}', "'high' is not of type 'number'"),
        (b"\0\0\0\0\3\0\x08\1", "Protobuf; only Avro and JSON Schema"),
        (b"\0\0\0\0\x09\0", "does not have its schema"),
    ]:
        with pytest.raises(ValueError, match=problem):
            read(server.url, value)


@pytest.mark.parametrize("status", [503, 429, "silent", 200])
def test_a_registry_that_is_down_is_waited_for(server, monkeypatch, status):
    monkeypatch.setattr(module, "PAUSE", 0)
    value, waits = avro(server, {"y": "double"})({"y": 1.0}), [None, status, status]
    server.status = status
    mend = lambda: setattr(server, "status", waits.pop())  # noqa: E731
    assert read(server.url, value, before_wait=mend) == {"y": 1.0}
    assert not waits
    server.status, stop = status, threading.Event()
    with pytest.raises(Stopped):
        read(server.url, value, before_wait=stop.set, stop=stop)


def test_a_wrong_address_or_password_stops_the_worker(server):
    value = avro(server, {"y": "double"})({"y": 1.0})
    with pytest.raises(WorkerError, match="404; check the address"):
        read(server.url + "/other", value)
    server.credentials = b"a:b"
    with pytest.raises(WorkerError, match="401; check basic"):
        read(server.url, value)


@on_broker
def test_a_worker_waits_for_the_registry_and_is_unhealthy_meanwhile(scene, server):
    messages, dead, events = stream(300), scene.topic("dead"), scene.topic("in", 1)
    writers = [avro(server)] * 100 + [json_schema(server)] * 100
    writers += [avro(server, {**NUMBERS, "note": ["null", "string"]})] * 100
    framed = [(key, write(value)) for (key, value), write in zip(messages, writers, strict=True)]
    server.credentials = f"me:{PASSWORD}".encode()
    worker = scene.worker(
        *("--input", events, "--schema-registry", server.url, "--dead-letter", dead),
        *("--metrics", "127.0.0.1:0", "--commit-interval", 5),
        environment={"NEXCP_KAFKA_BASIC_AUTH_USER_INFO": f"me:{PASSWORD}"},
        before="from nexcp_stream.connectors.kafka import metrics as m; m.LOOK = m.STALL = 0.5",
    )
    scene.client.send(events, framed[:50])
    worker.fill(scene.reader(committed=False), 50)
    server.status = 503
    scene.client.send(events, framed[50:])
    port = scene.metrics_port(worker)
    worker.until(lambda: "lag of 200" in get(port, "/healthz")[1], "a failed check", 0.1)
    assert get(port, "/healthz")[0] == 503
    assert len(scene.values()) == 100
    assert worker.log.count("Waiting for it") == 1
    server.status = None
    worker.until(lambda: get(port, "/healthz")[0] == 200, "a passed check", 0.1)
    assert_same(scene.finish(worker, 300), expected(messages))
    assert scene.values(dead) == []


@on_broker
def test_a_worker_reads_through_a_real_registry(scene, tmp_path_factory):
    messages, dead, events = stream(300), scene.topic("dead"), scene.topic("in", 1)
    with apicurio.running(tmp_path_factory.mktemp("apicurio")) as url:
        server = SimpleNamespace(url=url)
        writers = [avro(server)] * 100
        writers += [json_schema(server, **{"subject.name.strategy": lambda *_: "json"})] * 100
        writers += [avro(server, {**NUMBERS, "note": ["null", "string"]})] * 100
        framed = [(k, write(value)) for (k, value), write in zip(messages, writers, strict=True)]
        protobuf = Schema('syntax = "proto3"; message T { double y = 1; }', "PROTOBUF")
        id = SchemaRegistryClient({"url": url}).register_schema("protobuf", protobuf)
        bad = [("a", b"\0" + each.to_bytes(4) + b"\0") for each in (id, 999)]
        scene.client.send(events, bad + framed)
        worker = scene.worker("--input", events, "--schema-registry", url, "--dead-letter", dead)
        assert_same(scene.finish(worker, 300), expected(messages))
    first, second = (letter["reason"] for letter in scene.values(dead))
    assert "Protobuf; only Avro and JSON Schema" in first
    assert "does not have its schema" in second
