"""What every kind of axis provides, and the small tools that they share."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._base.types import Array
from .space import HIGHEST, LOWEST

LOG_ROOT_2PI = 0.5 * float(np.log(2 * np.pi))


class Block(ABC):
    """One or more columns of a domain, mapped from as many reference axes.

    Every method takes the block's own columns, (N, w), and `earlier`, the user's coordinates on all the
    axes before it, (N, k).
    """

    @property
    @abstractmethod
    def normal(self) -> tuple[bool, ...]:
        """Which reference axes are standard normal."""

    @property
    def discrete(self) -> tuple[bool, ...]:
        """Which columns take separate values only."""
        return (False,) * len(self.normal)

    @property
    def independent(self) -> bool:
        """Whether each column depends on its own reference axis alone, with a constant Jacobian."""
        return True

    @property
    def correlation(self) -> Array:
        """The correlation of the columns' normal scores, (w, w)."""
        return np.eye(len(self.normal))

    def from_scores(self, z: Array) -> Array:
        """The user's coordinates at which the columns have these normal scores."""
        from scipy.special import ndtr

        return self.forward(np.where(self.normal, z, open_unit(ndtr(z))), z[:, :0])[0]

    def to_scores(self, x: Array, rng: np.random.Generator | None) -> Array:
        """The inverse of `from_scores`; with `rng`, drawn from all the scores that give x."""
        from scipy.special import ndtri

        points = self.inverse(x, x[:, :0], rng)
        return np.where(self.normal, points, ndtri(open_unit(points)))

    def with_former_axes(self) -> Block:
        """This block, with the principal axes that earlier releases gave it."""
        return self

    def wrap(self, x: Array) -> Array:
        """The same points, with each angle moved by whole turns to where `forward` puts it."""
        return x

    @abstractmethod
    def forward(self, points: Array, earlier: Array) -> tuple[Array, Array | float]:
        """The user's coordinates, in a new array, and the Jacobian."""

    @abstractmethod
    def inverse(self, x: Array, earlier: Array, rng: np.random.Generator | None) -> Array:
        """Finite reference coordinates that `forward` carries to x; with `rng`, drawn from all such."""

    @abstractmethod
    def contains(self, x: Array, earlier: Array) -> Array:
        """Which of these finite rows lie inside or on the boundary."""

    @abstractmethod
    def log_density(self, x: Array, earlier: Array) -> Array:
        """The log density, (N,), of `forward`'s output, at rows that lie inside."""

    @abstractmethod
    def identity(self) -> str:
        """Text that differs between blocks that map differently, and is the same in every process."""


def open_unit(u: Array) -> Array:
    """Probabilities moved into the open unit interval."""
    inside: Array = np.clip(u, LOWEST, HIGHEST)
    return inside


def interior(a: Array | float, b: Array | float) -> tuple[Array, Array]:
    """The least and greatest floats strictly between a and b, or a and b sorted if there are none."""
    low, high = np.minimum(a, b), np.maximum(a, b)
    first, last = np.nextafter(low, high), np.nextafter(high, low)
    return np.minimum(first, last), np.maximum(first, last)


def probes(count: int, dim: int) -> Array:
    """Fixed, irregular points of the unit cube, which depend on no random generator."""
    steps = np.sqrt(np.arange(dim) + np.e)
    return open_unit(np.outer(np.arange(1, count + 1), steps) % 1)


def rounded(values: Array) -> str:
    """Computed values as text, without the last digits, which change between library releases."""
    # The differences tell apart narrow ranges that lie far from zero.
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(values, axis=0)
    return " ".join([*(f"{v:.8e}" for v in values.flat), *(f"{v:.3e}" for v in gaps.flat)])
