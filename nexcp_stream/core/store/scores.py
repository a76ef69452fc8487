"""The store of scores as the methods use it: it trusts its arguments."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Mapping
from typing import Any

from .. import c, checks
from ..kernel import Kernel
from .sample import Sample, outward
from .tree import Tree
from .window import Window

INF = float("inf")


class Scores(Kernel):
    """Scores in order of arrival and of size, with weights that decay.

    If `timed`, the weights fade with the `elapsed` steps since the latest score, and not by one
    step at each arrival. If `folded`, scores rank by their absolute value, and only `sample` shows
    their signs. Another kernel may read `arrivals`, but not change it.
    """

    _tree: Tree | None

    def __init__(
        self, decay: float, window: int | None = None, timed: bool = False, folded: bool = False
    ) -> None:
        self.decay, self.window, self.timed, self.folded = decay, window, timed, folded
        self.arrivals = Window(decay, window, timed, 1)
        self._tree = None
        self._unsigned = 0  # This many of the oldest scores were stored without their sign.
        self._idle = True

    def add(self, score: float, weight: float = 1.0, elapsed: float = 1.0) -> None:
        """Add a score, and evict those that the window no longer holds. O(log n), amortised."""
        self._enter()
        try:
            arrivals = self.arrivals
            tree = self._tree  # It is built when the first quantile needs it, which may be never.
            bits = arrivals.age(elapsed)
            if math.isnan(score):
                score = INF  # NaN has no place in the order, and would break the tree.
            slot = arrivals.push(weight, elapsed)
            arrivals.values[slot] = score
            if tree is not None:
                if bits:
                    tree.rebase(bits)
                # In a large tree, each leaf loads while the work on another goes on.
                tree.prefetch(self._key(score))
            while arrivals.size > 1 and arrivals.overflows():
                oldest = arrivals.first
                if tree is not None:
                    tree.remove(self._key(arrivals.values[oldest]), arrivals.masses[oldest])
                arrivals.pop()
                self._unsigned = max(self._unsigned - 1, 0)
            if tree is not None:
                tree.prefetch(self._key(arrivals.values[arrivals.first]))
                tree.insert(self._key(score), arrivals.masses[slot])
        finally:
            self._idle = True

    def keep_by_weight(self) -> None:
        """Be `timed` from now on: without a `window`, keep each score while its weight counts."""
        self.timed = True
        if self.window is None:
            self.arrivals.drops_by_weight, self.arrivals.length = True, sys.maxsize - 1

    def upper(self, level: float, elapsed: float = 1.0) -> float:
        """Return the weighted quantile of the paper's equation (11). O(log n).

        It is the smallest score at which the weights reach `level`, or +∞, the test point's.
        """
        mass = self.arrivals.reach(level, elapsed)
        return INF if mass > self.arrivals.total else self.select(mass)

    def lower(self, level: float, elapsed: float = 1.0) -> float:
        """The mirror image of `upper`: weights add up from the top, the test point at -∞."""
        mass, total = self.arrivals.reach(level, elapsed), self.arrivals.total
        return -INF if mass > total else self.select(total + 1 - mass)

    def radius(self, level: float, point: float) -> float:
        """Return `upper`, rounded so that `point` plus or minus it loses no tied target."""
        return outward(point, self.upper(level, 1.0))

    def select(self, mass: int) -> float:
        """Return the smallest score at which the masses reach `mass`, from 1 to their total."""
        self._enter()
        try:
            if not 0 < mass <= self.arrivals.total:
                raise ValueError("the mass to select is out of range")
            return self._sorted().select(mass, self.arrivals.total)
        finally:
            self._idle = True

    def p_value(self, score: float) -> float:
        """Return the share of weight at or above `score`, the test point's included. O(log n)."""
        self._enter()
        try:
            total, test = self.arrivals.total, self.arrivals.test_mass(1.0)
            return (total - self._sorted().mass_below(score) + test) / (total + test)
        finally:
            self._idle = True

    def sample(self, origin: float = 0.0, scale: float = 1.0, elapsed: float = 1.0) -> Sample:
        """Return a copy of the values ``origin + scale * score``, oldest first. O(n).

        A score whose sign is not known counts on both sides, with half of its mass on each.
        """
        self._enter()
        try:
            size, count = self.arrivals.size, self.arrivals.size + self._unsigned
            owners = c.zeros("d", count), c.zeros("q", count)
            values, masses = c.doubles(owners[0]), c.integers(owners[1])
            self.arrivals.export(masses, values, size)
            for index in range(self._unsigned):
                values[size + index], masses[size + index] = -values[index], masses[index] >> 1
                masses[index] -= masses[size + index]
            for index in range(count):
                values[index] *= scale
            return Sample(owners[0], owners[1], self.arrivals.test_mass(elapsed), origin)
        finally:
            self._idle = True

    def __len__(self) -> int:
        return self.arrivals.size

    def _key(self, score: float) -> float:
        return math.fabs(score) if self.folded else score

    def _sorted(self) -> Tree:
        if self._tree is None:
            tree = Tree()
            for index in range(self.arrivals.size):
                slot = self.arrivals.slot(index)
                tree.insert(self._key(self.arrivals.values[slot]), self.arrivals.masses[slot])
            self._tree = tree
        return self._tree

    def _arguments(self) -> tuple[Any, ...]:
        return self.decay, self.window, self.timed, self.folded

    def _state(self) -> dict[str, Any]:
        self._enter()
        try:
            state = self.arrivals.state()
            if self.folded:
                # Under a name of their own, version 0.1 refuses them rather than rank them by sign.
                state["signed"], state["unsigned"] = state.pop("values"), self._unsigned
            return state
        finally:
            self._idle = True

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._enter()
        try:
            unsigned = len(state["masses"]) if self.folded else 0
            if self.folded and "signed" in state:
                unsigned = min(checks.count("unsigned", state["unsigned"], 0), unsigned)
                state = {**state, "values": state["signed"]}
            self.arrivals = self.arrivals.restored(state, 1)
            self._tree, self._unsigned = None, unsigned
        finally:
            self._idle = True

    def _check(self) -> None:
        """Assert every invariant."""
        state, tree = self.arrivals.state(), self._sorted()
        keys = [self._key(score) for score in state["values"]]
        arrived = sorted(zip(keys, state["masses"], strict=True), key=operator.itemgetter(0))
        assert tree.checked_entries(tree.root, tree.height) == arrived
        assert self.arrivals.total == sum(state["masses"])
        assert not any(state["masses"][: self.arrivals.weightless])
        assert 0 <= self._unsigned <= self.arrivals.size
