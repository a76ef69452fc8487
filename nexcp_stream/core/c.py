"""The few C operations that the kernels use, as they behave when the kernels are not compiled.

A kernel is plain Python, and the .pxd file beside it gives its C types. Compiled, these names
resolve to the inline functions in c.pxd, and a pointer is a C pointer. Here a pointer is a
memoryview, which checks its bounds. Either way it is valid only while its array is kept.
"""

from __future__ import annotations

from array import array
from typing import Any, TypeAlias

Doubles: TypeAlias = "memoryview[float]"
Integers: TypeAlias = "memoryview[int]"

# Repeating an array costs a third of building one, and a new key needs dozens.
_ONE_ZERO: dict[str, array[Any]] = {typecode: array(typecode, [0]) for typecode in "dq"}


def zeros(typecode: str, size: int) -> array[Any]:
    """Return a new array of doubles ("d") or of 64-bit integers ("q")."""
    return _ONE_ZERO[typecode] * size


def grown(old: array[Any], size: int) -> array[Any]:
    """Return a copy of an array, with zeros added up to `size`."""
    return old + zeros(old.typecode, size - len(old))


def doubles(owner: Any) -> Doubles:
    """Return a pointer to the start of a contiguous array of doubles."""
    return memoryview(owner)


def integers(owner: Any) -> Integers:
    """Return a pointer to the start of a contiguous array of 64-bit integers."""
    return memoryview(owner)


def at(pointer: Doubles, offset: int) -> Doubles:
    """Return `pointer + offset`."""
    return pointer[offset:]


def at_integer(pointer: Integers, offset: int) -> Integers:
    """Return `pointer + offset`."""
    return pointer[offset:]


def move(target: memoryview[Any], source: memoryview[Any], count: int) -> None:
    """Copy `count` values. The two ranges may overlap."""
    target[:count] = source[:count]


def prefetch(pointer: memoryview[Any]) -> None:
    """Start loading a value into the processor's cache, without waiting for it."""


def truncate(value: float) -> int:
    """Return the whole part of a number that fits in 64 bits."""
    return int(value)
