"""The error bar of a least-squares estimate, for any weights and any independent groups.

With root W and Q = A W, the estimate is aᵀb for a = Q Wᵀe₀. Leaving out the rows of group g moves it by
a_gᵀ (I − Q_g Q_gᵀ)⁻¹ r_g, where r is the residual; for a single row, by a r / (1 − h). The jackknife is the
spread of those moves. Their sum estimates the bias of fitting and integrating on the same points, which
counts as one more deviation.
"""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from .. import linalg
from .._base.sizes import Sizes
from .._base.types import Array
from .._parts.estimating import Estimate
from .._parts.rows import Rows, block_size, map_parts, row_products
from .._parts.samples import slices
from .fitting import Solution
from .groups import members, run_starts
from .sums import compact

_EPS = float(np.finfo(float).eps)
_EXACT_WORK = 2e9  # N n², up to which leverages are worked out in full
_SMALL_LEVERAGE = 0.2
_BLOCKS_IN_PART = 6  # tallied together, since many short calls keep a second thread waiting
_BIAS = 1.5  # The jackknife takes a bias to fall like 1/N, so it sees too little of one that falls slower.
_SLACK = 1 + 1e-10  # for the 1 in I − Q Qᵀ, so that a group that alone fixes a direction gets a finite move


@dataclass(frozen=True, eq=False, kw_only=True)
class Judged(Estimate):
    """An estimate, with what its fit looked like.

    Attributes
    ----------
    misfit : Sizes
        Of the residuals, times the root of the weight.
    condition : float
    terms, rank : int
        The columns that were fitted, and how many of them were independent.
    """

    misfit: Sizes
    condition: float = np.nan
    terms: int = 1
    rank: int = 1


@dataclass(frozen=True, eq=False)
class _Points:
    """What some rows add to the estimate: Σ a r and Σ |a b|, and the sizes of a r and of r."""

    correction: Array
    magnitude: Array
    terms: Sizes
    residuals: Sizes

    @classmethod
    def of(cls, influence: Array, b: Array, residuals: Array) -> "_Points":
        terms = Sizes.of(influence[:, None] * residuals)
        return cls(influence @ residuals, np.abs(influence) @ np.abs(b), terms, Sizes.of(residuals))

    def __add__(self, other: "_Points") -> "_Points":
        return _Points(*map(operator.add, vars(self).values(), vars(other).values()))


@dataclass(frozen=True, eq=False)
class _Tally:
    """All that the error bar needs of some whole groups.

    Attributes
    ----------
    moved, moves : (m,) array, Sizes
        The sum of their moves, and the sizes.
    deviations : list of (k, m) arrays
        Stacked, they have the same Gram matrix as the moves do; or, for the paper's bar, as w (f − p).
    """

    points: _Points
    moved: Array
    moves: Sizes
    deviations: list[Array]

    @classmethod
    def of(cls, points: _Points, moves: Array, deviations: Array | None = None) -> "_Tally":
        kept = compact([moves if deviations is None else deviations])
        return cls(points, moves.sum(axis=0), Sizes.of(moves), kept)

    def __add__(self, other: "_Tally") -> "_Tally":
        deviations = compact(self.deviations + other.deviations)
        return _Tally(
            self.points + other.points, self.moved + other.moved, self.moves + other.moves, deviations
        )


def judge(fitted: Solution, groups: Array | None, interval: str) -> Judged:
    rows, coefficients, surrogate = fitted.rows, fitted.fit.coefficients, fitted.surrogate
    root, condition = _root(fitted)
    rank, is_kappa = root.shape[1], interval == "kappa"
    if groups is None:
        tally = _single_rows(rows, coefficients, root, condition, is_kappa)
    elif rows.n_columns == 1:
        tally = _group_means(rows, coefficients, root, groups)
    else:
        tally = _group_fits(rows, coefficients, root, condition, groups)
    points, count = tally.points, tally.moves.count
    if is_kappa and groups is None:  # σ² = Σ w²(f − p)² / (N − n), over N
        weight = 1.0 if fitted.weights is None else fitted.weights.mean()
        deviations = np.vstack(tally.deviations) / (weight * np.sqrt((count - rank) * count))
    else:
        bias = [_BIAS * (tally.moved - points.correction)] if rank > 1 else []
        deviations = np.vstack([*(each * np.sqrt((count - 1) / count) for each in tally.deviations), *bias])
    offset, scale = fitted.offset, fitted.scale
    dof = (
        np.minimum(count - rank, tally.moves.dof)
        if groups is None
        else np.minimum(count - 1, points.terms.dof)
    )
    return Judged(
        offset + scale * (coefficients[0] + points.correction),
        deviations * (condition if is_kappa else 1) * scale,
        dof,
        stated=surrogate.integral_error,
        # Each value of f is rounded, and so is the sum; an ill-conditioned fit amplifies both.
        rounding=4 * _EPS * (np.abs(offset) / 2 + scale * points.magnitude),
        surrogate=surrogate,
        misfit=points.residuals * scale,
        condition=condition,
        terms=rows.n_columns,
        rank=rank,
    )


def _root(fitted: Solution) -> tuple[Array, float]:
    """The fit's root and condition number, worked out here if the solver gave none that serves."""
    root, condition, gram = fitted.fit.root, fitted.fit.condition_number, None
    if root is None or (root.shape[1] < len(root) and root[1:, 0].any()):
        gram = fitted.rows.normal_equations()[0]
        root, condition = linalg.root_of_gram(gram), condition if root is None else None
    return root, condition or linalg.condition_number(root, gram)


def _is_large(rows: Rows) -> bool:
    return rows.n_rows * rows.n_columns**2 > _EXACT_WORK


def _single_rows(rows: Rows, coefficients: Array, root: Array, condition: float, is_kappa: bool) -> _Tally:
    # Where leverages are small, h ≈ ‖row‖² tr((AᵀA)⁻¹) / n, and h ≤ κ² times that.
    rough = float(np.vdot(root, root)) / len(root) if _is_large(rows) and condition < 3 else None
    vectors = np.column_stack([root @ root[0], coefficients])
    parts = [rows[part] for part in slices(rows.n_rows, _BLOCKS_IN_PART * block_size(rows))]
    return reduce(
        operator.add, map_parts(rows, partial(_leave_out_rows, vectors, root, rough, is_kappa), parts)
    )


def _leave_out_rows(vectors: Array, root: Array, rough: float | None, is_kappa: bool, rows: Rows) -> _Tally:
    roots, b, products, leverage = row_products(rows, vectors, root if rough is None else None)
    if rough is not None:
        leverage *= rough
        if (high := leverage > _SMALL_LEVERAGE).any():
            leverage[high] = row_products(rows[high], vectors, root)[-1]
    influence, residuals = products[:, 0], b - products[:, 1:]
    moves = residuals * (influence / np.maximum(1 - leverage, 1e-8))[:, None]
    return _Tally.of(_Points.of(influence, b, residuals), moves, residuals * roots if is_kappa else None)


def _group_means(rows: Rows, coefficients: Array, root: Array, groups: Array) -> _Tally:
    """With one column every matrix is a number, so all groups of a block go at once."""
    points, labels, sums = [], [], []
    for block, (a, b) in zip(slices(rows.n_rows, block_size(rows)), rows.blocks(), strict=True):
        influence, residuals, starts = a * root**2, b - a * coefficients, run_starts(groups[block])
        points.append(_Points.of(influence[:, 0], b, residuals))
        labels.append(groups[block][starts])
        sums.append(np.hstack([np.add.reduceat(influence * each, starts) for each in (a, residuals)]))
    numbers = np.unique(np.concatenate(labels), return_inverse=True)[1]
    totals = np.zeros((numbers.max() + 1, 1 + rows.n_outputs))
    np.add.at(totals, numbers, np.vstack(sums))
    return _Tally.of(_total(points), totals[:, 1:] / (_SLACK - totals[:, :1]))


def _group_fits(rows: Rows, coefficients: Array, root: Array, condition: float, groups: Array) -> _Tally:
    parts = [[rows[stretch] for stretch in member] for member in members(groups)]
    leave_out = partial(_leave_out_group, coefficients, root, _is_large(rows) and condition < 30)
    found = list(
        (partial(map_parts, rows) if rows.n_rows * rows.n_columns > 2**20 else map)(leave_out, parts)
    )
    return _Tally.of(_total(points for points, _ in found), np.array([move for _, move in found]))


def _leave_out_group(
    coefficients: Array, root: Array, is_rough: bool, parts: list[Rows]
) -> tuple[_Points, Array]:
    """What a group adds to the estimate, and how far that moves without it.

    If `is_rough`, QᵀQ comes from AᵀA in single precision, which saves forming Q and keeps four digits.
    """
    blocks, dual = (block for part in parts for block in part.blocks()), root @ root[0]
    if sum(part.n_rows for part in parts) <= len(root):
        a, b = map(np.vstack, zip(*blocks, strict=True))
        q, influence, residuals = a @ root, a @ dual, b - a @ coefficients
        return _Points.of(influence, b, residuals), _solve_rest(q @ q.T, influence) @ residuals
    gram, moments, points = np.zeros(1), np.zeros(1), []
    for a, b in blocks:
        columns, residuals = a.astype(np.float32) if is_rough else a @ root, b - a @ coefficients
        gram = gram + columns.T @ columns
        moments = moments + (root.T @ (a.T @ residuals) if is_rough else columns.T @ residuals)
        points.append(_Points.of(a @ dual, b, residuals))
    return _total(points), _solve_rest(root.T @ gram @ root if is_rough else gram, root[0]) @ moments


def _solve_rest(share: Array, vector: Array) -> Array:
    return np.asarray(np.linalg.solve(_SLACK * np.eye(len(share)) - share, vector))


def _total(points: Iterable[_Points]) -> _Points:
    return reduce(operator.add, points)
