"""Scrambled Sobol' points, for any part that needs some."""

import numpy as np

from mclsframe import Array, Scramble


def net(dim: int, count: int, rng: np.random.Generator) -> Array:
    """The first `count` points of one scrambled sequence."""
    return Scramble(dim, rng.spawn(1)[0]).random(1 << max(count - 1, 0).bit_length())[:count]
