"""A sum of products of functions of one variable: a core array, with a few functions on each axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array

from .._orthogonal import bell
from ._pieces import NODES, WEIGHTS, Spline, Tail

_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True, eq=False)
class Factor:
    """The r functions of one axis: the splines' columns, side by side, times `mix`.

    Attributes
    ----------
    unseen : array
        The standard error of each of those columns' integrals.
    """

    splines: tuple[Spline, ...]
    mix: Array
    unseen: Array

    def __call__(self, x: Array) -> Array:
        return np.asarray(np.hstack([spline(x) for spline in self.splines]) @ self.mix)

    @cached_property
    def integrals(self) -> Array:
        return np.asarray(np.concatenate([spline.integral for spline in self.splines]) @ self.mix)

    @cached_property
    def edges(self) -> Array:
        return np.unique(np.concatenate([spline.edges for spline in self.splines]))

    @property
    def tails(self) -> list[Tail]:
        return [piece for spline in self.splines for piece in spline.pieces if isinstance(piece, Tail)]

    def rule(self) -> tuple[Array, Array]:
        """Points and weights that integrate products of the functions, short of any singular point."""
        edges, normal = self.edges, self.splines[0].pieces[0].normal
        if normal:  # short steps, over which the density is as good as a polynomial
            edges = np.union1d(edges, np.arange(np.ceil(edges[0]), edges[-1]))
        halves = np.diff(edges)[:, None] / 2
        x = (edges[:-1, None] + halves * (NODES + 1)).ravel()
        return x, (halves * WEIGHTS).ravel() * (bell(x) if normal else 1)


@dataclass(frozen=True, eq=False)
class Tucker:
    """Σ core[i, j, …, :] u_i(x₁) v_j(x₂) ⋯, with an output for each entry of the core's last axis."""

    factors: tuple[Factor, ...]
    core: Array

    def __call__(self, points: Array) -> Array:
        size = max(_BLOCK_ENTRIES // self.core.size * len(self.core), 1)
        return np.vstack([self._block(points[at : at + size]) for at in range(0, max(len(points), 1), size)])

    def _block(self, points: Array) -> Array:
        first, *others = (factor(x) for factor, x in zip(self.factors, points.T, strict=True))
        left = first @ self.core.reshape(len(self.core), -1)
        for values in others:
            left = np.einsum(
                "nr,nrk->nk", values, left.reshape(*values.shape, left.shape[1] // values.shape[1])
            )
        return np.asarray(left)

    def marginal(self, axis: int) -> Array:
        """(r, m) coefficients of the integral over the other axes."""
        left = np.moveaxis(self.core, axis, -2)
        for factor in self.factors[:axis] + self.factors[axis + 1 :]:
            left = np.tensordot(factor.integrals, left, 1)
        return left

    @cached_property
    def integral(self) -> Array:
        return np.asarray(self.factors[0].integrals @ self.marginal(0))

    @cached_property
    def integral_error(self) -> Array:
        parts = [each.unseen[:, None] * (each.mix @ self.marginal(k)) for k, each in enumerate(self.factors)]
        return np.asarray(np.hypot.reduce(np.vstack(parts), axis=0))

    def orthonormal(self) -> Array:
        """The core for functions that are orthonormal on each axis, of which the first is constant."""
        core = self.core
        for factor in self.factors:
            x, weights = factor.rule()
            columns = np.column_stack([np.ones(len(x)), factor(x)]) * np.sqrt(weights)[:, None]
            change = np.asarray(np.linalg.qr(columns, mode="r"))[:, 1:]
            core = np.moveaxis(np.tensordot(change, core, 1), 0, -2)
        return core
