"""Products of orthonormal polynomials over any set of multi-indices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mclsframe import Array, Space

from . import _halves, _orthogonal


@dataclass(frozen=True, eq=False)
class Products:
    """The functions Π_k φ_(degrees[j, k])(x_k). The first row of `degrees` is 0."""

    space: Space
    degrees: Array

    def __getstate__(self) -> dict[str, object]:
        """Leave the cached tables out of a pickle. They may be megabytes, and are soon made again."""
        return {"space": self.space, "degrees": self.degrees}

    @cached_property
    def integrals(self) -> Array:
        return np.eye(1, len(self.degrees)).ravel()

    @property
    def description(self) -> str:
        if len(self.degrees) == 1:
            return ""
        return f"{len(self.degrees):,} polynomials of total degree up to {self.degrees.sum(axis=1).max()}"

    def __call__(self, points: Array) -> Array:
        return self._recipe(points).T

    @cached_property
    def shortcuts(self) -> _halves.Halves | None:
        return _halves.Halves(self.space, self.degrees) if _halves.pay(self.space, self.degrees) else None

    def even(self) -> "Products":
        return Products(self.space, self.degrees[self.degrees.sum(axis=1) % 2 == 0])

    def sample_squares(self, terms: Array, rng: np.random.Generator) -> Array:
        points = np.empty((len(terms), self.space.dim))
        for normal in set(self.space.normal):
            degrees = np.where(np.equal(self.space.normal, normal), self.degrees, -1)[terms]
            for degree in np.flatnonzero(np.bincount(degrees.ravel() + 1)[1:]).tolist():
                chosen = degrees == degree
                points[chosen] = _orthogonal.sample_square(degree, normal, int(chosen.sum()), rng)
        return points

    @cached_property
    def _recipe(self) -> "_Recipe":
        return _Recipe(self.space, self.degrees)


@lru_cache(maxsize=16)
def constant(space: Space) -> Products:
    """The constant function alone."""
    return Products(space, np.zeros((1, space.dim), dtype=np.int16))


class _Recipe:
    """Builds each function as an earlier one times a factor in its first axis: one product an entry.

    Functions are rows here, so that a run of them with consecutive parents is one contiguous multiplication.
    Parents that the set lacks are added until they double it. Beyond that, as where terms have many axes, a
    function without a parent is an orphan, and is multiplied out from its factors.
    """

    _orphans: Sequence[tuple[int, list[int]]] = ()

    def __init__(self, space: Space, degrees: Array) -> None:
        self._count = len(degrees)
        rows, axes = np.nonzero(degrees)
        keys: list[tuple[tuple[int, int], ...]] = [()] * len(degrees)
        for row, axis, degree in zip(rows.tolist(), axes.tolist(), degrees[rows, axes].tolist(), strict=True):
            keys[row] += ((axis, degree),)
        place = {key: row for row, key in enumerate(keys)}
        for key in keys:  # Parents that the set lacks are appended, and so visited in turn.
            if key[1:] not in place and len(keys) < 2 * self._count:
                place[key[1:]] = len(keys)
                keys.append(key[1:])
        self._size = len(keys)
        factor_row = self._lay_out_tables(space, degrees.max(axis=0))
        parents = {row: place.get(key[1:]) for row, key in enumerate(keys) if key}
        self._orphans = [
            (row, [factor_row[pair] for pair in reversed(keys[row])])
            for row, at in parents.items()
            if at is None
        ]
        steps = [(row, at, factor_row[keys[row][0]]) for row, at in parents.items() if at is not None]
        orders = np.array([len(keys[row]) for row, _, _ in steps])
        self._levels = [np.array(steps)[orders == order].T for order in np.unique(orders)]
        runs = _runs(steps)
        in_order = all(sources.stop <= rows.start for rows, sources, _ in runs)
        self._runs = runs if in_order and 2 * len(runs) < len(keys) else []

    def _lay_out_tables(self, space: Space, highest: Array) -> dict[tuple[int, int], int]:
        """Group the axes by kind and rough degree, and number the rows of their stacked tables."""
        self._tables: list[tuple[Array, int, bool]] = []
        factor_row: dict[tuple[int, int], int] = {}
        kinds = [(normal, int(top).bit_length()) for normal, top in zip(space.normal, highest, strict=True)]
        for kind in sorted(set(kinds)):
            axes = [axis for axis in range(space.dim) if kinds[axis] == kind]
            if top := int(highest[axes].max()):
                self._tables.append((np.array(axes), top, kind[0]))
                pairs = [(axis, degree) for degree in range(1, top + 1) for axis in axes]
                factor_row.update(
                    zip(pairs, range(len(factor_row), len(factor_row) + len(pairs)), strict=True)
                )
        return factor_row

    def __call__(self, points: Array) -> Array:
        values = np.empty((self._size, len(points)))
        values[0] = 1
        if not self._tables or not len(points):
            return values[: self._count]
        tables = [
            _orthogonal.table(points.T[axes], top, normal)[1:].reshape(-1, len(points))
            for axes, top, normal in self._tables
        ]
        factors = tables[0] if len(tables) == 1 else np.vstack(tables)
        for row, own in self._orphans:
            factors[own].prod(axis=0, out=values[row])
        if self._runs:
            with _orthogonal.unbuffered():
                for rows, parents, factor in self._runs:
                    np.multiply(values[parents], factors[factor], out=values[rows])
        else:
            for level, their_parents, their_factors in self._levels:
                product = values[their_parents]
                product *= factors[their_factors]
                values[level] = product
        return values[: self._count]


def _runs(steps: list[tuple[int, int, int]]) -> list[tuple[slice, slice, int]]:
    """Merge (row, parent, factor) steps with consecutive rows and parents, and the same factor."""
    runs: list[tuple[slice, slice, int]] = []
    for row, parent, factor in steps:
        first_row, first_parent = row, parent
        if runs and (runs[-1][0].stop, runs[-1][1].stop, runs[-1][2]) == (row, parent, factor):
            rows, parents, _ = runs.pop()
            first_row, first_parent = rows.start, parents.start
        runs.append((slice(first_row, row + 1), slice(first_parent, parent + 1), factor))
    return runs
