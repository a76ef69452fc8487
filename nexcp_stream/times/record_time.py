"""Reads the time of one record by itself, as an iterable or a topic must.

They cannot look ahead to settle a spelling, so a text with two readings is refused.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, tzinfo
from typing import Any

import numpy as np

from ..core import clock
from .instants import MOST_SECONDS, TimeStyle
from .reader import Ambiguous, TimeReader
from .spellings import is_compact_date


def instant(name: str, value: Any) -> float:
    """Return a bare number as it is, and a date or its text in seconds since 1970."""
    return styled(name, value)[0]


def styled(
    name: str,
    value: Any,
    names: Sequence[str] = (),
    zone: tzinfo | None = None,
    after: float = -math.inf,
) -> tuple[float, TimeStyle]:
    """Return an `instant`, and how it was written. With `names`, the value lists its parts.

    `zone` is as for `TimeReader`. A doubled time is the second if the first is not `after`.
    """
    if isinstance(value, str):
        with suppress(ValueError):  # The usual spelling needs no reader.
            value = datetime.fromisoformat(value)
    is_date = isinstance(value, date | np.datetime64)
    if not (names or isinstance(value, str) or (is_date and zone)):
        return clock.seconds(name, value), TimeStyle(is_date, getattr(value, "tzinfo", None))
    reader = TimeReader(fix="write it in ISO 8601, such as '2024-03-31T14:00:00Z'", zone=zone)
    try:
        t = reader.read_parts(names, value) if names else reader.read(value)
    except ValueError as error:
        kind = Ambiguous if isinstance(error, Ambiguous) else ValueError
        raise kind(f"{name} cannot be read: {error}") from None
    return reader.doubled.later.get(t, t) if t <= after else t, reader.style


def number_doubt(t: float) -> str | None:
    """Return a notice if a stream's bare number is one that a file would read otherwise."""
    if t >= MOST_SECONDS and not is_compact_date(f"{t:.0f}"):
        likeness = "milliseconds or less"
    elif t.is_integer() and is_compact_date(f"{t:.0f}"):
        likeness = "dates without separators"
    else:
        return None
    return (
        f"the times look like {likeness}, but a bare number is taken as it is, and a duration such "
        "as 7d counts seconds; send seconds since 1970, or ISO 8601 text"
    )
