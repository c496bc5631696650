"""Fitting to every point, and judging the fit by the residuals that the points have when left out.

No evaluation is set aside, so this suits small budgets, and a single net, which cannot be cut into
independent parts without losing its evenness.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from mclsframe import Array, Estimate, Evidence, Fitted, Samples, Surrogate, tail_index

from ._evenness import evenly

_EPS = float(np.finfo(float).eps)
_FEWEST_SAMPLES = 48
_TAIL, _FEWEST_IN_TAIL = 0.5, 8  # the former times √N. A longer tail overstates the index of a light one.
_HEAVY, _HEAVIEST = 0.45, 0.85  # tail indices γ. The variance ends at 1/2; the cap keeps γ / (1 − γ) finite.
_LAST = 3  # samples, whose residuals stand for those beyond them
_FURTHER = 2  # times those residuals, since the fit is further from its samples there


@dataclass(frozen=True)
class LeftOut:
    """The integral of a basis that has learned from all the points, with a bar from left-out residuals.

    Where the basis does not give those residuals itself, it is cross-fitted.
    """

    learns: ClassVar[bool] = True

    def estimate(self, evidence: Evidence) -> Estimate:
        fit = evidence.learn(evidence.samples)
        if len(fit.functions.integrals) > 1 and getattr(fit.functions, "left_out", None) is None:
            return replace(evidence.cross_fit(evidence.learn), surrogate=fit)
        return left_out_estimate(fit, evidence.samples)


def left_out_estimate(fit: Surrogate, samples: Samples) -> Estimate:
    """The integral of a fit to these samples that is a constant, or whose functions have ``left_out``."""
    is_plain = len(fit.functions.integrals) == 1
    residuals = cast(Fitted, Fitted.constant(samples) if is_plain else fit.functions).left_out
    share = samples.shares
    moves = share[:, None] * residuals
    if samples.groups is None:
        deviations, dof = evenly(moves, samples.points)
    else:
        deviations, dof = _by_group(moves, samples.labels)
    if not is_plain:
        deviations = np.vstack([deviations, _tail_error(samples.values, share, moves)])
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


def _tail_error(values: Array, share: Array, moves: Array) -> Array:
    """(m,) the fit's standard error beyond the largest values. `moves` is `share` times the residuals.

    The region that no sample has entered is about as likely as one sample's. Under a tail p^(−γ) it holds
    γ / (1 − γ) times more of f's excess than the last sample does, and the fit can only guess there.
    """
    count = max(round(_TAIL * len(values) ** 0.5), _FEWEST_IN_TAIL)
    index = np.minimum(tail_index(values, np.abs(share), count=count), _HEAVIEST)
    if len(values) < _FEWEST_SAMPLES or not (index > _HEAVY).any():
        return np.zeros(len(index))
    rows = np.argpartition(np.abs(values / 2 - np.median(values / 2, axis=0)), -_LAST, axis=0)[-_LAST:]
    last = np.hypot.reduce(np.take_along_axis(moves, rows, axis=0), axis=0) / _LAST**0.5
    return np.where(index > _HEAVY, _FURTHER * index / (1 - index) * last, 0)


def _degrees_of_freedom(moves: Array) -> Array:
    """Satterthwaite's, of a sum of squares: 2 if one term carries it, and N if the terms are normal."""
    largest = np.abs(moves).max(axis=0)
    squares = np.square(moves / np.where(largest > 0, largest, 1))
    excess = np.einsum("ij,ij->j", squares, squares) / np.maximum(squares.sum(axis=0), 1) ** 2 - 1 / len(
        moves
    )
    return np.asarray(2 / np.maximum(excess, 1e-12))
