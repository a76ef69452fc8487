"""Weighted means and centred sums of products, updated one row at a time.

A row is the target followed by the features. A symmetric matrix is stored as its lower triangle,
row after row, so that a new feature only adds zeros at the end.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from typing import Any

from .. import c

# The variances behind the ridge penalty weigh each row by its tag to this power.
SLOW = 0.1
# Deviations under this count as none, which keeps their squares clear of subnormal numbers.
TINY = 1e-125


def triangle(size: int) -> int:
    """Return the length of a lower triangle, which is also where row `size` of one begins."""
    return size * (size + 1) >> 1


def slow(tag: float) -> float:
    return 1.0 if tag == 1.0 else math.pow(tag, SLOW)


class Means:
    """Running means, each held as a rounded value and the error of that rounding.

    With one float, the mean of a feature that has become constant would stop a few digits short
    of it, and the fit would take the gap for a signal.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.weight = 0.0
        self.owner = c.zeros("d", 3 * size)
        self.rounded = c.doubles(self.owner)
        self.errors = c.at(self.rounded, size)
        self.deviations = c.at(self.rounded, 2 * size)

    def absorb(self, source: Means, keep: float, row: c.Doubles, weight: float) -> float:
        """Become `source`, its weights scaled by `keep`, with one more row.

        Leave the row's deviations from the old means in `deviations`, and return the factor on
        their products in Welford's update.
        """
        kept = source.weight * keep
        if kept < TINY:
            kept = 0.0
        self.weight = kept + weight
        share = weight / self.weight if weight > 0.0 else 0.0
        for column in range(self.size):
            mean, error = source.rounded[column], source.errors[column]
            deviation = (row[column] - mean) - error
            if math.fabs(deviation) < TINY or share == 1.0:
                mean, error, deviation = row[column], 0.0, 0.0
            error += share * deviation
            self.rounded[column] = mean + error
            self.errors[column] = error - (self.rounded[column] - mean)
            self.deviations[column] = deviation
        return kept * share

    def copy(self, source: Means) -> None:
        self.weight = source.weight
        c.move(self.rounded, source.rounded, source.size)
        c.move(self.errors, source.errors, source.size)

    def state(self) -> dict[str, Any]:
        return {
            "weight": self.weight,
            "means": self.owner[: self.size],
            "errors": self.owner[self.size : 2 * self.size],
        }

    def restore(self, state: Mapping[str, Any], size: int) -> None:
        self.weight = float(state["weight"])
        if not 0.0 <= self.weight < math.inf:
            raise ValueError("the stored weight of the fit is out of range")
        load(self.rounded, state["means"], size)
        load(self.errors, state["errors"], size)


class Moments:
    """All that tagged least squares needs to know of the rows it has seen. O(d²) to add one.

    If `shaped`, it also has the features' slow third and fourth central moments. Each is held
    over the second, since a fourth power could overflow.

    A row's weight in the fit is its tag times its precision, and `precision` is their mean by tag.
    Whoever gives rows a precision other than 1 keeps that up to date. The slow moments ignore it.
    """

    def __init__(self, size: int, shaped: bool = False) -> None:
        self.size, self.shaped, self.gain, self.precision = size, shaped, 0.0, 1.0
        self.means, self.slow_means = Means(size), Means(size)
        self.owner = c.zeros("d", triangle(size) + 3 * size)
        self.products = c.doubles(self.owner)
        self.slow_squares = c.at(self.products, triangle(size))
        self.thirds, self.fourths = c.at(self.slow_squares, size), c.at(self.slow_squares, 2 * size)

    def absorb(self, source: Moments, keep: float, row: c.Doubles, tag: float) -> None:
        """Become `source`, its tags scaled by `keep`, with one more row; in the fit alone."""
        gain = self.gain = self.means.absorb(source.means, keep, row, tag)
        deviations = self.means.deviations
        for i in range(self.size):
            old, new = c.at(source.products, triangle(i)), c.at(self.products, triangle(i))
            scaled = gain * deviations[i]
            kept = keep if old[i] > TINY * TINY else 0.0
            for j in range(i + 1):
                new[j] = kept * old[j] + scaled * deviations[j]

    def absorb_slowly(self, source: Moments, keep: float, row: c.Doubles, weight: float) -> None:
        """Do the same for the variances. `keep` and `weight` are already to the power `SLOW`."""
        gain = self.slow_means.absorb(source.slow_means, keep, row, weight)
        share = weight / self.slow_means.weight if weight > 0.0 else 0.0
        for i in range(self.size):
            step, third = self.slow_means.deviations[i], source.thirds[i]
            kept = keep if source.slow_squares[i] > TINY * TINY else 0.0
            old, new = kept * source.slow_squares[i], gain * (step * step)
            self.slow_squares[i] = old + new
            if self.shaped and i:
                # The old rows' moments about a mean that has moved, and then the new row's own.
                unit, moved = 1.0 / (old + new) if old + new > TINY * TINY else 0.0, share * step
                old, new = old * unit, new * unit * step
                self.thirds[i] = old * (third - 3.0 * moved) + new * (1.0 - 2.0 * share)
                fourth = old * (source.fourths[i] + moved * (6.0 * moved - 4.0 * third))
                self.fourths[i] = fourth + new * step * (1.0 - 3.0 * share * (1.0 - share))

    def variance(self, column: int) -> float:
        weight = self.slow_means.weight
        return self.slow_squares[column] / weight if weight > 0.0 else 0.0

    def copy(self, source: Moments) -> None:
        """Take on moments of as many columns or fewer. Any further column was always 0."""
        self.precision = source.precision
        self.means.copy(source.means)
        self.slow_means.copy(source.slow_means)
        c.move(self.products, source.products, triangle(source.size))
        c.move(self.slow_squares, source.slow_squares, source.size)
        c.move(self.thirds, source.thirds, source.size)
        c.move(self.fourths, source.fourths, source.size)

    def state(self) -> dict[str, Any]:
        start, size, spread = triangle(self.size), self.size, self.slow_means.state()
        spread["squares"] = self.owner[start : start + size]
        if self.shaped:
            spread["thirds"] = self.owner[start + size : start + 2 * size]
            spread["fourths"] = self.owner[start + 2 * size :]
        return {"fit": self.means.state() | {"products": self.owner[:start]}, "spread": spread}

    def restore(self, state: Mapping[str, Any], size: int) -> None:
        """Take on the state of moments of `size` columns. Any further column was always 0."""
        self.means.restore(state["fit"], size)
        self.slow_means.restore(state["spread"], size)
        load(self.products, state["fit"]["products"], triangle(size))
        load(self.slow_squares, state["spread"]["squares"], size)
        if self.shaped:
            load(self.thirds, state["spread"]["thirds"], size)
            load(self.fourths, state["spread"]["fourths"], size)


def load(target: c.Doubles, stored: Any, size: int) -> None:
    values = array("d", stored)
    if len(values) != size:
        raise ValueError(f"the stored fit has {len(values)} numbers where it needs {size}")
    c.move(target, c.doubles(values), size)
    for index in range(size):
        if not math.isfinite(target[index]):
            raise ValueError("the stored fit holds a value that is not finite")
