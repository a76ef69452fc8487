"""The calls of `nexcp forecast` whose checkpoints are pinned, and the files that they read."""

import csv
import math
import random
from datetime import date, datetime, timedelta
from typing import NamedTuple

from .runs import call

NEW = 5  # So few new steps give no bounded interval by themselves.
HORIZON = 3


class Forecast(NamedTuple):
    step: str
    options: str
    count: int = 120
    shops: str = "p"


STORED = {
    "untimed": Forecast("day", "--target y"),
    "untimed_keys": Forecast("day", "--target y --key shop --periods 7", shops="pq"),
    "daily": Forecast("day", "--target y --time when --levels 0.5 --y-range 0,500"),
    "young": Forecast("day", "--target y --time when", count=25),
    "hourly": Forecast("hour", "--target y --time when --periods 24,168", count=1200),
    "keys": Forecast("day", "--target y --time when --key shop --total", shops="pqr"),
    "targets": Forecast("day", "--target y,z --time when --joint"),
    "features": Forecast("day", "--target y --time when --features offer"),
    "pool": Forecast("day", "--target y --time when --key shop --pool", shops="pqrstuv"),
    "working_days": Forecast("working day", "--target y --time when"),
    "monthly": Forecast("month", "--target y --time when", count=72),
    "month_ends": Forecast("month end", "--target y --time when", count=72),
    "numbered": Forecast("number", "--target y --time when"),
    "plot": Forecast("day", "--target y --time when --plot plot.svg"),
}
SEASONS = {"hour": 24, "working day": 5, "month": 12, "month end": 12}


def when(step, n):
    if step == "number":
        return 10 * n
    if step == "hour":
        return (datetime(2024, 1, 1) + timedelta(hours=n)).isoformat()
    if step.startswith("month"):
        back = step == "month end"
        return date(2015 + (n + back) // 12, 1 + (n + back) % 12, 1) - timedelta(back)
    return date(2024, 1, 1) + timedelta(n + 2 * (n // 5) if step == "working day" else n)


def write(folder, name, start, stop):
    """Write the steps from `start` to `stop`, and the coming features if the case has any."""
    step, options, count, shops = STORED[name]
    lines = ["when,shop,offer,y,z"]
    for n in range(start, stop + HORIZON * ("--features" in options)):
        for size, shop in enumerate(shops, 1):
            if shop == "v" and n < count - 3:  # This shop is young, and borrows from the pool.
                continue
            draw = random.Random(f"{shop}{n}")
            offer = int(draw.random() < 0.3)
            wave = math.sin(2 * math.pi * n / SEASONS.get(step, 7))
            y = size * (50 + 8 * wave + 2 * offer + draw.gauss(0, 1))
            values = f"{y:.3f},{200 - y + draw.gauss(0, 1):.3f}" if n < stop else ","
            lines.append(f"{when(step, n)},{shop},{offer},{values}")
    (folder / "in.csv").write_bytes("\n".join([*lines, ""]).encode())


def forecast(folder, name):
    files = "--output out.csv --checkpoint run.nexcp --summary summary.json"
    assert call(folder, f"forecast in.csv --horizon {HORIZON} {STORED[name].options} {files}") == 0
    return list(csv.DictReader((folder / "out.csv").read_text(encoding="utf-8").splitlines()))


def begin(folder, name):
    write(folder, name, 0, STORED[name].count)
    return forecast(folder, name)


def resume(folder, name, *, whole):
    """Give the new steps, after the whole history or alone, and return the forecasts."""
    count = STORED[name].count
    write(folder, name, 0 if whole else count, count + NEW)
    return forecast(folder, name)
