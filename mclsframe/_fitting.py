"""Fitting a design to samples."""

from dataclasses import dataclass, replace

import numpy as np

from . import _contracts
from ._design import Design, make_design, power_of_two
from ._protocols import Fit, Functions, Solver
from ._rows import Rows
from ._samples import Samples
from ._sizes import median
from ._space import Space
from ._types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate:
    """Functions with fitted coefficients. Call it on (N, d) reference points for (N, m) values."""

    _design: Design
    _coefficients: Array
    _offset: Array
    _scale: Array

    @property
    def functions(self) -> Functions:
        """What the basis prepared."""
        return self._design.functions

    @property
    def integral(self) -> Array:
        """(m,) its mean over the space."""
        return np.asarray(self._offset + self._scale * self._coefficients[0])

    @property
    def integral_error(self) -> Array:
        """(m,) the standard error of `integral`, from those of the functions' integrals."""
        return np.asarray(
            self._scale * np.linalg.norm(self._coefficients * self._design.errors[:, None], axis=0)
        )

    @property
    def coefficients(self) -> Array:
        """(n, m) the multiple of each function."""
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
class Fitted:
    """A fit with all that the error bar, and the next round's update, need."""

    surrogate: Surrogate
    rows: Rows
    fit: Fit


def fit_design(design: Design, samples: Samples, solver: Solver, earlier: Fitted | None = None) -> Fitted:
    """Solve for the coefficients. `earlier` is a fit to the leading samples, which the solver may update."""
    offset, scale = _standardise(samples.values)
    known_rows = known_columns = 0
    if earlier is not None and np.all(np.abs(np.log2(scale) - np.log2(earlier.surrogate._scale)) < 20):
        offset, scale = earlier.surrogate._offset, earlier.surrogate._scale
        known_columns = design.shared_columns(earlier.surrogate._design)
        if known_columns and _starts_with(samples.weights, earlier.rows._samples.weights):
            known_rows = earlier.rows.n_rows
    rows = Rows(design, replace(samples, groups=None), design.terms, offset, scale, known_rows, known_columns)
    fit = solver.solve(rows, earlier.fit if earlier is not None and known_columns else None)
    _contracts.check_fit(solver, fit, (rows.n_columns, rows.n_outputs))
    return Fitted(Surrogate(design, fit.coefficients, offset, scale), rows, fit)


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
