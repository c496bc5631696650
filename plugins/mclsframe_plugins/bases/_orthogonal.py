"""Orthonormal polynomials of one variable: Legendre on (0, 1), Hermite under the standard normal."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from mclsframe import Array, Space

NORMAL_END = 8.2
"""Beyond it lies 1e-16 of a normal axis."""


def bell(x: Array) -> Array:
    """The standard normal density."""
    return np.asarray(np.exp(-x * x / 2) / np.sqrt(2 * np.pi))


def steps(degree: int, normal: bool) -> Array:
    """b_0 = 0, b_1 … b_degree, such that t φ_k = b_(k+1) φ_(k+1) + b_k φ_(k−1), for t = z or 2x − 1."""
    k = np.arange(1, degree + 1)
    return np.append(0, np.sqrt(k) if normal else k / np.sqrt(4 * k**2 - 1))


def table(x: Array, degree: int, normal: bool) -> Array:
    """Return φ_0 … φ_degree at `x`, stacked along a new first axis."""
    b = steps(degree, normal)
    t = np.ascontiguousarray(x) if normal else np.subtract(2 * x, 1, order="C")
    values = np.empty((degree + 1, *x.shape))
    values[0] = 1
    for j in range(degree):
        np.multiply(t, values[j], out=values[j + 1])
        if j:
            values[j + 1] -= b[j] * values[j - 1]
        values[j + 1] *= 1 / b[j + 1]
    return values


def tables(points: Array, degree: int, space: Space) -> Array:
    """The (degree + 1, d, N) polynomials of each axis at (N, d) points."""
    normal = np.array(space.normal)
    if normal.any() == normal.all():
        return table(points.T, degree, normal[0])
    values = np.empty((degree + 1, space.dim, len(points)))
    for kind in (False, True):
        values[:, normal == kind] = table(points.T[normal == kind], degree, kind)
    return values


@cache
def gauss() -> tuple[Array, Array]:
    """The 48 nodes and weights of Gauss's rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    return (nodes + 1) / 2, weights / 2


def in_powers(degree: int, normal: bool) -> Array:
    """Row k holds the coefficients of φ_k in the powers of t."""
    b, rows = steps(degree, normal), np.eye(degree + 1)
    for k in range(degree):
        rows[k + 1] = (np.roll(rows[k], 1) - b[k] * rows[k - 1]) / b[k + 1]
    return rows


@contextmanager
def unbuffered() -> Iterator[None]:
    """NumPy copies rows that are shorter than its buffer, which doubles the time of a product of tables."""
    with np.errstate():  # which also puts the buffer's size back
        np.setbufsize(256)
        yield


def sample_square(degree: int, normal: bool, count: int, rng: np.random.Generator) -> Array:
    """Draw exactly from the density φ_degree², by rejection."""
    if degree == 0:
        return rng.standard_normal(count) if normal else rng.random(count)
    found, missing = [], count
    while missing > 0:
        tries = min(3 * missing + 16, 2**22 // (degree + 1))
        if normal:
            x = np.sqrt(2 * degree + 1) * rng.standard_normal(tries)
            chance = _hermite_ratio(x, degree) / _hermite_bound(degree)
        else:  # By Bernstein's inequality φ² is below twice the arcsine density.
            x = np.sin(np.pi / 2 * rng.random(tries)) ** 2
            chance = table(x, degree, False)[degree] ** 2 * np.sqrt(x * (1 - x)) * np.pi / 2
        found.append(x[rng.random(tries) < chance][:missing])
        missing -= len(found[-1])
    return np.concatenate(found) if found else np.empty(0)


def _hermite_ratio(x: Array, degree: int) -> Array:
    """Up to a constant, φ² times the normal density, over the normal density of variance 2·degree + 1."""
    return np.asarray((table(x, degree, True)[degree] * np.exp(-x * x * degree / (4 * degree + 2))) ** 2)


@cache
def _hermite_bound(degree: int) -> float:
    # Beyond the last zero, near 2√degree, the ratio has one more peak and then falls.
    return 1.01 * float(_hermite_ratio(np.linspace(0, 2 * np.sqrt(degree) + 6, 8192), degree).max())
