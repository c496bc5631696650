"""The normal equations: forming them, updating them, and refining their solution."""

import operator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mclsframe import Array, Fit, Rows, linalg


@dataclass(frozen=True)
class Normal:
    """AᵀA and Aᵀb, with the relative accuracy of the former."""

    gram: Array
    moments: Array
    precision: float


def accumulate(rows: Rows, earlier: Fit | None, dtype: type[np.floating[Any]] = np.float64) -> Normal:
    """Form the normal equations, from the new rows alone if the earlier fit holds the rest."""
    precision = float(np.finfo(dtype).eps)
    state = earlier.state if earlier is not None and rows.known_columns == rows.n_columns else None
    if not (rows.known_rows and isinstance(state, Normal) and state.precision <= precision):
        return Normal(*rows.normal_equations(dtype), precision)
    if rows.known_rows == rows.n_rows:
        return state
    gram, moments = rows[rows.known_rows :].normal_equations(dtype)
    return Normal(state.gram + gram, state.moments + moments, precision)


def factorise(normal: Normal) -> Fit:
    root = linalg.root_of_gram(normal.gram)
    condition = linalg.condition_number(root, normal.gram)
    return Fit(root @ (root.T @ normal.moments), root=root, condition_number=condition, state=normal)


def gradient(rows: Rows, coefficients: Array) -> Array:
    """Aᵀ(b − A c), in one pass."""
    return rows.reduce(partial(_block_gradient, coefficients), operator.add)


def refine(rows: Rows, fit: Fit) -> Fit:
    """Remove the error of forming AᵀA, which each step multiplies by about κ² times its precision."""
    assert fit.root is not None and fit.condition_number is not None
    coefficients = fit.coefficients
    rate = min(fit.condition_number**2 * fit.state.precision, 0.1)
    error = rate
    while error > _goal(rows, coefficients):
        coefficients = coefficients + fit.root @ (fit.root.T @ gradient(rows, coefficients))
        error *= rate
    return replace(fit, coefficients=coefficients)


def _goal(rows: Rows, coefficients: Array) -> float:
    """The relative error in the coefficients that neither the residual nor the integral will show.

    The estimate is corrected by the mean residual, which squares the error in the integral.
    """
    a, b = next(rows.blocks(256))
    share = np.linalg.norm(b - a @ coefficients, axis=0) / np.maximum(np.linalg.norm(b, axis=0), 1e-300)
    return max(float(share.min()) / 300, 1e-14)


def _block_gradient(coefficients: Array, a: Array, b: Array) -> Array:
    return np.asarray(a.T @ (b - a @ coefficients))
