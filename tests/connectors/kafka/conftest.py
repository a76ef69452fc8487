import itertools
import secrets
import subprocess
from pathlib import Path

import pytest
from quixstreams import Application
from quixstreams.state.memory import MemoryStorePartition

from tools import broker as launcher

from .support import PASSWORD, Scene

_scenes = itertools.count()

# Retention acts at once, and the user `limited` has only the rights that a test grants.
SETTINGS = {
    "log.initial.task.delay.ms": "0",
    "log.retention.check.interval.ms": "500",
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS;User:w",
}


@pytest.fixture(scope="session")
def broker(tmp_path_factory, unavailable):
    """Apache Kafka on free ports. The second one takes only TLS with a password."""
    if problem := launcher.missing():
        unavailable(problem)
    folder = tmp_path_factory.mktemp("kafka")
    with launcher.Broker(folder, secure=_secure_listener(folder), settings=SETTINGS) as running:
        yield running


@pytest.fixture
def scene(broker, tmp_path):
    with Scene(broker, f"t{next(_scenes)}", tmp_path) as fresh:
        yield fresh


@pytest.fixture
def application(scene, monkeypatch):
    """Builds an application of the test's own, in the scene's group."""
    monkeypatch.setattr(Application, "_setup_signal_handlers", lambda self: None)

    def build(kind=Application, state="state", **options):
        return kind(
            scene.client.address,
            consumer_group=scene.group,
            state_dir=scene.folder / state,
            processing_guarantee="exactly-once",
            consumer_poll_timeout=0.1,
            loglevel=None,
            **{"auto_offset_reset": "earliest", **options},
        )

    return build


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
    users = f'user_w="{PASSWORD}" user_limited="{PASSWORD}"'
    return {
        "ssl.keystore.location": (folder / "keys.p12").as_posix(),
        "ssl.keystore.password": password,
        "ssl.keystore.type": "PKCS12",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": f"{login} required {users};",
    }
