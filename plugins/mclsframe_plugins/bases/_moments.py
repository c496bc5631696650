"""The Gram matrix of polynomials of total degree p, from the samples' moments of degree up to 2p.

There are far fewer moments than entries: 8,008 against 106,953 at degree 5 on six axes. A moment is a
polynomial in the first half of the axes times one in the second, so two small tables give them all.
"""

from collections.abc import Callable
from functools import lru_cache
from math import comb

import numpy as np

from mclsframe import Array, Space

from . import _orthogonal
from ._index_sets import indices

_TABLE_COST = 30  # an entry of a table, in the time of one multiplication of a matrix product
_DOUBLE_COST = 2  # Moments are in double precision, and the matrix that they replace in single.
_MOST_MOMENTS = 100_000
_HIGHEST_HERMITE = 12  # degree. The recurrence amplifies rounding by 3^p on a normal axis.
_BLOCK = 2000  # points, whose tables stay in the cache
_BAND = 3  # degrees of the first half in one product. Thinner ones waste less, but run slower.


def pay(space: Space, degrees: Array) -> bool:
    """Whether the way by moments is sound for these terms, and quicker than multiplying out."""
    dim, top = space.dim, int(degrees.sum(axis=1).max())
    if dim < 2 or (top > _HIGHEST_HERMITE and any(space.normal)):
        return False
    moments = comb(2 * top + dim, dim)
    tables = sum(comb(2 * top + half, half) for half in (dim // 2, dim - dim // 2))
    work = _DOUBLE_COST * moments + _TABLE_COST * tables
    return moments <= _MOST_MOMENTS and work < len(degrees) ** 2 / 2


class Moments:
    """The normal equations of the terms `degrees`. `products` makes polynomials from a space and indices."""

    def __init__(
        self, space: Space, degrees: Array, products: Callable[[Space, Array], Callable[[Array], Array]]
    ) -> None:
        self._layout = layout = _layout(space.dim, int(degrees.sum(axis=1).max()))
        self._halves = [
            products(Space(space.normal[axes]), own)
            for axes, own in zip(layout.axes, layout.halves, strict=True)
        ]
        self._terms = layout.places(degrees)
        self._steps = [_orthogonal.steps(2 * layout.top + 1, normal) for normal in space.normal]

    def __call__(self, points: Array, weights: Array | None, values: Array) -> tuple[Array, Array]:
        layout = self._layout
        (left_ends, right_ends), top = layout.ends, layout.top
        sums = np.zeros(layout.place.shape)
        pulls = np.zeros((values.shape[1], left_ends[top + 1], right_ends[top + 1]))
        for start in range(0, len(points), _BLOCK):
            block = slice(start, start + _BLOCK)
            left, right = (
                half(points[block, axes]).T for half, axes in zip(self._halves, layout.axes, strict=True)
            )
            if weights is not None:
                left *= weights[block]
            for low in range(0, 2 * top + 1, _BAND):
                rows = slice(left_ends[low], left_ends[min(low + _BAND, 2 * top + 1)])
                columns = slice(right_ends[2 * top - low + 1])
                sums[rows, columns] += left[rows] @ right[columns].T
            for pull, column in zip(pulls, values[block].T, strict=True):
                pull += (left[: pull.shape[0]] * column) @ right[: pull.shape[1]].T
        gram = self._gram(sums[layout.left, layout.right])[np.ix_(self._terms, self._terms)]
        return (gram + gram.T) / 2, pulls[:, layout.left[self._terms], layout.right[self._terms]].T

    def _gram(self, moments: Array) -> Array:
        """Row j holds the sums of φ_j φ_m over the samples, for all m of degree up to 2p less that of j.

        On one axis t φ_k = b_(k+1) φ_(k+1) + b_k φ_(k−1). Applied to either factor of t φ_j φ_m, that gives
        the next row from two earlier ones.
        """
        layout, rows = self._layout, [moments]
        steps = [(b[own + 1], b[own]) for b, own in zip(self._steps, layout.degrees.T, strict=True)]
        size = layout.counts[layout.top]
        for j, index in enumerate(layout.degrees[1:size].tolist(), 1):
            axis = index.index(degree := max(index))
            up, down, b = layout.up[axis], layout.down[axis], self._steps[axis]
            parent, m = rows[down[j]], slice(layout.counts[2 * layout.top - sum(index)])
            row = steps[axis][0][m] * parent[up[m]] + steps[axis][1][m] * parent[down[m]]
            rows.append((row - b[degree - 1] * rows[down[down[j]]][m]) / b[degree])
        return np.array([row[:size] for row in rows])


class _Layout:
    """All the indices of total degree up to 2 `top`, in order of that degree.

    Attributes
    ----------
    axes, halves, ends : pairs
        For each half: its axes, its own indices, and how many of those are below each degree.
    left, right, place : arrays
        The two halves of each index, and the index of two halves.
    counts : array
        How many indices there are up to each degree.
    up, down : (d, M) arrays
        The index with one degree more or less on an axis; 0 where there is none.
    """

    def __init__(self, dim: int, top: int) -> None:
        self.top, cut = top, dim // 2
        self.axes = slice(cut), slice(cut, dim)
        self.halves = indices(cut, 2 * top, 1.0), indices(dim - cut, 2 * top, 1.0)
        totals = [each.sum(axis=1) for each in self.halves]
        self.ends = [np.searchsorted(each, np.arange(2 * top + 2)) for each in totals]
        total = np.add.outer(*totals)
        left, right = np.nonzero(total <= 2 * top)
        order = np.argsort(total[left, right], kind="stable")
        self.left, self.right = left[order], right[order]
        self.counts = np.bincount(total[left, right]).cumsum()
        self.place = np.zeros(total.shape, dtype=int)
        self.place[self.left, self.right] = np.arange(len(order))
        self.degrees = np.hstack([self.halves[0][self.left], self.halves[1][self.right]])
        self.up, self.down = (np.array([self._moved(axis, by) for axis in range(dim)]) for by in (1, -1))

    def places(self, degrees: Array) -> Array:
        left, right = (_find(degrees[:, axes], own) for axes, own in zip(self.axes, self.halves, strict=True))
        return np.asarray(self.place[left, right])

    def _moved(self, axis: int, by: int) -> Array:
        side, pair = int(axis >= self.axes[1].start), [self.left, self.right]
        own = self.halves[side]
        found = _find(own + by * (np.arange(self.degrees.shape[1]) == axis)[self.axes[side]], own)
        pair[side] = found[pair[side]]
        return np.where(pair[side] < 0, 0, self.place[*pair])


_layout = lru_cache(maxsize=4)(_Layout)


def _find(rows: Array, among: Array) -> Array:
    """The place of each row, or −1."""
    places = {tuple(row): place for place, row in enumerate(among.tolist())}
    return np.array([places.get(tuple(row), -1) for row in rows.tolist()])
