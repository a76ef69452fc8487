"""Time ``nexcp forecast --every 1d --agg sum`` on a log of sales, as the log and its keys grow.

The log covers one year, oldest row first. Each size is a process of its own. The rival is a script
that sums the log with pandas, and then gives the daily table to `nx.forecast`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

DAYS, HORIZON = 365, 14
OURS = (
    "-m nexcp_stream forecast {log} --target y --time t --key k --every 1d --agg sum "
    f"--timezone Europe/Berlin --horizon {HORIZON} --quiet --output {{output}}"
).split()
PANDAS = f"""
import sys, pandas as pd, nexcp_stream as nx
log = pd.read_csv(sys.argv[1], parse_dates=["t"])
days = log.groupby([log["t"].dt.floor("D"), "k"])["y"].sum().unstack(fill_value=0).stack()
coming = nx.forecast(days.reset_index(name="y"), target="y", time="t", key="k", horizon={HORIZON})
coming.to_csv(sys.argv[2], index=False)
"""
CONTENDERS = {"the command": OURS, "pandas, then nx.forecast": ["-c", PANDAS, "{log}", "{output}"]}


def write_log(path: Path, rows: int, keys: int) -> None:
    """Write sales between 8:00 and 20:00, with more of them late in the week."""
    rng = np.random.default_rng(0)
    weights = 1 + np.arange(DAYS) % 7 / 6
    with path.open("w") as file:
        file.write("t,k,y\n")
        for day, count in enumerate(rng.multinomial(rows, weights / weights.sum())):
            seconds = np.sort(rng.integers(8 * 3600, 20 * 3600, count))
            times = np.datetime64("2024-01-01T00:00:00") + 86_400 * day + seconds
            cells = zip(times, rng.integers(0, keys, count), rng.gamma(2, 9, count), strict=True)
            file.writelines(f"{t},k{key},{y:.2f}\n" for t, key, y in cells)


def measure(arguments: list[str], log: Path, keys: int) -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of one run."""
    output = log.with_name("output.csv")
    parts = (each.format(log=log, output=output) for each in arguments)
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, *parts]).pid, 0)
    if status or len(output.read_text().splitlines()) != 1 + keys * HORIZON:
        raise SystemExit("a run failed, or left some keys without a forecast")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--keys", type=int, default=1000)
    options = parser.parse_args()
    rows, keys = options.rows, options.keys
    print("| Rows | Keys | " + " | ".join(CONTENDERS) + " |\n|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        for size in (rows // 10, keys // 10), (rows, keys // 10), (rows // 10, keys), (rows, keys):
            write_log(log, *size)
            costs = (measure(arguments, log, size[1]) for arguments in CONTENDERS.values())
            cells = " | ".join(f"{seconds:.1f} s, {memory:.0f} MB" for seconds, memory in costs)
            print(f"| {size[0]:,} | {size[1]:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
