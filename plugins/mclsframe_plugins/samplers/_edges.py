"""A density that mixes the arcsine law into each axis, and so crowds the faces and corners of the cube.

Its points are x = sin²(πt/2), where t is a piecewise linear function of a uniform point.
"""

import numpy as np

from mclsframe import Array

_STEPS = np.linspace(0, 1, 1025)


def _totals(dim: int) -> Array:
    share = min(0.5, 2 / dim)
    return np.asarray((1 - share) * np.sin(np.pi / 2 * _STEPS) ** 2 + share * _STEPS)


def carry(points: Array) -> tuple[Array, Array]:
    """Return points of the density for (N, d) uniform ones, and their weights."""
    moved = np.sin(np.pi / 2 * np.interp(points, _totals(points.shape[1]), _STEPS)) ** 2
    return moved, weights(moved)


def weights(points: Array) -> Array:
    """One over the density."""
    slopes = np.diff(_STEPS) / np.diff(_totals(points.shape[1]))
    cell = np.minimum((np.arcsin(np.sqrt(points)) * 2 / np.pi * len(slopes)).astype(int), len(slopes) - 1)
    return np.asarray(
        (np.pi * np.sqrt(np.maximum(points * (1 - points), 1e-300)) * slopes[cell]).prod(axis=1)
    )
