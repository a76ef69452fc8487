"""What `nexcp kafka` says before it has a broker. tests/connectors/kafka has the rest."""

import socket

import pytest

from tools.harness import Process

pytestmark = pytest.mark.slow

CALL = "--input", "in", "--output", "out", "--target", "y"


@pytest.fixture
def address():
    """A port that this test holds, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@pytest.fixture
def nexcp(tmp_path, address):
    def call(*options, start=("-m", "nexcp_stream"), **environment):
        options += () if "--group" in options else ("--group", "g")
        arguments = *start, "kafka", "--broker", address, "--state-dir", tmp_path, *CALL, *options
        with Process(arguments, tmp_path / "log", environment) as process:
            return process.wait(), process.log

    return call


def test_unreachable_broker(nexcp, address):
    status, log = nexcp()
    assert status == 1
    [line] = log.splitlines()
    assert f"cannot reach Kafka at {address}" in line
    assert "Connection refused" in line


def test_without_the_extra(nexcp):
    code = "import sys; sys.modules.update(quixstreams=None, confluent_kafka=None); "
    status, log = nexcp(start=("-c", code + "from nexcp_stream.cli.main import main; main()"))
    assert status == 2
    assert "pip install 'nexcp-stream[kafka]'" in log


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        (("--labels", "labels"), "--labels needs --id"),
        (("--dead-letter", "in"), "--input and --dead-letter are both 'in'"),
        (("--group", "../g"), "use letters, digits"),
        (("--group", "g", "--group", "city"), "write --groups"),
        (("--horizon", "3", "--time", "at", "--every", "1h"), "window"),
        (("--broker", "127.0.0.1"), "write HOST:PORT"),
        (("--broker", "me:hunter2@127.0.0.1"), "credentials go in --client-config"),
        (("--commit-interval", "60"), "--commit-interval"),
        (("--metrics", "9464"), "write HOST:PORT"),
        (("--schema-registry", "127.0.0.1:8081"), "write a URL"),
        (("--schema-registry", "http://me:hunter2@127.0.0.1"), "credentials go in"),
        (("--periods", "24"), "needs --horizon"),
        (("--horizon", "3", "--outcomes", "o"), "leave out --outcomes"),
        (("--horizon", "9000"), "lower --horizon to 6,000"),
        (("--start-from", __file__), "not a nexcp checkpoint"),
    ],
)
def test_wrong_calls(nexcp, options, problem):
    status, log = nexcp(*options)
    assert status == 2
    assert problem in log
    assert "hunter2" not in log


def test_misspelt_client_setting(nexcp):
    status, log = nexcp(NEXCP_KAFKA_SASL_PASWORD="hunter2")
    assert status == 2
    assert "sasl.pasword" in log
    assert "hunter2" not in log
