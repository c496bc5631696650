"""Randomly shifted grids."""

import math
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, Draw, Functions

from ._replicates import Replicated, draw_designs


@dataclass(frozen=True)
class Equispaced(Replicated):
    """Product grids, each with a random shift of its own. They suit one to three dimensions.

    Parameters
    ----------
    replicates : int
        The least number of grids.
    """

    replicates: int = 16

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        return draw_designs(context, count, earlier, self, lambda size: _grid(context.dim, size, context.rng))


def _grid(dim: int, most: int, rng: np.random.Generator) -> Array:
    side = round(most ** (1 / dim))
    sides = [side - (side**dim > most)] * dim
    for axis in range(dim):  # the first axes get one node more, while there is room
        if math.prod(sides) // sides[axis] * (sides[axis] + 1) > most:
            break
        sides[axis] += 1
    strides = np.cumprod([1, *sides[:-1]])
    nodes = np.arange(math.prod(sides))[:, None] // strides % sides
    return np.asarray((nodes + rng.random(dim)) / sides)
