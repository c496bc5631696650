"""Least squares by conjugate gradients."""

import operator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mclsframe import Array, Fit, Rows, validate

from ._normal import gradient
from .qr import QR


@dataclass(frozen=True)
class ConjugateGradients:
    """Conjugate gradients on the normal equations: O(N n) a step, started from the round before.

    A step cuts the error by (κ − 1)/(κ + 1), so this suits well-conditioned fits, as under "christoffel".

    Parameters
    ----------
    tolerance : float
        On the norm of Aᵀ(b − A c), relative to that of Aᵀb.
    max_steps : int
        A fit that has not converged by then is handed to "qr".
    """

    tolerance: float = 1e-14
    max_steps: int = 200

    def __post_init__(self) -> None:
        validate.number("tolerance", self.tolerance, 0, 1, strict=True)
        validate.integer("max_steps", self.max_steps, 1)

    def solve(self, rows: Rows, earlier: Fit | None) -> Fit:
        coefficients = np.zeros((rows.n_columns, rows.n_outputs))
        residual = gradient(rows, coefficients)
        goal = self.tolerance**2 * _squares(residual)
        if earlier is not None:
            coefficients[: rows.known_columns] = earlier.coefficients
            residual = gradient(rows, coefficients)
        direction, size = residual.copy(), _squares(residual)
        for _ in range(int(self.max_steps)):
            if not (live := size > goal).any():
                return Fit(coefficients)
            moving = direction[:, live]
            image = rows.reduce(partial(_block_image, moving), operator.add)
            step = size[live] / np.einsum("ij,ij->j", moving, image)
            coefficients[:, live] += step * moving
            residual[:, live] -= step * image
            before, size = size, _squares(residual)
            direction[:, live] = residual[:, live] + size[live] / before[live] * moving
        return QR().solve(rows, None)


def _squares(vectors: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", vectors, vectors))


def _block_image(vectors: Array, a: Array, b: Array) -> Array:
    return np.asarray(a.T @ (a @ vectors))
