"""The adaptive method's coverage at other levels, on short streams, in other units, and late."""

import argparse
from pathlib import Path

import numpy as np

import nexcp_stream as nx

from .quality import Stream, hits, read_streams, run, with_previous_target


def coverage(stream: Stream, level: float = 0.9, rows: int | None = None, unit: float = 1) -> float:
    """Return the coverage of the bounded intervals."""
    X, ys = stream[0][:rows], stream[1][:rows] * unit
    ends = run(nx.AdaptiveConformalRegressor(confidence_level=level), X, ys)
    return float(hits(ends, ys, skip=round(2 / (1 - level))).mean())


def late_coverage(seed: int, steps: int = 10_000) -> float:
    """Return the coverage on a random walk whose labels come 15 to 25 steps late."""
    rng = np.random.default_rng(seed)
    walk = rng.normal(size=steps).cumsum().tolist()
    due: dict[int, list[int]] = {}
    ledger = nx.Ledger(nx.AdaptiveConformalRegressor())
    covered, known = [], 0.0
    for step, y in enumerate(walk):
        covered.append(y in ledger.predict(step, {"latest label": known}))
        due.setdefault(step + int(rng.integers(15, 26)), []).append(step)
        for labelled in due.pop(step, []):
            known = walk[labelled]
            ledger.learn(labelled, known)
    return float(np.mean(covered[400:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds streams/")
    files = list(read_streams(parser.parse_args().data).values())
    streams = files + [with_previous_target(*stream) for stream in files]
    trials = {
        **{f"Level {q}": [coverage(s, level=q) for s in streams] for q in (0.8, 0.95, 0.99)},
        **{f"First {n:,} rows": [coverage(s, rows=n) for s in streams] for n in (300, 1000)},
        **{f"Target × {u:.0e}": [coverage(s, unit=u) for s in streams] for u in (1e-8, 1e8)},
        "Random walks, labels 15 to 25 late": [late_coverage(seed) for seed in range(10)],
    }
    print("| Coverage | Lowest | Mean | Highest |\n|---|--:|--:|--:|")
    for title, values in trials.items():
        print(f"| {title} | {min(values):.3f} | {np.mean(values):.3f} | {max(values):.3f} |")


if __name__ == "__main__":
    main()
