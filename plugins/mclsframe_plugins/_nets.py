"""Scrambled Sobol' points, for any part that needs some."""

import numpy as np

from mclsframe import Array


def net(dim: int, count: int, rng: np.random.Generator) -> Array:
    """The first `count` points of one scrambled sequence."""
    return Scramble(dim, rng.spawn(1)[0]).random(1 << max(count - 1, 0).bit_length())[:count]


class Scramble:
    """SciPy's 30 bits, and random ones below them, without which every coordinate would be biased by 5e-10.

    A point's axes share those. Scrambling all 53 bits would take five times as long.
    """

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._engine, self._rng = qmc.Sobol(dim, bits=30, rng=int(rng.integers(2**63))), rng

    def random(self, count: int) -> Array:
        points: Array = self._engine.random(count)
        points += self._rng.random((count, 1)) * 2.0**-30
        return points
