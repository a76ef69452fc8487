"""Run Apicurio Registry, a schema registry with Confluent's interface, on 127.0.0.1 for tests."""

import contextlib
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path

from .broker import HOST, JAVA_OPTIONS, POM, await_start, call, free_ports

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
            await_start("Apicurio", process, log, READY, timeout)
            yield f"http://{HOST}:{port}/apis/ccompat/v6"
        finally:
            process.kill()
