"""The integral of a fit that has none in closed form, from points at which only the fit is called."""

from collections.abc import Callable

import numpy as np

from mclsframe import Array, Space

from ..._nets import Scramble

_SCRAMBLES = 4
_BLOCK = 2048  # points at a time, and in each scramble at first
_FASTEST_FALL = 3  # of the error as the points double; more than that, from so few scrambles, is luck
# Of the error that the residuals show. A net's true error is often half of that, and this must not add to it.
_GOAL = 0.12


def integrate_cheaply(
    fit: Callable[[Array], tuple[Array, Array]],
    space: Space,
    errors: Array,
    most: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the (k,) means of a fit and their standard errors.

    Parameters
    ----------
    fit : callable
        Gives (N, k) values at (N, d) points, and the (N, k) part of each that is in doubt.
    errors : (k,) array
        Those of the estimate. The points double until they add little to these, or would pass `most`.
    """
    scrambles = [Scramble(space.dim, rng) for _ in range(_SCRAMBLES)]
    block = int(np.clip(2 ** np.floor(np.log2(max(most, 1) / _SCRAMBLES / 2)), 256, _BLOCK))
    sums, doubts, stated, count = np.zeros((_SCRAMBLES, len(errors))), np.zeros(len(errors)), 0 * errors, 0
    while True:
        for _ in range(max(count // block, 1)):
            for total, scramble in zip(sums, scrambles, strict=True):
                values, doubtful = fit(space.from_cube(scramble.random(block)))
                total += values.sum(axis=0, dtype=float)
                doubts += doubtful.sum(axis=0, dtype=float)
            count += block
        stated = np.maximum((sums / count).std(axis=0, ddof=1) / _SCRAMBLES**0.5, stated / _FASTEST_FALL)
        if count > block and ((stated <= _GOAL * errors).all() or 2 * count * _SCRAMBLES > most):
            return sums.mean(axis=0) / count, np.hypot(stated, doubts / (count * _SCRAMBLES))
