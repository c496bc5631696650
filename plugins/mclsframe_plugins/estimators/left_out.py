"""Fitting to every point, and judging the fit by the residuals that the points have when left out.

No evaluation is set aside, so this suits small budgets, and a single net, which cannot be cut into
independent parts without losing its evenness.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mclsframe import (
    Array,
    Estimate,
    Evidence,
    Fitted,
)

from ._evenness import evenly
from ._heavy_tail import beyond_the_largest

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class LeftOut:
    """The integral of a basis that has learned from all the points, with a bar from left-out residuals.

    Where the basis does not give those residuals itself, it is cross-fitted.
    """

    learns: ClassVar[bool] = True

    def estimate(self, evidence: Evidence) -> Estimate:
        samples = evidence.samples
        fit = evidence.learn(samples)
        is_plain = len(fit.functions.integrals) == 1
        residuals = getattr(Fitted.constant(samples) if is_plain else fit.functions, "left_out", None)
        if residuals is None:
            return replace(evidence.cross_fit(evidence.learn), surrogate=fit)
        share = samples.shares
        moves = share[:, None] * residuals
        if samples.groups is None:
            deviations, dof = evenly(moves, samples.points)
        else:
            deviations, dof = _by_group(moves, samples.labels)
        if not is_plain:
            deviations = np.vstack([deviations, beyond_the_largest(samples.values, share, moves)])
        return Estimate(
            fit.integral,
            deviations,
            np.minimum(dof, _degrees_of_freedom(moves)),
            stated=fit.integral_error,
            rounding=4 * _EPS * (share @ np.abs(samples.values)),
            surrogate=fit,
            residuals=residuals,
        )


def _by_group(moves: Array, labels: Array) -> tuple[Array, Array]:
    """The deviations of independent groups, and their degrees of freedom."""
    sums = np.column_stack([np.bincount(labels, column) for column in moves.T])
    dof = max(len(sums) - 1, 1)
    return sums * np.sqrt(len(sums) / dof), np.array(dof)


def _degrees_of_freedom(moves: Array) -> Array:
    """Satterthwaite's, of a sum of squares: 2 if one term carries it, and N if the terms are normal."""
    largest = np.abs(moves).max(axis=0)
    squares = np.square(moves / np.where(largest > 0, largest, 1))
    excess = np.einsum("ij,ij->j", squares, squares) / np.maximum(squares.sum(axis=0), 1) ** 2 - 1 / len(
        moves
    )
    return np.asarray(2 / np.maximum(excess, 1e-12))
