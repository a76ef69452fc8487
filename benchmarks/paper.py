"""Reproduce every table of Conformal Prediction Beyond Exchangeability, beside its figures.

Exits with status 1 if a cell is outside its tolerance.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import trange

from nexcp_stream.weights import Floats

from . import paper_election, paper_streams

# The paper's coverage and mean width. Each table has the same three rows, in the order of DECAYS.
PAPER = {
    "full": {
        "CP+LS": [(0.900, 3.31), (0.835, 5.99), (0.838, 3.73)],
        "NexCP+LS": [(0.907, 3.39), (0.884, 6.83), (0.888, 4.29)],
        "NexCP+WLS": [(0.907, 3.42), (0.906, 4.13), (0.907, 3.45)],
    },
    "split": {
        "SplitCP+LS": [(0.902, 3.34), (0.836, 6.04), (0.839, 3.76)],
        "NexSplitCP+LS": [(0.915, 3.51), (0.893, 7.09), (0.896, 4.43)],
        "NexSplitCP+WLS": [(0.915, 3.56), (0.914, 4.33), (0.914, 3.59)],
    },
    "jackknife": {
        "Jack+LS": [(0.899, 3.30), (0.834, 5.98), (0.837, 3.72)],
        "NexJack+LS": [(0.906, 3.38), (0.881, 6.79), (0.887, 4.27)],
        "NexJack+WLS": [(0.906, 3.40), (0.905, 4.11), (0.905, 3.44)],
    },
    "electricity": {
        "CP+LS": [(0.852, 0.565), (0.899, 0.639)],
        "NexCP+LS": [(0.890, 0.606), (0.908, 0.652)],
        "NexCP+WLS": [(0.893, 0.527), (0.908, 0.663)],
    },
}
PAPER_ELECTION = {
    "CP+LS": 0.743,
    "NexCP+LS": 0.820,
    "NexCP+WLS": 0.840,
    "CP+QR": 0.782,
    "NexCP+QR": 0.836,
    "NexCP+WQR": 0.835,
}
# The decay of the weights and of the tags.
DECAYS = [(1.0, 1.0), (0.99, 1.0), (0.99, 0.99)]
FILES = {"electricity": "elec2_paper.csv", "election": "counties.csv"}
TABLES = ("full", "electricity", "split", "jackknife", "election")


class Tolerance(NamedTuple):
    """How far a cell may be from the paper's: in coverage, and as a share of the width."""

    coverage: float
    width: float

    def allows(self, ours: Sequence[float], theirs: Sequence[float]) -> bool:
        return bool(
            abs(ours[0] - theirs[0]) <= self.coverage and abs(ours[1] / theirs[1] - 1) <= self.width
        )


def simulations(table: str, trials: int) -> bool:
    """Print a table of the simulations, and say whether every cell is within tolerance."""
    method, columns = getattr(paper_streams, table), []
    for setting in paper_streams.SETTINGS:
        runs = [
            _rows(method, *paper_streams.simulate(setting, trial), seed=trial)
            for trial in trange(trials, desc=f"{table}, {setting}", leave=False, disable=None)
        ]
        columns.append(np.mean(runs, axis=0))
    print(f"### Simulations, {table}\n\nThe mean of {trials} trials.", end=" ")
    return _compare(table, paper_streams.SETTINGS, columns, Tolerance(0.003, 0.02))


def electricity(path: Path, permutations: int) -> bool:
    """Print the table of the electricity data, and say whether every cell is within tolerance."""
    data = np.loadtxt(path, delimiter=",", skiprows=1)
    original = _rows(paper_streams.full, data[:, :-1], data[:, -1], seed=0)
    runs = []
    for seed in range(permutations):
        shuffled = np.random.default_rng(seed).permutation(data)
        runs.append(_rows(paper_streams.full, shuffled[:, :-1], shuffled[:, -1], seed))
    print(f"### Electricity\n\nOne run, and the median of {permutations} permutations.", end=" ")
    columns = [original, np.median(runs, axis=0)]
    return _compare("electricity", ("ELEC2", "permuted"), columns, Tolerance(0.005, 0.04))


def election(path: Path, sample: int | None) -> bool:
    """Print the table of the election data, and say whether it has the paper's pattern."""
    covered = paper_election.covered(path, sample)
    print(
        f"### Election\n\nCoverage of {len(covered):,} test counties. The file is not the paper's, "
        "and our weights come from the\nfeatures, so the bound for fixed weights does not apply. "
        "Only the pattern is checked: coverage is\nbelow 0.9 without weights, and nearer to it "
        "with them.\n\n| | ours | paper | pattern |\n|---|---|---|---|"
    )
    coverage = covered.mean(axis=0).reshape(2, 3)
    matches = abs(coverage - 0.9) < abs(coverage[:, :1] - 0.9)
    matches[:, 0] = coverage[:, 0] < 0.9
    for (name, theirs), ours, match in zip(
        PAPER_ELECTION.items(), coverage.flat, matches.flat, strict=True
    ):
        print(f"| {name} | {ours:.3f} | {theirs:.3f} | {_mark(match)} |")
    print(flush=True)
    return bool(matches.all())


def _rows(method: paper_streams.Method, X: Floats, y: Floats, seed: int) -> Floats:
    ends = [method(X, y, decay, tag_decay, seed) for decay, tag_decay in DECAYS]
    return np.array([paper_streams.coverage_and_width(each, y) for each in ends])


def _compare(
    table: str, headings: Sequence[str], columns: Sequence[Floats], tolerance: Tolerance
) -> bool:
    print(
        "Coverage / mean width, with the paper's in brackets.\n"
        f"✓ is within {tolerance.coverage} in coverage and {tolerance.width:.0%} in width; "
        f"✗ is not.\n\n| | {' | '.join(headings)} |\n|---|{'---|' * len(headings)}"
    )
    verdicts = []
    for row, (name, published) in enumerate(PAPER[table].items()):
        cells = [name]
        for column, theirs in zip(columns, published, strict=True):
            ours = column[row]
            verdicts.append(tolerance.allows(ours, theirs))
            cells.append(
                f"{ours[0]:.4f} / {ours[1]:#.4g} ({theirs[0]:.3f} / {theirs[1]:#.3g}) "
                + _mark(verdicts[-1])
            )
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
    return all(verdicts)


def _mark(passed: bool) -> str:
    return "✓" if passed else "✗"


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, got {text!r}")
    return int(text)


def _run(options: argparse.Namespace) -> Iterator[bool]:
    for table in options.tables:
        if table not in FILES:
            yield simulations(table, options.trials)
        elif table == "electricity":
            yield electricity(options.data / FILES[table], options.permutations)
        else:
            yield election(options.data / FILES[table], options.counties)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--data", type=Path, help=f"the folder of {' and '.join(FILES.values())}")
    parser.add_argument("--tables", nargs="+", choices=TABLES, help="default: all that have data")
    parser.add_argument("--trials", type=_positive, default=200, help="of each simulation")
    parser.add_argument("--permutations", type=_positive, default=20, help="of ELEC2")
    parser.add_argument(
        "--counties", type=_positive, help="a sample of test counties; default: all"
    )
    options = parser.parse_args(arguments)
    if options.tables is None:
        options.tables = [table for table in TABLES if options.data or table not in FILES]
        if not options.data:
            print(f"Without --data, {' and '.join(FILES)} are left out.", file=sys.stderr)
    for table, name in FILES.items():
        if table in options.tables and not (options.data and (options.data / name).is_file()):
            parser.error(f"the {table} table needs --data to name a folder that holds {name}")
    verdicts = list(_run(options))
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
