"""Run Apicurio Registry, a schema registry with Confluent's interface, on 127.0.0.1 for tests."""

import contextlib
import subprocess
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path

from .broker import HOST, JAVA_OPTIONS, POM, BrokerError, call, free_ports

VERSION = "2.3.1.Final"
READY = "Using In Memory (H2) SQL storage"


@contextlib.contextmanager
def running(folder: Path, timeout: float = 180) -> Iterator[str]:
    """Unpack a registry into `folder`, run it, and give its address. Maven fetches it once."""
    artifact = f"-Dartifact=io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
    goal = ["dependency:copy", artifact, f"-DoutputDirectory={folder}"]
    call("Maven could not fetch Apicurio", ["mvn", "--batch-mode", "-f", str(POM), *goal])
    name = f"apicurio-registry-app-{VERSION}"
    with tarfile.open(folder / f"{name}-all.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    (port,), log = free_ports(1), folder / "registry.log"
    address = [f"-Dquarkus.http.host={HOST}", f"-Dquarkus.http.port={port}"]
    command = ["java", *JAVA_OPTIONS, *address, "-jar", f"{name}-runner.jar"]
    with (
        log.open("wb") as file,
        subprocess.Popen(command, cwd=folder, stdout=file, stderr=subprocess.STDOUT) as process,
    ):
        try:
            deadline = time.monotonic() + timeout
            while READY not in (text := log.read_text(errors="replace")):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise BrokerError(f"Apicurio did not start; {log} ends with:\n{text[-2000:]}")
                time.sleep(0.1)
            yield f"http://{HOST}:{port}/apis/ccompat/v6"
        finally:
            process.kill()
