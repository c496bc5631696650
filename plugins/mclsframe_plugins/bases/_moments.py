"""The Gram matrix of polynomials of total degree p, from the samples' moments of degree up to 2p.

There are far fewer moments than entries: 8,008 against 106,953 at degree 5 on six axes. A moment is the sum
of a monomial in the first half of the axes times one in the second, so two small tables give them all.
"""

from functools import lru_cache
from math import comb

import numpy as np

from mclsframe import Array, Space

from . import _orthogonal

_TABLE_COST = 20  # an entry of a table, in the time of one multiplication of a matrix product
_DOUBLE_COST = 2  # Moments are in double precision, and the matrix that they replace in single.
_MOST_MOMENTS, _MOST_MONOMIALS = 100_000, 2048
_HIGHEST = 10  # degree. Going from monomials to orthonormal polynomials amplifies rounding by up to 6^p.
_BLOCK = 1500  # points, whose tables stay in the cache
_BAND = 2  # degrees of the first half in one product. Thinner ones waste less, but run slower.


def pay(space: Space, degrees: Array) -> bool:
    """Whether the way by moments is sound for these terms, and quicker than multiplying out."""
    dim, top = space.dim, int(degrees.sum(axis=1).max())
    if dim < 2 or top > _HIGHEST or comb(top + dim, dim) > _MOST_MONOMIALS:
        return False
    moments = comb(2 * top + dim, dim)
    tables = sum(comb(2 * top + half, half) for half in (dim // 2, dim - dim // 2))
    work = _DOUBLE_COST * moments + _TABLE_COST * tables
    return moments <= _MOST_MOMENTS and work < len(degrees) ** 2 / 2


class Moments:
    """The normal equations of the orthonormal products with these (n, d) degrees."""

    def __init__(self, space: Space, degrees: Array) -> None:
        from scipy.sparse import csr_array

        self._layout = layout = _layout(space.dim, int(degrees.sum(axis=1).max()))
        self._normal = np.array(space.normal)[:, None]
        expansions = np.ones((len(degrees), len(layout.powers)))
        for normal, own, powers in zip(space.normal, degrees.T, layout.powers.T, strict=True):
            expansions *= _orthogonal.in_powers(layout.top, normal)[own][:, powers]
        self._expansions = csr_array(expansions)  # of each term in the monomials, of which it has few

    def __call__(self, points: Array, weights: Array | None, values: Array) -> tuple[Array, Array]:
        layout = self._layout
        (left_ends, right_ends), top = layout.ends, layout.top
        sums = np.zeros((left_ends[-1], right_ends[-1]))
        pulls = np.zeros((values.shape[1], left_ends[top + 1], right_ends[top + 1]))
        t = np.ascontiguousarray(np.where(self._normal, points.T, 2 * points.T - 1))
        for start in range(0, len(points), _BLOCK):
            block = slice(start, start + _BLOCK)
            left = _monomials(t[: layout.cut, block], 2 * top, 1 if weights is None else weights[block])
            right = _monomials(t[layout.cut :, block], 2 * top, 1)
            for low in range(0, 2 * top + 1, _BAND):
                rows = slice(left_ends[low], left_ends[min(low + _BAND, 2 * top + 1)])
                columns = slice(right_ends[2 * top - low + 1])
                sums[rows, columns] += left[rows] @ right[columns].T
            for pull, column in zip(pulls, values[block].T, strict=True):
                pull += (left[: pull.shape[0]] * column) @ right[: pull.shape[1]].T
        gram = self._expansions @ (self._expansions @ sums.take(layout.products)).T
        return (gram + gram.T) / 2, self._expansions @ pulls[:, layout.left, layout.right].T


def _monomials(t: Array, top: int, factor: Array | float) -> Array:
    """A factor times each monomial of (d, N) coordinates up to a total degree, in order of that degree.

    Those of one degree whose first axis is k are a run of the degree before, times that axis. So the table
    takes few calls of NumPy, which lets two threads work at once.
    """
    dim, end = len(t), 1
    rows = np.empty((comb(top + dim, dim), t.shape[1]))
    rows[0], first = factor, 0
    with _orthogonal.unbuffered():
        for degree in range(top):
            start = end
            for later in range(dim):
                count = comb(degree + later, later)
                np.multiply(rows[first : first + count], t[dim - 1 - later], out=rows[end : end + count])
                end += count
            first = start
    return rows


def _powers(dim: int, top: int) -> Array:
    """The (rows, d) powers in a table of `_monomials`."""
    return np.asarray(np.rint(np.log2(_monomials(1 + np.eye(dim), top, 1))), dtype=int)


class _Layout:
    """Where the moments stand in the product of the two halves' tables.

    Attributes
    ----------
    cut : int
        The axes in the first half.
    ends : pair of arrays
        For each half, how many of its monomials are below each degree.
    powers : (M, d) array
        Those of the monomials up to the degree `top`, which are the rows `left` times the rows `right`.
    products : (M, M) array
        The flat place of the product of each two.
    """

    def __init__(self, dim: int, top: int) -> None:
        self.top, self.cut = top, dim // 2
        halves = _powers(self.cut, 2 * top), _powers(dim - self.cut, 2 * top)
        totals = [each.sum(axis=1) for each in halves]
        self.ends = [np.searchsorted(each, np.arange(2 * top + 2)) for each in totals]
        self.left, self.right = np.nonzero(np.add.outer(*totals) <= top)
        self.powers = np.hstack([halves[0][self.left], halves[1][self.right]])
        left, right = (_products(half, ends[top + 1]) for half, ends in zip(halves, self.ends, strict=True))
        self.products = left[np.ix_(self.left, self.left)] * len(halves[1])
        self.products += right[np.ix_(self.right, self.right)]


_layout = lru_cache(maxsize=4)(_Layout)


def _products(powers: Array, count: int) -> Array:
    """The row of the product of each two among the first `count` monomials."""
    places = {tuple(row): place for place, row in enumerate(powers.tolist())}
    sums = powers[:count, None] + powers[:count]
    return np.array([[places[tuple(each)] for each in row] for row in sums.tolist()])
