"""The form of a fit to given samples: its predictions, its left-out residuals, and its refits by fold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..._base.errors import IncompatibleError
from ..._base.sizes import norm
from ..._base.types import Array
from ..functions import Functions
from ..records import Candidate
from ..samples import Samples, slices
from ..views import Recast

Predictor = Callable[[Array], Array]
"""Maps (N, d) reference points to (N, k) values."""

_BLOCK = 4096  # Points are predicted this many at a time, so that working memory does not grow with them.
_PRECISION_POINTS = 128  # Single and double precision are compared on this many points.
_MOST_ROUNDING = 0.01  # Single precision may change a prediction by this share of the typical residual.


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fit to N samples with m outputs. `Context.learn` returns one for any basis.

    It is also a `Functions`, so a basis with ``estimator = "left_out"`` may return it from `prepare`. Calling
    it gives the values of those functions; `predict` gives those of the fit. Make one with `CrossFit.fitted`
    or `Fitted.from_predictor`.

    Attributes
    ----------
    columns : tuple of callables
        They give the functions after the constant.
    integrals, integral_errors : (n,) arrays
        As in `Functions`.
    coefficients : (n, m) array
        The fit. Its integral is the estimate, so the constant's multiple includes any mean residual.
    left_out : (N, m) array
        The residual that each sample would have had if the fit had not been trained on it.
    description : str
    work : float
        Rough multiplications for one point.
    candidates : tuple of Candidate
    refit_shifts : (4, m) array or None
        What each refit adds to the constant's multiple. None if there are no refits.
    """

    columns: tuple[Predictor, ...]
    integrals: Array
    integral_errors: Array
    coefficients: Array
    left_out: Array
    description: str = ""
    work: float = 1.0
    candidates: tuple[Candidate, ...] = ()
    refit_shifts: Array | None = None

    REFITS: ClassVar[int] = 4

    @staticmethod
    def constant(samples: Samples) -> "Fitted":
        """Return the weighted mean of the samples, as a fit."""
        share, changes = samples.shares, samples.values - samples.values[0]
        mean = samples.values[0] + share @ changes
        residuals = samples.values - mean
        left_out = residuals / np.maximum(1 - share, 1 / len(samples))[:, None]
        kept = (share * ~fold for fold in Fitted.refit_folds(samples))
        shifts = np.array([each @ residuals / (each.sum() or 1) for each in kept])
        return Fitted((), np.ones(1), np.zeros(1), mean[None], left_out, refit_shifts=shifts)

    @staticmethod
    def from_predictor(
        predictor: Predictor,
        integral: Array,
        integral_error: Array,
        left_out: Array,
        *,
        shift: Array | float = 0.0,
        description: str = "",
        work: float = 1.0,
    ) -> "Fitted":
        """Return the fit ``predictor(points) + shift``.

        Parameters
        ----------
        predictor : callable
            Gives (N, m) values at (N, d) reference points. If it has a method ``with_refits(points, dtype)``,
            the fit has refits. That returns the (5, N, m) values of the predictor and of its refits without
            each of `refit_folds`, and may compute in the precision `dtype`.
        integral, integral_error : (m,) arrays
            The predictor's mean over the space, and its standard error.
        left_out : (N, m) array
        shift : (m,) array
            A correction of the integral, such as the mean residual. The refits share it.
        """
        outputs = left_out.shape[1]
        return Fitted(
            (predictor,),
            np.append(1, integral),
            np.append(0, integral_error),
            np.vstack([np.broadcast_to(shift, outputs), np.eye(outputs)]),
            left_out,
            description,
            work,
            refit_shifts=np.zeros((Fitted.REFITS, outputs)) if hasattr(predictor, "with_refits") else None,
        )

    @staticmethod
    def from_functions(functions: Functions, coefficients: Array, left_out: Array) -> "Fitted":
        """Return a combination of any functions, with (n, m) coefficients. It has no refits."""
        integrals = np.asarray(functions.integrals, dtype=float)
        errors = np.asarray(getattr(functions, "integral_errors", 0 * integrals))
        if (covariance := getattr(functions, "integral_covariance", None)) is not None:
            errors = np.sqrt(np.diag(covariance) * len(integrals))  # This bounds any correlation.
        fields = (
            (_AfterConstant(functions),),
            integrals,
            errors,
            np.asarray(coefficients, dtype=float),
            np.asarray(left_out, dtype=float),
            getattr(functions, "description", ""),
            getattr(functions, "work", len(integrals)),
        )
        degrees = getattr(functions, "degrees", None)
        return Fitted(*fields) if degrees is None else _Orthonormal(*fields, degrees=degrees)

    @staticmethod
    def refit_folds(samples: Samples) -> list[Array]:
        """Return the mask of the samples that each refit leaves out. Fewer than four folds are repeated."""
        folds = samples.folds(Fitted.REFITS)
        return [folds[k * len(folds) // Fitted.REFITS] for k in range(Fitted.REFITS)]

    def __call__(self, points: Array) -> Array:
        return np.hstack([np.ones((len(points), 1)), *(columns(points) for columns in self.columns)])

    def predict(self, points: Array, *, quick: bool = False) -> Array:
        """Return the (N, m) values at (N, d) reference points. See `predict_with_refits` for `quick`."""
        if quick and self.refit_shifts is not None:
            return np.asarray(self._predict_rows(points, self.coefficients[:1], quick)[0])
        parts = [self(points[rows]) @ self.coefficients for rows in slices(len(points), _BLOCK)]
        return np.vstack([self.coefficients[:0], *parts])

    def predict_with_refits(self, points: Array, *, quick: bool = False) -> Array:
        """Return (5, N, m) values: the fit's, then those of its refits without each of `refit_folds`.

        A refit keeps what was tuned on all the samples, such as a kernel's scales or a mixture's weights.
        With `quick`, each member of the fit computes in single precision if, on the first 128 points, that
        changes its part of the prediction by less than 1% of the root mean square left-out residual.
        """
        if self.refit_shifts is None:
            raise IncompatibleError("This fit has no refits. Get one that has from context.learn.")
        constants = self.coefficients[0] + np.pad(self.refit_shifts, ((1, 0), (0, 0)))
        return self._predict_rows(points, constants, quick)

    def left_out_predictions(self, samples: Samples) -> Array:
        """Return the (N, m) prediction at each of the fit's samples, had it not been trained on that one."""
        return np.asarray(samples.values - self.left_out)

    @property
    def integral(self) -> Array:
        """(m,) the fit's mean over the space."""
        return np.asarray(self.integrals @ self.coefficients)

    @property
    def integral_error(self) -> Array:
        """(m,) the standard error of `integral` as the fit's own mean, without that of sampling f."""
        return np.asarray(np.hypot.reduce(self.coefficients * self.integral_errors[:, None], axis=0))

    def error(self, samples: Samples) -> Array:
        """Return the (m,) standard error of `integral` as f's mean, if the fit's samples are independent."""
        sampling = np.hypot.reduce(samples.shares[:, None] * self.left_out, axis=0)
        return np.asarray(np.hypot(sampling, self.integral_error))

    def extended(self, samples: Samples) -> "Fitted":
        """Return the same fit, corrected and judged also by the samples after those that it was trained on.

        The refits' folds remain those of the training samples.
        """
        rest = samples[len(self.left_out) :]
        if not len(rest):
            return self
        residuals = rest.values - self.predict(rest.points)
        coefficients = self.coefficients.copy()
        coefficients[0] += samples.shares[len(self.left_out) :] @ residuals
        return replace(self, coefficients=coefficients, left_out=np.vstack([self.left_out, residuals]))

    def _predict_rows(self, points: Array, constants: Array, quick: bool) -> Array:
        """The values of the fit and its leading refits, one for each row of `constants`."""
        values, start = np.repeat(constants[:, None], len(points), axis=1), 1
        for columns in self.columns if len(points) else ():
            first = _with_refits(columns, points[:_PRECISION_POINTS], np.float64)[: len(constants)]
            coefficients = self.coefficients[start : (start := start + first.shape[2])]
            values[:, :_PRECISION_POINTS] += first @ coefficients
            rest, out = points[_PRECISION_POINTS:], values[:, _PRECISION_POINTS:]
            dtype: type = np.float64
            if quick and len(rest):
                single = _with_refits(columns, points[:_PRECISION_POINTS], np.float32)[: len(constants)]
                rounding = np.abs((single - first) @ coefficients).max(axis=(0, 1))
                if (rounding <= _MOST_ROUNDING * norm(self.left_out) / len(self.left_out) ** 0.5).all():
                    dtype = np.float32
            for rows in slices(len(rest), _BLOCK):
                out[:, rows] += _with_refits(columns, rest[rows], dtype)[: len(constants)] @ coefficients
        return values


def _with_refits(columns: Any, points: Array, dtype: type) -> Array:
    """(5, N, k) values, or (1, N, k) if the refits share the columns. An overflow is redone in double."""
    if not hasattr(columns, "with_refits"):
        return np.asarray(columns(points)[None])
    if dtype is not np.float64:
        with np.errstate(all="ignore"):
            if np.isfinite(values := np.asarray(columns.with_refits(points, dtype))).all():
                return values
    return np.asarray(columns.with_refits(points, np.float64))


def own_fit(functions: Any) -> Fitted:
    """The fit of functions that have `coefficients` and `left_out`, with its refits if it is a `Fitted`."""
    if isinstance(functions, Recast) and isinstance(fit := functions.functions, Fitted):
        columns: Any = fit.columns
        views = (Recast(each, functions.source, functions.target) for each in columns)
        return replace(fit, columns=tuple(views))
    if isinstance(functions, Fitted):
        return functions
    return Fitted.from_functions(functions, functions.coefficients, functions.left_out)


@dataclass(frozen=True, eq=False)
class _Orthonormal(Fitted):
    """A fit whose functions are orthonormal products, so that Sobol' indices come from its coefficients."""

    degrees: Array | None = None


@dataclass(frozen=True, eq=False)
class _AfterConstant:
    functions: Functions

    def __call__(self, points: Array) -> Array:
        return self.functions(points)[:, 1:]
