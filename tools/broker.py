"""Run a single Apache Kafka broker on 127.0.0.1, for development and tests."""

import argparse
import base64
import contextlib
import fcntl
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Self

HOST = "127.0.0.1"
POM = Path(__file__).with_name("kafka-pom.xml")
CACHE = Path(__file__).parent.parent / ".kafka"
READY = "Kafka Server started"

# A small heap, and a compiler and collector that leave the cores to the clients.
JAVA_OPTIONS = [
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
]
SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "2",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "2",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    "log.cleaner.dedupe.buffer.size": str(16 * 2**20),
    "num.partitions": "4",
}


class BrokerError(RuntimeError):
    """The broker cannot be started."""


def missing() -> str | None:
    """Say what this machine lacks for running a broker, if anything."""
    for command, name in ("java", "Java 17 or later"), ("mvn", "Maven"):
        if shutil.which(command) is None:
            return f"the Kafka broker needs {name}, and `{command}` is not on the PATH"
    return None


def free_ports(count: int) -> list[int]:
    """Return different ports that nothing listens on."""
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def classpath() -> str:
    """Return Kafka's jars. The first call has Maven fetch them into its local repository."""
    saved = CACHE / f"classpath-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    CACHE.mkdir(exist_ok=True)
    with saved.open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # Two Mavens at once can spoil their repository.
        file.seek(0)
        if not all(map(os.path.exists, file.read().split(os.pathsep))):
            goal = ["dependency:build-classpath", f"-Dmdep.outputFile={saved.resolve()}"]
            call("Maven could not fetch Kafka", ["mvn", "--batch-mode", "-f", str(POM), *goal])
        return saved.read_text()


class Broker:
    """A KRaft node whose data and log are in `folder`. As a context manager, it runs.

    Parameters
    ----------
    folder
        Topics survive a restart on the same folder.
    port
        For plain connections. By default, a free one.
    secure
        Broker settings for a second listener, of protocol SASL_SSL, at `secure_address`.
    settings
        Any other broker settings.
    """

    def __init__(
        self,
        folder: Path,
        *,
        port: int | None = None,
        secure: Mapping[str, str] | None = None,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        spare, controller, secure_port = free_ports(3)
        self.folder = folder
        self.port = port or spare
        self.address = f"{HOST}:{self.port}"
        self.secure_address = f"{HOST}:{secure_port}"
        listeners = f"PLAINTEXT://{self.address}"
        if secure:
            listeners += f",SASL_SSL://{self.secure_address}"
        self._settings = {
            **SINGLE_NODE,
            "listeners": f"{listeners},CONTROLLER://{HOST}:{controller}",
            "advertised.listeners": listeners,
            "controller.quorum.voters": f"1@{HOST}:{controller}",
            "log.dirs": (folder / "data").resolve().as_posix(),
            **(secure or {}),
            **(settings or {}),
        }
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, timeout: float = 180) -> None:
        """Start the broker, and return once it serves clients."""
        if problem := missing():
            raise BrokerError(problem)
        try:
            socket.create_server((HOST, self.port)).close()
        except OSError:
            raise BrokerError(f"{self.address} is in use; is a broker running already?") from None
        java = ["java", *JAVA_OPTIONS, "-cp", classpath()]
        settings = self._prepare(java)
        log = self.folder / "broker.log"
        with log.open("wb") as file:
            self._process = subprocess.Popen(
                [*java, "kafka.Kafka", settings], stdout=file, stderr=subprocess.STDOUT
            )
        try:
            await_start("Kafka", self._process, log, READY, timeout)
        except BaseException:
            self.kill()
            raise

    def wait(self) -> None:
        """Return when the broker has ended."""
        if self._process is not None:
            self._process.wait()

    def stop(self) -> None:
        """Shut the broker down in good order."""
        if self._process is not None:
            self._process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(30)
            self.kill()

    def kill(self) -> None:
        """End the broker as a crash would."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _prepare(self, java: list[str]) -> str:
        """Write the settings, format the folder if it is new, and return the settings' path."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / "server.properties"
        path.write_text("".join(f"{name}={value}\n" for name, value in self._settings.items()))
        if not (self.folder / "data" / "meta.properties").exists():
            cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            command = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c"]
            call("Kafka, which needs Java 17, could not set up", [*java, *command, str(path)])
        return str(path)


def await_start(
    name: str, process: subprocess.Popen[bytes], log: Path, ready: str, timeout: float
) -> None:
    """Return once a server's log holds the text `ready`."""
    deadline = time.monotonic() + timeout
    while ready not in (text := log.read_text(errors="replace")):
        if process.poll() is not None or time.monotonic() > deadline:
            raise BrokerError(f"{name} did not start; {log} ends with:\n{text[-2000:]}")
        time.sleep(0.1)


def call(problem: str, command: list[str]) -> None:
    """Run a command, and raise `problem` with its output if it fails."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        raise BrokerError(f"{problem}:\n{done.stdout[-2000:]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092, help="default: %(default)s")
    parser.add_argument(
        "--folder", type=Path, default=CACHE / "broker", help="for topics and the broker's log"
    )
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print("Starting Kafka. The first time, Maven fetches it.", flush=True)
    try:
        with Broker(arguments.folder, port=arguments.port) as broker:
            print(f"Kafka is ready at {broker.address}. Ctrl-C stops it.", flush=True)
            broker.wait()
            sys.exit(f"Kafka ended by itself; see {arguments.folder / 'broker.log'}")
    except BrokerError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
