"""A Cholesky factor that drops singular directions."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from .. import c

# A column is dropped if the ones before it explain all but this share of it.
COLLINEAR = 1e-11
# Or if its sum of squares is under this, which is none at all.
EMPTY = 1e-250
# From this size on, LAPACK repays its calls. Its last digits depend on the machine.
WIDE = 64


@functools.cache
def linalg() -> Any:
    """Return SciPy's linear algebra, which is slow to import and serves wide fits alone."""
    import scipy.linalg

    return scipy.linalg


class Factor:
    """A symmetric matrix ``A``, which `factorise` turns into the ``L`` of ``A = L Lᵀ``. O(d³).

    Only the lower triangle counts. A narrow one is packed, and a wide one lies in a square.
    """

    def __init__(self, size: int) -> None:
        self.size, self.wide = size, size >= WIDE
        self.matrix = c.zeros("d", size * size if self.wide else 1 + size * (size + 1) // 2)
        self.entries = c.doubles(self.matrix)

    def row(self, index: int) -> c.Doubles:
        """Return a row. On the diagonal of L stands the inverse, or 0 for a dropped column."""
        return c.at(self.entries, index * self.size if self.wide else index * (index + 1) >> 1)

    def factorise(self) -> None:
        for i in range(self.size):
            row = self.row(i)
            self.forward(row, i)
            pivot = row[i] - dot(row, row, i)
            row[i] = 1.0 / math.sqrt(pivot) if pivot > max(COLLINEAR * row[i], EMPTY) else 0.0

    def factorise_wide(self) -> bool:
        """Do the same by LAPACK, and say if that worked. A collinear column spoils the matrix."""
        owner = c.zeros("d", self.size)
        diagonals = c.doubles(owner)
        for i in range(self.size):
            diagonals[i] = self.row(i)[i]
            if diagonals[i] <= EMPTY:  # LAPACK drops nothing, so this column is set apart.
                for j in range(self.size):
                    self.row(max(i, j))[min(i, j)] = i == j
        square = np.frombuffer(self.matrix).reshape(self.size, self.size).T
        if linalg().lapack.dpotrf(square, clean=False, overwrite_a=True)[1]:
            return False
        for i in range(self.size):
            root = self.row(i)[i]
            if not root * root > max(COLLINEAR * diagonals[i], EMPTY):
                return False
            self.row(i)[i] = 1.0 / root if diagonals[i] > EMPTY else 0.0
        return True

    def divide(self, vector: c.Doubles) -> None:
        """Multiply a vector by ``A⁻¹``, in place."""
        self.forward(vector, self.size)
        for i in range(self.size - 1, -1, -1):
            row = self.row(i)
            value = vector[i] * row[i]
            vector[i] = value
            for j in range(i):
                vector[j] -= value * row[j]

    def forward(self, vector: c.Doubles, size: int) -> None:
        """Multiply the first `size` entries of a vector by ``L⁻¹``, in place."""
        for i in range(size):
            row = self.row(i)
            vector[i] = (vector[i] - dot(row, vector, i)) * row[i]


def dot(a: c.Doubles, b: c.Doubles, size: int) -> float:
    # Four sums, because one would have to wait for each addition before the next.
    s0 = s1 = s2 = s3 = 0.0
    for quad in range(size >> 2):
        i = 4 * quad
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(size & ~3, size):
        s0 += a[i] * b[i]
    return (s0 + s2) + (s1 + s3)
