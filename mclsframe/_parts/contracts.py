"""Quick checks on what a part returns, so that a slip names the part instead of failing later."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._base.errors import InputError, PluginError
from .._base.limits import MAX_CELLS, MAX_TERMS
from .._base.types import Array
from .._domain.space import Space
from .estimating import Estimate
from .functions import Functions
from .records import Draw, Fit
from .samples import slices

_SLACK = 1e-6  # in a correlation


class PartArithmeticError(PluginError, FloatingPointError):
    """A part has made numbers that are not finite. A planner can pass over it, and go on with the others."""


def probe(space: Space, count: int) -> Array:
    """Fixed, scattered points on which to look at functions."""
    return _probe(space, count).copy()


@lru_cache(maxsize=16)
def _probe(space: Space, count: int) -> Array:
    return space.from_cube(np.random.default_rng(0).random((count, space.dim)))


def check_functions(basis: object, functions: Functions, space: Space) -> None:
    broken = partial(_broken, "basis", basis)
    if not callable(functions) or not hasattr(functions, "integrals"):
        raise broken("prepare() must return a callable with an `integrals` attribute")
    integrals = np.asarray(functions.integrals)
    if integrals.ndim != 1 or not len(integrals) or not np.isfinite(integrals).all():
        raise broken(f"its integrals must be n finite numbers, not {integrals!r}", integrals.ndim == 1)
    if len(integrals) > MAX_TERMS:
        raise InputError(
            f"The basis has {len(integrals):,} terms, and the limit is {MAX_TERMS:,}. Choose a smaller one."
        )
    if (fault := fault_in_errors(functions, len(integrals))) is not None:
        raise broken(f"its {fault}")
    count = next(count for count in (2, 3, 4) if count not in (len(integrals), space.dim))
    values = np.asarray(functions(probe(space, count)))
    if values.shape != (count, len(integrals)):
        raise broken(
            f"{count} points gave values of shape {values.shape}, but it has {len(integrals)} integrals"
        )
    if abs(integrals[0] - 1) > 1e-12 or not np.abs(values[:, 0] - 1).max() <= 1e-12:
        raise broken("its first function must be the constant 1, with integral 1")


def fault_in_errors(holder: object, count: int) -> str | None:
    """What is wrong with the stated errors of `count` integrals, if anything."""
    for name, shape in (("integral_errors", (count,)), ("integral_covariance", (count, count))):
        if (given := getattr(holder, name, None)) is None:
            continue
        found = np.asarray(given)
        if found.shape != shape or found.dtype.kind not in "iuf" or not np.isfinite(found).all():
            return f"{name} must be finite, real and of shape {shape}; its shape is {found.shape}"
        if ((found if found.ndim == 1 else np.diag(found)) < 0).any():
            return f"{name} must not be negative"
        if found.ndim == 2:
            unit = np.where(np.diag(found) > 0, np.sqrt(np.diag(found)), 1)
            scaled = found / unit / unit[:, None]
            if np.abs(scaled - scaled.T).max() > _SLACK or np.linalg.eigvalsh(scaled)[0] < -_SLACK:
                return f"{name} must be symmetric and positive semidefinite"
    return None


def check_own_fit(basis: object, functions: Functions, shape: tuple[int, ...]) -> None:
    for name, wanted in (("left_out", shape), ("coefficients", (len(functions.integrals), shape[1]))):
        found = np.asarray(getattr(functions, name, None), dtype=float)
        if found.shape != wanted or not np.isfinite(found).all():
            raise _broken("basis", basis, f"its {name} must be finite with shape {wanted}, not {found.shape}")


def check_draw(sampler: object, draw: Draw, space: Space, count: int, earlier: Draw | None) -> None:
    broken = partial(_broken, "sampler", sampler)
    if not isinstance(draw, Draw):
        raise broken(f"draw() must return a mclsframe.Draw, not {type(draw).__name__}")
    for name in ("points", "weights", "groups", "earlier_weights"):
        if not isinstance(found := getattr(draw, name), np.ndarray | None):
            raise broken(f"its {name} must be a NumPy array, not {type(found).__name__}")
    points = draw.points
    if np.ndim(points) != 2 or points.shape[1] != space.dim or len(points) > count:
        raise broken(
            f"asked for at most {count} points in {space.dim} dimensions, it gave {np.shape(points)}"
        )
    for rows in slices(len(points)):
        uniform = points[rows, np.logical_not(space.normal)] if any(space.normal) else points[rows]
        if not np.isfinite(points[rows]).all() or uniform.min(initial=0) < 0 or uniform.max(initial=1) > 1:
            raise broken("its points must be finite, and between 0 and 1 on uniform axes")
    lengths = {
        "weights": len(points),
        "groups": len(points),
        "earlier_weights": len(earlier.points) if earlier else 0,
    }
    for name, length in lengths.items():
        found = getattr(draw, name)
        if found is not None and np.shape(found) != (length,):
            raise broken(f"its {name} have shape {np.shape(found)}, not ({length},)")
        if found is not None and name != "groups" and length and not 0 <= found.min() <= found.max() < np.inf:
            raise broken(f"its {name} must be finite and not negative")


def check_fit(solver: object, fit: Fit, shape: tuple[int, int]) -> None:
    broken = partial(_broken, "solver", solver)
    if not isinstance(fit, Fit):
        raise broken(f"solve() must return a mclsframe.Fit, not {type(fit).__name__}")
    if np.shape(fit.coefficients) != shape:
        raise broken(f"its coefficients have shape {np.shape(fit.coefficients)}, not {shape}")
    if fit.root is not None and not (
        fit.root.ndim == 2 and 0 < fit.root.shape[1] <= len(fit.root) == shape[0]
    ):
        raise broken(f"its root has shape {fit.root.shape}, not ({shape[0]}, rank)")
    if not np.isfinite(fit.coefficients).all():
        raise broken("its coefficients are not finite", True)


def check_estimate(estimator: object, estimate: Estimate, shape: tuple[int, ...]) -> None:
    broken, columns = partial(_broken, "estimator", estimator), shape[1]
    if not isinstance(estimate, Estimate):
        raise broken(f"estimate() must return a mclsframe.Estimate, not {type(estimate).__name__}")
    if np.shape(estimate.value) != (columns,):
        raise broken(f"its value has shape {np.shape(estimate.value)}, not ({columns},)")
    if np.shape(estimate.deviations)[1:] != (columns,) or not len(estimate.deviations):
        raise broken(f"its deviations have shape {np.shape(estimate.deviations)}, not (k, {columns})")
    for name in ("dof", "stated", "rounding"):
        if np.shape(getattr(estimate, name)) not in ((), (columns,)):
            raise broken(f"its {name} must be a number, or have shape ({columns},)")
    if estimate.residuals is not None and np.shape(estimate.residuals) != shape:
        raise broken(f"its residuals have shape {np.shape(estimate.residuals)}, not {shape}")
    if np.isnan(estimate.value).any() or np.isnan(estimate.deviations).any():
        raise broken("its value or deviations are NaN")
    if not np.all(np.greater(estimate.dof, 0)):
        raise broken("its degrees of freedom must be positive")


def check_cells(stratifier: object, cells: Sequence[Any], dim: int) -> None:
    broken = partial(_broken, "stratifier", stratifier)
    if len(cells) > MAX_CELLS:
        raise InputError(f"There are {len(cells):,} cells, and the limit is {MAX_CELLS:,}. Cut fewer axes.")
    if not cells or any(np.shape(cell.low) != (dim,) or np.shape(cell.high) != (dim,) for cell in cells):
        raise broken(f"cut() must return cells whose corners have shape ({dim},)")
    low, high = np.array([cell.low for cell in cells]), np.array([cell.high for cell in cells])
    if not (proper := ((low >= 0) & (low < high) & (high <= 1)).all(axis=1)).all():
        k = proper.argmin()
        raise broken(f"cell {k}, from {low[k]} to {high[k]}, is no box in the unit cube")
    if abs((volume := np.prod(high - low, axis=1).sum()) - 1) > 1e-9:
        rule = f"its cells must tile the unit cube, but their volumes add up to {volume:.10g}"
        raise broken(rule)
    if not all(0 < cell.share < np.inf for cell in cells):
        raise broken("every cell needs a positive share")


def _broken(kind: str, part: object, rule: str, is_numerical: bool = False) -> PluginError:
    error = (PartArithmeticError if is_numerical else PluginError)(
        f"{type(part).__name__} breaks its protocol: {rule}."
    )
    error.add_note(f"mclsframe.testing.check_{kind} tries all of the protocol.")
    return error
