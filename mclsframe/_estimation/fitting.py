"""Fitting a design to samples."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.sizes import median
from .._base.types import Array
from .._domain.space import Space
from .._parts.contracts import check_fit
from .._parts.functions import Functions, Surrogate
from .._parts.protocols import Solver
from .._parts.records import Fit
from .._parts.rows import Rows
from .._parts.samples import Samples
from .._parts.views import error_of_integral, integral_covariance
from .design import Design, make_design, power_of_two


@dataclass(frozen=True, eq=False, repr=False)
class LeastSquaresFit:
    """The `Surrogate` that a solver's coefficients make, with the values centred and scaled."""

    _design: Design
    _coefficients: Array
    _offset: Array
    _scale: Array

    @property
    def functions(self) -> Functions:
        return self._design.functions

    @property
    def integral(self) -> Array:
        return np.asarray(self._offset + self._scale * self._coefficients[0])

    @property
    def integral_error(self) -> Array:
        if integral_covariance(self.functions) is not None:
            return error_of_integral(self.functions, self.coefficients)
        return np.asarray(
            self._scale * np.linalg.norm(self._coefficients * self._design.errors[:, None], axis=0)
        )

    @property
    def coefficients(self) -> Array:
        design = self._design
        used = self._coefficients * self._scale
        if design.scale is not None:
            used = used / design.scale[:, None]
        used[0] += self._offset - design.centre @ used
        if design.kept is None:
            return np.asarray(used)
        coefficients = np.zeros((len(self.functions.integrals), used.shape[1]))
        coefficients[design.kept] = used
        return coefficients

    def __call__(self, points: Array) -> Array:
        rows = Rows(self._design, Samples(points, np.empty((len(points), 0))), self._design.terms)
        parts = [a @ self._coefficients for a, _ in rows.blocks()] or [np.empty((0, len(self._scale)))]
        return np.asarray(self._offset + self._scale * np.vstack(parts))


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit with all that the error bar, and the next round's update, need."""

    surrogate: LeastSquaresFit
    rows: Rows
    fit: Fit
    design: Design
    weights: Array | None
    offset: Array
    scale: Array


def fit_design(design: Design, samples: Samples, solver: Solver, earlier: Solution | None = None) -> Solution:
    """Solve for the coefficients. `earlier` is a fit to the leading samples, which the solver may update."""
    offset, scale = _standardise(samples.values)
    known_rows = known_columns = 0
    if earlier is not None and np.all(np.abs(np.log2(scale) - np.log2(earlier.scale)) < 20):
        offset, scale = earlier.offset, earlier.scale
        known_columns = design.shared_columns(earlier.design)
        if known_columns and _starts_with(samples.weights, earlier.weights):
            known_rows = earlier.rows.n_rows
    rows = Rows(design, replace(samples, groups=None), design.terms, offset, scale, known_rows, known_columns)
    fit = solver.solve(rows, earlier.fit if earlier is not None and known_columns else None)
    check_fit(solver, fit, (rows.n_columns, rows.n_outputs))
    surrogate = LeastSquaresFit(design, fit.coefficients, offset, scale)
    return Solution(surrogate, rows, fit, design, samples.weights, offset, scale)


def fit_surrogate(functions: Functions, space: Space, samples: Samples, solver: Solver) -> Surrogate:
    return fit_design(make_design(functions, space), samples, solver).surrogate


def _standardise(values: Array) -> tuple[Array, Array]:
    """An offset and a scale for each output, so that neither 1e12 + f nor 1e300 f costs digits."""
    offset = median(values[:255])
    spread = np.maximum(values.max(axis=0) / 2 - offset / 2, offset / 2 - values.min(axis=0) / 2)
    return offset, power_of_two(np.where(spread > 0, spread, np.abs(offset)))


def _starts_with(weights: Array | None, earlier: Array | None) -> bool:
    if weights is None or earlier is None:
        return weights is earlier
    return np.array_equal(weights[: len(earlier)], earlier)
