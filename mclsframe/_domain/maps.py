"""The changes of variable that the core itself makes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Array
from .space import Map, Space


@dataclass(frozen=True, eq=False)
class Chain:
    """Maps applied one after another, the innermost last in `maps`."""

    maps: tuple[Map, ...]

    @property
    def space(self) -> Space:
        return self.maps[-1].space

    def forward(self, points: Array) -> tuple[Array, Array]:
        points, jacobian = self.maps[-1].forward(points)
        for outer in reversed(self.maps[:-1]):
            points, factor = outer.forward(points)
            jacobian = jacobian * factor
        return points, jacobian

    def inverse(self, points: Array) -> Array:
        for inner in self.maps:
            points = inner.inverse(points)
        return points


@dataclass(frozen=True, eq=False)
class CellMap:
    """Carries a whole space onto a box of `outer`'s cube. A normal axis stays normal unless it is cut."""

    outer: Space
    low: Array
    high: Array

    @cached_property
    def _cut(self) -> Array:
        return np.flatnonzero((self.low > 0) | (self.high < 1))

    @cached_property
    def _cut_space(self) -> Space:
        return Space(tuple(self.outer.normal[k] for k in self._cut))

    @cached_property
    def space(self) -> Space:
        cut = set(self._cut.tolist())
        return Space(tuple(normal and k not in cut for k, normal in enumerate(self.outer.normal)))

    @property
    def volume(self) -> float:
        return float(np.prod(self.high - self.low))

    def forward(self, points: Array) -> tuple[Array, Array]:
        low, high, outer = self.low[self._cut], self.high[self._cut], points.copy()
        outer[:, self._cut] = self._cut_space.from_cube(low + (high - low) * points[:, self._cut])
        return outer, np.full(len(points), self.volume)

    def inverse(self, points: Array) -> Array:
        low, high, inner = self.low[self._cut], self.high[self._cut], points.copy()
        inner[:, self._cut] = (self._cut_space.to_cube(points[:, self._cut]) - low) / (high - low)
        return inner

    def contains(self, points: Array) -> Array:
        """Which outer points lie in the cell. A point on a shared face belongs to the upper cell."""
        low, high = self.low[self._cut], self.high[self._cut]
        cube = self._cut_space.to_cube(points[:, self._cut])
        inside: Array = (((cube >= low) | (low == 0)) & ((cube < high) | (high == 1))).all(axis=1)
        return inside


@dataclass(frozen=True)
class CubeMap:
    """Presents a space with normal axes as the unit cube."""

    outer: Space

    @property
    def space(self) -> Space:
        return Space.cube(self.outer.dim)

    def forward(self, points: Array) -> tuple[Array, Array]:
        return self.outer.from_cube(points), np.ones(len(points))

    def inverse(self, points: Array) -> Array:
        return self.outer.to_cube(points)
