"""Avro and JSON Schema input from confluent-kafka's serialisers. A stand-in plays the faults."""

import json
import math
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
LONG_ID = {"type": "bytes", "logicalType": "decimal", "precision": 19, "scale": 0}
DURATION = {"type": "fixed", "name": "D", "size": 12, "logicalType": "duration"}
STRAYS = [b"\1" + bytes(range(20)), b"\0\xff\xff\xff\xff\0", b"\0\x80\0\0\0\0", b"\0" * 9]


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


def read(url, value, headers=None, before_wait=pytest.fail, stop=None, settings=(), missing=()):
    registry = Registry(url, dict(settings), stop or threading.Event(), missing)
    return orjson.loads(registry.as_json(value, "t", headers, before_wait=before_wait))


def oauth(server):
    named = ("client.id", "scope", "logical.cluster", "identity.pool.id")
    return {f"bearer.auth.{name}": "nexcp" for name in named} | {
        "bearer.auth.credentials.source": "OAUTHBEARER",
        "bearer.auth.client.secret": PASSWORD,
        "bearer.auth.issuer.endpoint.url": f"{server.url}/token",
    }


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


@pytest.mark.parametrize("whole", [0, 7, 2**53 + 1, 10**19 - 1, -(2**63)])
def test_a_whole_decimal_stays_an_integer(server, whole):
    found = read(server.url, avro(server, {"id": LONG_ID})({"id": Decimal(whole)}))["id"]
    assert (type(found), found) == (int, whole)


@pytest.mark.parametrize("kind", ["double", "float", ["null", "double"]])
@pytest.mark.parametrize("value", [math.inf, -math.inf])
def test_an_infinite_number_is_refused_at_any_depth(server, kind, value):
    inner = {"type": "record", "name": "I", "fields": [{"name": "x", "type": kind}]}
    for fields, record in ({"x": kind}, {"x": value}), ({"in": inner}, {"in": {"x": value}}):
        with pytest.raises(ValueError, match=f"'x' is {value}"):
            read(server.url, avro(server, fields)(record))


def test_a_missing_value_is_compared_at_the_precision_of_its_field(server):
    inner = {"type": "record", "name": "I", "fields": [{"name": "a", "type": ["null", "float"]}]}
    fields = {"in": inner, "b": "float", "c": "float", "d": "double", "e": ["null", "double"]}
    record = {"in": {"a": -999.9}, "b": 99999999.0, "c": 0.5, "d": 1e8, "e": 1e8}
    missing = "-999.9", "99999999", "NA", "1e300"
    assert read(server.url, avro(server, fields)(record), missing=missing) == record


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
        *((stray, "does not have its schema") for stray in STRAYS),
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


def test_a_token_endpoint_is_waited_for_unless_it_refuses_the_client(server, monkeypatch):
    monkeypatch.setattr(module, "PAUSE", 0)
    value, waits = avro(server, {"y": "double"})({"y": 1.0}), [200, 500]
    server.token_status = 503
    mend = lambda: setattr(server, "token_status", waits.pop())  # noqa: E731
    assert read(server.url, value, before_wait=mend, settings=oauth(server)) == {"y": 1.0}
    assert not waits
    server.token_status = 401
    with pytest.raises(WorkerError, match="'invalid_client'; check the bearer"):
        read(server.url, value, settings=oauth(server))


def test_a_registry_that_has_answered_and_then_has_no_pages_is_waited_for(server, monkeypatch):
    monkeypatch.setattr(module, "PAUSE", 0)
    first, second = (avro(server, {name: "double"})({name: 1.0}) for name in "xy")
    registry = Registry(server.url, {}, threading.Event())
    registry.as_json(first, "t", None, before_wait=pytest.fail)
    server.status = 404
    found = registry.as_json(second, "t", None, before_wait=lambda: setattr(server, "status", None))
    assert (found, server.status) == (b'{"y":1.0}', None)


def test_a_wrong_address_or_password_stops_the_worker(server):
    value = avro(server, {"y": "double"})({"y": 1.0})
    with pytest.raises(WorkerError, match=r"no schema registry at .*; check the address"):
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
def test_avros_own_types_reach_the_models_once_the_token_endpoint_is_back(scene, server):
    events, dead, outcomes = (scene.topic(name, 1) for name in ("in", "dead", "seen"))
    fields = {"id": LONG_ID, "took": DURATION, "x": ["null", "double"], "y": ["null", "float"]}
    write, ids = avro(server, fields), [10**19 - 2, 10**19 - 1]
    rows = [(ids[0], 1.0, None), (ids[1], 2.0, None), (ids[0], None, 3.0), (ids[1], None, 4.0)]
    rows += [(5, math.inf, 1.0), (6, 1.0, -999.9)]
    took = bytes(4) + (1).to_bytes(4, "little") + (500).to_bytes(4, "little")
    records = [{"id": Decimal(id), "took": took, "x": x, "y": y} for id, x, y in rows]
    scene.client.send(events, [("k", write(record)) for record in records])
    settings = scene.folder / "client.properties"
    settings.write_text("".join(f"{name}={value}\n" for name, value in oauth(server).items()))
    server.token_status = 503
    worker = scene.worker(
        *("--input", events, "--schema-registry", server.url, "--client-config", settings),
        *("--dead-letter", dead, "--outcomes", outcomes, "--features", "x", "--missing", -999.9),
    )
    worker.until(lambda: "token endpoint gives no token" in worker.log, "the wait")
    server.token_status = 200
    results = scene.finish(worker, 3)
    assert [(each["id"], each["y"]) for each in results] == [(id, None) for id in (*ids, 6)]
    assert [(each["id"], each["y"]) for each in scene.values(outcomes)] == [
        (ids[0], 3.0),
        (ids[1], 4.0),
    ]
    [letter] = scene.values(dead)
    assert letter["reason"].startswith("'x' is inf")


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
        scene.client.send(events, bad + [("a", stray) for stray in STRAYS] + framed)
        worker = scene.worker("--input", events, "--schema-registry", url, "--dead-letter", dead)
        assert_same(scene.finish(worker, 300), expected(messages))
    first, *others = (letter["reason"] for letter in scene.values(dead))
    assert "Protobuf; only Avro and JSON Schema" in first
    assert ["does not have its schema" in reason for reason in others] == [True] * 5
