"""What makes the interval of a row without a target doubtful. No outcome will show it in time."""

from collections.abc import Mapping, Set
from typing import Any

from ..plan import Plan
from .leaks import CODES

_ABSENT = (
    "a record without a target has none of the numeric features, and an absent one counts as 0; "
    "if they are unknown, give each as null (in Python, None)"
)
_BLANK = (
    "a row without a target has no known feature either, so its interval rests on the past targets "
    "alone, and lags behind a trend; for a time series, use --lags 1 (in Python, lags=1) or the "
    "adaptive method"
)
_CODE = (
    "a row without a target has a feature that looks like a code for a missing value; if it is "
    "one, name it in --missing (in Python, replace it with None)"
)
_NEW_VALUE = (
    "a row without a target has a text value that no earlier row has, so its interval does not "
    "allow for what that value does; correct it, or leave it empty to have it taken as unknown"
)
# Among the first rows of a series, most values are new.
_FIRST_ROWS = 10


def tell_of_numbers(plan: Plan, x: Mapping[str, Any], numeric: Set[str], row: int) -> None:
    """Give a notice if the features `x` are absent, unknown or codes for an unknown value."""
    if plan.fitted:  # It may take any values, and has its own rules for them.
        return
    if numeric and numeric.isdisjoint(x):
        plan.notify(_ABSENT, f"see row {row}")
    elif not CODES.isdisjoint(x.values()):
        for name in [name for name in x if name in numeric and x[name] in CODES][:1]:
            plan.notify(_CODE, f"{name!r} is {x[name]:g} in row {row}")
    elif plan.ignores_order and x and all(value is None for value in x.values()):
        plan.notify(_BLANK, f"see row {row}")


def tell_of_text(plan: Plan, new_values: Mapping[str, Any], earlier_rows: int, row: int) -> None:
    """Give a notice for text values that their fields have not held before."""
    for name, value in new_values.items() if earlier_rows >= _FIRST_ROWS else ():
        plan.notify(_NEW_VALUE, f"{name!r} is {value!r} in row {row}")
