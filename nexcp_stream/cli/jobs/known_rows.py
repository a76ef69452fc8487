"""How a checkpoint knows the rows of a file that can grow anywhere, and not only at its end."""

import hashlib
from array import array
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import Any

from ...connectors.files import WrongCall
from ...stream.fields import Record
from .bookmark import OVERRIDE, Bookmark, as_bytes
from .request import Request
from .row_order import HeldRows, RowOrder

# What became of a row.
PREDICTED, LEARNED, REFUSED = range(3)


class KnownRows:
    """The digest, the number and the fate of each row that was taken, in the order of taking."""

    def __init__(self) -> None:
        self._digests, self._rows, self._fates = array("q"), array("q"), bytearray()

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def refused(self) -> int:
        return self._fates.count(REFUSED)

    def add(self, record: Record, row: int, fate: int) -> None:
        self._digests.append(_digest(record))
        self._rows.append(row)
        self._fates.append(fate)

    @classmethod
    def of_bookmark(
        cls, saved: Bookmark, held: HeldRows, order: RowOrder, target: str
    ) -> "KnownRows":
        """Return the rows that were taken as they came, if the file still begins with them.

        It may do so in its own order, or in time order. Otherwise no row is known.
        """
        known = cls()
        for places, renumbers in (range(len(held.records)), False), (order.by_time(held), True):
            stop = saved.shared_with(held.records[place] for place in places)
            if stop is not None:
                if renumbers and stop.row != stop.taken:  # The earlier row numbers are lost.
                    raise WrongCall(
                        "the checkpoint has read this file in another order, and skipped bad rows "
                        "in it; restore that order, or remove the checkpoint to start again"
                    )
                for row, place in enumerate(places[: stop.taken], 1):
                    record = held.records[place]
                    fate = PREDICTED if record.get(target) is None else LEARNED
                    known.add(record, row if renumbers else held.rows[place], fate)
                break
        return known

    def are_in(self, records: Iterable[Record]) -> bool:
        """Say whether records are a version of the file: with over half of what it taught."""
        fates = zip(self._digests, self._fates, strict=True)
        wanted = {digest for digest, fate in fates if fate == LEARNED} or set(self._digests)
        return 2 * len(wanted.intersection(map(_digest, records))) > len(wanted)

    def carry_over(
        self, held: HeldRows, order: RowOrder, request: Request
    ) -> tuple["KnownRows", dict[int, int]]:
        """Leave only new rows in `held.order`. Return the others, and their new numbers by old.

        A row without a target counts as new once a new row of its key comes before it.
        """
        earlier: defaultdict[int, deque[int]] = defaultdict(deque)
        for index, digest in enumerate(self._digests):
            earlier[digest].append(index)
        keys = order.keys(held.records) or [None] * len(held.records)
        kept, new_rows, learned, new, moved_on = KnownRows(), {}, [], [], set()
        for place in held.order:
            record = held.records[place]
            twins = earlier.get(_digest(record))
            index = twins.popleft() if twins else -1
            if index < 0 or (self._fates[index] == PREDICTED and keys[place] in moved_on):
                new.append(place)
                if record.get(request.settings.target) is not None:
                    moved_on.add(keys[place])
                continue
            kept.add(record, held.rows[place], self._fates[index])
            new_rows[self._rows[index]] = held.rows[place]
            if self._fates[index] == LEARNED:
                learned.append(place)
        if lost := [i for twins in earlier.values() for i in twins if self._fates[i] == LEARNED]:
            raise held.error or WrongCall(
                f"{request.source!r} is the file that the checkpoint has read, but the rows that "
                f"it has learned are no longer the same: what was row {self._rows[min(lost)]:,} "
                f"is changed or gone; remove the checkpoint to start again, {OVERRIDE}"
            )
        _refuse_older(held, learned, new, order, request)
        held.order = new
        return kept, new_rows

    def _state(self) -> dict[str, Any]:
        return {"digests": self._digests[:], "rows": self._rows[:], "fates": bytes(self._fates)}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._digests, self._rows = array("q", state["digests"]), array("q", state["rows"])
        self._fates = bytearray(state["fates"])
        if not len(self._digests) == len(self._rows) == len(self._fates):
            raise ValueError("the known rows differ in number")


def _refuse_older(
    held: HeldRows, learned: list[int], new: list[int], order: RowOrder, request: Request
) -> None:
    """Refuse a new label among those that are learned. One at the end of a log came late."""
    is_log = bool(learned) and learned[0] <= learned[-1]
    end, target = max(learned) if is_log else len(held.records), request.settings.target
    among = [p for p in new if p < end and held.records[p].get(target) is not None]
    late = order.first_late([held.records[place] for place in learned + among])
    if late is not None and late >= len(learned) and request.settings.order == "time":
        raise WrongCall(
            f"row {held.rows[among[late - len(learned)]]:,} of {request.source!r} is new, but "
            "older than rows that the checkpoint has learned; remove the checkpoint to learn all "
            "in time order, or pass --order file once to learn it late"
        )


def _digest(record: Record) -> int:
    return int.from_bytes(hashlib.blake2b(as_bytes(record), digest_size=8).digest(), signed=True)
