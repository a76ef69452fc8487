"""The steps of the week that are closed: weekdays, hours of the day, or hours of some days.

The steps of a week are its *slots*, counted from Monday. A step's *place* counts on from there, so
its slot is its place modulo the number of slots. Slots that no value has fallen into are closed
only if chance is a poor explanation, since a sparse series leaves some of them empty too.
"""

import math
from collections import Counter
from collections.abc import Iterable

# Saturday and Sunday, which on another clock than the local one may begin a day earlier or later.
_WEEKENDS = frozenset({5, 6}), frozenset({4, 5}), frozenset({6, 0})
# Closed slots must be so many times likelier than values that are absent at random.
_ODDS = 100
# A weekend needs no more evidence than that this share of the other days have a value.
_FILLED = 0.75


def closed_slots(places: Iterable[int], per_day: int) -> frozenset[int]:
    """Return the closed slots, given the places of the steps that have had a value."""
    filled = set(places)
    days = _closed_days({place // per_day for place in filled})
    slots = range(7 * per_day)
    closed = frozenset(slot for slot in slots if slot // per_day in days)
    if per_day > 1:
        for cycle in per_day, 7 * per_day:  # The hours of every day, and then those of some days.
            unseen = _unseen(filled, cycle, closed, len(slots))
            closed |= {slot for slot in slots if slot % cycle in unseen}
    return closed


def _closed_days(days: set[int]) -> frozenset[int]:
    passed = _passes(days, 7)
    unseen = passed.keys() - {day % 7 for day in days}
    weekend = next((each for each in _WEEKENDS if each <= unseen), frozenset())
    if len(days) < _FILLED * sum(count for day, count in passed.items() if day not in weekend):
        weekend = frozenset()
    if max(days) - min(days) < 21:
        return weekend
    return _unseen(days, 7, frozenset(), 7) or weekend


def _unseen(filled: set[int], cycle: int, closed: frozenset[int], slots: int) -> frozenset[int]:
    """Return the open slots of a cycle that have had no value, unless that may well be chance.

    If m of n steps are empty at random, then k given ones all are with the probability
    C(m, k) / C(n, k). That is multiplied by the number of ways to choose such slots.
    """
    passed: Counter[int] = Counter()
    for slot, count in _passes(filled, slots).items():
        if slot not in closed:
            passed[slot % cycle] += count
    unseen = frozenset(passed.keys() - {place % cycle for place in filled})
    if not unseen or min(passed[slot] for slot in unseen) < 2:
        return frozenset()
    steps, explained = passed.total(), sum(passed[slot] for slot in unseen)
    chance = _log_choose(steps - len(filled), explained) - _log_choose(steps, explained)
    chance += _log_choose(len(passed), len(unseen))
    return unseen if chance < -math.log(_ODDS) else frozenset()


def _passes(places: set[int], slots: int) -> dict[int, int]:
    """Return how often each slot occurs from the first place to the last, if it does."""
    first = min(places)
    weeks, rest = divmod(max(places) - first + 1, slots)
    return {(first + n) % slots: weeks + (n < rest) for n in range(slots if weeks else rest)}


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
