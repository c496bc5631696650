"""Functions seen from other coordinates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from .._base.sizes import norm
from .._base.types import Array
from .._domain.space import Map, Space
from .functions import Functions, Orthonormal


@dataclass(frozen=True, eq=False)
class Recast:
    """Functions written for the space `source`, called on `target`. Keeps their optional attributes."""

    functions: Functions
    source: Space
    target: Space

    @property
    def integrals(self) -> Array:
        return self.functions.integrals

    def __call__(self, points: Array) -> Array:
        return self._at(self.functions, points)

    def __getattr__(self, name: str) -> Any:
        if name == "functions" or name.startswith("__"):
            raise AttributeError(name)
        found = getattr(self.functions, name)
        if name in ("predict", "predict_with_refits", "with_refits"):
            return partial(self._at, found)
        return {"even": self._even, "sample_squares": self._sample_squares}.get(name, found)

    def _at(self, function: Callable[..., Array], points: Array, *more: Any, **options: Any) -> Array:
        return function(self.source.from_cube(self.target.to_cube(points)), *more, **options)

    def _even(self) -> Recast:
        return Recast(cast(Any, self.functions).even(), self.source, self.target)

    def _sample_squares(self, terms: Array, rng: np.random.Generator) -> Array:
        points = cast(Orthonormal, self.functions).sample_squares(terms, rng)
        return self.target.from_cube(self.source.to_cube(points))


@dataclass(frozen=True, eq=False)
class PulledBack:
    """The constant, then each function times the Jacobian of a map, which keeps its integral."""

    functions: Functions
    map: Map

    @property
    def integrals(self) -> Array:
        return np.concatenate([[1.0], self.functions.integrals])

    @property
    def integral_errors(self) -> Array:
        return np.concatenate([[0.0], integral_errors(self.functions)])

    @property
    def integral_covariance(self) -> Array | None:
        covariance = integral_covariance(self.functions)
        return None if covariance is None else np.pad(covariance, (1, 0))

    @property
    def work(self) -> float:
        return work(self.functions)

    @property
    def description(self) -> str:
        return describe(self.functions)

    def __call__(self, points: Array) -> Array:
        outer, jacobian = self.map.forward(points)
        return np.column_stack([np.ones(len(points)), self.functions(outer) * jacobian[:, None]])


def bare(functions: Functions) -> Functions:
    """What a basis prepared, without the views around it."""
    return bare(functions.functions) if isinstance(functions, Recast | PulledBack) else functions


def integral_covariance(functions: Functions) -> Array | None:
    covariance = getattr(functions, "integral_covariance", None)
    return None if covariance is None else np.asarray(covariance, dtype=float)


def integral_errors(functions: Functions) -> Array:
    if (covariance := integral_covariance(functions)) is not None:
        return np.asarray(np.sqrt(np.diag(covariance)))
    return np.asarray(getattr(functions, "integral_errors", np.zeros(len(functions.integrals))), dtype=float)


def error_of_integral(functions: Functions, coefficients: Array) -> Array:
    """(m,) the standard error of the integral of a fit with (n, m) coefficients."""
    errors, covariance = integral_errors(functions), integral_covariance(functions)
    parts = errors[:, None] * coefficients
    if covariance is None:
        return norm(parts)
    unit = np.where(errors > 0, errors, 1)
    values, vectors = np.linalg.eigh(covariance / unit / unit[:, None])
    return norm(np.sqrt(np.maximum(values, 0))[:, None] * (vectors.T @ parts))


def shortcuts_of(functions: Functions) -> Any:
    """Their quick ways to sums over their values, or None. Those that a wrapper forwards would be wrong."""
    return cast(Any, functions).shortcuts if hasattr(type(functions), "shortcuts") else None


def work(functions: Functions) -> float:
    """Rough multiplications to evaluate them at one point."""
    return float(getattr(functions, "work", len(functions.integrals)))


def describe(functions: Functions) -> str:
    return str(getattr(functions, "description", ""))
