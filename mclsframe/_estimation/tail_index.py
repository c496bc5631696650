"""The power with which the largest values fall off."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from .._base.errors import InputError
from .._base.sizes import median
from .._base.types import Array

_FEWEST = 32  # values in the tail
_FEWEST_AT_TOP = 12  # values in the top of the tail, which is otherwise a sixth of it
_STEADY = 0.55  # the least ratio of Hill's estimates from the top and from the whole tail under a power law


def tail_index(values: ArrayLike, weights: ArrayLike | None = None, *, count: int | None = None) -> Array:
    """Hill's estimate of γ, where a share p of the values lie further than c p^(−γ) from their median.

    The variance is infinite from γ = 1/2, and the mean from γ = 1. The estimate's standard error is about
    γ / √count. It is biased upwards on a light tail: 256 exponential values give 0.35, where the limit is 0.

    Parameters
    ----------
    values : (N,) or (N, m) array
        Finite numbers.
    weights : (N,) array, optional
        Each row's share of the probability, on any scale.
    count : int, optional
        How many of the furthest values make the tail. The default is √N, and at least 32.

    Returns
    -------
    (m,) array
        γ for each column. It is 0 if N is under four times `count`, or if the very largest values level
        off, as on a bounded peak.
    """
    table = np.asarray(values, dtype=float)
    if table.ndim not in (1, 2) or not len(table) or not np.isfinite(table).all():
        raise InputError("values must be finite numbers in an (N,) or (N, m) array. Leave out failed runs.")
    shares = np.ones(len(table)) if weights is None else np.asarray(weights, dtype=float)
    if shares.shape != (len(table),) or not (np.isfinite(shares) & (shares >= 0)).all():
        raise InputError(f"weights must be {len(table)} finite numbers of at least 0, one for each row.")
    table = table.reshape(len(table), -1)
    tail = Tail(len(table), table.shape[1], None if count is None else validate.integer("count", count, 1))
    tail.add(np.abs(table / 2 - median(table) / 2), shares[:, None])
    return tail.index()


class Tail:
    """The largest of `count` magnitudes in each of m columns, with their weights, gathered block by block."""

    def __init__(self, count: int, columns: int, length: int | None = None) -> None:
        self._count, self._length = count, length or max(int(np.sqrt(count)), _FEWEST)
        self._sizes = self._weights = np.empty((0, columns))

    def add(self, sizes: Array, weights: Array) -> None:
        weights = np.vstack([self._weights, np.broadcast_to(weights, sizes.shape)])
        sizes = np.vstack([self._sizes, sizes])
        kept = min(self._length + 1, len(sizes))
        rows = np.argpartition(sizes, -kept, axis=0)[-kept:]
        self._sizes, self._weights = np.take_along_axis(sizes, rows, 0), np.take_along_axis(weights, rows, 0)

    def index(self) -> Array:
        """(m,) as `tail_index`."""
        if self._count < 4 * self._length:
            return np.zeros(self._sizes.shape[1])
        order = np.argsort(-self._sizes, axis=0)
        sizes, weights = (np.take_along_axis(each, order, 0) for each in (self._sizes, self._weights))
        logs, weights = np.log(np.maximum(sizes, 5e-324)), weights + 1e-300
        # On a bounded peak Hill's estimate falls as fewer values are used. Under a power law it does not.
        lengths = self._length, min(max(self._length // 6, _FEWEST_AT_TOP), self._length)
        whole, top = (np.average(logs[:k], 0, weights[:k]) - logs[k] for k in lengths)
        return np.where((sizes[-1] > 0) & (top > _STEADY * whole), whole, 0)
