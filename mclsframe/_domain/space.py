"""Reference coordinates, and changes of variable between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._base.types import Array

# The open unit interval in double precision: no point may land on the boundary.
LOWEST, HIGHEST = 1e-300, 1 - 2.0**-53


@dataclass(frozen=True)
class Space:
    """A product of axes, each uniform on (0, 1) or standard normal.

    Integrals over a space are expectations: its total measure is 1.

    Attributes
    ----------
    normal : tuple of bool
        For each axis, whether it is standard normal.
    """

    normal: tuple[bool, ...]

    @classmethod
    def cube(cls, dim: int) -> "Space":
        """The unit cube of this dimension."""
        return cls((False,) * dim)

    @property
    def dim(self) -> int:
        """The number of axes."""
        return len(self.normal)

    @cached_property
    def _mask(self) -> Array:
        return np.array(self.normal, dtype=bool)

    def from_cube(self, points: Array) -> Array:
        """Carry (N, d) points of the unit cube to this space, preserving measure."""
        inside: Array = np.clip(points, LOWEST, HIGHEST)
        if any(self.normal):
            from scipy.special import ndtri

            if all(self.normal):
                ndtri(inside, out=inside)
            else:
                inside[:, self._mask] = ndtri(inside[:, self._mask])
        return inside

    def to_cube(self, points: Array) -> Array:
        """The inverse of `from_cube`."""
        if not any(self.normal):
            return points
        from scipy.special import ndtr

        return np.where(self._mask, ndtr(points), points)

    def reflect(self, points: Array) -> Array:
        """Mirror (N, d) points in the centre of the space."""
        return np.where(self._mask, -points, np.clip(1 - points, LOWEST, HIGHEST))


class Map(Protocol):
    """A change of variable from `space` to outer coordinates.

    The integral of g over the outer coordinates is the mean over `space` of g(outer) times the Jacobian.
    """

    @property
    def space(self) -> Space:
        """The inner coordinates."""

    def forward(self, points: Array) -> tuple[Array, Array]:
        """Return the outer points, (N, d), and the Jacobian, (N,). Where it is 0, f is not called."""

    def inverse(self, points: Array) -> Array:
        """Return the inner points that `forward` carries to these outer ones."""
