"""Scrambled Sobol' points."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mclsframe import Array, Context, Draw, Functions

from ._replicates import Replicated, draw_replicates


@dataclass(frozen=True)
class Sobol(Replicated):
    """Independent scrambles of a Sobol' net.

    Parameters
    ----------
    replicates : int
        The least number of scrambles. Each has a power of two of points, so there may be up to twice as many.
        Fewer give a better estimate and a less certain error bar.
    """

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        return draw_replicates(context, count, earlier, self, partial(_sequence, context.dim))


def net(dim: int, count: int, rng: np.random.Generator) -> Array:
    """The first `count` points of one scrambled sequence."""
    return np.asarray(_sequence(dim, rng.spawn(1)[0]).random_base2(max(count - 1, 0).bit_length())[:count])


def _sequence(dim: int, rng: np.random.Generator) -> Any:
    from scipy.stats import qmc

    # The default 30 bits would bias every coordinate by 5e-10.
    return qmc.Sobol(dim, bits=53, rng=rng)
