"""Correcting a fit that its basis has made already, on points of its own choice."""

from dataclasses import dataclass
from typing import Any

from mclsframe import Combination, Estimate, Evidence


@dataclass(frozen=True)
class OwnFit:
    """The integral of the basis's own fit, plus the mean residual of fresh points. It is unbiased.

    No coefficient is fitted to those points, so a peak that they hardly touch keeps its mass. Where the
    functions have no `coefficients`, this is least squares, as in "one_stage".
    """

    def estimate(self, evidence: Evidence) -> Estimate:
        own = as_it_is(evidence.fit().functions)
        return evidence.least_squares() if own is None else evidence.correct(own)


def as_it_is(functions: Any) -> Combination | None:
    """The surrogate of functions that have coefficients from points of their own."""
    is_own = hasattr(functions, "coefficients") and not hasattr(functions, "left_out")
    return Combination(functions, functions.coefficients) if is_own else None
