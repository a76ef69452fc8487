"""Dates a whole number of months apart, or twice a month, all as wall times."""

import calendar
import functools
import statistics
from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

from .zones import DAY, EPOCH, HOUR

MONTH = 365.2425 * DAY / 12
# Months differ in length, and their first or last working days differ more.
SLACK = 4.6 * DAY


def are_monthly(walls: Sequence[float]) -> bool:
    """Tell months from a fixed number of days, such as 28 or 30, which drifts through them."""
    gaps = [end - start for start, end in pairwise(walls)]
    if max(gaps) - min(gaps) < DAY / 2 and len(gaps) > 2:  # No four months are all of one length.
        return abs(gaps[0] - 365 * DAY) < DAY / 2
    middle = walls[len(walls) // 2]
    drift = [(t - middle + MONTH / 2) % MONTH for t in walls]
    usual = statistics.median(drift)
    return sum(abs(each - usual) <= SLACK for each in drift) >= 0.9 * len(walls)


def halves(walls: Sequence[float]) -> tuple[list[float], list[float]]:
    """Split dates that come twice a month into those like the last, and the others."""
    parts: tuple[list[float], list[float]] = [], []
    for t in walls:
        parts[round(2 * (walls[-1] - t) / MONTH) % 2].append(t)
    return parts


def agreement(walls: Sequence[float]) -> float:
    """Return the share of the dates that follow the best rule for the day of the month."""
    return _rule(walls)[2] / len(walls)


def follow_a_rule(walls: Sequence[float], months: float) -> bool:
    """Say whether the coming dates can be told. Among four or more, one date may be a slip."""
    parts = halves(walls) if months < 1 else [walls]
    return sum(len(part) - _rule(part)[2] for part in parts if part) <= (len(walls) > 3)


def move_by_an_hour(walls: Sequence[float]) -> bool:
    """Say whether the dates have two times of day, as a clock with summer time gives in UTC."""
    hours = {t % DAY / HOUR for t in walls}
    return len(hours) == 2 and max(hours) - min(hours) in (1, 23)


def following(walls: Sequence[float], months: float, count: int) -> list[float]:
    """Return the next dates, by the rule for the day of the month that most of `walls` follow."""
    if months < 1:
        like_last, others = halves(walls)
        others = others or [walls[-1] - MONTH / 2]
        ahead = count + round((walls[-1] - others[-1]) / MONTH)
        both = following(like_last, 1, count) + following(others, 1, ahead)
        return sorted(t for t in both if t > walls[-1])[:count]
    rule, example, _ = _rule(walls)
    # The last date may lie just across the end of its month, where the rule's date would not.
    month = month_of(example) + round((walls[-1] - example) / MONTH)
    later = [_day(month + step * int(months), *rule) for step in range(1, count + 1)]
    return [day * DAY + example % DAY for day in later]


def month_of(wall: float) -> int:
    """Return the number of whole months from the year 0 to a wall time."""
    return _month_of(wall // DAY)


def start_of(month: int) -> float:
    """Return the wall time at which a month begins."""
    return _day(month, "day", 1) * DAY


def _rule(walls: Sequence[float]) -> tuple[tuple[str, int], float, int]:
    """Return the best rule, the latest date that follows it, and how many do."""
    dates = [(month_of(t), t // DAY, t) for t in walls]
    days = [int(day - _day(month, "day", 1)) + 1 for month, day, _ in dates]
    weekday = statistics.mode(int(day + 3) % 7 for _, day, _ in dates)
    usual = statistics.mode(days[::-1])
    week = (statistics.mode(days) - 1) // 7
    # The earlier rule wins a tie. A holiday may move a working day now and then.
    rules = [("day", 31), ("day", max(days)), ("day", usual)]
    rules += [("or before", 31), ("or after", 1), ("or before", usual), ("or after", usual)]
    rules += [("weekday", 7 * min(week, 3) + weekday), ("last weekday", weekday)]
    hits = [[t for month, day, t in dates if _day(month, *rule) == day] for rule in rules]
    best = max(range(len(rules)), key=lambda place: len(hits[place]))
    return rules[best], hits[best][-1], len(hits[best])


@functools.lru_cache(maxsize=1 << 14)
def _month_of(day: float) -> int:
    cycles, rest = divmod(day, 146_097)  # The calendar repeats after 400 years.
    moment = EPOCH + timedelta(days=rest)
    return 12 * (moment.year + 400 * int(cycles)) + moment.month - 1


@functools.lru_cache(maxsize=1 << 14)
def _day(month: int, kind: str, number: int) -> int:
    """Return the day, counted from 1970, that a rule picks in a month.

    The kinds "or before" and "or after" move a day off the weekend, as a payday is moved.
    """
    cycles, rest = divmod(month - 12 * 1970, 4800)
    first = EPOCH.replace(1970 + rest // 12, rest % 12 + 1)
    weekday, length = calendar.monthrange(first.year, first.month)
    if kind.endswith("weekday"):
        day = range((number - weekday) % 7, length, 7)[number // 7 if kind == "weekday" else -1]
    else:
        day = min(number, length) - 1
        while kind != "day" and (weekday + day) % 7 >= 5:
            day += 1 if kind == "or after" else -1
    return 146_097 * cycles + (first - EPOCH).days + day
