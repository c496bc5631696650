"""The error of a fit beyond the largest values of f, where those fall off like a power.

The region that no sample has entered is about as likely as one sample's. Under a tail p^(−γ) it holds
γ / (1 − γ) times more of f's excess than the last sample does, and the fit can only guess there.
"""

import numpy as np

from mclsframe import Array

_FEWEST_SAMPLES, _FEWEST_IN_TAIL = 48, 12
_HEAVY, _HEAVIEST = 0.45, 0.85  # γ. The variance ends at 1/2, and the cap keeps γ / (1 − γ) finite.
_LAST = 3  # samples, whose misses stand for those beyond them
_FURTHER = 2  # times those misses, since the fit is further from its samples there


def beyond_the_largest(values: Array, share: Array, moves: Array) -> Array:
    """(m,) that standard error. `moves` holds the (N, m) left-out residuals times each one's `share`."""
    if len(values) < _FEWEST_SAMPLES:
        return np.zeros(values.shape[1])
    many = max(int(len(values) ** 0.5), _FEWEST_IN_TAIL)
    sizes = np.abs(values / 2 - np.partition(values, len(values) // 2, axis=0)[len(values) // 2] / 2)
    rows = np.argsort(-sizes, axis=0)[: many + 1]
    top = np.take_along_axis(sizes, rows, axis=0)
    logs, weights = np.log(np.maximum(top, 5e-324)), share[rows] + 1e-300
    # The slope of log size against log probability, which each sample's weight places.
    rarities = -np.log(np.cumsum(weights, axis=0) - weights / 2)
    rarities -= rarities.mean(axis=0)
    power = np.minimum(
        (rarities * logs).sum(axis=0) / np.maximum((rarities**2).sum(axis=0), 1e-300), _HEAVIEST
    )
    last = np.hypot.reduce(np.take_along_axis(moves, rows[:_LAST], axis=0), axis=0) / _LAST**0.5
    return np.where((power > _HEAVY) & (top[-1] > 0), _FURTHER * power / (1 - power) * last, 0)
