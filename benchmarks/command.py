"""Time ``nexcp run`` from end to end, against itself on ten times the rows and against River.

Each contender is a process of its own that reads a CSV file with four features and writes an
interval for each row. The runs are interleaved, and each figure is the median of its repeats.
With --keys the file has many keys of two rows each, and the rival is another checkout's command.
"""

import argparse
import itertools
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

RIVER = """
import csv, sys
from river import conf, linear_model, preprocessing, stream

model = conf.RegressionJackknife({regressor}, confidence_level=0.9)
rows = stream.iter_csv(sys.argv[1], target="y", converters=dict.fromkeys("abcdy", float))
with open(sys.argv[2], "w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["row", "y", "point", "lower", "upper"])
    for row, (x, y) in enumerate(rows, 1):
        interval = model.predict_one(x, with_interval=True)
        writer.writerow([row, y, interval.center, interval.lower, interval.upper])
        model.learn_one(x, y)
"""
BARE = "linear_model.LinearRegression()"
SCALED = f"preprocessing.StandardScaler() | {BARE}"
NEXCP = ["-m", "nexcp_stream", "run", "{input}", "--target", "y", "--output", "{output}"]

BASELINE = "River script, LinearRegression"
# The script keeps no summary, and neither does the command under --quiet.
CONTENDERS = {
    "--method prequential": [*NEXCP, "--quiet", "--method", "prequential"],
    "the same, with summary and advice": [*NEXCP, "--method", "prequential"],
    "--method full": [*NEXCP, "--quiet"],
    BASELINE: ["-c", RIVER.format(regressor=BARE), "{input}", "{output}"],
    "River script, with a scaler": ["-c", RIVER.format(regressor=SCALED), "{input}", "{output}"],
}
ROOT = Path(__file__).resolve().parent.parent


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def write_input(path: Path, rows: int, keys: int = 0) -> None:
    rng = random.Random(0)
    with path.open("w") as file:
        file.write("key,a,b,c,d,y\n" if keys else "a,b,c,d,y\n")
        for row in range(rows):
            if keys:
                file.write(f"k{row % keys},")
            x = [rng.gauss(0, 1) for _ in range(4)]
            values = [*x, 2 * x[0] + x[1] + rng.gauss(0, 1)]
            file.write(",".join(f"{value:.5f}" for value in values) + "\n")


def measure(
    arguments: list[str], source: Path, rows: int, *, cpu: bool, checkout: Path = ROOT
) -> Cost:
    output = source.with_name("output.csv")
    command = [sys.executable, *(part.format(input=source, output=output) for part in arguments)]
    began = time.perf_counter()
    process = subprocess.Popen(command, cwd=checkout, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    elapsed = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    with output.open() as file:
        if process.returncode or sum(1 for _ in file) != rows + 1:
            raise SystemExit(f"{command} did not write an interval for every row")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime if cpu else elapsed, peak / 1e6)


def many_keys(args: argparse.Namespace) -> None:
    rows, checkouts = 2 * args.keys, [ROOT, *filter(None, [args.against])]
    arguments = [*NEXCP, "--quiet", "--key", "key", "--method", args.method]
    costs: dict[Path, list[Cost]] = {checkout: [] for checkout in checkouts}
    with tempfile.TemporaryDirectory() as folder:
        write_input(source := Path(folder, "keys.csv"), rows, args.keys)
        for _, checkout in itertools.product(range(args.repeats), checkouts):
            costs[checkout].append(
                measure(arguments, source, rows, cpu=args.cpu, checkout=checkout)
            )

    print(f"| --method {args.method} | {args.keys:,} keys of two rows | ratio | peak memory |")
    print("|---|---|---|---|")
    for checkout, name in zip(checkouts, ("this checkout", "the other"), strict=False):
        cost = median_low(costs[checkout])
        ratio = cost.seconds / median_low(costs[ROOT]).seconds
        print(f"| {name} | {cost.seconds:.1f} s | {ratio:.2f}× | {cost.megabytes:.0f} MB |")


def many_rows(args: argparse.Namespace) -> None:
    small, large = args.rows, 10 * args.rows
    costs: dict[tuple[str, int], list[Cost]] = {}
    with tempfile.TemporaryDirectory() as folder:
        sources = {rows: Path(folder, f"{rows}.csv") for rows in (small, large)}
        for rows, source in sources.items():
            write_input(source, rows)
        for _, name, rows in itertools.product(range(args.repeats), CONTENDERS, sources):
            cost = measure(CONTENDERS[name], sources[rows], rows, cpu=args.cpu)
            costs.setdefault((name, rows), []).append(cost)

    print(f"| | {small:,} rows | {large:,} rows | growth | against River | peak memory |")
    print("|---|---|---|---|---|---|")
    for name in CONTENDERS:
        few, many = median_low(costs[name, small]), median_low(costs[name, large])
        print(
            f"| {name} | {few.seconds:.1f} s | {many.seconds:.1f} s "
            f"| {many.seconds / few.seconds:.1f}× "
            f"| {many.seconds / median_low(costs[BASELINE, large]).seconds:.2f}× "
            f"| {few.megabytes:.0f} MB, {many.megabytes:.0f} MB |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="of the smaller file")
    parser.add_argument("--keys", type=int, nargs="?", const=100_000, help="time new keys instead")
    parser.add_argument("--method", default="full", help="the method under --keys")
    parser.add_argument("--against", type=Path, help="a compiled checkout, for --keys")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--cpu", action="store_true", help="count processor time, not elapsed time")
    args = parser.parse_args()
    (many_keys if args.keys else many_rows)(args)


if __name__ == "__main__":
    main()
