"""Ways to call the command, and the files to call it on."""

import csv
import io
import os
import random
import subprocess
import sys
from datetime import date, timedelta
from inspect import signature
from pathlib import Path

from click.testing import CliRunner

from nexcp_stream.cli.main import main

ROOT = Path(__file__).parents[2]


def nexcp(line, status=0, input=None):
    """Run ``nexcp`` in this process, and check its exit status unless that is None."""
    # Before click 8.2, the runner must be asked to keep standard error apart.
    apart = {"mix_stderr": False} if "mix_stderr" in signature(CliRunner).parameters else {}
    result = CliRunner(**apart).invoke(main, line.split(), input=input, catch_exceptions=False)
    assert status in (None, result.exit_code), result.stderr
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


def daily(days, shops="a", blank=0, start=0):
    """Return a random walk for each shop, day by day, and then `blank` days without a target."""
    rows = []
    for shop in shops:
        rng, y = random.Random(shop), 100.0
        for day in range(days + blank):
            x = rng.gauss(0, 1)
            y += x + rng.gauss(0, 1)
            row = {"day": str(date(2024, 1, 1) + timedelta(day)), "shop": shop, "x": round(x, 3)}
            if day >= start:
                rows.append(row | {"y": round(y, 3) if day < days else None})
    return sorted(rows, key=lambda row: row["day"])


def arranged(rows, order):
    """Return rows that are oldest first in another order."""
    if order == "shuffled":
        return random.Random(len(rows)).sample(rows, len(rows))
    if order == "by key":
        return sorted(rows, key=lambda row: row["shop"])
    return rows[::-1] if order == "newest first" else rows
