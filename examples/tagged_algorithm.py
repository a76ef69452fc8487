"""Full conformal prediction around an algorithm that looks for a changepoint.

The tags here are times, not weights. The algorithm puts its rows in order of time, finds where the
relation changed, and fits only what came after. Plain conformal prediction has no guarantee for an
algorithm that treats its rows so unequally; the swap restores it.
"""

from collections.abc import Callable

import numpy as np

import nexcp_stream as nx

SHORTEST_SEGMENT = 20


def since_last_change(X: np.ndarray, y: np.ndarray, times: np.ndarray) -> Callable:
    """Fit least squares to the rows after the best changepoint, or to all if there is none."""
    order = np.argsort(times)
    X, y = X[order], y[order]
    n, width = X.shape
    cuts = np.arange(SHORTEST_SEGMENT, n - SHORTEST_SEGMENT + 1)
    before, after = squared_errors(X, y, cuts), squared_errors(X[::-1], y[::-1], n - cuts)
    (whole,) = squared_errors(X, y, np.array([n]))
    # A second segment must earn its extra parameters, as judged by the Schwarz criterion.
    gains = n * np.log(whole / (before + after)) - (width + 1) * np.log(n)
    start = cuts[gains.argmax()] if gains.max() > 0 else 0
    coefficients = np.linalg.lstsq(X[start:], y[start:])[0]
    return lambda X: X @ coefficients


def squared_errors(X: np.ndarray, y: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the sum of squared residuals of least squares on the first rows, for each length."""
    grams = np.cumsum(X[:, :, None] * X[:, None, :], axis=0)[lengths - 1]
    moments = np.cumsum(X * y[:, None], axis=0)[lengths - 1]
    fits = np.linalg.solve(grams, moments[:, :, None])[:, :, 0]
    return np.cumsum(y * y)[lengths - 1] - (fits * moments).sum(axis=1)


def main() -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 2))
    coefficients = np.repeat([[2.0, 1.0], [-1.0, 3.0]], [150, 250], axis=0)
    y = (X * coefficients).sum(axis=1) + rng.normal(size=400)

    print("The relation changes at time 150. 90% intervals for times 350 to 399:")
    for name, algorithm in {"one fit to all": None, "since last change": since_last_change}.items():
        covered, widths = [], []
        for n in range(350, 400):
            options = {"algorithm": algorithm, "tags": np.arange(n + 1)} if algorithm else {}
            interval = nx.batch.full_conformal(
                X[:n], y[:n], X[n], weights=nx.weights.geometric(n, 0.98), seed=rng, **options
            )
            covered.append(y[n] in interval)
            widths.append(interval.width)
        print(f"  {name:<18} coverage {np.mean(covered):.2f}, mean width {np.mean(widths):.2f}")


if __name__ == "__main__":
    main()
