"""The fibres of f that a cross approximation interpolates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mclsframe import Array

from ._axes import Axis

Evaluate = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Link:
    """What is known around axis k. Its matrix is G(x) = F(I, x, J) F(I', J)⁻¹.

    Attributes
    ----------
    heads : (r, k) array
        I: coordinates for the axes before.
    tails : (r', d − k − 1) array
        J: coordinates for the axes after. The last link has one empty tail for each output.
    outputs : (r',) integer array
        The output that goes with each tail.
    values : (r, n, r') array
        F(I, nodes, J).
    pivots : (r', r') array
        F(I', J), where I' are the next link's heads. The identity in the last link.
    """

    axis: Axis
    heads: Array
    tails: Array
    outputs: Array
    values: Array
    pivots: Array

    @cached_property
    def ratios(self) -> Array:
        """G at the nodes: (r, n, r')."""
        flat = self.values.reshape(-1, len(self.pivots))
        return np.linalg.solve(self.pivots.T, flat.T).T.reshape(self.values.shape)

    @cached_property
    def core(self) -> Array:
        return np.asarray(self.axis.to_coefficients @ self.ratios)

    def with_axis(self, axis: Axis, evaluate: Evaluate) -> "Link":
        """The link on other nodes. Only those that are new are evaluated."""
        same = axis.nodes[:, None] == self.axis.nodes
        values, new = self.values[:, same.argmax(axis=1)], ~same.any(axis=1)
        if new.any():
            values[:, new] = self._fibres(evaluate, self.heads, axis.nodes[new])
        return replace(self, axis=axis, values=values)

    def with_head(self, head: Array, evaluate: Evaluate) -> "Link":
        values = self._fibres(evaluate, head[None], self.axis.nodes)
        return replace(
            self, heads=np.vstack([self.heads, head]), values=np.concatenate([self.values, values])
        )

    def _fibres(self, evaluate: Evaluate, heads: Array, nodes: Array) -> Array:
        values = evaluate(grid(heads, nodes[:, None], self.tails))
        return values.reshape(len(heads), len(nodes), len(self.tails), -1)[
            :, :, np.arange(len(self.tails)), self.outputs
        ]


def grid(*parts: Array) -> Array:
    """Every way to join one row of each part, the last part changing fastest."""
    shape = [len(part) for part in parts]
    points, start = np.empty((*shape, sum(part.shape[1] for part in parts))), 0
    for k, part in enumerate(parts):
        points[..., start : start + part.shape[1]] = part.reshape(len(part), *[1] * (len(parts) - k - 1), -1)
        start += part.shape[1]
    return points.reshape(-1, start)


def through(point: Array, value: Array, axes: list[Axis], evaluate: Evaluate) -> list[Link]:
    """The links of rank 1 through a point, at which f has this (m,) value."""
    counts = np.cumsum([0] + [len(axis.nodes) for axis in axes])
    points = np.tile(point, (counts[-1], 1))
    for k, axis in enumerate(axes):
        points[counts[k] : counts[k + 1], k] = axis.nodes
    output, fibres = np.array([np.abs(value).argmax()]), np.split(evaluate(points), counts[1:-1])
    links = [
        Link(axis, point[None, :k], point[None, k + 1 :], output, fibre[None, :, output], value[None, output])
        for k, (axis, fibre) in enumerate(zip(axes, fibres, strict=True))
    ]
    count = len(value)
    tails, outputs = np.empty((count, 0)), np.arange(count)
    return [*links[:-1], Link(axes[-1], links[-1].heads, tails, outputs, fibres[-1][None], np.eye(count))]
