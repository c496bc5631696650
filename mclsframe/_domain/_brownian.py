"""Brownian motion, built by a bridge so that the first reference axes matter most."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from .._base.errors import InputError
from .._base.types import Array
from ._block import LOG_ROOT_2PI, Block


@dataclass(frozen=True)
class BrownianMotion:
    """A domain entry whose columns are the increments of a standard Brownian motion, over equal steps.

    Its first reference axes set the end of the path, the next its middle, and so on by halves. A path takes
    O(steps) operations.

    Parameters
    ----------
    steps : int
    end : float
        The time at which the path ends. It starts at 0.
    dimensions : int
        The number of independent motions. ``x.reshape(-1, steps, dimensions)`` sorts their increments.

    Examples
    --------
    >>> BrownianMotion(4).coarsen([[1.0, 2.0, 3.0, 4.0]])
    array([[3., 7.]])
    """

    steps: int
    end: float = 1
    dimensions: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", validate.integer("steps", self.steps, 1))
        object.__setattr__(self, "end", validate.number("end", self.end, strict=True))
        object.__setattr__(self, "dimensions", validate.integer("dimensions", self.dimensions, 1))

    def coarsen(self, increments: ArrayLike, steps: int | None = None) -> Array:
        """Return the increments of the same paths over fewer steps: by default, half as many."""
        steps = max(self.steps // 2, 1) if steps is None else validate.integer("steps", steps, 1)
        x, width = np.asarray(increments, dtype=float), self.steps * self.dimensions
        if self.steps % steps:
            raise InputError(f"{self.steps} steps cannot be joined into {steps}. Choose a divisor.")
        if x.ndim != 2 or x.shape[1] != width:
            raise InputError(f"increments must have shape (N, {width}), not {x.shape}.")
        joined = x.reshape(len(x), steps, self.steps // steps, self.dimensions).sum(axis=2)
        return np.asarray(joined.reshape(len(x), steps * self.dimensions))


class Bridge(Block):
    """Given the path at two times, its value between them is normal about the line that joins them."""

    def __init__(self, motion: BrownianMotion) -> None:
        self.motion = motion

    @property
    def normal(self) -> tuple[bool, ...]:
        return (True,) * (self.motion.steps * self.motion.dimensions)

    @property
    def independent(self) -> bool:
        return self.motion.steps == 1

    @property
    def deviation(self) -> float:
        """The standard deviation of an increment. The increments are independent."""
        return float(np.sqrt(self.motion.end / self.motion.steps))

    def from_scores(self, z: Array) -> Array:
        return z * self.deviation

    def to_scores(self, x: Array, rng: np.random.Generator | None) -> Array:
        return x / self.deviation

    def forward(self, points: Array, earlier: Array) -> tuple[Array, float]:
        z = self._by_step(points)
        path = np.zeros((len(z) + 1, *z.shape[1:]))
        path[-1] = np.sqrt(self.motion.end) * z[0]
        for axes, middle, line, deviation in self._halvings(path):
            path[middle] = line + deviation * z[axes]
        return self._by_point(np.diff(path, axis=0)), 1.0

    def inverse(self, x: Array, earlier: Array, rng: np.random.Generator | None) -> Array:
        increments = self._by_step(x)
        path = np.concatenate([np.zeros_like(increments[:1]), np.cumsum(increments, axis=0)])
        z = np.empty(increments.shape)
        z[0] = path[-1] / np.sqrt(self.motion.end)
        for axes, middle, line, deviation in self._halvings(path):
            z[axes] = (path[middle] - line) / deviation
        return self._by_point(z)

    def contains(self, x: Array, earlier: Array) -> Array:
        return np.ones(len(x), dtype=bool)

    def log_density(self, x: Array, earlier: Array) -> Array:
        step = self.motion.end / self.motion.steps
        squares = np.einsum("ij,ij->i", x, x)
        return np.asarray(-squares / (2 * step) - x.shape[1] * (LOG_ROOT_2PI + np.log(step) / 2))

    def identity(self) -> str:
        return f"bridge {self.motion.steps} {self.motion.end!r} {self.motion.dimensions}"

    def _halvings(self, path: Array) -> Iterator[tuple[slice, Array, Array, Array]]:
        """For each generation of midpoints: their axes, their steps, and their means and deviations."""
        left, right, used = np.array([0]), np.array([self.motion.steps]), 1
        while (is_long := right - left > 1).any():
            left, right = left[is_long], right[is_long]
            middle = (left + right) // 2
            share = ((middle - left) / (right - left))[:, None, None]
            variance = share * (right - middle)[:, None, None] * (self.motion.end / self.motion.steps)
            line = (1 - share) * path[left] + share * path[right]
            yield slice(used, used + len(middle)), middle, line, np.sqrt(variance)
            used += len(middle)
            left, right = np.column_stack([left, middle]).ravel(), np.column_stack([middle, right]).ravel()

    def _by_step(self, rows: Array) -> Array:
        return rows.reshape(len(rows), self.motion.steps, self.motion.dimensions).swapaxes(0, 1)

    def _by_point(self, steps: Array) -> Array:
        return steps.swapaxes(0, 1).reshape(steps.shape[1], len(self.normal))
