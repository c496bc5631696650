"""The fastest solver that is safe."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mclsframe import Fit, Rows

from . import _normal
from .qr import QR

_LARGE_WORK = 1e9  # N n²


@dataclass(frozen=True)
class Auto:
    """Normal equations while the measured condition number allows, and QR beyond.

    A large Gram matrix is first formed in single precision, which refinement makes up for.
    """

    def solve(self, rows: Rows, earlier: Fit | None) -> Fit:
        attempts: list[tuple[type[np.floating[Any]], float]] = [(np.float32, 30), (np.float64, 1e4)]
        if rows.n_rows * rows.n_columns**2 < _LARGE_WORK:
            del attempts[0]
        known = 0.0 if earlier is None or not rows.known_rows else earlier.condition_number or 0.0
        for dtype, safe in attempts:
            if known > safe:
                continue
            with np.errstate(over="ignore", invalid="ignore"):
                normal = _normal.accumulate(rows, earlier, dtype)
            if not np.isfinite(normal.gram).all():
                continue
            fit = _normal.factorise(normal)
            assert fit.root is not None and fit.condition_number is not None
            if fit.root.shape[1] == rows.n_columns and fit.condition_number <= safe:
                return _normal.refine(rows, fit)
        return QR().solve(rows, earlier)
