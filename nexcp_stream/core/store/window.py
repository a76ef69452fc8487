"""The latest points in order of arrival, with their decayed weights.

A weight is held as a 64-bit integer, its *mass*. Sums of masses are exact, so they never drift,
and do not depend on the order of summing: a restored model continues bit for bit. Decay visits no
mass. It raises `unit`, the mass of a new point, and when room runs out all masses lose their
lowest bits at once. Each stays within about 1e-16 of the total.
"""

from __future__ import annotations

import math
import sys
from array import array
from collections.abc import Mapping
from typing import Any

from .. import c

# A window of no stated length drops the points whose weight has fallen below this.
NEGLIGIBLE = 1e-6
# The total, a new point included, stays under 2**62, and a rebase brings it under 2**54.
ROOM = 2.0**62
REBASED_BITS = 54
# Masses are compared with this relative slack, so that rounding cannot move a rank.
SLACK = 1e-12


def fade(decay: float, elapsed: float) -> float:
    """Return the share of a weight that is left after `elapsed` steps; all of it, if negative."""
    if elapsed == 1.0:
        return decay
    return math.pow(decay, elapsed) if elapsed > 0.0 else 1.0


def shifted(mass: int, bits: int) -> int:
    """Return a mass without its lowest bits, rounded."""
    return ((mass >> (bits - 1)) + 1) >> 1 if bits < 64 else 0


def reach(level: float, total: int, test: float) -> int:
    """Return the part of a stored `total` that is `level` of all the mass, `test` included.

    That spares normalising the weights, as the paper's equation (10) does. It is more than
    `total` if the stored mass falls short.
    """
    mass = level * (total + test) * (1.0 - SLACK)
    return c.truncate(mass) + 1 if mass < total else total + 1


class Window:
    """A ring of points, stored by column, that grows only as far as it is filled.

    With `length=None` it keeps the points whose weight is not negligible. If `timed`, weights
    fade with time and not at each arrival, so that their number is not known beforehand.
    """

    def __init__(self, decay: float, length: int | None, timed: bool, width: int) -> None:
        self.decay = decay
        self.drops_by_weight = timed and length is None
        if length is None and not timed and decay < 1:
            length = max(1, c.truncate(math.log(NEGLIGIBLE) / math.log(decay) + 1e-9))
        self.length = min(length or sys.maxsize, sys.maxsize - 1)
        self.unit = math.ldexp(1.0, REBASED_BITS - 1)
        self.total = 0
        self.size = self.first = self.capacity = self.width = 0
        self.weightless = 0  # This many of the oldest masses are known to be zero.
        self.reshape(1, width)

    def slot(self, index: int) -> int:
        """Return where the point lies that has `index` older ones."""
        slot = self.first + index
        return slot - self.capacity if slot >= self.capacity else slot

    def column(self, column: int) -> c.Doubles:
        return c.at(self.values, column * self.capacity)

    def age(self, elapsed: float) -> int:
        """Let time pass and make room for a new mass. Return the bits that each mass lost."""
        self.unit = self.test_mass(elapsed)
        if self.total + self.unit < ROOM:
            return 0
        bits = c.truncate(math.log2(self.total + self.unit)) + 1 - REBASED_BITS
        self.unit *= math.pow(0.5, bits)
        self.total = 0
        for index in range(self.weightless, self.size):
            slot = self.slot(index)
            self.masses[slot] = shifted(self.masses[slot], bits)
            self.total += self.masses[slot]
            if self.total == 0:
                self.weightless += 1
        return bits

    def push(self, weight: float, elapsed: float) -> int:
        """Add a point after `age(elapsed)`, and return its slot. A late point has already faded."""
        if self.size == self.capacity:
            self.reshape(min(self.size + self.size // 2 + 4, self.length + 1), self.width)
        slot = self.slot(self.size)
        self.masses[slot] = c.truncate(weight * fade(self.decay, -elapsed) * self.unit + 0.5)
        self.total += self.masses[slot]
        self.size += 1
        return slot

    def overflows(self) -> bool:
        """Say whether the oldest point has to go."""
        if self.drops_by_weight:
            return self.size > 0 and self.masses[self.first] < NEGLIGIBLE * self.unit
        return self.size > self.length

    def pop(self) -> None:
        self.total -= self.masses[self.first]
        self.first = self.slot(1)
        self.size -= 1
        self.weightless = max(self.weightless - 1, 0)

    def test_mass(self, elapsed: float) -> float:
        """Return the mass of a point that comes `elapsed` after the latest."""
        # Past this floor, every stored mass rounds to zero anyway.
        return self.unit / max(fade(self.decay, elapsed), 1e-30)

    def reach(self, level: float, elapsed: float) -> int:
        """Return the stored mass that makes up `level`, or more than `total` if it falls short."""
        return reach(level, self.total, self.test_mass(elapsed))

    def reshape(self, capacity: int, width: int) -> None:
        """Move to larger arrays. New columns are zero."""
        arrays = c.zeros("q", capacity), c.zeros("d", capacity * width)
        masses, values = c.integers(arrays[0]), c.doubles(arrays[1])
        self.export(masses, values, capacity)
        self.masses, self.values = masses, values
        self.capacity, self.width, self.first = capacity, width, 0
        self.arrays = arrays

    def export(self, masses: c.Integers, values: c.Doubles, stride: int) -> None:
        """Copy the points out, oldest first."""
        if self.size == 0:
            return
        head = min(self.size, self.capacity - self.first)
        c.move(masses, c.at_integer(self.masses, self.first), head)
        c.move(c.at_integer(masses, head), self.masses, self.size - head)
        for column in range(self.width):
            c.move(c.at(values, column * stride), c.at(self.column(column), self.first), head)
            c.move(c.at(values, column * stride + head), self.column(column), self.size - head)

    def state(self) -> dict[str, Any]:
        masses, values = c.zeros("q", self.size), c.zeros("d", self.size * self.width)
        self.export(c.integers(masses), c.doubles(values), self.size)
        return {"unit": self.unit, "masses": masses, "values": values}

    def restored(self, state: Mapping[str, Any], width: int) -> Window:
        """Return a window with these settings, and the points in `state`."""
        arrays = array("q", state["masses"]), array("d", state["values"])
        unit, size = float(state["unit"]), len(arrays[0])
        if len(arrays[1]) != size * width or size > self.length:
            raise ValueError("the stored window has the wrong size")
        if not 1 <= unit <= ROOM:
            raise ValueError("the stored weights are out of range")
        total = _checked_total(c.integers(arrays[0]), size) if size else 0
        if size * width and _has_nan(c.doubles(arrays[1]), size * width):
            raise ValueError("the stored window holds a value that is not a number")
        window = Window(self.decay, self.length, False, width)
        window.drops_by_weight, window.unit = self.drops_by_weight, unit
        if size:
            window.masses, window.values = c.integers(arrays[0]), c.doubles(arrays[1])
            window.arrays, window.total = arrays, total
            window.size = window.capacity = size
        return window


def _checked_total(masses: c.Integers, size: int) -> int:
    room, total = c.truncate(ROOM), 0
    for index in range(size):
        if not 0 <= masses[index] <= room - total:
            raise ValueError("the stored weights are out of range")
        total += masses[index]
    return total


def _has_nan(values: c.Doubles, count: int) -> bool:
    for index in range(count):  # noqa: SIM110 (a generator would not be compiled to a C loop)
        if math.isnan(values[index]):
            return True
    return False
