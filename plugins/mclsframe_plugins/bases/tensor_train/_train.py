"""A tensor train of piecewise polynomials."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from mclsframe import Array

from ._axes import Axis

_BLOCK_ENTRIES = 2**16


@dataclass(frozen=True, eq=False)
class Train:
    """The product G₁(x₁) ⋯ G_d(x_d) of matrices, whose last has a column for each output.

    Attributes
    ----------
    cores : tuple of (r, n, r') arrays
        The coefficients of each matrix in its axis's orthonormal polynomials.
    """

    axes: tuple[Axis, ...]
    cores: tuple[Array, ...]

    def __call__(self, points: Array) -> Array:
        left = np.ones((1, len(points)))
        for axis, core, x in zip(self.axes, self.cores, np.ascontiguousarray(points.T), strict=True):
            left = advance(left, core, axis.polynomials(x))
        return left.T

    @cached_property
    def integral(self) -> Array:
        return np.asarray(self._left_means[-1])

    @cached_property
    def integral_error(self) -> Array:
        """The part of the integral's error that lies where samples seldom fall, with that of rounding."""
        squares, right = np.zeros_like(self.integral), np.eye(len(self.integral))
        for axis, core, left in reversed(list(zip(self.axes, self.cores, self._left_means, strict=False))):
            marginal = np.tensordot(left, core, 1) @ right
            squares += axis.unseen_error(marginal) ** 2
            squares += (1e-15 * np.linalg.norm(marginal, axis=0)) ** 2
            right = axis.integrals @ core @ right
        return np.sqrt(squares)

    def coefficient_sizes(self) -> list[Array]:
        """For each axis, the L2 norm of the part of the train that has each of its polynomials."""
        lefts, sizes, right = self._left_grams(), [], np.eye(self.cores[-1].shape[2])
        for core, left in zip(self.cores[::-1], lefts[::-1], strict=True):
            weighted = (left @ core.reshape(len(core), -1)).reshape(core.shape) @ right
            sizes.append(np.sqrt(np.abs(np.einsum("anb,anb->n", weighted, core))))
            right = gram_after(right, core.T)
        return sizes[::-1]

    def variances(self, mix: Array) -> tuple[Array, Array, Array]:
        """The (m,) variances of the outputs times `mix`, and their (d, m) first-order and total parts.

        Each is a sum of squares with one axis's mean taken out, so a large mean costs no digits.
        """
        lefts = self._left_grams()
        whole, (first, total) = np.zeros(mix.shape[1]), np.zeros((2, len(self.axes), mix.shape[1]))
        for column, mean_right in enumerate(mix.T):
            right = np.outer(mean_right, mean_right)
            for k in reversed(range(len(self.axes))):
                core, constant = self.cores[k], self.axes[k].integrals
                mean = constant @ core
                varying = core - constant[:, None] * mean[:, None]
                given = np.tensordot(self._left_means[k], varying, 1)
                first[k, column] = np.sum((given @ mean_right) ** 2)
                whole[column] += np.sum(given @ right * given)
                total[k, column] = np.sum(gram_after(lefts[k], varying) * right)
                right, mean_right = gram_after(right, core.T), mean @ mean_right
        return whole, first, np.maximum(total, first)

    def as_tensor(self) -> Any:
        """The coefficients as a `TTTensor` of tensorly's backend. Its last mode counts the outputs."""
        import tensorly
        from tensorly.tt_tensor import TTTensor

        cores = (*self.cores, np.eye(len(self.integral))[:, :, None])
        return TTTensor([tensorly.tensor(core.copy(), dtype=tensorly.float64) for core in cores])

    def _left_grams(self) -> list[Array]:
        """The Gram matrix of the partial products before each core."""
        return list(accumulate(self.cores[:-1], gram_after, initial=np.ones((1, 1))))

    @cached_property
    def _left_means(self) -> list[Array]:
        means = [np.ones(1)]
        for axis, core in zip(self.axes, self.cores, strict=True):
            means.append(means[-1] @ (axis.integrals @ core))
        return means


def advance(left: Array, core: Array, polynomials: Array) -> Array:
    """Multiply (r, N) partial products by the next matrix, given its axis's (n, N) polynomials."""
    flat = core.reshape(-1, core.shape[2]).T
    size = max(_BLOCK_ENTRIES // flat.shape[1], 64)
    blocks = [
        flat @ (left[:, None, at : at + size] * polynomials[:, at : at + size]).reshape(flat.shape[1], -1)
        for at in range(0, max(left.shape[1], 1), size)
    ]
    return blocks[0] if len(blocks) == 1 else np.hstack(blocks)


def gram_after(gram: Array, core: Array) -> Array:
    """The Gram matrix of the partial products after a core, from that before it."""
    flat = core.reshape(-1, core.shape[2])
    return np.asarray(flat.T @ (gram @ core.reshape(len(core), -1)).reshape(flat.shape))
