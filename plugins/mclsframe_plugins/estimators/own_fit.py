"""Correcting a fit that its basis has made already, on points of its own choice."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mclsframe import Array, Estimate, Evidence, Functions

_BLOCK = 8192  # points


@dataclass(frozen=True)
class OwnFit:
    """The integral of the basis's own fit, plus the mean residual of fresh points. It is unbiased.

    No coefficient is fitted to those points, so a peak that they hardly touch keeps its mass. Where the
    functions have no `coefficients`, this is least squares, as in "one_stage".
    """

    def estimate(self, evidence: Evidence) -> Estimate:
        own = as_it_is(evidence.fit().functions)
        return evidence.least_squares() if own is None else evidence.correct(own)


@dataclass(frozen=True, eq=False)
class _AsItIs:
    functions: Functions
    coefficients: Array

    @property
    def integral(self) -> Array:
        return np.asarray(self.functions.integrals @ self.coefficients)

    @property
    def integral_error(self) -> Array:
        if (covariance := getattr(self.functions, "integral_covariance", None)) is not None:
            return np.asarray(
                np.sqrt(np.abs((self.coefficients * (covariance @ self.coefficients)).sum(axis=0)))
            )
        errors: Any = getattr(self.functions, "integral_errors", np.zeros(len(self.coefficients)))
        return np.asarray(np.hypot.reduce(errors[:, None] * self.coefficients, axis=0))

    def __call__(self, points: Array) -> Array:
        parts = [self.functions(points[at : at + _BLOCK]) for at in range(0, len(points), _BLOCK)]
        return np.vstack([self.coefficients[:0], *(part @ self.coefficients for part in parts)])


def as_it_is(functions: Any) -> _AsItIs | None:
    """The surrogate of functions that have coefficients from points of their own."""
    is_own = hasattr(functions, "coefficients") and not hasattr(functions, "left_out")
    return _AsItIs(functions, functions.coefficients) if is_own else None
