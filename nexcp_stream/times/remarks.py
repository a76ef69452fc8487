"""What a forecast series has to say about its times."""

from collections.abc import Hashable, Iterator, Mapping

from .instants import TimeStyle
from .values import Value
from .zones import DAY, HOUR

LEFT_OUT = ". That value is left out"
IF_CLOCKS_CHANGED = "; if the clocks changed then, name the zone in --timezone (timezone=)"
_ZERO = "if no row means 0, as in a table of sales, pass --absent zero (absent=)"
_JOIN = "join the rows of a step with --every and --agg (every=, agg=)"
_TEXTS = {
    "misfit": "{}" + LEFT_OUT,
    "wrong": "the time {} does not fit the others, so its value is left out; correct that time",
    "behind": "the time {} lies far before the others, so its value is left out; correct that time",
    "held": "the time {} lies far from {}, so its value is left out until later ones confirm it; "
    "if it is wrong, correct it",
    "jump": "the time jumps from {} to {}, and goes on from there; if that is wrong, correct it",
    "back": "the time goes on from {}, so the jump to {} is taken for a wrong time",
    "late": "the last time, {}, is between two steps, and counts as the nearer one",
    "no rule": "the dates fall on no one day of the month, so the coming ones may be some days "
    "off; pass --every 1mo (every=), or a longer step, to name each by its start",
    "moving hour": "the time of day moves by an hour now and then, so the coming times may be an "
    "hour off" + IF_CLOCKS_CHANGED,
    "closed": "the value at {} is at a time of the week that usually has none, so it is left "
    "out; to use it, give every such time a value{}",
    "changed": "the times that have values have changed by {}, so it starts again from its "
    "last {} values{}",
    "sparse": "{} of the steps have no row, and count as unknown; " + _ZERO,
    "ended": "the values end at {}, but the table at {}, so the forecast begins in the past; "
    + _ZERO,
}
MOST_TEXTS, _MOST_KEYS = 100, 3


class BadSeries(ValueError):
    """A series, and not just one record of it, cannot be forecast as it stands."""


class Misfit(ValueError):
    """A time repeats or goes back, so its value is left out."""


class Remarks(dict[str, dict[str, None]]):
    """The first texts of each kind of remark, which the caller passes on."""

    def add(self, kind: str, style: TimeStyle, *details: Value | float | str) -> None:
        """Make a remark on some values or times."""
        texts = self.setdefault(kind, {})
        if len(texts) < MOST_TEXTS:
            texts[_TEXTS[kind].format(*(_spelt(each, style) for each in details))] = None


def misfit(t: float, latest: float, style: TimeStyle) -> Misfit:
    """Return the error for a time that is not a step after the latest."""
    if t < latest:
        problem = f"comes after {style.text(latest)}; sort the rows, oldest first"
    elif t == latest:
        problem = f"comes twice; name the column that tells the series apart as the key, or {_JOIN}"
    else:
        problem = f"is less than a step after {style.text(latest)}; if it is no repeat, {_JOIN}"
    is_at_night = t % DAY and not 4 * HOUR <= t % DAY < 23 * HOUR
    if style.dates and style.zone is None and is_at_night and 0 <= latest - t < HOUR:
        problem += ". If the clocks went back then, name the zone in --timezone (timezone=)"
    return Misfit(f"the time {style.text(t)} {problem}")


def notices(by_key: Mapping[Hashable, Remarks]) -> Iterator[str]:
    """Yield one notice for each kind of remark, however many series have made it."""
    for kind in _TEXTS:
        if keys := [key for key, remarks in by_key.items() if kind in remarks]:
            key, *others = keys
            text, *more = by_key[key][kind]
            least = "at least " * (len(more) + 1 == MOST_TEXTS)
            likewise = [f"{least}{len(more):,} more of its times"] if more else []
            if others:
                some = ", ".join(map(repr, others[:_MOST_KEYS])) + ", ..." * (
                    len(others) > _MOST_KEYS
                )
                likewise.append(f"{len(others):,} more series ({some})")
            ending = f". Likewise for {', and '.join(likewise)}" if likewise else ""
            yield f"in the series{'' if key is None else f' {key!r}'}, {text}{ending}"


def _spelt(detail: Value | float | str, style: TimeStyle) -> str:
    if isinstance(detail, Value):
        return style.text(detail.time) + (f" (row {detail.row:,})" if detail.row else "")
    return detail if isinstance(detail, str) else style.text(detail)
