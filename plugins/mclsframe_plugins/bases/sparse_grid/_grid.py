"""A sparse grid: its subspaces, their nodes, and the hierarchical surpluses of values there."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array

from . import _rules
from ._rules import Rule


@dataclass(frozen=True, eq=False)
class Grid:
    """One rule for each axis, and the (S, d) levels of the subspaces.

    A subspace holds the tensor product of the nodes that its levels add, the last axis running fastest.
    """

    rules: tuple[Rule, ...]
    levels: Array

    @cached_property
    def shapes(self) -> Array:
        """(S, d) the nodes of each subspace along each axis."""
        shapes = np.empty(self.levels.shape, dtype=np.int32)
        for rule, axes in by_rule(self.rules):
            shapes[:, axes] = _rules.sizes(rule)[self.levels[:, axes]]
        return shapes

    @cached_property
    def sizes(self) -> Array:
        return np.asarray(self.shapes.prod(axis=1, dtype=np.intp))

    @cached_property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    @cached_property
    def index(self) -> Array:
        """(d, n) each node's number in the rule of each axis."""
        index = np.zeros((len(self.rules), int(self.sizes.sum())), dtype=np.int32)
        rest = within(self.sizes).astype(np.int32)
        for axis in np.flatnonzero(self.levels.any(axis=0))[::-1]:
            sizes = _rules.sizes(self.rules[axis])
            rest, index[axis] = np.divmod(rest, np.repeat(self.shapes[:, axis], self.sizes))
            index[axis] += np.repeat((np.cumsum(sizes) - sizes)[self.levels[:, axis]], self.sizes)
        return index

    @property
    def points(self) -> Array:
        return np.stack(list(self._along_axes(0)), axis=1)

    def moment(self, power: int) -> Array:
        """(n,) the mean of each node's function, or of its square."""
        product = np.ones(self.index.shape[1])
        for factor in self._along_axes(power):
            product *= factor
        return product

    def surpluses(self, values: Array) -> Array:
        """The (n, m) multiples of the hierarchical functions whose sum takes these values at the nodes.

        The set of subspaces must be downward closed. Then the transform factors into one for each axis,
        which acts on the lines of nodes along that axis.
        """
        surpluses = values.copy()
        steps, tops = self._steps, self.levels.max(axis=0)
        keys = np.zeros(len(values), dtype=np.uint64)
        for axis in np.flatnonzero(tops):
            keys += self.index[axis].astype(np.uint64) * steps[axis]
        order = np.argsort(keys)
        ordered = keys[order]
        for axis in np.flatnonzero(tops):
            rule, index, known = self.rules[axis], self.index[axis], 1
            for level in range(1, tops[axis] + 1):
                shifts = np.arange(-known, rule.size(level)).astype(np.uint64) * steps[axis]
                lines = order[np.searchsorted(ordered, shifts[:, None] + np.sort(keys[index == known]))]
                lower = _rules.earlier(rule, level) @ surpluses[lines[:known]].reshape(known, -1)
                surpluses[lines[known:]] -= lower.reshape(rule.size(level), -1, values.shape[1])
                known += rule.size(level)
        return surpluses

    def finest(self) -> Array:
        """Mark the nodes of the subspaces that have no finer one along one of their own axes."""
        rows, axes = np.nonzero(self.levels)
        keys = self.levels.astype(np.uint64) @ self._steps
        ends = rows[~np.isin(keys[rows] + self._steps[axes], keys)]
        return np.repeat(np.bincount(ends, minlength=len(keys)) > 0, self.sizes)

    @cached_property
    def _steps(self) -> Array:
        """The multipliers of a linear hash, under which a step along an axis is an addition."""
        return np.random.default_rng(0).integers(0, 2**63, len(self.rules), dtype=np.uint64) * 2 + 1

    def _along_axes(self, row: int) -> Iterator[Array]:
        for rule, top, index in zip(self.rules, self.levels.max(axis=0).tolist(), self.index, strict=True):
            yield _rules.table(rule, top)[row][index]


def by_rule(rules: tuple[Rule, ...]) -> list[tuple[Rule, list[int]]]:
    """Each rule with the axes that have it."""
    axes: dict[Rule, list[int]] = {}
    for axis, rule in enumerate(rules):
        axes.setdefault(rule, []).append(axis)
    return list(axes.items())


def within(sizes: Array) -> Array:
    """0 … size − 1 for each size in turn."""
    return np.asarray(np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes))


def node_counts(rules: tuple[Rule, ...], top: int) -> Array:
    """The number of nodes in the grids of levels 0 to `top`, without listing them."""
    counts = np.eye(1, top + 1)[0]
    for rule in rules:
        counts = np.convolve(counts, _rules.sizes(rule))[: top + 1]
    return np.cumsum(counts)


def shells(rules: tuple[Rule, ...], top: int) -> Iterator[Array]:
    """The subspaces whose levels add up to 0, to 1, and so on to `top`."""
    dim, tops = len(rules), np.array([rule.top for rule in rules])
    levels, last = np.zeros((1, dim), dtype=np.int8), np.zeros(1, dtype=np.intp)
    yield levels
    for _ in range(min(top, tops.sum())):
        # Raising only the axis raised last, or a later one, reaches each subspace once.
        levels, last = np.repeat(levels, dim - last, axis=0), np.repeat(last, dim - last) + within(dim - last)
        rows = np.arange(len(levels))
        levels[rows, last] += 1
        allowed = levels[rows, last] <= tops[last]
        levels, last = levels[allowed], last[allowed]
        yield levels
