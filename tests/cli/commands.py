"""Ways to call the command, and the files to call it on."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from nexcp_stream.cli.main import main

ROOT = Path(__file__).parents[2]


def nexcp(line, status=0, input=None):
    """Run ``nexcp`` in this process, and check its exit status."""
    result = CliRunner().invoke(main, line.split(), input=input, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def start(line, *flags, **streams):
    """Start ``nexcp`` as a process of its own."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    command = [sys.executable, *flags, "-m", "nexcp_stream", *line.split()]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, **streams)


def write(name, records, columns=None):
    columns = columns or list(dict.fromkeys(column for record in records for column in record))
    with open(name, "w", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def intervals(text):
    return [tuple(float(row[name]) for name in ("lower", "point", "upper")) for row in table(text)]
