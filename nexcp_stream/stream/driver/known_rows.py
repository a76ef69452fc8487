"""How a checkpoint knows the rows of a file that can grow anywhere, and not only at its end."""

import hashlib
from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..fields import Record
from ..settings import Settings
from .order import Order
from .source import Source, WrongCall

# What became of a row.
PREDICTED, LEARNED, REFUSED = range(3)


class KnownRows:
    """The digest, the number and the fate of each row that was taken, in the order of taking."""

    def __init__(self, content: Callable[[Record], bytes]) -> None:
        self._content = content
        self._digests, self._rows, self._fates = array("q"), array("q"), bytearray()

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def refused(self) -> int:
        return self._fates.count(REFUSED)

    def add(self, record: Record, row: int, fate: int) -> None:
        self._digests.append(self._digest(record))
        self._rows.append(row)
        self._fates.append(fate)

    def are_in(self, records: Iterable[Record]) -> bool:
        """Say whether records are a version of the file: with over half of what it taught."""
        fates = zip(self._digests, self._fates, strict=True)
        wanted = {digest for digest, fate in fates if fate == LEARNED} or set(self._digests)
        return 2 * len(wanted.intersection(map(self._digest, records))) > len(wanted)

    def carry_over(
        self, order: Order, settings: Settings, source: Source, override: str
    ) -> tuple["KnownRows", dict[int, int]]:
        """Leave only new rows in `order.places`. Return the others, and their new numbers by old.

        A row without a target counts as new once a new row of its key comes before it. With
        cutoffs it does not, and the series refuses what comes too late.
        """
        table, keys, name = order.table, order.stamps()[1], source.name
        assert table is not None
        earlier: defaultdict[int, deque[int]] = defaultdict(deque)
        for index, digest in enumerate(self._digests):
            earlier[digest].append(index)
        kept, new_rows = KnownRows(self._content), {}
        learned, new, labelled = [], [], []
        keys = keys or [None] * len(table.rows)
        # For a source that asks again, the last row of each key that has a target.
        asked = order.places if source.asks_again and settings.cutoff is None else ()
        ends = {keys[at]: at for at in asked if table.at(at).get(settings.target) is not None}
        moved_on = {keys[at] for at in asked if keys[at] not in ends}
        if source.asks_again and settings.cutoff is not None:  # Or its latest forecast.
            cutoffs = table.cutoffs(settings.cutoff)
            latest: dict[Any, Any] = {}
            for at in order.places:
                if cutoffs[at] == cutoffs[at] != latest.get(keys[at]):  # NaN differs from itself.
                    latest[keys[at]], ends[keys[at]] = cutoffs[at], at
        for place in order.places:
            record, key = table.at(place), keys[place]
            if ends.get(key) == place:
                moved_on.add(key)
            twins = earlier.get(self._digest(record))
            index = twins.popleft() if twins else -1
            if index < 0 or (self._fates[index] == PREDICTED and key in moved_on):
                new.append(place)
                if record.get(settings.target) is not None and settings.cutoff is None:
                    labelled.append(place)
                    moved_on.add(key)
                continue
            kept.add(record, table.rows[place], self._fates[index])
            new_rows[self._rows[index]] = table.rows[place]
            if self._fates[index] == LEARNED:
                learned.append(place)
        if lost := [i for twins in earlier.values() for i in twins if self._fates[i] == LEARNED]:
            raise table.error or WrongCall(
                f"{name!r} is the file that the checkpoint has read, but the rows that it has "
                f"learned are no longer the same: what was row {self._rows[min(lost)]:,} is "
                f"changed or gone; remove the checkpoint to start again, {override}"
            )
        # A new label among those that are learned is refused. One at the end of a log came late.
        end = max(learned) if learned and learned[0] <= learned[-1] else len(table.rows)
        places = learned + [place for place in labelled if place < end]
        late = order.first_late(places) if labelled else None
        if late is not None and late >= len(learned) and settings.order == "time":
            raise WrongCall(
                f"row {table.rows[places[late]]:,} of {name!r} is new, but older than rows that "
                "the checkpoint has learned; remove the checkpoint to learn all in time order, or "
                "pass --order file once to learn it late"
            )
        order.places = new
        return kept, new_rows

    def _digest(self, record: Record) -> int:
        digest = hashlib.blake2b(self._content(record), digest_size=8).digest()
        return int.from_bytes(digest, signed=True)

    def _state(self) -> dict[str, Any]:
        return {"digests": self._digests[:], "rows": self._rows[:], "fates": bytes(self._fates)}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._digests, self._rows = array("q", state["digests"]), array("q", state["rows"])
        self._fates = bytearray(state["fates"])
        if not len(self._digests) == len(self._rows) == len(self._fates):
            raise ValueError("the known rows differ in number")
