"""Sums of ridge functions."""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array

from .._greedy import Data, Expansion, distinct
from .._products import Products
from ._spline import Spline


@dataclass(frozen=True, eq=False)
class Inner:
    """The polynomial q. It has axes of its own: the normal ones may be rotated by the (d, d) `turn`."""

    products: Products
    coefficients: Array
    turn: Array | None = None

    @property
    def size(self) -> int:
        return len(self.coefficients)

    def turned(self, points: Array) -> Array:
        return points if self.turn is None else points @ self.turn

    def in_own_axes(self, points: Array) -> Array:
        return Expansion(self.products, self.coefficients[:, None])(points)[:, 0]

    def __call__(self, points: Array) -> Array:
        return self.in_own_axes(self.turned(points))

    def standardised(self) -> "Inner":
        """With mean 0 and variance 1."""
        size = np.linalg.norm(self.coefficients[1:]) or 1.0
        return replace(self, coefficients=np.append(0, self.coefficients[1:] / size))

    def with_terms(self, degrees: Array, coefficients: Array) -> "Inner":
        return Inner(Products(self.products.space, degrees), coefficients, self.turn)

    def extended(self, degrees: Array) -> "Inner":
        """The same polynomial, with these terms too."""
        both = distinct(np.vstack([self.products.degrees, degrees]))
        return self.with_terms(both, np.pad(self.coefficients, (0, len(both) - self.size)))


@dataclass(frozen=True, eq=False)
class Model:
    """Σ g(q(x)), plus perhaps a polynomial."""

    inners: tuple[Inner, ...]
    splines: tuple[Spline, ...]
    rest: Expansion | None = None

    def has_jump(self, data: Data) -> bool:
        """Whether it is one ridge whose slope lies in a band of q that holds far less than either side."""
        q = self.inners[0](data.points)
        steepness, weights = (self.splines[0].slope(q) ** 2).sum(axis=1), data.weights / data.weights.sum()
        steepness /= steepness.max() or 1
        below = weights @ (q < q[np.argmax(steepness)])
        band = (weights @ steepness) ** 2 / (weights @ steepness**2 + 1e-300)
        return len(self.inners) == 1 and band < 0.2 * min(below, 1 - below)

    def __call__(self, points: Array) -> Array:
        values = sum(g(q(points)) for q, g in zip(self.inners, self.splines, strict=True))
        return np.asarray(values if self.rest is None else values + self.rest(points))
