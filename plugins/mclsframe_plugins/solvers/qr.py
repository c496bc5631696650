"""Least squares by a tall-skinny QR factorisation, with the paper's updates."""

import operator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mclsframe import Array, Fit, Rows, linalg


@dataclass(frozen=True)
class _Factor:
    """[R, Qᵀb], n × (n + m): all that is kept of the rows."""

    upper: Array


@dataclass(frozen=True)
class QR:
    """Householder QR, block by block. Safe at any conditioning, and about four times as slow as Cholesky.

    In a later round only the new rows, and the new columns of the old rows, are factorised.
    """

    def solve(self, rows: Rows, earlier: Fit | None) -> Fit:
        terms, known = rows.n_columns, rows.known_rows
        start = None
        if known and earlier is not None and isinstance(earlier.state, _Factor):
            start = (
                earlier.state.upper if rows.known_columns == terms else _add_columns(rows[:known], earlier)
            )
        new = rows if start is None else rows[known:]
        parts = [] if start is None else [start]
        if new.n_rows:
            parts.append(_factorise(new, partial(_block, terms), terms))
        upper = parts[0] if len(parts) == 1 else _stack(terms, *parts)
        upper = np.pad(upper, ((0, terms - len(upper)), (0, 0)))
        triangle = upper[:, :terms]
        root = linalg.root_of_triangle(triangle)
        coefficients = root @ ((triangle @ root).T @ upper[:, terms:])
        # The explicit root loses κ·ε; one step on the small system restores it.
        coefficients += root @ ((triangle @ root).T @ (upper[:, terms:] - triangle @ coefficients))
        condition = linalg.condition_number(root, triangle.T @ triangle)
        return Fit(coefficients, root=root, condition_number=condition, state=_Factor(upper))


def _factorise(rows: Rows, step: "partial[Array]", terms: int) -> Array:
    return rows.reduce(step, partial(_stack, terms), max(6 * terms, 4096))


def _block(terms: int, a: Array, b: Array) -> Array:
    if b.shape[1] > terms:  # Factorising many outputs too would cost m², so apply Q to them instead.
        q, r = np.linalg.qr(a)
        return np.hstack([r, q.T @ b])
    return np.asarray(np.linalg.qr(np.hstack([a, b]), mode="r")[:terms])


def _stack(terms: int, top: Array, bottom: Array) -> Array:
    both = np.vstack([top, bottom])
    return _block(terms, both[:, :terms], both[:, terms:])


def _add_columns(rows: Rows, earlier: Fit) -> Array | None:
    """Extend the factor of the old rows by new columns; None if the old columns are too ill-conditioned.

    Q₁ is not stored, so R₁₂ = Q₁ᵀA₂ comes from the rebuilt columns as WᵀA₁ᵀA₂, and R₂₂ from A₂ − Q₁R₁₂.
    """
    root, upper = earlier.root, earlier.state.upper
    old, new = len(upper), rows.n_columns - len(upper)
    if root is None or root.shape[1] < old or (earlier.condition_number or np.inf) > 30:
        return None
    coupling = root.T @ rows.reduce(partial(_cross, old), operator.add)
    lower = _factorise(rows, partial(_projected_block, root @ np.hstack([coupling, upper[:, old:]])), new)
    return np.block([[upper[:, :old], coupling, upper[:, old:]], [np.zeros((len(lower), old)), lower]])


def _cross(old: int, a: Array, b: Array) -> Array:
    return np.asarray(a[:, :old].T @ a[:, old:])


def _projected_block(solution: Array, a: Array, b: Array) -> Array:
    old = len(solution)
    rest, new = np.hstack([a[:, old:], b]) - a[:, :old] @ solution, a.shape[1] - old
    return _block(new, rest[:, :new], rest[:, new:])
