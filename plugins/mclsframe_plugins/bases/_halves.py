"""Sums over a matrix of polynomials, without forming it.

Each polynomial is one in the first half of the axes times one in the second, so two small tables stand for
the matrix: 112 rows for 462 at degree 5 on six axes. Its Gram matrix is a linear function of the samples'
moments up to twice the degree, of which there are 8,008 against 106,953 entries.

NumPy is called as seldom as may be, since threads wait for each other at every call.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from math import comb
from typing import Any

import numpy as np

from mclsframe import Array, Space

from . import _orthogonal

_TABLE_COST = 20  # an entry of a table, in the time of one multiplication of a matrix product
_MOMENT_COST = 2  # the same of a moment, whose products are thin and partly wasted
_MOST_MOMENTS, _MOST_TERMS = 100_000, 2048
# The highest degree, by whether any axis is normal. The way through monomials amplifies double rounding by up
# to 6^p. Products of Hermite polynomials also amplify the moments' single rounding, by about 2^p.
_HIGHEST = {False: 10, True: 6}
_BLOCK, _BLOCKS = 1000, 4  # points whose tables stay in the cache; and such blocks, whose factors do
_BAND = 2  # degrees of the first half in one product. Thinner ones waste less, but run slower.


def pay(space: Space, degrees: Array) -> bool:
    """Whether this way is sound for these terms, and quicker than multiplying out."""
    dim, top = space.dim, int(degrees.sum(axis=1).max())
    if dim < 2 or top > _HIGHEST[any(space.normal)] or comb(top + dim, dim) > _MOST_TERMS:
        return False
    moments = comb(2 * top + dim, dim)
    tables = sum(comb(2 * top + half, half) for half in (dim // 2, dim - dim // 2))
    work = _MOMENT_COST * moments + _TABLE_COST * tables
    return moments <= _MOST_MOMENTS and work < len(degrees) ** 2 / 2


class Halves:
    """The orthonormal products with these (n, d) degrees."""

    def __init__(self, space: Space, degrees: Array) -> None:
        self._space, self._degrees, self._top = space, degrees, int(degrees.sum(axis=1).max())
        self._tables = _tables(space.dim, self._top)
        self._places = self._tables.places(degrees)

    def normal_equations(self, points: Array, weights: Array | None, values: Array) -> tuple[Array, Array]:
        low, high = self._tables, _tables(self._space.dim, 2 * self._top)
        moments, pulls = np.zeros(high.shape), np.zeros((values.shape[1], *low.shape))
        weighted = values if weights is None else values * weights[:, None]
        for rows, factors in self._factors(points, high.top):
            left, right = low(factors)
            low.add_products(pulls, left * weighted[rows].T[:, None], right)
            short = factors.astype(np.float32)
            if weights is not None:
                short[:, 0] *= weights[rows]
            for start in range(0, short.shape[2], _BLOCK):
                high.add_products(moments, *high(short[:, :, start : start + _BLOCK]))
        return self._gram(moments), pulls.reshape(len(pulls), -1)[:, self._places].T

    def row_products(self, points: Array, vectors: Array) -> tuple[Array, Array]:
        tables = self._tables
        forms, present = (self._as_forms(each) for each in (vectors, np.ones((len(vectors), 1))))
        products, squares = np.empty((len(forms), len(points))), np.empty(len(points))
        for rows, factors in self._factors(points, self._top):
            left, right = tables(factors)
            products[:, rows] = tables.between(forms, left, right)
            squares[rows] = tables.between(present, np.square(left, out=left), np.square(right, out=right))[0]
        return products.T, squares

    def _as_forms(self, vectors: Array) -> Array:
        """(n, k) coefficients of the terms, as k matrices between the two tables."""
        forms = np.zeros((vectors.shape[1], *self._tables.shape))
        forms.reshape(len(forms), -1)[:, self._places] = vectors.T
        return forms

    def _factors(self, points: Array, top: int) -> Iterator[tuple[slice, Array]]:
        """Each block of rows, with the (top + 1, d, N) polynomials of one axis."""
        for start in range(0, len(points), _BLOCK * _BLOCKS):
            rows = slice(start, start + _BLOCK * _BLOCKS)
            yield rows, _orthogonal.tables(points[rows], top, self._space)

    def _gram(self, moments: Array) -> Array:
        """By way of monomials, whose products are monomials. Moments of those would need double precision."""
        left, right, expansions, products = self._by_monomials
        gram = expansions @ (expansions @ (left @ (right @ moments.T).T).take(products)).T
        return np.asarray((gram + gram.T) / 2)

    @cached_property
    def _by_monomials(self) -> tuple[Any, Any, Any, Array]:
        """Each half's monomials in its polynomials; the terms in monomials; and where their products are."""
        from scipy.linalg import solve_triangular

        dim, top, high = self._space.dim, self._top, _tables(self._space.dim, 2 * self._top)
        forward = [_orthogonal.in_powers(2 * top, normal) for normal in self._space.normal]
        back = [solve_triangular(each, np.eye(len(each)), lower=True) for each in forward]
        left, right = (_tensor(back[half.axes], half.degrees, half.degrees) for half in high.halves)
        powers, products = _monomials(dim, top)
        return left, right, _tensor(forward, self._degrees, powers), products


def _tensor(matrices: list[Array], rows: Array, columns: Array) -> Any:
    """Those entries of a tensor product that have these multi-indices. Few are not 0."""
    from scipy.sparse import csr_array

    entries = np.ones((len(rows), len(columns)))
    for matrix, own, other in zip(matrices, rows.T, columns.T, strict=True):
        entries *= matrix[own][:, other]
    return csr_array(entries)


@lru_cache(maxsize=4)
def _monomials(dim: int, top: int) -> tuple[Array, Array]:
    """The (M, d) powers up to a degree, and the flat place of each two's product among the moments."""
    low, high = _tables(dim, top), _tables(dim, 2 * top)
    chosen = np.nonzero(np.add.outer(*(half.degrees.sum(axis=1) for half in low.halves)) <= top)
    left, right = (
        whole.places(half.degrees[:, None] + half.degrees)[np.ix_(rows, rows)]
        for half, whole, rows in zip(low.halves, high.halves, chosen, strict=True)
    )
    powers = np.hstack([half.degrees[rows] for half, rows in zip(low.halves, chosen, strict=True)])
    return powers, left * high.shape[1] + right


class _Half:
    """The products on some axes, up to a total degree and in order of it.

    Attributes
    ----------
    degrees : (rows, axes) array
    ends : array
        How many rows are below each total degree.
    """

    def __init__(self, axes: slice, top: int) -> None:
        self.axes, self.degrees, self._steps = axes, np.arange(top + 1)[:, None], []
        for axis in range(axes.start + 1, axes.stop):
            totals = np.add.outer(self.degrees.sum(axis=1), np.arange(top + 1))
            order = np.argsort(totals, axis=None, kind="stable")[: np.count_nonzero(totals <= top)]
            parents, own = np.divmod(order, top + 1)
            self._steps.append((parents, axis, own))
            self.degrees = np.column_stack([self.degrees[parents], own])
        self.ends = np.searchsorted(self.degrees.sum(axis=1), np.arange(top + 2))

    def __call__(self, factors: Array) -> Array:
        table = factors[: len(self.ends) - 1, self.axes.start].copy()
        for parents, axis, own in self._steps:
            table = table[parents]
            table *= factors[own, axis]
        return table

    def places(self, degrees: Array) -> Array:
        """The rows of these (..., axes) multi-indices."""
        rows = {tuple(row): place for place, row in enumerate(self.degrees.tolist())}
        flat = degrees.reshape(-1, degrees.shape[-1]).tolist()
        return np.reshape([rows[tuple(each)] for each in flat], degrees.shape[:-1])


class _Tables:
    """Both halves. Of the pairs of their rows, those up to the total degree `top` count."""

    def __init__(self, dim: int, top: int) -> None:
        self.top = top
        self.halves = left, right = _Half(slice(0, dim // 2), top), _Half(slice(dim // 2, dim), top)
        self.shape = len(left.degrees), len(right.degrees)
        self._bands = [
            (slice(left.ends[low], left.ends[min(low + _BAND, top + 1)]), slice(right.ends[top - low + 1]))
            for low in range(0, top + 1, _BAND)
        ]

    def __call__(self, factors: Array) -> tuple[Array, Array]:
        return self.halves[0](factors), self.halves[1](factors)

    def places(self, degrees: Array) -> Array:
        """The flat places of these (n, d) multi-indices among the pairs."""
        left, right = (half.places(degrees[:, half.axes]) for half in self.halves)
        return np.asarray(left * self.shape[1] + right)

    def add_products(self, sums: Array, left: Array, right: Array) -> None:
        """Add to `sums` the entries of ``left @ right.T`` that count, and a few more."""
        for rows, columns in self._bands:
            sums[..., rows, columns] += left[..., rows, :] @ right[columns].T

    def between(self, forms: Array, left: Array, right: Array) -> Array:
        """(k, N) values of k bilinear forms, on each column of `left` and `right`."""
        parts = (
            np.einsum("kin,in->kn", forms[:, rows, columns] @ right[columns], left[rows])
            for rows, columns in self._bands
        )
        return np.asarray(sum(parts))


_tables = lru_cache(maxsize=8)(_Tables)
