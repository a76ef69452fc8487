"""Scores in sorted order, each with a mass, in a B+ tree that sums the masses."""

from __future__ import annotations

from .. import c
from . import window

# The most entries in a node. The default window then needs only one level above the leaves.
WIDE = 64
# A node other than the root has at least this many.
NARROW = 16
# A tree with up to this many places stays in the processor's cache.
CACHED = 100_000
# The score of a place that holds no entry. Every comparison with it is false.
UNUSED = float("nan")


class Tree:
    """Equal scores stay in order of arrival, so the oldest score is the first of its value.

    A node is an offset into three arrays. An entry of a leaf is a score and its mass. An entry
    of an inner node is a child, with the largest score and the whole mass beneath it. The number
    of entries stands just before the masses. Every operation but `rebase` is O(log n).
    """

    scores: c.Doubles
    masses: c.Integers
    children: c.Integers

    def __init__(self) -> None:
        self.arrays = c.zeros("d", 0), c.zeros("q", 0), c.zeros("q", 0)
        self.used = 0
        self.free = -1  # Freed nodes form a list, linked through their first child.
        self.height = 0  # The root is a leaf.
        self.root = self._new_node()

    def insert(self, score: float, mass: int) -> None:
        if self._size(self.root) == WIDE:
            root = self._new_node()
            self._insert_entry(root, 0, 0.0, 0)
            self.children[root] = self.root
            self.root = root
            self.height += 1
        node = self.root
        for _ in range(self.height):
            index = min(self._rank(node, score, True), self._size(node) - 1)
            if self._size(self.children[node + index]) == WIDE:
                self._split(node, index)
                index += self.scores[node + index] <= score
            self.scores[node + index] = max(self.scores[node + index], score)
            self.masses[node + index] += mass
            node = self.children[node + index]
        self._insert_entry(node, self._rank(node, score, True), score, mass)

    def remove(self, score: float, mass: int) -> None:
        """Remove the oldest entry of this score, whose mass is given."""
        self._remove(self.root, self.height, score, mass)
        if self.height and self._size(self.root) == 1:
            root = self.root
            self.root = self.children[root]
            self.height -= 1
            self._free_node(root)

    def select(self, mass: int, total: int) -> float:
        """Return the first score at which the running sum reaches `mass`, out of `total`."""
        entry = self.root
        for height in range(self.height + 1):
            if height:
                entry, total = self.children[entry], self.masses[entry]
            if mass > total >> 1:  # The far end of the node is the nearer.
                entry += self._size(entry)
                mass -= total
                while mass <= 0:
                    entry -= 1
                    mass += self.masses[entry]
            else:
                while self.masses[entry] < mass:
                    mass -= self.masses[entry]
                    entry += 1
        return self.scores[entry]

    def mass_below(self, score: float) -> int:
        node, mass = self.root, 0
        for height in range(self.height + 1):
            count = self._rank(node, score, False)
            mass += self._mass(node, count)
            if count == self._size(node) or height == self.height:
                break
            node = self.children[node + count]
        return mass

    def prefetch(self, score: float) -> None:
        """Start loading the leaf of a score, if the tree is too large for the cache."""
        if self.used > CACHED:
            node = self.root
            for _ in range(self.height):
                node = self.children[
                    node + min(self._rank(node, score, False), self._size(node) - 1)
                ]
            for line in range(WIDE // 8 + 1):
                c.prefetch(c.at(self.scores, node - 1 + 8 * line))
                c.prefetch(c.at_integer(self.masses, node - 1 + 8 * line))

    def rebase(self, bits: int) -> None:
        """Drop the lowest bits of each mass. Subtrees with no mass left are not visited."""
        self._rebase(self.root, self.height, bits)

    def _remove(self, node: int, height: int, score: float, mass: int) -> None:
        index = self._rank(node, score, False)
        if height == 0:
            self._remove_entry(node, index)
            return
        child = self.children[node + index]
        self._remove(child, height - 1, score, mass)
        self.masses[node + index] -= mass
        self.scores[node + index] = self.scores[child + self._size(child) - 1]
        if self._size(child) < NARROW:
            self._refill(node, max(index - 1, 0))

    def _rebase(self, node: int, height: int, bits: int) -> int:
        for entry in range(node, node + self._size(node)):
            if height == 0:
                self.masses[entry] = window.shifted(self.masses[entry], bits)
            elif self.masses[entry]:
                self.masses[entry] = self._rebase(self.children[entry], height - 1, bits)
        return self._mass(node, self._size(node))

    def _split(self, node: int, index: int) -> None:
        sibling = self._new_node()
        self._insert_entry(node, index + 1, 0.0, 0)
        self._move_children(node + index + 2, node + index + 1, self._size(node) - index - 2)
        self.children[node + index + 1] = sibling
        self._share(node + index, WIDE // 2)

    def _refill(self, node: int, index: int) -> None:
        """Merge the children at `index` and after it, or even them out if they are too many."""
        right = self.children[node + index + 1]
        both = self._size(self.children[node + index]) + self._size(right)
        if both > WIDE - NARROW // 2:
            self._share(node + index, both // 2)
            return
        self._share(node + index, both)
        self._remove_entry(node, index + 1)
        self._move_children(node + index + 1, node + index + 2, self._size(node) - index - 1)
        self._free_node(right)

    def _share(self, entry: int, count: int) -> None:
        """Move entries between the children at `entry` and after it until the first has `count`."""
        left, right = self.children[entry], self.children[entry + 1]
        held, rest = self._size(left), self._size(left) + self._size(right) - count
        if count > held:
            self._move(left + held, right, count - held)
            self._move(right, right + count - held, rest)
        else:
            self._move(right + held - count, right, self._size(right))
            self._move(right, left + count, held - count)
        self._resize(left, count)
        self._resize(right, rest)
        self.scores[entry] = self.scores[left + count - 1]
        self.scores[entry + 1] = self.scores[right + max(rest - 1, 0)]
        self.masses[entry], self.masses[entry + 1] = (
            self._mass(left, count),
            self._mass(right, rest),
        )

    def _insert_entry(self, node: int, index: int, score: float, mass: int) -> None:
        self._move_entries(node + index + 1, node + index, self._size(node) - index)
        self.scores[node + index], self.masses[node + index] = score, mass
        self.masses[node - 1] += 1

    def _remove_entry(self, node: int, index: int) -> None:
        self._move_entries(node + index, node + index + 1, self._size(node) - index - 1)
        self._resize(node, self._size(node) - 1)

    def _move(self, target: int, source: int, count: int) -> None:
        self._move_entries(target, source, count)
        self._move_children(target, source, count)

    def _move_entries(self, target: int, source: int, count: int) -> None:
        c.move(c.at(self.scores, target), c.at(self.scores, source), count)
        c.move(c.at_integer(self.masses, target), c.at_integer(self.masses, source), count)

    def _move_children(self, target: int, source: int, count: int) -> None:
        c.move(c.at_integer(self.children, target), c.at_integer(self.children, source), count)

    def _size(self, node: int) -> int:
        return self.masses[node - 1]

    def _mass(self, node: int, count: int) -> int:
        mass = 0
        for entry in range(node, node + count):
            mass += self.masses[entry]
        return mass

    def _resize(self, node: int, size: int) -> None:
        for entry in range(node + size, node + self._size(node)):
            self.scores[entry] = UNUSED
        self.masses[node - 1] = size

    def _rank(self, node: int, score: float, ties: bool) -> int:
        """Count a node's scores under `score`, and with `ties` those equal to it.

        Among eight groups of eight, and then in one group. No comparison waits for another, and
        none leads to a branch, which makes this about twice as fast as a binary search.
        """
        scores, groups, count = c.at(self.scores, node), 0, 0
        for group in range(7):
            groups += scores[8 * group + 7] <= score if ties else scores[8 * group + 7] < score
        scores = c.at(scores, 8 * groups)
        for index in range(8):
            count += scores[index] <= score if ties else scores[index] < score
        return 8 * groups + count

    def _new_node(self) -> int:
        node = self.free
        if node >= 0:
            self.free = self.children[node]
            return node
        node = self.used + 1
        if node + WIDE > len(self.arrays[0]):
            size = node + WIDE + self.used // 4
            scores, masses, children = self.arrays
            self.arrays = c.grown(scores, size), c.grown(masses, size), c.grown(children, size)
            self.scores = c.doubles(self.arrays[0])
            self.masses, self.children = c.integers(self.arrays[1]), c.integers(self.arrays[2])
        self.used = node + WIDE
        self.masses[node - 1] = WIDE
        self._resize(node, 0)
        return node

    def _free_node(self, node: int) -> None:
        self._resize(node, 0)
        self.children[node] = self.free
        self.free = node

    def checked_entries(self, node: int, height: int) -> list[tuple[float, int]]:
        """Return the scores and masses beneath a node, asserting every invariant on the way."""
        assert (2 if height else 0) <= self._size(node) <= WIDE
        assert node == self.root or self._size(node) >= NARROW
        entries = []
        for entry in range(node, node + self._size(node)):
            own = self.scores[entry], self.masses[entry]
            below = self.checked_entries(self.children[entry], height - 1) if height else [own]
            assert own == (below[-1][0], sum([mass for _, mass in below]))
            entries += below
        return entries
