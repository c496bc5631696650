"""What a result in logarithms has of its own: draws, and an approximant of log f."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self, cast

import numpy as np

from .._base.types import Array
from .._domain import Domain
from .._estimation.domain_samples import DomainSamples
from .._evaluation.outputs import Outputs
from .approximant import Approximant

_MOST_NUMBERS = 2**22  # that the draws of a result hold


class Draws(NamedTuple):
    """Weighted draws from the normalised integrand: ``weights @ g(points)`` estimates the mean of g under it.

    Attributes
    ----------
    points : (N, d) array
        In the user's coordinates. f was evaluated at each.
    weights : (N,) or (..., N) array
        They add up to 1. If f has several outputs, each has its own.
    """

    points: Array
    weights: Array

    @property
    def effective_size(self) -> Any:
        """The number of independent, unweighted draws that these are worth."""
        return 1 / (self.weights**2).sum(axis=-1)


def draws_from(sampled: DomainSamples, domain: Domain, outputs: Outputs) -> Draws | None:
    """The samples behind an estimate as draws; None if the integrand was 0 at them all."""
    some = sampled.some(max(_MOST_NUMBERS // sampled.width, 2))
    terms = some.values * cast(Array, some.weights)[:, None]
    if not (terms.sum(axis=0) > 0).all():
        return None
    rows = terms.any(axis=1)
    weights = outputs.restore(terms[rows] / terms.sum(axis=0))
    return Draws(domain.forward(some.points[rows])[0], np.moveaxis(weights, 0, -1))


@dataclass(frozen=True, eq=False, repr=False)
class LogApproximant(Approximant):
    """Returns logarithms, as f does: −∞ where the fit to the integrand is not positive."""

    _shift: Any = 0.0

    @classmethod
    def of(cls, scaled: Approximant, shift: Any) -> Self:
        """The logarithm of a fit to exp(f − shift), plus the shift."""
        return cls(**{each.name: getattr(scaled, each.name) for each in fields(scaled)}, _shift=shift)

    def __call__(self, x: Any) -> Array:
        scaled = Approximant(*(getattr(self, each.name) for each in fields(Approximant)))
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(scaled(x), 0)) + self._shift)
