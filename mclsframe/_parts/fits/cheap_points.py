"""The integral of a fit that has none in closed form, from points at which only the fit is called."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._base import validate
from ..._base.types import Array
from ..._domain.space import Space

_SMALLEST_BLOCK, _BLOCK = 256, 2048
# The error may fall by this factor when the points double. From so few scrambles, more is chance.
_FASTEST_FALL = 3
# The goal, as a share of the error that the residuals show. A net's true error is often half of that one.
_GOAL = 0.12


class Scramble:
    """One scrambled Sobol' sequence in the unit cube of `dim` axes, with its random numbers from `rng`.

    It has SciPy's 30 bits, and random ones below them, without which every coordinate would be biased by
    5e-10. A point's axes share those. Scrambling all 53 bits would take five times as long.
    """

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._engine, self._rng = qmc.Sobol(dim, bits=30, rng=int(rng.integers(2**63))), rng

    def random(self, count: int) -> Array:
        """Return the next (count, dim) points. SciPy warns if the first count is not a power of two."""
        points: Array = self._engine.random(count)
        points += self._rng.random((count, 1)) * 2.0**-30
        return points


class CheapPoints:
    """The mean of a cheap function over a space, from independent scrambles of a Sobol' sequence.

    `integrate` is the usual way to get it. For another stopping rule, call `add` and read `estimate`.

    Parameters
    ----------
    function : callable
        Gives an array with a row for each of (N, d) reference points. The rows may have any shape. Only
        their sum is used, so it may return that as one row.
    space : Space
    rngs : sequence of generators
        One for each scramble, of which there are at least two. The same one may be given several times.

    Attributes
    ----------
    count : int
        The points of each scramble so far.
    """

    def __init__(
        self, function: Callable[[Array], Array], space: Space, rngs: Sequence[np.random.Generator]
    ) -> None:
        validate.integer("The number of scrambles", len(rngs), 2)
        self._function, self._space, self.count = function, space, 0
        self._nets = [Scramble(space.dim, rng) for rng in rngs]
        self._sums: Array = np.zeros(())

    def add(self, count: int, block: int = _BLOCK) -> None:
        """Add `count` points to each scramble, `block` at a time. Powers of two keep the points even."""
        for start in range(0, count, block):
            size, sums = min(block, count - start), []
            for net in self._nets:
                points = self._space.from_cube(net.random(size))
                sums.append(self._function(points).sum(axis=0, dtype=float))
            self._sums = self._sums + np.array(sums)
        self.count += count

    def estimate(self) -> tuple[Array, Array]:
        """Return the mean so far, and its standard error from the spread of the scrambles."""
        spread = (self._sums / self.count).std(axis=0, ddof=1)
        return self._sums.mean(axis=0) / self.count, spread / len(self._nets) ** 0.5

    def integrate(self, errors: Array, most: float) -> tuple[Array, Array]:
        """Double the points until their error is negligible, and return the mean and its standard error.

        Parameters
        ----------
        errors : array
            The standard errors that the estimate has from other sources. The goal is 12% of these.
        most : float
            The doubling stops before it would pass this many points in all. It takes at least 512 from each
            scramble.
        """
        scrambles = len(self._nets)
        block = int(np.clip(2 ** np.floor(np.log2(max(most, 1) / scrambles / 2)), _SMALLEST_BLOCK, _BLOCK))
        self.add(self.count or block, block)
        error = self.estimate()[1]
        while True:
            self.add(self.count, block)
            mean, latest = self.estimate()
            error = np.maximum(latest, error / _FASTEST_FALL)
            if (error <= _GOAL * errors).all() or 2 * self.count * scrambles > most:
                return mean, error
