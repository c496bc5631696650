"""Ridge regression on a network's Jacobian, in single precision.

The equations have one unknown for each weight or, by Woodbury's identity, one for each point. Whichever are
fewer are solved.
"""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array

_ROUNDING = 3e-7  # of a weight's entries in the Gram matrix, as a share of its diagonal one


class Linearised:
    """A (weights, N) Jacobian J. `squares` holds the sum of the squares in each row."""

    def __init__(self, jacobian: Array) -> None:
        from scipy.linalg import blas

        self.jacobian, self._gram = jacobian, None
        if len(jacobian) <= jacobian.shape[1]:
            self._gram = blas.ssyrk(1, jacobian.T, trans=1, lower=1)
        self.squares = (
            np.einsum("ij,ij->i", jacobian, jacobian) if self._gram is None else self._gram.diagonal()
        )

    def with_ridge(self, ridge: Array) -> "_ByWeights | _ByPoints | None":
        """The factorised equations; None if they are singular to rounding."""
        from scipy.linalg import blas

        ridge = (ridge + _ROUNDING * self.squares).astype(np.float32)
        if self._gram is not None:
            root = _cholesky(self._gram.copy(order="F"), ridge)
            return None if root is None else _ByWeights(self.jacobian, ridge, root)
        scaled = self.jacobian * ridge[:, None] ** -0.5
        root = _cholesky(blas.ssyrk(1, scaled.T, lower=1), 1)
        return None if root is None else _ByPoints(scaled, ridge**-0.5, root)


@dataclass(frozen=True, eq=False)
class _ByWeights:
    """`root` is the Cholesky factor of J Jᵀ + R, where R has the ridge on its diagonal."""

    jacobian: Array
    ridge: Array
    root: Array

    def solve(self, targets: Array, pull: Array | float = 0.0) -> Array:
        """The move m with the least |Jᵀm − targets|² + mᵀR m + 2 pullᵀm."""
        return _solve(self.root, self.jacobian @ targets.astype(np.float32) - pull)

    def fixed(self) -> Array:
        """How far the data, and not the ridge, fix each weight: from 0 to 1."""
        from scipy.linalg import lapack

        inverse = lapack.strtri(self.root, lower=1)[0]
        return np.asarray(1 - self.ridge * np.einsum("ij,ij->j", inverse, inverse))


@dataclass(frozen=True, eq=False)
class _ByPoints:
    """The same from the factor of SᵀS + 1, where S is J with its rows times `scales`, which is 1 / √R."""

    scaled: Array
    scales: Array
    root: Array

    def solve(self, targets: Array, pull: Array | float = 0.0) -> Array:
        drift = (pull * self.scales).astype(np.float32)
        return np.asarray(
            (self.scaled @ _solve(self.root, targets + drift @ self.scaled) - drift) * self.scales
        )

    def fixed(self) -> Array:
        from scipy.linalg import blas

        whitened = blas.strsm(1, self.root, self.scaled.T, lower=1)
        return np.asarray(np.einsum("ij,ij->j", whitened, whitened))


def _cholesky(matrix: Array, diagonal: Array | float) -> Array | None:
    """Overwrite a matrix whose upper half is 0 with the factor of itself plus a diagonal."""
    from scipy.linalg import lapack

    matrix.T.flat[:: len(matrix) + 1] += diagonal
    root, failed = lapack.spotrf(matrix, lower=1, overwrite_a=1, clean=0)
    return None if failed else root


def _solve(root: Array, vector: Array) -> Array:
    from scipy.linalg import blas

    return np.asarray(blas.strsv(root, blas.strsv(root, vector, lower=1), lower=1, trans=1))
