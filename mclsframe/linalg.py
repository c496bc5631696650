"""Dense steps that solvers and the error bar share."""

import numpy as np

from ._base.types import Array

__all__ = ["condition_number", "root_of_gram", "root_of_triangle"]

_EXACT_SIZE = 128


def root_of_gram(gram: Array) -> Array:
    """Return a `Fit.root` from AᵀA. Directions lost in rounding are left out; the first column stays."""
    from scipy.linalg import lapack

    size = np.sqrt(np.diag(gram))
    size[size == 0] = 1
    scaled = gram / size / size[:, None]
    triangle, failed = lapack.dpotrf(scaled)
    if not failed:
        root = lapack.dtrtri(triangle)[0]
        if np.linalg.norm(root) < 1e6:
            return np.asarray(root / size[:, None])
    values, vectors = np.linalg.eigh(scaled[1:, 1:] - np.outer(scaled[0, 1:], scaled[0, 1:]))
    keep = values > 1e-13 * max(values[-1], 1)
    return np.asarray(_with_first(scaled[0], vectors[:, keep] / np.sqrt(values[keep])) / size[:, None])


def root_of_triangle(triangle: Array) -> Array:
    """Return a `Fit.root` from the n × n factor R of A = QR, on the same terms as `root_of_gram`."""
    from scipy.linalg import lapack

    size = np.linalg.norm(triangle, axis=0)
    size[size == 0] = 1
    scaled = triangle / size
    root, failed = lapack.dtrtri(scaled)
    if failed or not np.abs(root).max() < 1e11:
        _, values, vectors = np.linalg.svd(scaled[1:, 1:])
        keep = values > 1e-12
        root = _with_first(scaled[0], vectors[keep].T / values[keep])
    return np.asarray(root / size[:, None])


def condition_number(root: Array, gram: Array | None = None) -> float:
    """Return the condition number of A, less any dependent columns, from a root and, to be quick, AᵀA."""
    if gram is None or len(root) <= _EXACT_SIZE or root.shape[0] != root.shape[1]:
        values = np.linalg.svd(root, compute_uv=False)
        return float(values[0] / values[-1])
    from scipy.sparse.linalg import LinearOperator, eigsh

    inverse = LinearOperator(gram.shape, lambda v: root @ (root.T @ v), dtype=float)
    start = np.random.default_rng(0).standard_normal(len(gram))
    ends = [
        eigsh(matrix, 1, v0=start, ncv=12, tol=1e-2, return_eigenvectors=False)[0]
        for matrix in (gram, inverse)
    ]
    return float(np.sqrt(ends[0] * ends[1]))


def _with_first(first_row: Array, rest: Array) -> Array:
    """A root of all columns, from one of the others after the first has been projected out of them."""
    root = np.zeros((len(first_row), rest.shape[1] + 1))
    root[0, 0], root[0, 1:], root[1:, 1:] = 1 / first_row[0], -first_row[1:] @ rest / first_row[0], rest
    return root
