"""The multivariate normal distribution, singular or not."""

from __future__ import annotations

import hashlib

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from ._block import LOG_ROOT_2PI, Block

_EPS = float(np.finfo(float).eps)
# Rounding turns two principal axes by about _EPS over the relative gap between their lengths.
_EQUAL = 1e-6


class Gaussian(Block):
    """x = mean + factor @ z, along the principal axes, largest variance first.

    The rank and the inverse come from the correlation matrix, so that axes of any scale can be mixed.
    If `is_canonical`, axes of equal variance are the same under any LAPACK.
    """

    def __init__(self, mean: Array, covariance: Array, name: str, is_canonical: bool = True) -> None:
        if not (np.isfinite(mean).all() and np.isfinite(covariance).all()):
            raise InputError(f"{name} has entries that are NaN or infinite.")
        self._mean, self._covariance = np.array(mean, dtype=float), np.array(covariance, dtype=float)
        deviation = self.deviation
        self._unit = np.where(deviation > 0, deviation, 1)
        correlation = self._covariance / self._unit / self._unit[:, None]
        if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-8):
            raise InputError(f"{name} is not symmetric. Fill in both triangles of the matrix.")
        self._diagonal = is_diagonal(correlation)
        values, vectors = (
            (np.diag(correlation), np.eye(len(mean))) if self._diagonal else np.linalg.eigh(correlation)
        )
        if values.min() < -1e-8:
            raise InputError(
                f"{name} is not positive semidefinite (its correlations have the eigenvalue "
                f"{values.min():.3g}), so no distribution has it. Check the entries."
            )
        kept = values > 4 * len(values) * _EPS * values.max()
        roots, vectors, self._null = np.sqrt(values[kept]), vectors[:, kept], vectors[:, ~kept]
        factor = deviation[:, None] * vectors * roots
        self._whiten = vectors / roots / self._unit[:, None]
        self._used = kept if self._diagonal else np.arange(len(kept)) < kept.sum()
        self._log_volume = float(np.log(self._unit).sum() + np.log(roots).sum())
        if not self._diagonal:
            _, lengths, rotation = np.linalg.svd(factor, full_matrices=False)
            for group in _equal_lengths(lengths) if is_canonical else ():
                rotation[group] = _ordered_basis(factor @ rotation[group].T) @ rotation[group]
            # An axis has two directions; choosing one keeps the map the same under any LAPACK.
            rotation *= np.where(np.sqrt(np.arange(2, len(mean) + 2)) @ factor @ rotation.T < 0, -1, 1)[
                :, None
            ]
            factor, self._whiten = factor @ rotation.T, self._whiten @ rotation.T
            if self.singular:
                self._log_volume = float(np.log(np.maximum(lengths, np.finfo(float).tiny)).sum())
        self._factor = factor

    def with_former_axes(self) -> Gaussian:
        return Gaussian(self._mean, self._covariance, "The covariance", is_canonical=False)

    @property
    def normal(self) -> tuple[bool, ...]:
        return (True,) * len(self._mean)

    @property
    def independent(self) -> bool:
        return self._diagonal

    @property
    def singular(self) -> bool:
        """Whether the distribution lies in a subspace."""
        return not self._used.all()

    @property
    def mean(self) -> Array:
        """The mean, (w,)."""
        return self._mean

    @property
    def covariance(self) -> Array:
        """The covariance, (w, w)."""
        return self._covariance

    @property
    def deviation(self) -> Array:
        """The standard deviations, (w,)."""
        return np.asarray(np.sqrt(np.abs(np.diag(self._covariance))))

    @property
    def correlation(self) -> Array:
        return np.where(np.eye(len(self._mean)), 1, self._covariance / self._unit / self._unit[:, None])

    def from_scores(self, z: Array) -> Array:
        return np.asarray(self._mean + z * self.deviation)

    def to_scores(self, x: Array, rng: np.random.Generator | None) -> Array:
        constant = 0 if rng is None else rng.standard_normal(x.shape)
        return np.where(self.deviation > 0, (x - self._mean) / self._unit, constant)

    def forward(self, points: Array, earlier: Array) -> tuple[Array, float]:
        return self._mean + (points[:, self._used] if self.singular else points) @ self._factor.T, 1.0

    def inverse(self, x: Array, earlier: Array, rng: np.random.Generator | None) -> Array:
        points = np.zeros(x.shape)
        points[:, self._used] = (x - self._mean) @ self._whiten
        if rng is not None:
            points[:, ~self._used] = rng.standard_normal((len(x), self._null.shape[1]))
        return points

    def contains(self, x: Array, earlier: Array) -> Array:
        stray = np.abs((x - self._mean) / self._unit @ self._null)
        spread = np.diag(self._covariance) > 0
        allowed = (1e-5 * spread + 8 * _EPS * np.abs(x) / self._unit) @ np.abs(self._null)
        return np.asarray((stray <= allowed + 1e-12).all(axis=1))

    def log_density(self, x: Array, earlier: Array) -> Array:
        z = (x - self._mean) @ self._whiten
        return np.asarray(-0.5 * np.einsum("ij,ij->i", z, z) - z.shape[1] * LOG_ROOT_2PI - self._log_volume)

    def identity(self) -> str:
        numbers = (np.vstack([self._mean, self._covariance]) + 0.0).astype("<f8")
        return f"gaussian {hashlib.sha256(numbers.tobytes()).hexdigest()}"


def _equal_lengths(lengths: Array) -> list[Array]:
    """The groups of principal axes that are equally long, among which LAPACK's choice is arbitrary."""
    starts = np.flatnonzero(lengths[1:] < (1 - _EQUAL) * lengths[:-1]) + 1
    return [group for group in np.split(np.arange(len(lengths)), starts) if len(group) > 1]


def _ordered_basis(rows: Array) -> Array:
    """An orthonormal basis, (m, m), of (w, m) rows, by Gram-Schmidt. It turns with them if they are rotated.

    Each step takes the first row that is far enough from the span so far. The longest would often be a tie.
    """
    basis, squares = np.zeros((rows.shape[1],) * 2), np.einsum("ij,ij->i", rows, rows)
    for k in range(len(basis)):
        vector = rows[np.argmax(squares >= squares.max() / np.pi)]
        for _ in range(2):
            vector = vector - (basis[:k] @ vector) @ basis[:k]
        basis[k] = vector / np.linalg.norm(vector)
        squares -= (rows @ basis[k]) ** 2
    return basis


def is_diagonal(matrix: Array) -> bool:
    """Whether every entry off the diagonal is zero."""
    return bool(np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix)))
