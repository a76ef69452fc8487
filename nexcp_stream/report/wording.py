"""How the summaries write numbers, lists and tables."""

import math
from collections.abc import Iterable, Sequence


def table(lines: Iterable[tuple[str, str]]) -> str:
    """Return names and their texts in two columns."""
    return "\n".join(f"{name:<16}{text}" for name, text in lines)


def listed(items: Sequence[str], most: int, count: int | None = None) -> str:
    rest = (len(items) if count is None else count) - len(items[:most])
    return (", ".join(items[:most]) or "none") + (f" and {rest:,} more" if rest else "")


def finite(value: float) -> float | None:
    """Return a number for JSON, which has no infinity."""
    return value if math.isfinite(value) else None


def amount(value: float) -> str:
    """Return a size with about four digits."""
    if value == math.inf:
        return "infinite"
    return f"{value:,.0f}" if 1e3 <= value < 1e12 else f"{value:.4g}"
