"""Latin hypercubes."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, Draw, Functions

from ._replicates import Replicated, draw_designs


@dataclass(frozen=True)
class LatinHypercube(Replicated):
    """Independent designs with one point in each slice of every axis, which removes f's additive part.

    Parameters
    ----------
    replicates : int
        The number of designs.
    """

    replicates: int = 16

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        return draw_designs(
            context, count, earlier, self, lambda size: hypercube(context.dim, size, context.rng)
        )


def hypercube(dim: int, size: int, rng: np.random.Generator) -> Array:
    slices = rng.permuted(np.tile(np.arange(size), (dim, 1)), axis=1).T
    return np.asarray((slices + rng.random((size, dim))) / size)
