"""Scrambled Halton points."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mclsframe import Array, Context, Draw, Functions

from ._replicates import Replicated, draw_replicates

# SciPy keeps whole permutations of each base's digits, whose size grows with the square of the dimension.
_PERMUTED_AXES = 128
_DIGITS = 6  # The next base is 727, and 727⁶ > 2⁵³.


@dataclass(frozen=True)
class Halton(Replicated):
    """Independent scrambles of Halton's sequence. Beyond some 20 dimensions "sobol" is more even, and faster.

    Parameters
    ----------
    replicates : int
        The least number of scrambles.
    """

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        return draw_replicates(context, count, earlier, self, partial(_Sequence, context.dim))


class _Sequence:
    """SciPy's sequence on the first axes. On the others, each digit k in base b becomes (a k + c) mod b.

    With random a ≠ 0 and c, any two digits go where a random permutation would send them, so the variance is
    the same as with one.
    """

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._head = qmc.Halton(min(dim, _PERMUTED_AXES), rng=rng)
        self._bases = _primes(dim)[_PERMUTED_AXES:]
        shape = (_DIGITS, len(self._bases))
        self._factors, self._shifts = (rng.integers(low, self._bases, shape) for low in (1, 0))

    def random(self, count: int, /) -> Array:
        rest = self._head.num_generated + np.arange(count)[:, None]
        tail, unit = np.zeros((count, len(self._bases))), 1.0 / self._bases
        for factor, shift in zip(self._factors, self._shifts, strict=True):
            rest, digit = np.divmod(rest, self._bases)
            tail += (factor * digit + shift) % self._bases * unit
            unit = unit / self._bases
        return np.hstack([self._head.random(count), tail])


def _primes(count: int) -> Array:
    """The first primes, by a sieve. From the sixth on, the nth is below n (log n + log log n)."""
    n = max(count, 6)
    is_prime = np.arange(int(n * math.log(n * math.log(n))) + 1) > 1
    for k in range(2, math.isqrt(len(is_prime)) + 1):
        is_prime[k * k :: k] = False
    return np.flatnonzero(is_prime)[:count]
