"""What the adaptive forecaster of 0.2 had gathered of each forecast's total and path."""

from array import array
from collections.abc import Mapping
from typing import Any

# A row had the steps, the sum, the squared sizes and the two worst scores. The tally now leads.
_ORDER = 1, 3, 4, 0, 2


def upgraded(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the state of a `Wholes` in today's layout."""
    if "tallies" in state:
        return state
    old = state["origins"]
    rows = range(0, len(old), len(_ORDER))
    return {**state, "tallies": array("d", [old[row + each] for row in rows for each in _ORDER])}
