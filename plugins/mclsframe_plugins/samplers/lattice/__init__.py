"""Randomly shifted lattices."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, Draw, Functions

from .._replicates import Replicated, draw_replicates
from ._vector import BITS, generating_vector

_FEWEST_BITS, _MOST_BITS = 13, 20


@dataclass(frozen=True)
class Lattice(Replicated):
    """Random shifts of an extensible rank-1 lattice, folded by the tent transform.

    On a smooth f in a few dimensions its error falls like 1/N².

    Parameters
    ----------
    replicates : int
        The least number of shifts. Each has a power of two of points.
    """

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        bits = min(max((count // self.replicates).bit_length(), _FEWEST_BITS), _MOST_BITS)
        return draw_replicates(
            context, count, earlier, self,
            lambda rng: _Shifted(generating_vector(context.dim, bits), rng.random(context.dim)),
        )  # fmt: skip


@dataclass(eq=False)
class _Shifted:
    """Point k is the radical inverse of k times the vector, so that every 2ᵐ points are a lattice."""

    vector: Array
    shift: Array
    taken: int = 0

    def random(self, count: int) -> Array:
        index = np.arange(self.taken, self.taken + count, dtype=np.uint64)
        self.taken += count
        inverse = np.zeros_like(index)
        for bit in range(self.taken.bit_length()):
            inverse |= (index >> bit & 1) << (BITS - 1 - bit)
        points = ((inverse[:, None] * self.vector % 2**BITS) / 2**BITS + self.shift) % 1
        return np.asarray(1 - np.abs(2 * points - 1))
