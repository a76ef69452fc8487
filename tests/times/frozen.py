"""The checkpoints in frozen.tar.xz. Release 0.2 made them, and nothing may make them again.

Run with that release's Python, in an empty folder, this wrote each as ``<name>.nexcp``.
"""

import subprocess
import sys

import pandas as pd

LINE = "forecast in.csv --target y --time t --key k --horizon 3"
LEARNED = 120
TIMES = {
    "days": pd.date_range("2024-01-01", periods=140),
    "hours": pd.date_range("2024-01-01", periods=140, freq="h"),
    "working days": pd.bdate_range("2024-01-01", periods=140, tz="Pacific/Auckland"),
    "months": pd.date_range("2010-01-01", periods=140, freq="MS", tz="Europe/Berlin"),
}


def rows_of(name):
    """Return two keys' rows, oldest first, whose values follow their season."""
    times = TIMES[name]
    season = {"hours": times.hour, "months": times.month}.get(name, times.day_of_week)
    one = pd.DataFrame({"t": times, "y": 10.0 * season + [n * n % 3 for n in range(140)]})
    return pd.concat([one.assign(k=key) for key in "ab"]).sort_index(kind="stable")


if __name__ == "__main__":
    for name in TIMES:
        rows = rows_of(name)[: 2 * LEARNED]
        wrong = rows[-2:-1].assign(t=TIMES[name][LEARNED] + pd.DateOffset(years=2))
        pd.concat([rows, wrong]).to_csv("in.csv", index=False)
        line = [*LINE.split(), "--checkpoint", f"{name}.nexcp", "--quiet"]
        subprocess.run([sys.executable, "-m", "nexcp_stream", *line], check=True)
