"""The adaptive forecaster's time for a value, and its memory, at horizon 48.

The series is made up, and hourly. With --against, another version is measured in turn:

    python -m venv old && old/bin/pip install PATH_OF_ITS_SOURCE
    python -m benchmarks.forecast_cost --against old/bin/python
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile

import numpy as np

from .timing import table

CASES = (
    "periods given",
    "periods found",
    "one feature",
    "100 values",
    "t= and holidays",
    "dated frame",
)
# Prints the microseconds for a value, and the kilobytes, of each case. A version that takes no
# dates gets the periods in their place.
MEASURE = """
import datetime, inspect, json, pickle, sys, time, tracemalloc
import numpy as np, pandas as pd
from nexcp_stream import AdaptiveConformalForecaster as Forecaster, forecast

def measure(case):
    count = 100 if case == "100 values" else 6000
    hours, (noise, feature) = np.arange(count), np.random.default_rng(0).normal(size=(2, count))
    ys = (50 + 9 * np.sin(hours * np.pi / 12) + 4 * (hours % 168 < 120) + noise + feature).tolist()
    extras, options = [{}] * count, {} if case == "periods found" else {"periods": [24, 168]}
    if case == "one feature":
        extras = [{"x": {"a": each}} for each in feature.tolist()]
    if case == "t= and holidays" and "holidays" in inspect.signature(Forecaster).parameters:
        first, options = datetime.datetime(2024, 1, 1), {"holidays": "US"}
        extras = [{"t": first + datetime.timedelta(hours=hour)} for hour in range(count)]
    models = [Forecaster(horizon=48, **options) for _ in range(6000 // count)]
    start = time.process_time()
    for model in models:
        for y, extra in zip(ys, extras):
            model.learn_one(y, **extra)
    if case == "dated frame":
        frame = pd.DataFrame({"t": pd.date_range("2024", periods=count, freq="h"), "y": ys})
        start = time.process_time()
        forecast(frame, target="y", time="t", horizon=48, progress=False)
    seconds, stored = time.process_time() - start, pickle.dumps(model)
    tracemalloc.start()
    model = pickle.loads(stored)
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return seconds / 6000 * 1e6, np.nan if case == "dated frame" else size / 1000

print(json.dumps([measure(case) for case in sys.argv[1:]]))
"""


def measured(python: str) -> list[list[float]]:
    with tempfile.TemporaryDirectory() as elsewhere:  # So that each imports its own version.
        done = subprocess.run(
            [python, "-c", MEASURE, *CASES], cwd=elsewhere, stdout=subprocess.PIPE, check=True
        )
    return list(json.loads(done.stdout))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--against", metavar="PYTHON", type=os.path.abspath, help="its interpreter")
    parser.add_argument("--repeats", type=int, default=5, help="the least of so many runs counts")
    options = parser.parse_args()
    pythons = [sys.executable, *filter(None, [options.against])]
    own, *other = np.min([list(map(measured, pythons)) for _ in range(options.repeats)], axis=0)
    columns = np.hstack([own, *(own / each for each in other)])
    rows = [
        (
            case,
            *(
                f"{each:.{0 if place < 2 else 2}f}".replace("nan", "")
                for place, each in enumerate(row)
            ),
        )
        for case, row in zip(CASES, columns, strict=True)
    ]
    table(["Case", "µs", "kB", *["Time over its", "Memory over its"] * len(other)], rows)


if __name__ == "__main__":
    main()
