import itertools
import secrets
import subprocess
from pathlib import Path

import pytest
from quixstreams.state.memory import MemoryStorePartition

from tools import broker as launcher

from .support import PASSWORD, Scene

_scenes = itertools.count()


@pytest.fixture(scope="session")
def broker(tmp_path_factory, unavailable):
    """Apache Kafka on free ports. The second one takes only TLS with a password."""
    if problem := launcher.missing():
        unavailable(problem)
    folder = tmp_path_factory.mktemp("kafka")
    with launcher.Broker(folder, secure=_secure_listener(folder)) as running:
        yield running


@pytest.fixture
def scene(broker, tmp_path):
    with Scene(broker, f"t{next(_scenes)}", tmp_path) as fresh:
        yield fresh


@pytest.fixture
def transaction():
    return MemoryStorePartition(changelog_producer=None).begin()


def _secure_listener(folder: Path):
    password = secrets.token_hex(8)
    keytool = ["keytool", "-keystore", folder / "keys.p12", "-storepass", password, "-alias", "a"]
    certificate = ["-keyalg", "EC", "-dname", "CN=test", "-ext", "SAN=ip:127.0.0.1"]
    for step in ["-genkeypair", *certificate], ["-exportcert", "-rfc", "-file", folder / "ca.pem"]:
        subprocess.run([*keytool, *step], check=True, capture_output=True)
    login = "org.apache.kafka.common.security.plain.PlainLoginModule"
    return {
        "ssl.keystore.location": (folder / "keys.p12").as_posix(),
        "ssl.keystore.password": password,
        "ssl.keystore.type": "PKCS12",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": f'{login} required user_w="{PASSWORD}";',
    }
