"""Finding the stored run that a point stands for, although rounding may have moved the point."""

import hashlib
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from .._base.types import Array

# Two points are the same if each coordinate agrees to this share of its size, and of its axis's range.
_TOLERANCE = 1e-10
_ULPS = 8  # A coordinate may always differ by this many units in its last place.
# f may be singular at the domain's edge, so the gap must be this many times smaller than the distance to it.
_CLEARANCE = 1e6


class Lookup:
    """Hands out each of the stored (N, d) points once, in the order of their rows if several are equal.

    So a point that is asked for again gets a run of its own, as a noisy f needs; and of two points that are
    very close, such as those of a finite difference, neither gets the run that the other has taken.
    `contains` says which points lie in the domain.

    Attributes
    ----------
    is_taken : (N,) array of bool
    """

    def __init__(self, stored: Array, contains: Callable[[Array], Array]) -> None:
        self.is_taken = np.zeros(len(stored), dtype=bool)
        self._stored, self._contains, self._n_free = stored, contains, len(stored)
        # The first free row of each distinct point, and for each row the next one with the same point.
        self._first: dict[bytes, int] = {}
        self._next = self._distinct = np.empty(0, dtype=int)

    def take(self, x: Array) -> Array:
        """The row for each point, or −1. Exact matches are served before those that are only close."""
        if not self._n_free:
            return np.full(len(x), -1)
        if not self._first:
            # A resumed call mostly asks for the stored points in their order, which needs no index.
            start = len(self._stored) - self._n_free
            own = self._stored[start : start + len(x)]
            if own.tobytes() == x[: len(own)].tobytes():
                self.is_taken[start : start + len(own)], self._n_free = True, self._n_free - len(own)
                return np.append(np.arange(start, start + len(own)), np.full(len(x) - len(own), -1))
            self._index(start)
        rows = np.array([self._take(name) for name in _names(x)], dtype=int)
        missing = np.flatnonzero(rows < 0)
        if len(missing) and self._n_free:
            with np.errstate(all="ignore"):  # A distance that overflows is rightly taken for too far.
                for k, near in self._neighbours(x[missing]):
                    rows[missing[k]] = self._take_nearest(x[missing[k]], near)
        return rows

    def _index(self, n_taken: int) -> None:
        """Index the points by their bytes. The first `n_taken` have been handed out."""
        stored = self._stored
        self._next, self._n_free = np.full(len(stored), -1), len(stored)
        for row, name in zip(reversed(range(len(stored))), _names(stored[::-1]), strict=True):
            self._next[row], self._first[name] = self._first.get(name, -1), row
        self._distinct = np.fromiter(self._first.values(), int, len(self._first))
        for name in _names(stored[:n_taken]):
            self._take(name)

    def _take(self, name: bytes) -> int:
        if (row := self._first.get(name, -1)) >= 0:
            self._first[name], self.is_taken[row] = int(self._next[row]), True
            self._n_free -= 1
        return row

    def _take_nearest(self, point: Array, near: Array) -> int:
        """Take the nearest of these rows' points, unless it is too far, or has no run left."""
        gaps, reach = self._stored[near] - point, self._reach(point)
        distances = (np.abs(gaps) / reach).max(axis=1)
        k = int(distances.argmin())
        if distances[k] > 1 or not self._contains(point + _CLEARANCE * np.outer([1, -1], gaps[k])).all():
            return -1
        return self._take(next(_names(self._stored[near[k]][None])))

    def _neighbours(self, x: Array) -> Iterator[tuple[int, Array]]:
        """Yield the points that may have a stored one within reach, each with the rows to compare it with."""
        direction, rows, keys = self._projection
        centres, radii = x @ direction, self._reach(x) @ direction + np.abs(x) @ direction * 1e-14
        starts, stops = (
            np.searchsorted(keys, centres - radii),
            np.searchsorted(keys, centres + radii, "right"),
        )
        for k in np.flatnonzero(stops > starts).tolist():
            yield k, rows[starts[k] : stops[k]]

    def _reach(self, x: Array) -> Array:
        return np.asarray(_TOLERANCE * np.minimum(np.abs(x), self._ranges) + _ULPS * np.spacing(np.abs(x)))

    @cached_property
    def _ranges(self) -> Array:
        return np.asarray(np.ptp(self._stored, axis=0))

    @cached_property
    def _projection(self) -> tuple[Array, Array, Array]:
        """A direction that no grid is aligned with; the distinct points sorted along it; their positions."""
        sizes = np.maximum(np.abs(self._stored).max(axis=0), 1e-300)
        direction = np.sqrt(np.pi + np.arange(len(sizes))) / sizes
        keys = (self._stored @ direction)[self._distinct]
        order = np.argsort(keys)
        return direction, self._distinct[order], keys[order]


def _names(x: Array) -> Iterator[bytes]:
    """Each point's exact bytes; for a long point, a 128-bit digest of them, to spare memory."""
    data, width = x.tobytes(), x.itemsize * x.shape[1]
    points = (data[start : start + width] for start in range(0, len(data), max(width, 1)))
    return points if width <= 64 else (hashlib.blake2b(point, digest_size=16).digest() for point in points)
