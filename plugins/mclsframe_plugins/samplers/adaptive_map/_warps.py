"""Smooth increasing maps of the unit interval, and a product of them after a rotation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array, Space


@dataclass(frozen=True, eq=False)
class Warp:
    """The monotone rational-quadratic spline that carries j/B to `edges[j]`. Its slope is continuous."""

    edges: Array

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        """The mean slope in each bin, and the slope at each edge."""
        mean = np.diff(self.edges) * (len(self.edges) - 1)
        return mean, np.concatenate([mean[:1], np.sqrt(mean[1:] * mean[:-1]), mean[-1:]])

    def forward(self, u: Array) -> tuple[Array, Array]:
        """Return the image and the slope."""
        bins = len(self.edges) - 1
        j = np.minimum((u * bins).astype(int), bins - 1)
        t, mean, left, right = u * bins - j, self._slopes[0][j], self._slopes[1][j], self._slopes[1][j + 1]
        mixed = t * (1 - t)
        below = mean + (left + right - 2 * mean) * mixed
        x = self.edges[j] + mean / bins * (mean * t * t + left * mixed) / below
        return x, (mean / below) ** 2 * (right * t * t + 2 * mean * mixed + left * (1 - t) ** 2)

    def inverse(self, x: Array) -> Array:
        bins = len(self.edges) - 1
        j = np.clip(np.searchsorted(self.edges, x) - 1, 0, bins - 1)
        mean, left, right = self._slopes[0][j], self._slopes[1][j], self._slopes[1][j + 1]
        y = np.clip((x - self.edges[j]) * bins / mean, 0, 1)
        bow = y * (left + right - 2 * mean)
        a, b, c = mean - left + bow, left - bow, mean * y
        return np.asarray((j + 2 * c / (b + np.sqrt(np.maximum(b * b + 4 * a * c, 0)))) / bins)


@dataclass(frozen=True, eq=False)
class SeparableMap:
    """Warps some axes of a space, and then rotates its normal axes by the (d, d) `turn`, if there is one."""

    space: Space
    warps: dict[int, Warp]
    turn: Array | None = None

    def warped(self, cube: Array) -> tuple[Array, Array]:
        cube, jacobian = cube.copy(), np.ones(len(cube))
        for axis, warp in self.warps.items():
            cube[:, axis], slope = warp.forward(cube[:, axis])
            jacobian *= slope
        return cube, jacobian

    def unwarped(self, cube: Array) -> Array:
        cube = cube.copy()
        for axis, warp in self.warps.items():
            cube[:, axis] = warp.inverse(cube[:, axis])
        return cube

    def forward(self, points: Array) -> tuple[Array, Array]:
        jacobian = np.ones(len(points))
        if self.warps:
            cube, jacobian = self.warped(self.space.to_cube(points))
            points = self.space.from_cube(cube)
        return (points if self.turn is None else points @ self.turn.T), jacobian

    def inverse(self, points: Array) -> Array:
        points = self.unturned(points)
        return self.space.from_cube(self.unwarped(self.space.to_cube(points))) if self.warps else points

    def unturned(self, points: Array) -> Array:
        return points if self.turn is None else points @ self.turn
