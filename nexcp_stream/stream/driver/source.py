"""What the driver asks of a connector: a source of records, and a sink for results."""

import logging
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.array_checks import Floats
from ...times.instants import TimeStyle
from ..block import Block, Features
from ..fields import Record
from ..loop import Loop
from ..results import Result

if TYPE_CHECKING:
    from .run import Run

# Rows of a table, counted from 0.
Places = NDArray[np.intp]
# The times of some rows in seconds, and their keys if there are any.
Stamps = tuple[Sequence[float | None], Sequence[Hashable] | None]


class WrongCall(ValueError):
    """The arguments do not fit the input, or each other."""


class BadData(ValueError):
    """The input cannot be read any further."""


class Numbers(NamedTuple):
    """A table as columns, with NaN for a missing value and no value that the loop would refuse."""

    names: Sequence[Any]
    features: Floats
    targets: Floats
    times: Floats | None
    keys: Sequence[Hashable] | None = None
    # Where the model wants other cells than these, it gives those of a place.
    cells: Callable[[int], Features] | None = None


class Table:
    """Records in memory. Reading them ended at any `error`."""

    rows: Sequence[int]
    error: BadData | None = None

    def at(self, place: int) -> Record:
        """Return a record, and turn the source to its row."""
        raise NotImplementedError

    def stamps(self) -> Stamps:
        """Return the time and the key of each row."""
        raise NotImplementedError

    def cutoffs(self, name: Any) -> Sequence[float | None] | Floats:
        """Return the cutoff of each row."""
        return [self.at(place).get(name) for place in range(len(self.rows))]

    def numbers(self, loop: Loop) -> Numbers | None:
        """Return the columns, if they hold all that the loop would take from the records."""
        raise NotImplementedError

    def over(self, places: Iterable[int]) -> Iterator[Record]:
        """Yield the records at these places, and then raise any error."""
        yield from map(self.at, places)
        if self.error is not None:
            raise self.error


class Source:
    """Records that can only be taken as they come. A subclass says what more it can do."""

    name = "the input"
    # The number of the latest record, from 1, and how many bad ones were skipped.
    row = skipped = 0
    # Whether every record has every field, and whether none is known to be a feature.
    is_table = is_bare = False
    # Whether `again` works, and how many rows `hold` may be given.
    repeats = False
    most_held: float = math.inf
    # Whether any record may have a target, and whether the results that a stored run gave are lost
    # to the caller, who must then be given those for the rows without a target at the end again.
    has_targets, asks_again = True, False
    # All the records, if they are in memory from the start.
    table: Table | None = None
    first: Record | None = None

    def __init__(self, *, as_flags: bool = False) -> None:
        self.as_flags = as_flags  # Whether messages name the options as flags.

    def __iter__(self) -> Iterator[Record]:
        raise NotImplementedError

    def notice(self, message: str) -> None:
        """Tell the user something."""
        logging.getLogger("nexcp_stream").warning(message)

    def refuse(self, error: Exception) -> None:
        """Stop at the latest record, which the loop has refused, or else skip it."""
        raise error

    @property
    def targets(self) -> Sequence[Any]:
        """The fields that hold a target: several in a wide table."""
        raise NotImplementedError

    @property
    def time_style(self) -> TimeStyle | None:
        """How the times were written, if the records give them as seconds."""
        return None

    def mark(self) -> Any:
        """Return where the latest record stands, for `turn_to`."""
        return self.row

    def turn_to(self, mark: Any) -> None:
        """Let an earlier record count as the latest."""
        self.row = mark

    def hold(self, records: Iterable[Record]) -> Table:
        """Take some of the source's records into memory."""
        raise NotImplementedError

    def again(self) -> Iterator[Record]:
        """Yield the records before any bad one, without disturbing the first pass."""
        raise NotImplementedError

    def survey(self) -> Iterator[Stamps]:
        """Yield the times and keys of all rows in batches, like `again` but at less cost."""
        raise NotImplementedError

    def first_cells(self) -> Iterable[Any]:
        """Return all the cells of the first row, like `again`, whether or not they have a role."""
        return ()

    def fingerprint(self) -> int | None:
        """Return a checksum that tells an untouched input, however it is read."""
        return None

    def _state(self) -> dict[str, Any]:
        """Return the source's own entries for a checkpoint."""
        return {}


class Sink:
    """Takes the results of a run, in the order of learning."""

    # Whether its output is whole after each result, so that a checkpoint may be saved at any.
    grows = True

    def begin(self, run: "Run") -> None:
        """Get ready, perhaps where a stored run left off."""

    def add(self, results: Sequence[Result]) -> None:
        """Take some results."""

    def add_block(self, block: Block) -> None:
        """Take the results for all of the source's `table` at once."""

    def flush(self) -> None:
        """Hand over the results so far."""

    def close(self) -> None:
        """Finish, before the last checkpoint is saved."""

    def publish(self) -> None:
        """Put in place what had to wait for that checkpoint."""

    def _state(self) -> dict[str, Any]:
        return {}
