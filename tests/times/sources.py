"""One series through each source of forecasts."""

from datetime import datetime

import pandas as pd

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings
from nexcp_stream.times.remarks import Misfit

from ..cli.commands import nexcp, table


def frame_of(times, ys=None):
    ys = [float(10 + n % 7 + n * n % 3) for n in range(len(times))] if ys is None else ys
    return pd.DataFrame({"t": times, "y": ys})


def flags_of(options):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())


def from_frame(frame, **options):
    return nx.forecast(frame, target="y", time="t", **options)


def from_file(frame, name="in.csv", status=0, **options):
    """Return the rows that the command writes, and its notices."""
    frame.to_parquet(name) if name.endswith("parquet") else frame.to_csv(name, index=False)
    result = nexcp(f"forecast {name} --target y --time t {flags_of(options)}", status)
    return table(result.stdout), result.stderr


class Topic:
    """A key's series as a Kafka worker drives it, stored and restored every few records."""

    def __init__(self, horizon, **options):
        model = nx.AdaptiveConformalForecaster(horizon=horizon)
        self._loop = Loop(model, Settings(target="y", time="t", **options))
        self.series, self.dead, self.rows = self._loop.series("k"), [], 0

    def send(self, frame):
        for t, y in zip(frame["t"], frame["y"], strict=True):
            self.rows += 1
            try:
                t = t.isoformat() if isinstance(t, datetime) else t
                self.series.step({"t": t, "y": y}, self.rows)
            except Misfit as error:
                self.dead.append(str(error))
            if not self.rows % 17:
                state = storage.loads(storage.dumps(self.series._state()))
                self.series = self._loop.series("k", state)
        return self.series.forecast()
