"""Evaluating a sparse grid's interpolant quickly.

The axes are split in two halves, so that p(x) = Σ C[i, j] φ_i(left half of x) ψ_j(right half of x). Each half
has few functions, and C is a few dense blocks. For polynomials a block is a matrix product. Of the hats of
one subspace only one is live at a point, so there a block is a look-up.
"""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array

from ._grid import Grid, by_rule, within
from ._rules import Rule

_CACHE_ENTRIES = 2**18
_TABLE_ENTRIES = 2**20


class _Half:
    """The products over some of the axes: a row for each subspace if `local`, else for each node.

    A row is an earlier row times one factor, so each costs one multiplication.
    """

    def __init__(self, grid: Grid, axes: slice, local: bool) -> None:
        self._axes, self._local = axes, local
        # A column in front sorts the subspaces by their total level, so that parents come first.
        levels = grid.levels[:, axes]
        levels = np.column_stack([levels.sum(axis=1, dtype=np.int8), levels])
        _, first, self.member = np.unique(_as_bytes(levels), return_index=True, return_inverse=True)
        levels, rules = levels[first], grid.rules[axes]
        self.sizes = grid.shapes[first, axes].prod(axis=1, dtype=np.intp)
        self._widths = np.ones_like(self.sizes) if local else self.sizes
        self._starts = np.cumsum(self._widths) - self._widths
        self.count = int(self._widths.sum())
        factor_starts = self._lay_out_factors(rules, levels[:, 1:].max(axis=0))

        children, rows = levels[1:], np.arange(len(levels) - 1)
        last = children.shape[1] - 1 - np.argmax(children[:, ::-1] > 0, axis=1)
        level, parents = children[rows, last], children.copy()
        parents[:, 0] -= level
        parents[rows, last] = 0
        parent = np.searchsorted(_as_bytes(levels), _as_bytes(parents))
        widths = self._widths[1:]
        outer, inner = np.divmod(within(widths), np.repeat(widths // self._widths[parent], widths))
        self._parents = np.append(0, np.repeat(self._starts[parent], widths) + outer)
        self._factors = np.append(0, np.repeat(factor_starts[last - 1, level], widths) + inner)
        self._radices = np.append(1, self.sizes[1:] // self.sizes[parent])[:, None]
        edges = [*self._starts[np.flatnonzero(np.diff(levels[:, 0])) + 1], self.count]
        self._generations = list(map(slice, edges[:-1], edges[1:]))

    def _lay_out_factors(self, rules: tuple[Rule, ...], tops: Array) -> Array:
        """Group the factors by rule and level, and return the first row of each (axis, level)."""
        self._groups: list[tuple[Rule, int, Array]] = []
        starts, self.factor_count = np.zeros((len(rules), tops.max(initial=0) + 1), dtype=np.intp), 0
        for rule, axes in by_rule(rules):
            for level in range(1, tops[axes].max() + 1):
                reaching, width = np.array(axes)[tops[axes] >= level], 1 if self._local else rule.size(level)
                self._groups.append((rule, level, reaching))
                starts[reaching, level] = self.factor_count + width * np.arange(len(reaching))
                self.factor_count += width * len(reaching)
        return starts

    def rows(self, subspaces: Array) -> Array | slice:
        widths = self._widths[subspaces]
        rows = np.repeat(self._starts[subspaces], widths) + within(widths)
        return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows

    def factors(self, points: Array) -> tuple[Array, Array]:
        """The one-dimensional functions at the points, and, if `local`, which ones they are."""
        x, count = points[:, self._axes].T, len(points)
        found = [rule.live(x[axes], level) for rule, level, axes in self._groups]
        values = [each.swapaxes(0, 1).reshape(-1, count) for each, _ in found]
        places = [each[0] for _, each in found if each is not None]
        return np.vstack([np.empty((0, count)), *values]), np.vstack([np.empty((0, count), int), *places])

    def products(self, factors: Array, factor_places: Array) -> tuple[Array, Array]:
        """The rows' values, and, if `local`, the number of each subspace's live node."""
        values = np.empty((self.count, factors.shape[1]))
        places = np.zeros((self.count * self._local, factors.shape[1]), dtype=np.intp)
        values[0] = 1
        for rows in self._generations:
            parents, which = self._parents[rows], self._factors[rows]
            np.multiply(values[parents], factors[which], out=values[rows])
            if self._local:
                np.add(places[parents] * self._radices[rows], factor_places[which], out=places[rows])
        return values, places


@dataclass(frozen=True, eq=False)
class _Block:
    """The (m, left nodes, right nodes) coefficients of some rows of the left half times some of the right."""

    left: Array | slice
    right: Array | slice
    left_starts: Array
    right_starts: Array
    coefficients: Array

    def multiply(self, left: Array, right: Array) -> Array:
        left, right = left[self.left], right[self.right]
        if len(left) > len(right):
            return np.asarray(np.einsum("mjn,jn->mn", self.coefficients.swapaxes(1, 2) @ left, right))
        return np.asarray(np.einsum("min,in->mn", self.coefficients @ right, left))

    def look_up(self, left: Array, right: Array, left_places: Array, right_places: Array) -> Array:
        rows = (left_places[self.left] + self.left_starts) * self.coefficients.shape[2]
        places = rows[:, None] + (right_places[self.right] + self.right_starts)
        left, right = left[self.left], right[self.right]
        if len(left) > len(right):
            inner, first, second = "ijn,in->jn", left, right
        else:
            inner, first, second = "ijn,jn->in", right, left
        return np.array(
            [
                np.einsum("kn,kn->n", np.einsum(inner, each.take(places, mode="clip"), first), second)
                for each in self.coefficients
            ]
        )


class Interpolant:
    """The sum of a grid's hierarchical functions times (n, m) surpluses. `local` says that they are hats."""

    def __init__(self, grid: Grid, surpluses: Array, local: bool) -> None:
        middle = len(grid.rules) // 2
        self._local, self._outputs = local, surpluses.shape[1]
        self._halves = left, right = [
            _Half(grid, axes, local) for axes in (slice(middle), slice(middle, None))
        ]
        order = np.lexsort((right.member, left.member))
        partners: dict[bytes, list[Array]] = {}
        for subspaces in np.split(order, np.flatnonzero(np.diff(left.member[order])) + 1):
            partners.setdefault(right.member[subspaces].tobytes(), []).append(subspaces)
        self._blocks = [self._block(grid, surpluses, np.array(table)) for table in partners.values()]
        largest = max(left.count + right.count, *(np.size(table) for table in partners.values()))
        self._chunk = int(np.clip(_CACHE_ENTRIES // largest, 32, 4096))
        self._batch = max(_TABLE_ENTRIES // (left.factor_count + right.factor_count + 1), self._chunk)

    def _block(self, grid: Grid, surpluses: Array, table: Array) -> _Block:
        """`table` holds the subspace of each pair of a left and a right one."""
        left, right = self._halves
        lefts, rights = left.member[table[:, 0]], right.member[table[0]]
        heights, widths = left.sizes[lefts], right.sizes[rights]
        nodes = np.repeat(np.repeat(grid.starts[table], heights, axis=0), widths, axis=1)
        nodes += np.outer(within(heights), np.repeat(widths, widths)) + within(widths)
        tops, sides = ((np.cumsum(sizes) - sizes)[:, None] for sizes in (heights, widths))
        coefficients = np.ascontiguousarray(np.moveaxis(surpluses[nodes], 2, 0))
        return _Block(left.rows(lefts), right.rows(rights), tops, sides, coefficients)

    @property
    def work(self) -> float:
        """Rough multiplications for one point."""
        return float(sum(block.coefficients.size for block in self._blocks))

    def __call__(self, points: Array) -> Array:
        """The (N, m) values."""
        total = np.zeros((self._outputs, len(points)))
        for start in range(0, len(points) if self._outputs else 0, self._batch):
            batch = slice(start, start + self._batch)
            self._add(points[batch], total[:, batch])
        return total.T

    def _add(self, points: Array, total: Array) -> None:
        factors = [half.factors(points) for half in self._halves]
        for start in range(0, len(points), self._chunk):
            chunk = slice(start, start + self._chunk)
            (left, left_places), (right, right_places) = (
                half.products(values[:, chunk], places[:, chunk])
                for half, (values, places) in zip(self._halves, factors, strict=True)
            )
            for block in self._blocks:
                if self._local:
                    total[:, chunk] += block.look_up(left, right, left_places, right_places)
                else:
                    total[:, chunk] += block.multiply(left, right)


def _as_bytes(levels: Array) -> Array:
    return np.ascontiguousarray(levels).view(f"S{levels.shape[1]}").ravel()
