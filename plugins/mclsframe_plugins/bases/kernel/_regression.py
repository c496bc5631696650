"""Kernel regression with a free mean: its coefficients, its integral, and its left-out residuals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mclsframe import (
    Array,
    Coordinates,
    Fitted,
    Samples,
)

from ._spectrum import Spectrum

_BLOCK_ENTRIES = 2**16  # of a kernel matrix at a time, which stay in the cache


@dataclass(frozen=True, eq=False)
class Expansion:
    """mean + Σᵢ dualᵢ k(x, xᵢ). `centres` holds 1 and each λⱼₙ φⱼₙ(xᵢⱼ), as a (d, 1 + degree, N) array.

    `refit_changes` is a (1 + N, 4, k) array of what each refit adds to the mean, and then to the duals.
    """

    coordinates: Coordinates
    centres: Array
    mean: Array
    dual: Array
    refit_changes: Array

    def __call__(self, points: Array) -> Array:
        polynomials = self.coordinates.polynomials(points, self.centres.shape[1] - 1)
        blocks = [kernel @ self.dual for kernel in _kernel_rows(polynomials, self.centres)]
        return np.asarray(self.mean + np.vstack([self.dual[:0], *blocks]))

    def with_refits(self, points: Array, dtype: type) -> Array:
        """(5, N, k) the values of the fit and of its refits, which share one kernel matrix."""
        polynomials: Array = self.coordinates.polynomials(points, self.centres.shape[1] - 1).astype(dtype)
        # Negligible entries become 0, since products that underflow are slow.
        centres: Array = np.where(np.abs(self.centres) > np.finfo(dtype).eps ** 2, self.centres, 0).astype(
            dtype
        )
        duals: Array = np.hstack([self.dual, self.refit_changes[1:].reshape(len(self.dual), -1)]).astype(
            dtype
        )
        sums = np.vstack([kernel @ duals for kernel in _kernel_rows(polynomials, centres)]).astype(float)
        values = sums.reshape(len(points), -1, len(self.mean)).swapaxes(0, 1)
        values[0] += self.mean
        values[1:] += values[0] + self.refit_changes[0, :, None]
        return values

    @property
    def work(self) -> float:
        return 2.0 * self.centres[:, 0].size


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit to (N, k) values. Every k(·, xᵢ) has integral 1 and the duals add up to 0, so its own is `mean`.

    Attributes
    ----------
    residuals, left_out : (N, k) arrays
        At the samples: as they are, and had each sample's group been left out.
    influence : (N,) array
        Each value's weight in the integral.
    """

    expansion: Expansion
    residuals: Array
    left_out: Array
    influence: Array

    def instability(self, samples: Samples, left_out: Array) -> Array:
        """How much more the residuals move the integral than they would move a mean; at least 1."""
        moves, even = (
            np.linalg.norm(w[:, None] * left_out, axis=0) for w in (self.influence, samples.shares)
        )
        return np.asarray(np.maximum(moves / np.maximum(even, 1e-300), 1))


def regress(coordinates: Coordinates, spectrum: Spectrum, degree: int, samples: Samples) -> Regression:
    """Fit the samples. The nugget is raised until the matrix can be factorised."""
    from scipy.linalg import lapack

    polynomials = coordinates.polynomials(samples.points, degree)
    centres = _with_constant(polynomials * spectrum.weights(polynomials.shape[1])[:, :, None])
    kernel = np.vstack(list(_kernel_rows(polynomials, centres)))
    diagonal, nugget = kernel.diagonal().copy(), spectrum.nugget
    while True:
        np.fill_diagonal(kernel, diagonal * (1 + nugget))
        root, failed = lapack.dpotrf(kernel.T, lower=1)
        if not failed:
            break
        if (nugget := nugget * 100) > 1e3:
            raise np.linalg.LinAlgError("the kernel matrix overflows")
    whiten = lapack.dtrtri(root, lower=1, overwrite_c=1)[0]
    # With the constant projected out, whitenᵀ whiten is the inverse kernel for a free mean.
    ones = whiten.sum(axis=1)
    influence = ones @ whiten / (ones @ ones)
    whiten -= np.outer(influence, ones).T
    mean, dual = np.zeros(samples.values.shape[1]), np.zeros(samples.values.shape)
    for _ in range(2):  # The explicit inverse loses digits, which a second pass wins back.
        left = samples.values - mean - kernel @ dual
        mean += (shift := influence @ left)
        dual += whiten.T @ (whiten @ (left - shift))
        dual -= dual.mean(axis=0)  # What rounding leaves of their sum would shift the fit.
    residuals = dual * (nugget * diagonal)[:, None]
    changes = np.stack(
        [_change(whiten, influence, dual, fold) for fold in Fitted.refit_folds(samples)], axis=1
    )
    expansion = Expansion(coordinates, centres, mean, dual, changes)
    return Regression(expansion, residuals, _left_out(whiten, dual, samples.groups), influence)


def _change(whiten: Array, influence: Array, dual: Array, fold: Array) -> Array:
    """(1 + N, k) what leaving out a fold adds to the mean and to the duals.

    The fit without the fold is the fit to all the values, less the fold's left-out residuals.
    """
    own = whiten[:, fold]
    residuals = np.linalg.solve(own.T @ own, dual[fold])
    change = whiten.T @ (own @ residuals)
    return -np.vstack([influence[fold] @ residuals, change - change.mean(axis=0)])


def _left_out(whiten: Array, dual: Array, groups: Array | None) -> Array:
    left_out = dual / np.einsum("ij,ij->j", whiten, whiten)[:, None]
    labels, sizes = ((), ()) if groups is None else np.unique(groups, return_counts=True)
    for label, size in zip(labels, sizes, strict=True):
        if 1 < size < len(dual):
            own = whiten[:, groups == label]
            left_out[groups == label] = np.linalg.solve(own.T @ own, dual[groups == label])
    return np.asarray(left_out)


def _with_constant(polynomials: Array) -> Array:
    return np.concatenate([np.ones_like(polynomials[:, :1]), polynomials], axis=1)


def _kernel_rows(polynomials: Array, centres: Array) -> Iterator[Array]:
    """The kernel between some points and the centres, a block of points at a time."""
    size, features = max(_BLOCK_ENTRIES // centres.shape[2], 16), _with_constant(polynomials)
    for start in range(0, features.shape[2], size):
        block = features[:, :, start : start + size]
        kernel = block[0].T @ centres[0]
        factor = np.empty_like(kernel)
        for own, theirs in zip(block[1:], centres[1:], strict=True):
            kernel *= np.matmul(own.T, theirs, out=factor)
        yield kernel
