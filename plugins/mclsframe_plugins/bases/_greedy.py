"""Growing a set of polynomials towards a residual."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, linalg

from . import _orthogonal
from ._products import Products, constant
from ._targets import rms

_HIGHEST_DEGREE = 60
_WORK = 4e8  # multiplications to score one output's candidates
_PATIENCE = 3


@dataclass(frozen=True, eq=False)
class Data:
    """Points with (N, m) values of about unit size, and weights whose mean is about 1."""

    points: Array
    values: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, which: slice | Array) -> "Data":
        return Data(self.points[which], self.values[which], self.weights[which])

    def split(self) -> tuple["Data", "Data"]:
        """Most of the points to train on, and a fifth held out. A point keeps its side as more come."""
        held = np.arange(len(self)) % 5 == 2
        return self[~held], self[held]

    def error(self, predicted: Array) -> float:
        return rms((self.values - predicted) * np.sqrt(self.weights)[:, None])


def propose(
    products: Products, points: Array, pull: Array, stiffness: Array, parents: Array, count: int
) -> Array:
    """The multi-indices next to the present ones that would lower a sum of squares most.

    Adding c·φ lowers it by up to ‖Σ φ pull‖² / Σ φ² stiffness.

    Parameters
    ----------
    pull : (N, m) array
    stiffness : (N,) array
    parents : (n,) array
        How much each present term matters. If there are too many, only the leading ones get neighbours.
    """
    dim, most = products.space.dim, max(int(_WORK / (points.size * pull.shape[1])), 8)
    chosen = products.degrees[np.argsort(-parents)[:most]]
    lone = np.eye(dim if dim <= most else 0, dim, dtype=np.int16)  # so that a pure interaction is found
    degrees = distinct(np.vstack([np.zeros((1, dim), np.int16), chosen, lone]))
    values = Products(products.space, degrees)(points)
    low = _orthogonal.tables(points, 2, products.space).mT.astype(np.float32, order="C")
    found, gains = [], []
    pulls = [(values * column[:, None]).T.astype(np.float32) for column in (pull / max(rms(pull), 1e-300)).T]
    squares = (values**2 * stiffness[:, None]).T.astype(np.float32)
    for degree, factor in enumerate(low[1:], 1):  # a further axis
        gain = sum((each @ factor) ** 2 for each in pulls) / (squares @ factor**2 + 1e-30) * (degrees == 0)
        best = np.argsort(-gain, axis=None)[: 4 * count + 3 * len(products.degrees)]
        rows, axes = np.unravel_index(best, gain.shape)
        found.append(_raised(degrees[rows], axes, degree))
        gains.append(gain[rows, axes])
    rows, axes = np.nonzero((chosen > 0) & (chosen < _HIGHEST_DEGREE))  # a higher degree in an axis
    raised = np.stack([_raised(chosen[rows], axes, step) for step in (1, 2)], axis=1).reshape(-1, dim)
    higher = distinct(np.vstack([products.degrees, raised]))[len(products.degrees) :][: 2 * count + 100]
    higher = np.vstack([degrees[:1], higher])
    values = Products(products.space, higher)(points)
    found.append(higher)
    gains.append(
        ((values.T @ pull) ** 2).sum(axis=1) / max(rms(pull), 1e-300) ** 2 / (stiffness @ values**2 + 1e-30)
    )
    ranked = np.vstack(found)[np.argsort(-np.nan_to_num(np.concatenate(gains)), kind="stable")]
    return distinct(np.vstack([products.degrees, ranked]))[len(products.degrees) :][:count]


def _raised(degrees: Array, axes: Array, step: int) -> Array:
    degrees = degrees.copy()
    degrees[np.arange(len(degrees)), axes] += step
    return degrees


def distinct(degrees: Array) -> Array:
    first: dict[bytes, int] = {}
    for row, degree in enumerate(degrees):
        first.setdefault(degree.tobytes(), row)
    return degrees[list(first.values())]


@dataclass(frozen=True, eq=False)
class Expansion:
    """Polynomials with (n, m) coefficients."""

    products: Products
    coefficients: Array

    def __call__(self, points: Array) -> Array:
        size = max(2**17 // len(self.coefficients), 256)
        blocks = range(0, max(len(points), 1), size)
        return np.vstack([self.products(points[at : at + size]) @ self.coefficients for at in blocks])


def grow(start: Products, data: Data, most: int, ignored: Sequence[bool] = ()) -> tuple[Expansion, float]:
    """Add and drop terms in batches while held-out points gain. Return the best fit and its error there.

    No term depends on an axis that is marked in `ignored`.
    """
    training, held = data.split()
    root_weights = np.sqrt(training.weights)[:, None]
    targets, floor = training.values * root_weights, 2e-15 * rms(data.values)
    products, stale = start, 0
    best, least = Expansion(constant(start.space), np.zeros((1, targets.shape[1]))), np.inf
    while True:
        matrix = products(training.points) * root_weights
        gram = matrix.T @ matrix
        coefficients, residual, worth = _solve(matrix, gram, targets)
        keep = worth > max(4 * rms(residual) ** 2, floor**2 * len(training))
        keep[0] = True
        if not keep.all():
            products, matrix = Products(products.space, products.degrees[keep]), matrix[:, keep]
            coefficients, residual, worth = _solve(matrix, gram[np.ix_(keep, keep)], targets)
        fit = Expansion(products, coefficients)
        error, size = held.error(fit(held.points)), len(coefficients)
        stale = 0 if error < 0.9 * least else stale + 1
        if error < least:
            best, least = fit, error
        if stale == _PATIENCE or error <= floor or size >= 0.95 * most:
            return best, least
        count = min(max(size, 24), most - size)
        new = propose(products, training.points, residual * root_weights, training.weights, worth, count)
        new = new[~new[:, np.flatnonzero(ignored)].any(axis=1)]
        products = Products(products.space, np.vstack([products.degrees, new]))


def _solve(matrix: Array, gram: Array, targets: Array) -> tuple[Array, Array, Array]:
    """The coefficients, the residual, and how much the sum of squares would rise without each column."""
    root = linalg.root_of_gram(gram)
    coefficients = root @ (root.T @ (matrix.T @ targets))
    coefficients += root @ (root.T @ (matrix.T @ (targets - matrix @ coefficients)))
    worth = (coefficients**2).sum(axis=1) / np.maximum((root**2).sum(axis=1), 1e-300)
    return coefficients, targets - matrix @ coefficients, worth
