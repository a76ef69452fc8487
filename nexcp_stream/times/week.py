"""The steps of the week that are closed: weekdays, hours of the day, or hours of some days.

The steps of a week are its *slots*, counted from Monday. A step's *place* counts on from there, so
its slot is its place modulo the number of slots. Slots that no value has fallen into are closed
only if chance is a poor explanation, since a sparse series leaves some of them empty too.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise

# Saturday and Sunday, which on another clock than the local one may begin a day earlier or later.
_WEEKENDS = frozenset({5, 6}), frozenset({4, 5}), frozenset({6, 0})
# Closed slots must be so many times likelier than values that are absent at random.
_ODDS = 100
# A weekend needs no more evidence than that this share of the other days have a value.
_FILLED = 0.75
# An hour is closed on some days only if it has a value on this share of the others.
_FULL = 0.85


def closed_slots(places: Iterable[int], per_day: int) -> frozenset[int]:
    """Return the closed slots, given the places of the steps that have had a value."""
    filled, slots = set(places), 7 * per_day
    used_days = {place // per_day for place in filled}
    days = _closed_days(_without_empty_weeks(used_days))
    # A day without any value, such as a holiday, says nothing about the hours.
    first, last = min(filled), max(filled)
    spans = (
        range(max(day * per_day, first), min((day + 1) * per_day, last + 1)) for day in used_days
    )
    passed = Counter(place % slots for span in spans for place in span)
    seen = Counter(place % slots for place in filled)
    # For each time of day, the open weekdays' slots at that time.
    columns = [
        [
            slot
            for slot in range(hour, slots, per_day)
            if slot in passed and slot // per_day not in days
        ]
        for hour in range(per_day if per_day > 1 else 0)
    ]
    hours = _unseen(
        {hour: sum(map(passed.__getitem__, each)) for hour, each in enumerate(columns) if each},
        {hour: sum(map(seen.__getitem__, each)) for hour, each in enumerate(columns)},
    )
    closed = {slot for slot in range(slots) if slot // per_day in days or slot % per_day in hours}
    # An hour of some days is compared with the same hour of the others, since nights may be quiet.
    # Each hour that has random gaps is one more opportunity for chance to look like a rule.
    tries = 1 + sum(any(0 < seen[slot] < passed[slot] for slot in column) for column in columns)
    for column in columns:
        unseen = _unseen({slot: passed[slot] for slot in column}, seen, tries)
        others = [slot for slot in column if slot not in unseen]
        if sum(map(seen.__getitem__, others)) >= _FULL * sum(map(passed.__getitem__, others)):
            closed |= unseen
    return frozenset(closed)


def _without_empty_weeks(days: set[int]) -> list[int]:
    """Return some days in order, with each outage shortened by its whole weeks."""
    ordered = sorted(days)
    gaps = ((end - start - 1) % 7 + 1 for start, end in pairwise(ordered))
    return list(accumulate(gaps, initial=ordered[0]))


def _closed_days(days: list[int]) -> frozenset[int]:
    passed, seen = (
        Counter(day % 7 for day in range(days[0], days[-1] + 1)),
        Counter(day % 7 for day in days),
    )
    weekend = next((each for each in _WEEKENDS if each <= passed.keys() - seen), frozenset())
    if len(days) < _FILLED * sum(count for day, count in passed.items() if day not in weekend):
        weekend = frozenset()
    return weekend if max(days) - min(days) < 21 else _unseen(passed, seen) or weekend


def _unseen(passed: Mapping[int, int], seen: Mapping[int, int], tries: int = 1) -> frozenset[int]:
    """Return the slots that have been passed but had no value, unless that may well be chance.

    If m of n steps are empty at random, then k given ones all are with the probability
    C(m, k) / C(n, k). That is multiplied by the number of ways to choose such slots, and by the
    number of `tries`.
    """
    unseen = frozenset(slot for slot in passed if not seen[slot])
    if not unseen or min(passed[slot] for slot in unseen) < 2:
        return frozenset()
    steps, explained = sum(passed.values()), sum(passed[slot] for slot in unseen)
    empty = steps - sum(seen[slot] for slot in passed)
    chance = _log_choose(empty, explained) - _log_choose(steps, explained)
    chance += _log_choose(len(passed), len(unseen))
    return unseen if chance < -math.log(_ODDS * tries) else frozenset()


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
