"""The user's own functions, with known integrals."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mclsframe import (
    Array,
    Basis,
    Context,
    Functions,
    IncompatibleError,
    InputError,
    InputTypeError,
    IntegrationWarning,
    Method,
    resolve,
)

_Function = Callable[[Array], ArrayLike]
_CHECK_POINTS = 1024
_SLACK = 1e-6  # in a correlation


@dataclass(frozen=True, eq=False)
class _Controls:
    """The user's functions times the Jacobian, so that their means over the space are `integrals`."""

    functions: tuple[_Function, ...]
    integrals: Array
    to_user: Callable[[Array], tuple[Array, Array]]

    def __call__(self, points: Array) -> Array:
        x, jacobian = self.to_user(points)
        live = np.flatnonzero(jacobian)
        values = np.zeros((len(points), len(self.integrals)), dtype=self.integrals.dtype)
        if len(live):
            # On a square array, a function of one point would return the right shape by accident.
            rows = np.append(live, live[0]) if len(live) == x.shape[1] else live
            values[rows] = self._at(x[rows]) * jacobian[rows, None]
        return values

    def _at(self, x: Array) -> Array:
        columns = []
        for number, function in enumerate(self.functions):
            values = np.asarray(function(x.copy()))
            if values.shape[:1] != (len(x),) or values.dtype.kind not in "biufc":
                raise InputError(
                    f"Control variate {number} was given points of shape {x.shape} and returned "
                    f"{values.dtype} values of shape {values.shape}. It must return numbers of shape (N,) "
                    "or (N, k)."
                )
            columns.append(values.reshape(len(x), -1).astype(np.result_type(values, float)))
            if (bad := ~np.isfinite(columns[-1]).all(axis=1)).any():
                raise InputError(
                    f"Control variate {number} is NaN or infinite at x = {x[bad][0]}. Make it finite there."
                )
        values = np.hstack(columns)
        if values.shape[1] != len(self.integrals):
            raise InputError(
                f"The control variates have {values.shape[1]} outputs in all, but there are "
                f"{len(self.integrals)} integrals. Give one for each."
            )
        if np.iscomplexobj(values) and not np.iscomplexobj(self.integrals):
            raise InputError("A control variate is complex. Give the integrals as complex numbers too.")
        return values


@dataclass(frozen=True, eq=False)
class Joined:
    """The functions of another basis, then the control variates; a complex one as its two real parts."""

    base: Functions
    _controls: _Controls
    _errors: Array
    _kept: Array
    _covariance: Array | None = None

    @property
    def integrals(self) -> Array:
        return np.append(self.base.integrals, _parts(self._controls.integrals)[self._kept])

    @property
    def integral_errors(self) -> Array:
        known = getattr(self.base, "integral_errors", np.zeros(len(self.base.integrals)))
        return np.append(known, np.tile(self._errors, 2)[self._kept])

    @property
    def integral_covariance(self) -> Array | None:
        from scipy.linalg import block_diag

        known, count = getattr(self.base, "integral_covariance", None), len(self.base.integrals)
        if known is None and self._covariance is None:
            return None
        independent = np.diag(self.integral_errors**2)
        own = self._covariance if self._covariance is not None else independent[count:, count:]
        return np.asarray(block_diag(independent[:count, :count] if known is None else known, own))

    @property
    def quadrature(self) -> Array | None:
        return getattr(self.base, "quadrature", None)

    @property
    def description(self) -> str:
        count, rest = len(self._errors), getattr(self.base, "description", "")
        return f"{count:,} control variate{'s' * (count > 1)}" + (f" and {rest}" if rest else "")

    def __call__(self, points: Array) -> Array:
        return np.hstack([self.base(points), _parts(self._controls(points))[:, self._kept]])


@dataclass(frozen=True, eq=False)
class ControlVariates:
    """Functions of your own whose integrals you know, alone or joined to another basis.

    Parameters
    ----------
    functions : callable or sequence of callables
        Each maps (N, d) points of the domain to (N,) or (N, k) values. They are called several times on each
        point, perhaps from several threads, and do not count against the budget.
    integrals : float or sequence of floats
        One for each output of the functions, over the same domain as f.
    integral_errors : float or sequence of floats
        Standard errors of the integrals, if they are known only closely. They enter the error bar, as if
        they were independent.
    base : str, mapping or Basis
        The basis that they join.
    integral_covariance : (k, k) array, optional
        In place of `integral_errors`, if the errors are correlated. For means of (N, k) values at the same
        points, it is ``np.cov(values.T) / N``.
    """

    functions: _Function | Sequence[_Function]
    integrals: ArrayLike
    integral_errors: ArrayLike = 0.0
    base: str | Mapping[str, Any] | Basis = "constant"
    integral_covariance: ArrayLike | None = None

    normal_axes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "base", resolve("basis", self.base))
        self._checked()

    def check(self, method: Method) -> None:
        if method.stratifier is not None:
            raise IncompatibleError(
                "Control variates cannot go with a stratifier: their integrals are known over the whole "
                "domain, not over each cell. Leave out one of the two."
            )
        if hasattr(self.base, "check"):
            self.base.check(method)

    def prepare(self, context: Context) -> Joined:
        return self.refine(context, None)

    def refine(self, context: Context, earlier: Functions | None) -> Joined:
        base = resolve("basis", self.base)
        if isinstance(earlier, Joined):
            return replace(earlier, base=context.prepare(base, earlier.base))
        functions, integrals, errors = self._checked()
        # A frozen context holds the maps, but neither f nor its samples.
        controls = _Controls(functions, integrals, context.frozen().to_user)
        values = _parts(controls(context.space.from_cube(context.rng.random((_CHECK_POINTS, context.dim)))))
        _verify(values, _parts(integrals), np.resize(errors, values.shape[1]), len(errors))
        real = np.arange(values.shape[1]) < len(errors)
        kept = np.flatnonzero(real | values.any(axis=0) | (_parts(integrals) != 0))
        return Joined(context.prepare(base), controls, errors, kept, self._covariance(integrals))

    def _checked(self) -> tuple[tuple[_Function, ...], Array, Array]:
        functions = tuple(self.functions) if isinstance(self.functions, list | tuple) else (self.functions,)
        if not functions or not all(map(callable, functions)):
            raise InputTypeError(f"functions must be a function, or a list of them, not {self.functions!r}.")
        integrals = _numbers("integrals", self.integrals)
        errors = _numbers("integral_errors", self.integral_errors)
        if len(integrals) < len(functions):
            raise InputError(f"There are {len(functions)} functions but {len(integrals)} integrals.")
        is_flat = np.ndim(self.integral_errors) < 2 or np.shape(self.integral_errors) == np.shape(
            self.integrals
        )
        if (
            not is_flat
            or len(errors) not in (1, len(integrals))
            or np.iscomplexobj(errors)
            or (errors < 0).any()
        ):
            raise InputError("integral_errors must be one number of at least 0, or one for each integral.")
        if (covariance := self._covariance(integrals)) is not None:
            if errors.any():
                raise InputError("Give integral_errors or integral_covariance, not both.")
            errors = np.sqrt(np.diag(covariance))
        return functions, integrals, np.resize(errors, len(integrals))

    def _covariance(self, integrals: Array) -> Array | None:
        if self.integral_covariance is None:
            return None
        count, entries = len(integrals), _numbers("integral_covariance", self.integral_covariance)
        if np.iscomplexobj(integrals) or np.iscomplexobj(entries):
            raise InputError(
                "integral_covariance is for real integrals. Give real and imaginary parts apart."
            )
        if (shape := np.shape(self.integral_covariance)) != (count, count) and not count == len(entries) == 1:
            raise InputError(f"integral_covariance must have shape ({count}, {count}), not {shape}.")
        covariance = entries.reshape(count, count)
        unit = np.sqrt(np.where(np.diag(covariance) == 0, 1, np.abs(np.diag(covariance))))
        scaled = covariance / unit / unit[:, None]
        if np.abs(scaled - scaled.T).max() > _SLACK or np.linalg.eigvalsh(scaled)[0] < -_SLACK:
            raise InputError(
                "integral_covariance must be symmetric and positive semidefinite, as np.cov's is."
            )
        return covariance


def _numbers(name: str, value: ArrayLike) -> Array:
    try:
        numbers = np.ravel(value)
        if numbers.dtype.kind in "iufc" and np.isfinite(numbers).all():
            return numbers.astype(np.result_type(numbers, float))
    except ValueError:  # a ragged list
        pass
    raise InputError(f"{name} must be a finite number, or a flat list of them, not {value!r}.")


def _parts(values: Array) -> Array:
    return np.concatenate([values.real, values.imag], axis=-1) if np.iscomplexobj(values) else values


def _verify(values: Array, integrals: Array, errors: Array, count: int) -> None:
    """Warn of an integral that sampling contradicts: it would shift the estimate and not widen the bar."""
    scale = np.maximum(np.abs(values).max(axis=0), 1e-300)
    mean = (values / scale).mean(axis=0)
    squares = np.square(values / scale - mean)
    spread = np.sqrt(squares.mean(axis=0) / len(values))
    # Where a few points carry the variance, or none does, the sample proves nothing.
    telling = (spread > 1e-14) & (squares.max(axis=0) < 0.1 * squares.sum(axis=0))
    for k in np.flatnonzero(telling & (np.abs(mean * scale - integrals) > 6 * (spread * scale + errors))):
        warnings.warn(
            f"The integral of control variate {k % count} is given as {integrals[k]:.6g}, but sampling finds "
            f"{mean[k] * scale[k]:.6g} ± {spread[k] * scale[k]:.2g}. If it is wrong, so is the estimate. "
            "Over an interval, give the integral and not the mean.",
            IntegrationWarning,
            stacklevel=2,
        )
