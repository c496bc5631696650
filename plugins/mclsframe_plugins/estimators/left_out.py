"""Fitting to every point, and judging the fit by the residuals that the points have when left out.

No evaluation is set aside, so this suits small budgets, and a single net, which cannot be cut into
independent parts without losing its evenness.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mclsframe import Array, Estimate, Evidence

from ..bases._learning.learned import plain_mean, shares

_RUNS, _SHORTEST_RUN = 16, 16
_BEYOND_CHANCE = 0.5  # Independent points cancel this well less than twice in a thousand times.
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
        residuals = getattr(plain_mean(samples) if is_plain else fit.functions, "left_out", None)
        if residuals is None:
            return replace(evidence.cross_fit(evidence.learn), surrogate=fit)
        share = shares(samples)
        moves = share[:, None] * residuals
        deviations, dof = _evenly(moves) if samples.groups is None else _by_group(moves, samples.groups)
        return Estimate(
            fit.integral,
            deviations,
            np.minimum(dof, _degrees_of_freedom(moves)),
            stated=fit.integral_error,
            rounding=4 * _EPS * (share @ np.abs(samples.values)),
            surrogate=fit,
            residuals=residuals,
        )


def _by_group(moves: Array, groups: Array) -> tuple[Array, Array]:
    """The deviations of independent groups, and their degrees of freedom."""
    labels = np.unique(groups, return_inverse=True)[1]
    sums = np.column_stack([np.bincount(labels, column) for column in moves.T])
    dof = max(len(sums) - 1, 1)
    return sums * np.sqrt(len(sums) / dof), np.array(dof)


def _evenly(moves: Array) -> tuple[Array, Array]:
    """The deviations of single points, scaled down if runs of them cancel as a net's do and chance cannot.

    Each run of a net is a smaller net, and the whole is at least as even as that many independent ones.
    """
    count = len(moves)
    if count < _RUNS * _SHORTEST_RUN:
        return moves, np.array(count - 1)
    length = 1 << ((count // _RUNS).bit_length() - 1)
    by_point, by_run = (
        np.hypot.reduce(moves),
        np.hypot.reduce(np.add.reduceat(moves, np.arange(0, count, length))),
    )
    # A jump can fall alike in every run, and still be off by one point in the whole.
    by_run = np.hypot(by_run, np.abs(moves).max(axis=0))
    is_even = by_run < _BEYOND_CHANCE * by_point
    factor = np.divide(by_run, by_point, out=np.ones(len(by_run)), where=is_even)
    return moves * factor, np.where(is_even, _RUNS - 1, count - 1)


def _degrees_of_freedom(moves: Array) -> Array:
    """Satterthwaite's, of a sum of squares: 2 if one term carries it, and N if the terms are normal."""
    largest = np.abs(moves).max(axis=0)
    squares = (moves / np.where(largest > 0, largest, 1)) ** 2
    excess = (squares**2).sum(axis=0) / np.maximum(squares.sum(axis=0), 1) ** 2 - 1 / len(moves)
    return np.asarray(2 / np.maximum(excess, 1e-12))
