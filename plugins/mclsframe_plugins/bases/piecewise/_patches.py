"""A small polynomial in each of many boxes, all fitted at once."""

from dataclasses import dataclass, fields

import numpy as np

from mclsframe import Array, Space

from .._orthogonal import NORMAL_END, gauss

_CANDIDATES = 48


@dataclass(frozen=True, eq=False)
class Patches:
    """For each of L boxes, a polynomial in its standardised coordinates (x − centre)/scale.

    Attributes
    ----------
    points, values : (L, n, d) and (L, n, m) arrays
        What it was fitted to, with the points in the unit cube.
    coefficients : (L, T, m) array
        Of the monomials.
    means : (L, m) array
    errors : (L,) array
        The root mean square of the leave-one-out residuals.
    """

    points: Array
    values: Array
    centres: Array
    scales: Array
    coefficients: Array
    means: Array
    errors: Array

    @classmethod
    def fit(
        cls, space: Space, powers: Array, low: Array, high: Array, points: Array, values: Array
    ) -> "Patches":
        centres, scales, moments = _moments(space, low, high, int(powers.max()))
        x = space.from_cube(points.reshape(-1, space.dim)).reshape(points.shape)
        matrix = _monomials((x - centres[:, None]) / scales[:, None], powers)
        gram = matrix.mT @ matrix + 1e-12 * np.diag(powers.any(axis=1))
        inverse, offsets = np.linalg.solve(gram, matrix.mT), values[:, :1]
        coefficients = inverse @ (values - offsets)
        leverages = np.einsum("lnt,ltn->ln", matrix, inverse)[:, :, None]
        left_out = (values - offsets - matrix @ coefficients) / np.maximum(1 - leverages, 0.2)
        coefficients[:, :1] += offsets
        means = np.einsum("lt,ltm->lm", moments[powers, :, np.arange(space.dim)].prod(axis=1).T, coefficients)
        return cls(
            points, values, centres, scales, coefficients, means, np.sqrt((left_out**2).sum(2).mean(1))
        )

    def __add__(self, other: "Patches") -> "Patches":
        return Patches(
            *(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self))
        )

    def at(self, x: Array, boxes: Array, powers: Array) -> Array:
        monomials = _monomials((x - self.centres[boxes]) / self.scales[boxes], powers)
        return np.asarray(np.einsum("nt,ntm->nm", monomials, self.coefficients[boxes]))


def top_up(
    space: Space, powers: Array, low: Array, high: Array, points: Array, rng: np.random.Generator
) -> Array:
    """Replace those of the (L, n, d) points outside their box, each by the candidate of most leverage.

    That keeps the fit stable, and puts points near the corners, where a kink or jump first enters a box.
    """
    boxes, _, dim = points.shape
    lost, points = outside(points, low, high), points.copy()
    shares = np.sin(np.pi / 2 * rng.random((boxes, _CANDIDATES, dim))) ** 2
    candidates = low[:, None] + (high - low)[:, None] * (0.002 + 0.996 * shares)
    centres, scales, _ = _moments(space, low, high, 0)
    x = space.from_cube(np.hstack([points, candidates]).reshape(-1, dim)).reshape(boxes, -1, dim)
    kept, offered = np.split(
        _monomials((x - centres[:, None]) / scales[:, None], powers), [lost.shape[1]], axis=1
    )
    kept = kept * ~lost[:, :, None]
    solved = offered @ np.linalg.inv(kept.mT @ kept + 1e-3 * np.eye(len(powers)))
    free = np.ones((boxes, _CANDIDATES))
    for slot, wanted in enumerate(lost.T):
        rows = np.flatnonzero(wanted)
        leverages = np.einsum("lct,lct->lc", solved[rows], offered[rows]) * free[rows]
        best = leverages.argmax(axis=1)
        points[rows, slot], free[rows, best] = candidates[rows, best], 0
        pivot = solved[rows, best] / np.sqrt(1 + leverages.max(axis=1, keepdims=True))
        solved[rows] -= (offered[rows] @ pivot[:, :, None]) * pivot[:, None]  # Sherman–Morrison
    return points


def outside(points: Array, low: Array, high: Array) -> Array:
    return np.asarray(((points <= low[:, None]) | (points >= high[:, None])).any(axis=2))


def _monomials(t: Array, powers: Array) -> Array:
    table = [np.ones_like(t)]
    for _ in range(int(powers.max())):
        table.append(table[-1] * t)
    stacked, values = np.stack(table, axis=-1), np.ones((*t.shape[:-1], len(powers)))
    for axis, power in enumerate(powers.T):
        values *= stacked[..., axis, power]
    return values


def _moments(space: Space, low: Array, high: Array, degree: int) -> tuple[Array, Array, Array]:
    """The (L, d) means and deviations in the boxes, and the (degree + 1, L, d) standardised moments."""
    ends = [space.from_cube(corner).clip(-NORMAL_END, NORMAL_END) for corner in (low, high)]
    nodes, weights = (each[:, None, None] for each in gauss())
    offsets = (ends[1] - ends[0]) * nodes
    weights = weights * np.exp(-((ends[0] + offsets) ** 2) / 2 * np.array(space.normal))
    weights /= weights.sum(axis=0)
    centres = ends[0] + (weights * offsets).sum(axis=0)
    offsets -= centres - ends[0]
    scales = np.maximum(np.sqrt((weights * offsets**2).sum(axis=0)), 1e-300)
    return (
        centres,
        scales,
        np.array([(weights * (offsets / scales) ** k).sum(axis=0) for k in range(degree + 1)]),
    )
