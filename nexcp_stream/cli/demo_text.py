"""The text of ``nexcp demo``, computed as it is shown."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from river import datasets

from ..conformal.adaptive_forecaster import AdaptiveConformalForecaster
from ..conformal.full import FullConformalRegressor
from ..conformal.interval import Interval
from ..core import kernel
from ..stream.results import Outcome

LEVEL = 0.9
# The bands are drawn over these ranges, in this many characters.
RATINGS, PASSENGERS, COLUMNS = (35.0, 46.0), (350.0, 700.0), 44
# The paper's coefficients, each with the number of points for which it holds.
REGIMES = ((2, 1, 0, 0), 500), ((0, -2, -1, 0), 1000), ((0, 0, 2, 1), 500)
# Each method's decay of the weights, and of the tags.
METHODS = {
    "plain conformal": (1.0, 1.0),
    "+ decayed weights": (0.99, 1.0),
    "+ weighted fit, swap": (0.99, 0.99),
}


def lines() -> Iterator[str]:
    yield from _real_stream()
    yield ""
    yield from _forecast()
    yield ""
    yield from _simulation(trials=20 if kernel.COMPILED else 1)
    yield ""
    yield f"The kernels are {'compiled' if kernel.COMPILED else 'running as plain Python'}."
    yield "Next, your own data: nexcp run FILE --target COLUMN"
    yield "Or its coming steps: nexcp forecast FILE --target COLUMN --time COLUMN --horizon N"


def _real_stream() -> Iterator[str]:
    yield f"{LEVEL:.0%} intervals for a US president's approval rating, from five polls"
    yield "(River's TrumpApproval, data from FiveThirtyEight). Each day is predicted, then learned."
    yield ""
    yield "  day  actual    interval"
    model, outcomes = FullConformalRegressor(confidence_level=LEVEL, seed=0), []
    for day, (x, y) in enumerate(datasets.TrumpApproval(), 1):
        interval = model.predict_interval(x)
        outcomes.append(Outcome(day, y, interval, y in interval))
        model.learn_one(x, y)
    for each in outcomes[49::50]:
        ends = f"{each.interval.lower:.1f} to {each.interval.upper:.1f}"
        band = _band(each.y, each.interval, RATINGS)
        yield f"{each.row:5} {each.y:7.1f}  {ends}  {band}"
    widths = [each.interval.width for each in outcomes if each.interval.width < np.inf]
    yield ""
    yield (
        f"Coverage {np.mean([each.covered for each in outcomes]):.3f} over {len(outcomes):,} days. "
        f"Mean width {np.mean(widths):.2f}, without {len(outcomes) - len(widths)} unbounded "
        "intervals at the start."
    )


def _forecast() -> Iterator[str]:
    yield f"A forecast of a year of airline passengers, in thousands, with {LEVEL:.0%} intervals"
    yield "(River's AirlinePassengers, data from Box and Jenkins). It saw only earlier years."
    yield ""
    yield "  month    actual  interval"
    months = [(x["month"], y) for x, y in datasets.AirlinePassengers()]
    model = AdaptiveConformalForecaster(horizon=12, periods=[12], confidence_level=LEVEL)
    for _, y in months[:-12]:
        model.learn_one(y)
    for (month, y), each in zip(months[-12:], model.forecast_intervals(12), strict=True):
        ends = f"{each.lower:.0f} to {each.upper:.0f}"
        yield f"  {month:%Y-%m} {y:7}  {ends}  {_band(y, each, PASSENGERS)}"


def _band(y: float, interval: Interval, scale: tuple[float, float]) -> str:
    def place(value: float) -> int:
        return round(float(np.interp(value, scale, (0, COLUMNS - 1))))

    cells = [" "] * COLUMNS
    for column in range(place(interval.lower), place(interval.upper) + 1):
        cells[column] = "-"
    cells[place(y)] = "o" if y in interval else "x"
    return "".join(cells).rstrip() + ("" if y in interval else "  missed")


def _simulation(trials: int) -> Iterator[str]:
    yield "The paper's changepoint simulation: 2,000 points, whose coefficients jump twice."
    yield f"Trials: {trials}, without their first 100 points. The aim is coverage {LEVEL:.3f}."
    yield ""
    yield f"  {'':22}{'coverage':>10}{'mean width':>12}{'coverage in the 100 after a jump':>35}"
    jumps = np.cumsum([length for _, length in REGIMES[:-1]])
    after_jumps = np.concatenate([jump + np.arange(100) for jump in jumps])
    for name, decays in METHODS.items():
        covered, widths = np.mean([_trial(seed, *decays) for seed in range(trials)], axis=0)
        yield (
            f"  {name:22}{covered[100:].mean():10.3f}{widths[100:].mean():12.2f}"
            f"{covered[after_jumps].mean():35.3f}"
        )
    yield ""
    yield "The weights restore coverage. A fit that forgets too narrows the intervals,"
    yield "and the swap is what keeps the guarantee for such a fit."


def _trial(seed: int, decay: float, tag_decay: float) -> NDArray[np.float64]:
    """Return whether each point was covered, and each interval's width."""
    rng = np.random.default_rng(seed)
    coefficients = np.vstack([np.tile(beta, (length, 1)) for beta, length in REGIMES])
    X = rng.normal(size=coefficients.shape)
    targets = (X * coefficients).sum(axis=1) + rng.normal(size=len(X))
    model = FullConformalRegressor(
        confidence_level=LEVEL, decay=decay, tag_decay=tag_decay, l2=0, intercept=False, seed=seed
    )
    results = []
    for values, y in zip(X.tolist(), targets.tolist(), strict=True):
        x = dict(enumerate(values))
        interval = model.predict_interval(x)
        results.append((y in interval, interval.width))
        model.learn_one(x, y)
    return np.transpose(results)
