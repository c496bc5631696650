"""Least squares through the normal equations."""

from dataclasses import dataclass

from mclsframe import Fit, Rows

from . import _normal


@dataclass(frozen=True)
class Cholesky:
    """A blocked Gram matrix, its Cholesky factor, and iterative refinement.

    Columns that are dependent to within about 1e-6 are left out; "qr" keeps them down to 1e-12.
    """

    def solve(self, rows: Rows, earlier: Fit | None) -> Fit:
        return _normal.refine(rows, _normal.factorise(_normal.accumulate(rows, earlier)))
