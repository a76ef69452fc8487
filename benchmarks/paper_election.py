"""The paper's election experiment: predict the other counties' votes from the eastern ones."""

from pathlib import Path

import numpy as np

import nexcp_stream as nx
from nexcp_stream.weights import Floats

EFFECTIVE_SIZE = 100


def covered(path: Path, sample: int | None) -> Floats:
    """Return, for each test county, whether each of the six methods covered it.

    With `sample`, only that many test counties are used, drawn at random.
    """
    table = np.genfromtxt(path, delimiter=",", names=True)
    names = [name for name in table.dtype.names if name not in ("fips", "eastern", "dem_change")]
    features = np.column_stack([table[name] for name in names])
    features = (features - features.mean(axis=0)) / features.std(axis=0)
    X, y = np.column_stack([np.ones(len(table)), features]), table["dem_change"]
    eastern = table["eastern"] == 1
    rng = np.random.default_rng(0)
    counties = rng.permutation(np.flatnonzero(~eastern))[:sample]
    return np.array([_verdicts(X[eastern], y[eastern], X[at], y[at], rng) for at in counties])


def _verdicts(
    X: Floats, y: Floats, x: Floats, truth: float, rng: np.random.Generator
) -> list[bool]:
    w = nx.weights.kernel(np.linalg.norm(X - x, axis=1), effective_size=EFFECTIVE_SIZE)
    variants = [
        {"weights": np.ones(len(y)), "seed": rng},
        {"weights": w, "seed": rng},
        {"weights": w, "tags": np.append(w, 1.0), "seed": rng},
    ]
    quantiles = {"algorithm": nx.batch.quantile_regression([0.05, 0.95]), "score": "quantile"}
    # Coverage needs no grid: the only candidate that matters is the true value.
    return [truth in nx.batch.full_conformal(X, y, x, **options) for options in variants] + [
        truth in nx.batch.full_conformal_set(X, y, x, [truth], **options, **quantiles)
        for options in variants
    ]
