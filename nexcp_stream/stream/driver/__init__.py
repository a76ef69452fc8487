"""The driver, which stands between every source of records and the loop.

A connector brings a `Source`, which says what it can do, and each `Sink` that wants the results.
A `Driver` steps the loop and gives advice. For an input that has an end, `Run` and `Forecast` also
choose the `order` of the rows, take them in `blocks`, and `resume` a `StoredRun`.
They can leave the keys to `workers`, each of which has its `share`.
"""

from .driver import Driver
from .forecast import Forecast
from .run import Run
from .source import BadData, Sink, Source, Table, WrongCall
from .stored_run import StoredRun
from .workers import WorkerDied

__all__ = [
    "BadData",
    "Driver",
    "Forecast",
    "Run",
    "Sink",
    "Source",
    "StoredRun",
    "Table",
    "WorkerDied",
    "WrongCall",
]
