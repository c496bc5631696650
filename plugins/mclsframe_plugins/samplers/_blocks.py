"""Making many points without a second copy of them."""

from collections.abc import Callable

from mclsframe import Array

_BLOCK = 2**15  # a power of two, which a net needs


def fill(points: Array, make: Callable[[int], Array]) -> Array:
    """Fill an array with rows from ``make(count)``, a block at a time."""
    for start in range(0, len(points), _BLOCK):
        block = points[start : start + _BLOCK]
        block[:] = make(len(block))
    return points
