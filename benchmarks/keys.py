"""What a new key costs, and what it costs to store and load a full-grown one.

    python -m benchmarks.keys [--keys N] [--release FOLDER]

With the folder of a compiled version 0.1, that version runs the same rows in turn with this one.
"""

import argparse
import itertools
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings

from .timing import Contender, race, stream, table

METHODS = ["FullConformalRegressor", "ConformalRegressor", "AdaptiveConformalRegressor"]
# It uses only what both versions have, and prints the microseconds for each key.
TWO_ROWS = """
import collections, sys, time
import nexcp_stream as nx

model, keys = getattr(nx, sys.argv[1])(), int(sys.argv[2])
rows = [
    {"shop": f"s{n % keys}", "a": n % 7 / 2, "b": n % 3 / 2, "y": n % 11 / 2}
    for n in range(2 * keys)
]
start = time.process_time()
collections.deque(nx.run(model, rows, target="y", key="shop"), maxlen=0)
print((time.process_time() - start) / keys * 1e6)
"""


def two_rows(folder: Path, method: str, keys: int) -> float:
    done = subprocess.run(
        [sys.executable, "-c", TWO_ROWS, method, str(keys)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        check=True,
    )
    return float(done.stdout)


def moves(method: str) -> list[str]:
    """Return the microseconds to make a key, to store a full-grown one, and to load it."""
    loop = Loop(getattr(nx, method)(), Settings(target="y"))
    series = loop.series("shop")
    for row, (x, y) in enumerate(itertools.islice(stream(4), 3000)):
        series.step(x | {"y": y}, row)
    stored = storage.dumps(series._state())

    def repeating(call: Any) -> Contender:
        def work() -> None:
            for _ in range(100):
                call()

        return lambda: (work, 100)

    calls = {
        "new": lambda: loop.series("other"),
        "store": lambda: storage.dumps(series._state()),
        "load": lambda: loop.series("shop", storage.loads(stored)),
    }
    times = race({name: repeating(call) for name, call in calls.items()}, 15)
    return [f"{np.median(each):.0f}" for each in times.values()] + [f"{len(stored):,}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=100_000)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--methods", nargs="+", default=METHODS[:2], choices=METHODS)
    options = parser.parse_args()
    rows = []
    for method in options.methods:
        now = two_rows(Path(nx.__file__).parent.parent, method, options.keys)
        then = two_rows(options.release, method, options.keys) if options.release else np.nan
        rows.append([method, f"{now:.0f}", f"{then:.0f}", f"{then / now:.2f}"])
    table([f"{options.keys:,} keys of two rows", "µs a key", "In 0.1", "Times as fast"], rows)
    header = ["One key", "µs to make", "To store, full-grown", "To load", "Bytes"]
    table(header, ([method, *moves(method)] for method in METHODS))


if __name__ == "__main__":
    main()
