"""The default memory where late labels come in batches, such as a day's labels each night.

A batch is a run of late labels with no prediction between them. Their order within it means
little, and a memory shorter than the batch would see only its end. So each label then ages the
older scores by less than a full step, such that the memory of ``1 / (1 - decay)`` steps spans
about three batches. The weights still depend on nothing but the order of the calls.
"""

from collections.abc import Mapping
from typing import Any

from ...core import checks
from ...core.store import Scores

# The span at the end of a batch, in batches. It shrinks during the next one, and averages three.
_SPANNED = 3.5


class Batches:
    """The pace at which one store's scores age.

    `runs` counts the labels that each of a model's stores has had since the model last predicted.
    They share it, and the model clears it at each prediction. Without `memory`, the length of the
    default memory in labels, every label is a full step.
    """

    __slots__ = ("_memory", "_store", "runs", "span")

    def __init__(self, store: Scores, memory: float, runs: dict[Scores, int]) -> None:
        self.runs = runs
        self._store, self._memory = store, memory
        # How many labels the memory spans, once a batch has made it longer.
        self.span = 0.0

    def twin(self, store: Scores) -> "Batches":
        """Return the pace for another store of the same model."""
        return Batches(store, self._memory, self.runs)

    def disregard(self) -> None:
        """Let every label be a full step from now on."""
        self._memory = self.span = 0.0

    def steps(self, late: bool) -> float:
        """Count a label, and return the steps by which it ages the older scores."""
        if late and self._memory:
            if not self.runs and not self.span:  # The usual case: a label after its prediction.
                self.runs[self._store] = 1
                return 1.0
            self.runs[self._store] = run = self.runs.get(self._store, 0) + 1
            if _SPANNED * run > self._memory and _SPANNED * run >= self.span:
                self._lengthen(_SPANNED * run + 1.0)
        if self.span <= self._memory:
            return 1.0
        self.span -= 1  # So a single backlog is forgotten along with its scores.
        return min(self._memory / self.span, 1.0)

    def swept(self, *, labelled: bool) -> None:
        """Note rows that were each predicted and then learned, and whether the last had a label."""
        self.runs.clear()
        if labelled:
            self.steps(True)

    @property
    def is_slowed(self) -> bool:
        """Whether the next label will be less than a full step."""
        return self.span > self._memory

    def _lengthen(self, span: float) -> None:
        if not self.span:
            self._store.keep_by_weight()
        self.span = span

    def _state(self) -> dict[str, Any]:
        return {"batch": self.runs.get(self._store, 0), "span": self.span} if self._memory else {}

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore the pace before the store, which may hold more scores than it does by default."""
        if "batch" not in state:
            self.disregard()
            return
        if run := checks.count("batch", state["batch"], 0):
            self.runs[self._store] = run
        if span := checks.between("span", state["span"], 0, checks.LARGEST):
            self._lengthen(span)
