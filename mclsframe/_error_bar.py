"""The error bar of a least-squares estimate, for any weights and any independent groups.

With root W and Q = A W, the estimate is aᵀb for a = Q Wᵀe₀. Leaving out the rows of group g moves it by
a_gᵀ (I − Q_g Q_gᵀ)⁻¹ r_g, where r is the residual; for a single row, by a r / (1 − h). The jackknife is the
spread of those moves. Their sum estimates the bias of fitting and integrating on the same points, which
counts as one more deviation.
"""

import operator
from dataclasses import dataclass
from functools import partial

import numpy as np

from . import linalg
from ._estimate import Estimate
from ._fitting import Fitted
from ._rows import Rows
from ._types import Array

_EPS = float(np.finfo(float).eps)
_EXACT_WORK = 2e9  # N n², up to which every leverage is worked out
_SMALL_LEVERAGE = 0.2
_BIAS = 1.5  # The jackknife takes a bias to fall like 1/N, so it sees too little of one that falls slower.


@dataclass(frozen=True, eq=False)
class Judged:
    """An estimate, with what its fit looked like. The residuals are times the root of the weight."""

    estimate: Estimate
    residuals: Array
    condition: float
    rank: int


def judge(fitted: Fitted, groups: Array | None, interval: str) -> Judged:
    rows, fit, surrogate = fitted.rows, fitted.fit, fitted.surrogate
    root, condition = fit.root, fit.condition
    if root is None:
        gram = rows.normal_equations()[0]
        root = linalg.root_of_gram(gram)
        condition = condition or linalg.condition(root, gram)
    condition = condition or linalg.condition(root)
    if groups is None:
        influence, residuals, moves = _single_rows(rows, fit.coefficients, root, condition)
    else:
        influence, residuals, moves = _groups(rows, fit.coefficients, root, groups)
    terms = influence[:, None] * residuals
    count, root_weights = len(moves), 1.0 if rows._root_weights is None else rows._root_weights[:, None]
    deviations = moves * np.sqrt((count - 1) / count)
    if root.shape[1] > 1:
        bias = _BIAS * (moves.sum(axis=0) - terms.sum(axis=0))
        deviations = np.vstack([deviations, bias])
    if interval == "kappa":
        if groups is None:  # σ² = Σ w²(f − p)² / (N − n), over N
            deviations = residuals * root_weights / np.mean(np.square(root_weights))
            deviations = deviations / np.sqrt((count - root.shape[1]) * count)
        deviations = deviations * condition
    offset, scale = surrogate._offset, surrogate._scale
    # Each value of f is rounded, and so is the sum; an ill-conditioned fit amplifies both.
    size = np.abs(influence) @ np.abs(rows._targets * root_weights)
    rounding = 4 * _EPS * (np.abs(offset) / 2 + scale * size)
    stated = surrogate.integral_error
    if groups is not None:
        # A jump can fall between the same two points in every scramble. They then agree, and are all off.
        one_point = np.abs(terms).max(axis=0)
        agree = np.abs(moves).max(axis=0) < 1e-11 * one_point
        stated = np.hypot(stated, np.where(agree & (one_point > _EPS * size), scale * one_point, 0))
    estimate = Estimate(
        offset + scale * (fit.coefficients[0] + terms.sum(axis=0)),
        deviations * scale,
        np.minimum(
            count - (root.shape[1] if groups is None else 1), _tail_dof(moves if groups is None else terms)
        ),
        stated,
        rounding,
    )
    return Judged(estimate.compact(), residuals * scale, condition, root.shape[1])


def _tail_dof(terms: Array) -> Array:
    """Satterthwaite's degrees of freedom of Σ terms²: 2 if one carries it, N if they are normal."""
    squares = np.square(terms / np.maximum(np.abs(terms).max(axis=0), 1e-300))
    total = np.maximum(squares.sum(axis=0), 1e-100)
    return np.asarray(
        2 / np.maximum(np.einsum("ij,ij->j", squares, squares) / total**2 - 1 / len(terms), 1e-12)
    )


def _single_rows(
    rows: Rows, coefficients: Array, root: Array, condition: float
) -> tuple[Array, Array, Array]:
    # Where leverages are small, h ≈ ‖row‖² tr((AᵀA)⁻¹) / n, and h ≤ κ² times that.
    large = rows.n_rows * rows.n_columns**2 > _EXACT_WORK and condition < 3
    rough = float(np.vdot(root, root)) / len(root) if large else None
    step = partial(_row_terms, np.column_stack([root @ root[0], coefficients]), root, rough)
    blocks: list[Array] = rows.reduce(step, operator.add)
    table = np.vstack(blocks)
    influence, leverage, residuals = table[:, 0], table[:, 1], table[:, 2:]
    return influence, residuals, residuals * (influence / np.maximum(1 - leverage, 1e-8))[:, None]


def _row_terms(vectors: Array, root: Array, rough: float | None, a: Array, b: Array) -> list[Array]:
    """For each row: its influence, its leverage, and its residuals."""
    products = (vectors.T @ a.T).T  # twice as fast as a @ vectors, where those are few
    if rough is None:
        leverage = _squared_lengths(a @ root)
    else:
        leverage = rough * _squared_lengths(a)
        high = leverage > _SMALL_LEVERAGE
        leverage[high] = _squared_lengths(a[high] @ root)
    return [np.column_stack([products[:, 0], leverage, b - products[:, 1:]])]


def _squared_lengths(a: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", a, a))


def _groups(rows: Rows, coefficients: Array, root: Array, groups: Array) -> tuple[Array, Array, Array]:
    order = np.argsort(groups, kind="stable")
    ends = np.flatnonzero(np.diff(groups[order])) + 1
    if rows.n_columns == 1:  # Every matrix is a number, so all groups go at once.
        a, b = next(rows.blocks(rows.n_rows))
        influence, residuals, starts = a * root**2, b - a * coefficients, np.append(0, ends)
        shares, sums = (np.add.reduceat((influence * each).take(order, 0), starts) for each in (a, residuals))
        return influence[:, 0], residuals, sums / (1 + 1e-10 - shares)
    members = np.split(order, ends)
    parts = [rows[member] for member in members]
    leave_out = partial(_leave_out, coefficients, root)
    found = list(
        rows._map(leave_out, parts) if rows.n_rows * rows.n_columns > 2**20 else map(leave_out, parts)
    )
    influence, residuals = np.empty(rows.n_rows), np.empty((rows.n_rows, rows.n_outputs))
    influence[order], residuals[order] = (np.concatenate([part[k] for part in found]) for k in (0, 1))
    return influence, residuals, np.array([part[2] for part in found])


def _leave_out(coefficients: Array, root: Array, rows: Rows) -> tuple[Array, Array, Array]:
    """A group's influences and residuals, and how far the estimate moves without it."""
    terms, dual = rows.n_columns, root @ root[0]
    if rows.n_rows <= terms:
        a, b = next(rows.blocks(rows.n_rows))
        q, influence, residuals = a @ root, a @ dual, b - a @ coefficients
        return influence, residuals, _solve_rest(q @ q.T, influence) @ residuals
    gram, moments, pieces = np.zeros((root.shape[1],) * 2), np.zeros((root.shape[1], rows.n_outputs)), []
    for a, b in rows.blocks():
        q, residual = a @ root, b - a @ coefficients
        gram += q.T @ q
        moments += q.T @ residual
        pieces.append((a @ dual, residual))
    influence, residuals = (np.concatenate([piece[k] for piece in pieces]) for k in (0, 1))
    return influence, residuals, _solve_rest(gram, root[0]) @ moments


def _solve_rest(share: Array, vector: Array) -> Array:
    """Solve (I − share) x = vector. A group that alone fixes a direction gets a huge, finite move."""
    return np.asarray(np.linalg.solve((1 + 1e-10) * np.eye(len(share)) - share, vector))
