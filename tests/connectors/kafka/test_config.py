import logging
import sys

import pytest

from nexcp_stream.connectors.kafka.config import ClientConfig


def read(tmp_path, text, **environment):
    path = tmp_path / "client.properties"
    path.write_text(text)
    return ClientConfig.read(path, environment)


def test_environment_overrides_the_file_and_a_prefix_picks_the_client(tmp_path):
    text = "# note\n\nproducer.linger.ms=9\nlinger.ms = 1\nsasl.password=a=b\nsasl.username=old\n"
    config = read(tmp_path, text + "bootstrap.servers=x:1", NEXCP_KAFKA_SASL_USERNAME="new", X="y")
    producer, consumer = config.of("producer"), config.of("consumer")
    assert producer == {
        "linger.ms": "9",
        "sasl.password": "a=b",
        "sasl.username": "new",
        "transaction.timeout.ms": 10_000,
    }
    assert consumer["linger.ms"] == "1"


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("\nsasl.password hunter2", "line 2"),
        ("sasl.password: hunter2=", "line 1"),
        ("consumer.isolation.level=hunter2", "sets isolation.level itself"),
        ("session.timeout.ms=hunter2", "whole number"),
        ("transaction.timeout.ms=15000", "10000 below session.timeout.ms"),
    ],
)
def test_errors_quote_no_value(tmp_path, text, problem):
    with pytest.raises(ValueError, match=problem) as error:
        read(tmp_path, text)
    assert "hunter2" not in str(error.value)


def test_traceback_in_the_log_is_redacted():
    config = ClientConfig({"ssl.key.password": "hunter2", "sasl.password": "hunter22x"})
    try:
        raise ValueError("hunter22x")
    except ValueError:
        record = logging.LogRecord("", 40, "", 0, "got %s", ("hunter2",), sys.exc_info())
    text = config.formatter().format(record)
    assert "got [secret]\n" in text
    assert text.endswith("ValueError: [secret]")


def test_the_variables_of_a_kubernetes_service_are_no_settings():
    links = "SERVICE_HOST SERVICE_PORT SERVICE_PORT_METRICS PORT PORT_9092_TCP PORT_9092_TCP_ADDR"
    environment = {
        f"NEXCP_KAFKA_{service}{name}": "1"
        for name in links.split()
        for service in ("", "METRICS_")
    }
    config = ClientConfig.read(None, environment | {"NEXCP_KAFKA_SASL_KERBEROS_SERVICE_NAME": "k"})
    assert config.of("producer").keys() == {"sasl.kerberos.service.name", "transaction.timeout.ms"}


def test_the_registrys_settings_go_to_its_client_alone(tmp_path):
    text = "schema.registry.url=x\nbasic.auth.credentials.source=USER_INFO\n"
    config = read(tmp_path, text + "basic.auth.user.info=a:b\nschema.registry.ssl.ca.location=ca")
    assert config.of_registry() == {"basic.auth.user.info": "a:b", "ssl.ca.location": "ca"}
    assert config.of("producer").keys() == {"transaction.timeout.ms"}
    assert config.redact("a:b") == "[secret]"
