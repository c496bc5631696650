"""Polynomials chosen for the integrand."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import Context, Functions, validate

from . import _greedy
from ._products import Products, constant
from ._targets import Targets

_POINTS_PER_TERM = 4
_MOST_OUTPUTS = 6


@dataclass(frozen=True)
class AdaptivePolynomial:
    """Orthonormal polynomials, added in batches as the residual asks for them, while held-out points gain.

    Up to half the budget goes into choosing the terms. It suits functions of many axes of which few, or few
    combinations, matter.

    Parameters
    ----------
    max_terms : int
    """

    max_terms: int = 600

    normal_axes: ClassVar[bool] = True
    chooses_points: ClassVar[bool] = False
    orthonormal: ClassVar[bool] = True

    def __post_init__(self) -> None:
        validate.integer("max_terms", self.max_terms, 1, 20_000)

    def prepare(self, context: Context) -> Products:
        return self.refine(context, None)

    def refine(self, context: Context, earlier: Functions | None) -> Products:
        enough = 12 * int(self.max_terms)
        samples = context.training(min(max(context.budget // 2, len(context.samples)), enough))[:enough]
        degrees = getattr(earlier, "degrees", None)
        start = constant(context.space) if degrees is None else Products(context.space, degrees)
        if len(samples) < 4 * _POINTS_PER_TERM:
            return start
        values = Targets.of(samples.values, _MOST_OUTPUTS)(samples.values)
        weights = (
            np.ones(len(samples)) if samples.weights is None else samples.weights / samples.weights.mean()
        )
        most = min(int(self.max_terms), len(samples) // _POINTS_PER_TERM, max(context.budget // 10, 1))
        data = _greedy.Data(samples.points, values, weights)
        return _greedy.grow(start, data, most, context.domain.seeds)[0].products
