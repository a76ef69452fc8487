"""Which rows of an input a stored run has learned. There are two rules.

By content: an input that begins with the rows that were learned is the same input, and only what
follows them is new. One that begins alike and then differs is refused, and any other is all new.
Where the values are too few or too alike to tell, the other cells of the first row must agree too.
A `Place` applies this to a whole input, and `ByValues` to each series of a forecast without times.

By time: a forecast's value is new if it is later than all that its series has learned (`ByTime`).

Neither goes by names or bytes. A file may thus be moved, compressed, grown or mended further down
and still be resumed, and a new file under the old name is still new.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from ...core import checks
from ..fields import Record, fold, time_of
from ..forecast_run import ForecastRun
from ..loop import Loop
from .contents import TELLING_CHANGES, Contents, opening
from .known_rows import LEARNED, PREDICTED, REFUSED, KnownRows
from .order import Order
from .source import Source, Table, WrongCall
from .stored_run import StoredRun
from .trail import Stop, Trail

# Inputs that agree in so many first rows are versions of one input, and likewise series that begin
# with so many equal changes of value.
_HEAD_ROWS, _HEAD_CHANGES = 100, 20
# So many earlier inputs are remembered, lest one be learned twice.
_EARLIER = 1000

# How some rows begin: a `Trail`'s head.
Head = tuple[int, int]


class Place:
    """Where a run stands in its input.

    An input in order is taken as it is read, and its `Trail` is enough. One that is held to be
    sorted can grow anywhere, so there each row is known.

    Attributes
    ----------
    resumes, follows_a_pipe
        Whether the input is that of the stored run, and whether both are pipes.
    finished
        Whether the run has come to the input's end.
    accepted
        How many of the rows a resumed run has accepted.
    new_row, last_unchanged
        What has become of those rows' numbers, if anything. If only the input's end has been
        rewritten, the last row that stands.
    """

    def __init__(self, loop: Loop, source: Source, stored: StoredRun, *, saves: bool) -> None:
        self._loop, self._source, self._stored = loop, source, stored
        self._target, self._has_ids = loop.settings.target, loop.settings.id is not None
        saved = stored.state.get("input")
        self._contents = Contents(loop, verbatim=bool(saved and saved["verbatim"]))
        self._content = self._contents.of_row
        self._trail, self._known = Trail(_HEAD_ROWS), KnownRows(self._content)
        # A pipe, which can never be read again, has no name.
        self._name = source.name if source.repeats else None
        self._bytes = source.fingerprint() if source.repeats and saves else None
        self._opening = _opening(source, loop) if saves else None
        # The head, the bytes and the opening of each.
        self._earlier: list[tuple[Head, int | None, int | None]] = []
        self.resumes = self.follows_a_pipe = self.finished = self._is_read = False
        self.accepted = 0
        self.new_row: Callable[[int], int | None] | None = None
        self.last_unchanged: int | None = None

        known = KnownRows(self._content)
        if saves and saved and saved["known"] is not None and source.repeats:
            known._restore(saved["known"])
            known = known if known.are_in(source.again()) else KnownRows(self._content)
        self.order = Order(loop, source, holds=bool(known), follows=saves)
        self._records = self.order.records
        if saves and saved:
            self._follow(saved, known)
        elif saved and not stored.carry_on:
            self._refuse_lost_features()

    def remaining(self) -> Iterator[Record]:
        """Yield the records that are still to be taken."""
        yield from self._records
        self.finished = self._is_read = True

    def remember(self, record: Record, row: int, *, refused: bool) -> None:
        """Note a record as taken."""
        self.finished = self._is_read  # Workers read ahead.
        teaches = self._has_ids or record.get(self._target) is not None
        if self.order.table is None:
            self._trail.add(self._content(record), row, teaches=teaches)
            self._trail.refused += refused
        else:
            self._known.add(record, row, REFUSED if refused else LEARNED if teaches else PREDICTED)

    def _follow(self, saved: dict[str, Any], known: KnownRows) -> None:
        """Resume the stored run if this is its input, or else carry it on."""
        source, table, trail = self._source, self.order.table, Trail(_HEAD_ROWS)
        trail._restore(saved["trail"])
        finished = checks.flag("finished", saved["finished"])
        self._earlier = [
            ((int(n), int(crc)), size, first) for (n, crc), size, first in saved["earlier"]
        ]
        self.follows_a_pipe = saved["name"] is None and self._name is None
        was_file = saved["name"] is not None and trail.taken > 0
        if source.asks_again:
            trail.go_back()
        stop, heads = self._compare(source.again() if source.repeats else (), trail)
        head = next((each for each in heads if stop and each[0] == stop.taken), trail.head)
        is_alike = self._begins_like(heads, head, saved["opening"])
        stop = stop if is_alike else None
        if was_file and table is not None and saved["known"] is None:
            known = self._known_from(trail, stop, table)
        is_same = was_file and bool(known or is_alike)
        # Repeating a command that was cut short resumes it, even if it has --carry-on.
        repeated = checks.flag("forced", saved["forced"]) and not finished
        self.resumes = is_same and (repeated or not self._stored.carry_on)
        if not self.resumes:
            if not self._stored.carry_on:
                self._refuse_as_new(saved, trail.taken if was_file else 0, heads)
                self._refuse_lost_features()
            if was_file:
                self._earlier.append((trail.head, saved["bytes"], saved["opening"]))
                del self._earlier[:-_EARLIER]
            if self._loop.plan.reads_time and not self._loop.plan.labels_apart:
                self._records = self._watched_for_old_rows(self._records)
            source.notice(f"carrying on from {self._stored.path!r} with new data")
            return
        if table is not None and known:
            self._known, new_rows = known.carry_over(
                self.order, self._loop.settings, source, _way_out(source)
            )
            self._records, self.new_row = table.over(self.order.places), new_rows.get
            taken, refused = len(self._known), self._known.refused
            where = f", which has taken {taken:,} of these rows; {len(self.order.places):,} remain"
        elif table is None and stop is not None:
            if stop != trail.end:
                trail.go_back()
                self.last_unchanged = last = stop.row
                self.new_row = lambda row: row if row <= last else None
            self._trail, taken, refused = trail, stop.taken, stop.refused
            for _ in islice(self._records, taken):
                trail.row = source.row
            where = f" after row {source.row:,}"
        else:
            raise WrongCall(
                f"{self._name!r} begins like the file that the checkpoint has read, but its first "
                f"{trail.taken:,} rows are no longer the same; remove the checkpoint to start "
                f"again, {_way_out(source)}"
            )
        self.finished, self.accepted = finished, taken - refused
        source.skipped += refused
        source.notice(f"resuming from {self._stored.path!r}{where}")

    def _compare(
        self, records: Iterable[Record], stored: Trail
    ) -> tuple[Stop | None, dict[Head, int]]:
        """Return the last place of a trail up to which the records are the same, and their heads.

        Each head comes with how often the target has changed within it.
        """
        trail, shared, changes, latest = Trail(_HEAD_ROWS), None, 0, None
        heads: dict[Head, int] = {}
        for record in islice(records, max(stored.taken, _HEAD_ROWS)):
            trail.add(self._content(record))
            if (y := record.get(self._target)) is not None and y != latest:
                changes, latest = changes + 1, y
            shared = trail.meets(stored) or shared
            heads.setdefault(trail.head, changes)
            if trail.taken == _HEAD_ROWS and trail.head != stored.head:
                break
        return shared, heads

    def _begins_like(self, heads: dict[Head, int], head: Head, first: int | None) -> bool:
        if head not in heads:
            return False
        return heads[head] >= TELLING_CHANGES or not _differ(first, self._opening)

    def _known_from(self, trail: Trail, stop: Stop | None, table: Table) -> KnownRows:
        """Return a trail's rows, if a held input begins with them as it stands or in time order."""
        places, rows = list(range(len(table.rows))), table.rows
        if stop is None:
            places, rows = self.order.by_time(), range(1, len(rows) + 1)
            stop = self._compare(map(table.at, places), trail)[0]
            if stop is not None and stop.row != stop.taken:  # The earlier row numbers are lost.
                raise WrongCall(
                    "the checkpoint has read this file in another order, and skipped bad rows "
                    "in it; restore that order, or remove the checkpoint to start again"
                )
        known = KnownRows(self._content)
        for record, row in zip(
            map(table.at, places), rows[: stop.taken if stop else 0], strict=False
        ):
            known.add(record, row, PREDICTED if record.get(self._target) is None else LEARNED)
        return known

    def _refuse_as_new(self, saved: dict[str, Any], taken: int, heads: dict[Head, int]) -> None:
        """Refuse an input that does not resume the stored run, and should not follow it either."""
        path, source = self._stored.path, self._source
        if taken and self._bytes is not None and saved["bytes"] == self._bytes:
            raise WrongCall(
                f"{path!r} has learned from {self._name!r}, and other options now read it as other "
                "values; use the same options, or remove the checkpoint to start again"
            )
        if taken and not saved["finished"]:
            raise WrongCall(
                f"{path!r} stopped {taken:,} rows into {saved['name']!r}, and this input is not "
                f"that file; finish that one first, {_way_out(source)}"
            )
        if any(
            self._begins_like(heads, head, first) or (size and size == self._bytes)
            for head, size, first in self._earlier
        ):
            raise WrongCall(
                f"{path!r} has already learned a file that began like {self._name!r}, and has "
                f"moved on; give it the next file, {_way_out(source)}"
            )

    def _refuse_lost_features(self) -> None:
        """Refuse new data that has lost or respelt a feature, which would then count as 0."""
        path, source = self._stored.path, self._source
        way_out = ", or pass --carry-on to let it count as 0" if source.as_flags else ""
        first, learned = source.first, self._loop.numeric()
        absent = sorted(learned - first.keys(), key=str) if first else []
        spellings = {fold(str(name)): name for name in first or () if name not in learned}
        for name in absent:
            if twin := spellings.get(fold(str(name))):
                problem = f"spells it {twin!r}; rename it"
            elif source.is_table and not self._loop.plan.labels_apart:
                problem = "lacks it; add it"
            else:
                if source.is_table and len(absent) < len(learned):  # It may hold only labels.
                    source.notice(
                        f"this input lacks the column {name!r}, which counts as 0 in a prediction"
                    )
                continue
            raise WrongCall(
                f"{path!r} has learned from the column {name!r}, and this input {problem}{way_out}"
            )

    def _watched_for_old_rows(self, records: Iterator[Record]) -> Iterator[Record]:
        """Pass on the rows of a new input, and tell of the first that may have been learned."""
        loop = self._loop
        ends = {key: series.learned_until for key, series in loop.items()}
        for record in records:
            with suppress(TypeError, ValueError):  # The loop reports a bad key or time.
                t = time_of(record, loop.settings.time)
                if record.get(self._target) is not None and t < ends.get(loop.key_of(record), t):
                    ends.clear()
                    loop.tell_of_order(
                        f"row {self._source.row:,} is older than rows that the checkpoint has "
                        "learned. If old rows come again, they are learned twice and the intervals "
                        "are not valid; pass only the new rows, or the whole history in one file"
                    )
            yield record

    def _state(self) -> dict[str, Any]:
        table, trail = self.order.table, self._trail
        if table is not None:  # By its first rows a later run tells this input from the next.
            trail = Trail(_HEAD_ROWS)
            for place in range(min(len(self._known), _HEAD_ROWS)):
                trail.add(self._content(table.at(place)))
            trail.taken = len(self._known)
        state = {
            "name": self._name,
            "bytes": self._bytes,
            "opening": self._opening,
            "verbatim": self._contents.verbatim,
            "finished": self.finished,
            "forced": self._stored.carry_on,
            "earlier": list(self._earlier),
            "trail": trail._state(),
            "known": None if table is None else self._known._state(),
        }
        return {"input": state}


class ByValues:
    """Knows each series by its values, so that each may grow wherever it stands in the input."""

    def __init__(self, run: ForecastRun, source: Source, stored: StoredRun) -> None:
        self._key_of, self._target = run.loop.key_of, run.loop.settings.target
        self._trails: defaultdict[Hashable, Trail] = defaultdict(lambda: Trail(_HEAD_CHANGES))
        self._latest: dict[Hashable, float] = {}
        self._learned: dict[Hashable, int] = {}  # How many first rows the stored run has learned.
        self._absent: dict[Hashable, Trail] = {}
        saved = stored.state.get("input")
        self._contents = Contents(run.loop, verbatim=bool(saved and saved["verbatim"]))
        self._opening = _opening(source, run.loop)
        if saved and source.repeats and not stored.carry_on:
            self._follow(run, source, saved["trails"], saved["opening"])

    def is_new(self, record: Record) -> bool:
        """Take one more record of a series, and say whether it is to be learned."""
        key, y = self._key_of(record), record.get(self._target)
        trail, known = self._trails[key], y is not None
        content = self._contents.of_value(trail.taken + 1, y) if known else b""
        trail.add(content, teaches=known, tells=known and y != self._latest.get(key))
        if y is not None:
            self._latest[key] = y
        return trail.taken > self._learned.get(key, 0)

    def _follow(
        self, run: ForecastRun, source: Source, states: dict[Hashable, Any], first: int | None
    ) -> None:
        saved, same = {key: Trail(_HEAD_CHANGES) for key in states}, set()
        for key, trail in saved.items():
            trail._restore(states[key])
            trail.go_back()
        for record in source.again():
            with suppress(TypeError, ValueError):  # The loop reports a bad key.
                for each in run.melted(record):
                    self.is_new(each)
                    if (key := self._key_of(each)) in saved and self._trails[key].meets(saved[key]):
                        same.add(key)
        heads = {key: trail.head for key, trail in self._trails.items() if key in saved}
        tells = any(saved[key].head[0] >= TELLING_CHANGES for key in heads)
        if same == heads.keys() and (tells or not _differ(first, self._opening)):
            self._learned = {key: saved[key].taken for key in same}
            # A series that is absent today may be back, with all its rows, tomorrow.
            self._absent = {key: old for key, old in saved.items() if same and key not in same}
        elif any(
            head == saved[key].head and head[0] == _HEAD_CHANGES for key, head in heads.items()
        ):
            key = next(key for key in heads if key not in same)
            raise WrongCall(
                f"{source.name!r} begins like the file that the checkpoint has read, but the "
                f"values of {self._target if key is None else key!r} are no longer the same; "
                f"remove the checkpoint to start again, {_way_out(source)}"
            )
        self._trails.clear()
        self._latest.clear()

    def _state(self) -> dict[str, Any]:
        trails = (self._absent | self._trails).items()
        states = {key: trail._state() for key, trail in trails if trail.head[0]}
        return {"trails": states, "opening": self._opening, "verbatim": self._contents.verbatim}


class ByTime:
    """Lets each series pass over the rows that it has had, which it knows by their times."""

    is_new = None

    def __init__(self, run: ForecastRun, source: Source, stored: StoredRun) -> None:
        if "table" in stored.state:
            run.loop.plan.table._restore(stored.state["table"])
        for _, series in run.loop.items():
            series.pass_over_known()

    def _state(self) -> None:
        """Store nothing, since the series know their times."""


def _way_out(source: Source) -> str:
    if source.as_flags:
        return "or pass --carry-on to learn all of it as new data"
    return "or pass only the rows that are new"


def _opening(source: Source, loop: Loop) -> int | None:
    """Return what tells inputs apart whose values do not. Times always do."""
    return opening(source.first_cells()) if source.repeats and not loop.plan.reads_time else None


def _differ(opening: int | None, other: int | None) -> bool:
    return opening is not None and other is not None and opening != other
