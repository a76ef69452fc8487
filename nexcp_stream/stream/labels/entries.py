"""Predictions that wait for their labels, and their stored form.

They are stored by column, since a million of them are then a few vectors and not a million dicts.
"""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from ...conformal.interval import Interval, basis_of
from ...conformal.prediction_set import PredictionSet
from ...conformal.shared.base import Features


class Entry(NamedTuple):
    """What was issued for which features at which time, and its place among the predictions."""

    x: Features | None  # None: there is nothing to learn from it.
    issued: Any
    t: float
    number: int
    levels: Mapping[float, Interval] | None = None


def pack(entries: Sequence[Entry]) -> dict[str, Any]:
    """Return the entries as plain data."""
    layouts: dict[tuple[Any, ...] | None, int] = {}
    names = (None if entry.x is None else tuple(entry.x) for entry in entries)
    layout = array("q", [layouts.setdefault(each, len(layouts)) for each in names])
    values = list(chain.from_iterable(entry.x.values() for entry in entries if entry.x))
    return {
        "layouts": list(layouts),
        "layout": layout,
        "values": array("d", values) if {*map(type, values)} == {float} else values,
        "times": array("d", [entry.t for entry in entries]),
        "numbers": array("q", [entry.number for entry in entries]),
        **_pack_issued([entry.issued for entry in entries]),
        **_pack_levels(entries),
    }


def unpack(state: Mapping[str, Any]) -> Iterator[Entry]:
    """Yield the entries that `pack` was given."""
    values = iter(state["values"])
    layouts = (state["layouts"][index] for index in state["layout"])
    xs = (
        None if names is None else dict(zip(names, islice(values, len(names)), strict=True))
        for names in layouts
    )
    times, numbers = array("d", state["times"]), array("q", state["numbers"])
    entries = (Entry(*row) for row in zip(xs, _unpack_issued(state), times, numbers, strict=True))
    if "level_sets" in state:
        pairs = zip(entries, state["level_sets"], strict=True)
        return (entry._replace(levels=dict(levels) or None) for entry, levels in pairs)
    return _with_levels(entries, state) if "levels" in state else entries


def _pack_levels(entries: Sequence[Entry]) -> dict[str, Any]:
    levels = [entry.levels or {} for entry in entries]
    if not any(levels):
        return {}
    if isinstance(entries[0].issued, PredictionSet):
        return {"level_sets": [dict(each) for each in levels]}
    triples = ((level, it.lower, it.upper) for each in levels for level, it in each.items())
    return {
        "level_counts": array("q", map(len, levels)),
        "levels": array("d", chain.from_iterable(triples)),
    }


def _with_levels(entries: Iterator[Entry], state: Mapping[str, Any]) -> Iterator[Entry]:
    values = iter(array("d", state["levels"]))
    triples = zip(values, values, values, strict=True)
    for entry, count in zip(entries, state["level_counts"], strict=True):
        point = entry.issued.point
        levels = {level: Interval(low, high, point) for level, low, high in islice(triples, count)}
        yield entry._replace(levels=levels or None)


def _pack_issued(issued: list[Any]) -> dict[str, Any]:
    if not all(type(each) is Interval for each in issued):
        return {"issued": issued}
    bases = [basis_of(each) for each in issued]
    return {
        "lower": array("d", [each.lower for each in issued]),
        "upper": array("d", [each.upper for each in issued]),
        "point": array("d", [each.point for each in issued]),
        "basis_sizes": array("q", [-1 if basis is None else len(basis) for basis in bases]),
        "bases": array("d", chain.from_iterable(filter(None, bases))),
    }


def _unpack_issued(state: Mapping[str, Any]) -> Iterator[Any]:
    if "issued" in state:
        for each in state["issued"]:
            if not isinstance(each, Interval | PredictionSet):
                raise TypeError(f"a waiting prediction must be an interval or a set, got {each!r}")
            yield each
        return
    bases = iter(array("d", state["bases"]))
    ends = (array("d", state[name]) for name in ("lower", "upper", "point"))
    for lower, upper, point, size in zip(*ends, state["basis_sizes"], strict=True):
        yield Interval(lower, upper, point, None if size < 0 else tuple(islice(bases, size)))
