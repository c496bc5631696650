"""Checks for a solver, on matrices whose rows are their own points."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._parts.contracts import check_fit
from .._parts.records import Fit
from .._parts.rows import Rows
from .._parts.samples import Samples
from ._case import Case, expect

_ROWS, _COLUMNS = 600, 12


@dataclass(frozen=True)
class _Leading:
    columns: int

    def __call__(self, points: Array) -> Array:
        return points[:, : self.columns]


def _problem(case: Case) -> tuple[Array, Array]:
    """A solver that selects gets an exact, sparse one, and any other a noisy one."""
    rng = np.random.default_rng(0)
    a = np.column_stack([np.ones(_ROWS), rng.standard_normal((_ROWS, _COLUMNS - 1))])
    noise = 0 if getattr(case.part, "selects", False) else 0.3
    return a, a[:, :3] @ rng.standard_normal((3, 2)) + noise * rng.standard_normal((_ROWS, 2))


def _solve(
    case: Case, a: Array, b: Array, earlier: Fit | None = None, known: tuple[int, int] = (0, 0)
) -> Fit:
    fit: Fit = case.part.solve(
        Rows(_Leading(a.shape[1]), Samples(a, b), a.shape[1], 0.0, 1.0, *known), earlier
    )
    check_fit(case.part, fit, (a.shape[1], b.shape[1]))
    return fit


def _expect_least(fit: Fit, a: Array, b: Array, otherwise: str) -> None:
    expect(np.abs(a @ (fit.coefficients - np.linalg.lstsq(a, b)[0])) < 1e-8, otherwise)


def least_squares(case: Case) -> None:
    a, b = _problem(case)
    _expect_least(_solve(case, a, b), a, b, "Its coefficients are not those of least squares.")


def root(case: Case) -> None:
    a, b = _problem(case)
    fit = _solve(case, a, b)
    if fit.root is not None:
        q = a @ fit.root
        expect(np.abs(q.T @ q - np.eye(q.shape[1])) < 1e-5, "A times its root has no orthonormal columns.")
        expect(np.abs(q @ (q.T @ b) - a @ fit.coefficients) < 1e-4, "A times its root does not span the fit.")


def updates(case: Case) -> None:
    a, b = _problem(case)
    for known in ((_ROWS // 2, _COLUMNS), (_ROWS // 2, _COLUMNS // 2), (0, _COLUMNS // 2)):
        earlier = _solve(case, a[: _ROWS // 2, : known[1]], b[: _ROWS // 2])
        message = f"With {known[0]} rows and {known[1]} columns known, it differs from a fresh fit."
        _expect_least(_solve(case, a, b, earlier, known), a, b, message)


def dependent_columns(case: Case) -> None:
    a, b = _problem(case)
    a[:, -1] = a[:, 1]
    try:
        fit = _solve(case, a, b)
    except np.linalg.LinAlgError as error:
        expect(False, f"It fails on a repeated column: {error}. mclsframe.linalg copes with those.")
    _expect_least(fit, a, b, "A repeated column spoils its fit.")


RULES = (least_squares, root, updates, dependent_columns)
