"""A binary tree of boxes in the unit cube."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in order of birth. A cut node has children `first` and `first` + 1; a leaf has `first` 0."""

    low: Array
    high: Array
    axis: Array
    first: Array

    @classmethod
    def root(cls, dim: int) -> "Tree":
        return cls(np.zeros((1, dim)), np.ones((1, dim)), np.zeros(1, int), np.zeros(1, int))

    @property
    def volumes(self) -> Array:
        return np.asarray((self.high - self.low).prod(axis=1))

    def halved(self, leaves: Array, axes: Array) -> "Tree":
        low, high = self.low[leaves].repeat(2, axis=0), self.high[leaves].repeat(2, axis=0)
        pairs = 2 * np.arange(len(leaves))
        high[pairs, axes] = low[pairs + 1, axes] = (self.low[leaves, axes] + self.high[leaves, axes]) / 2
        axis, first = np.pad(self.axis, (0, len(low))), np.pad(self.first, (0, len(low)))
        axis[leaves], first[leaves] = axes, len(self.low) + pairs
        return Tree(np.vstack([self.low, low]), np.vstack([self.high, high]), axis, first)

    def locate(self, points: Array) -> Array:
        """The leaf of each point."""
        nodes, rows = np.zeros(len(points), int), np.arange(len(points))
        while len(rows := rows[self.first[nodes[rows]] > 0]):
            axes, first = self.axis[nodes[rows]], self.first[nodes[rows]]
            nodes[rows] = first + (points[rows, axes] >= self.high[first, axes])
        return nodes

    def totals(self, masses: Array) -> Array:
        """For each node, the sum of its leaves' masses."""
        totals = masses.copy()
        for node in np.flatnonzero(self.first)[np.argsort(-self.first[self.first > 0])]:
            totals[node] = totals[self.first[node]] + totals[self.first[node] + 1]
        return totals

    def carry(self, points: Array, totals: Array) -> tuple[Array, Array]:
        """Carry uniform points to ones that fall in each node in proportion to its total, and weight them."""
        inner, nodes, rows = points.copy(), np.zeros(len(points), int), np.arange(len(points))
        while len(rows := rows[self.first[nodes[rows]] > 0]):
            axes, first = self.axis[nodes[rows]], self.first[nodes[rows]]
            u, share = inner[rows, axes], totals[first] / totals[nodes[rows]]
            upper = u >= share
            inner[rows, axes] = np.where(upper, u - share, u) / np.where(upper, 1 - share, share)
            nodes[rows] = first + upper
        low, high = self.low[nodes], self.high[nodes]
        return low + (high - low) * np.clip(inner, 0, 1), self.volumes[nodes] * totals[0] / totals[nodes]
