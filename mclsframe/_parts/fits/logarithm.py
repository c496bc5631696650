"""Fitting log f in place of f."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from .scaling import Scaled

_FLAT = 0.02  # the standard deviation of log f below which the logarithm is as good as linear
_HEADROOM = 2.0  # how far a fitted log f may rise above every sample, in its standard deviations


@dataclass(frozen=True, eq=False)
class Logarithm:
    """Takes a fit to the standardised log f of one column back to that column's own scale.

    The fit is capped, since the exponential of a polynomial's tail can outweigh all the rest.
    """

    centre: float
    spread: float
    cap: float
    variation: float

    @classmethod
    def of(cls, scaled: Scaled, column: int) -> "tuple[Logarithm, Array] | None":
        """Return the map and the standardised logarithms; None unless f keeps one sign and varies enough."""
        multiples = scaled.multiples[:, column]
        if not (np.isfinite(multiples).all() and multiples.min() > 0):
            return None
        logs = np.log(multiples)
        if (spread := float(logs.std())) < _FLAT:
            return None
        cap = logs.max() + min(_HEADROOM * spread, 8)
        variation = scaled.samples.values[:, column] @ multiples / len(multiples)  # negative if f is
        return cls(float(logs.mean()), spread, float(cap), float(variation)), (logs - logs.mean()) / spread

    def __call__(self, fitted: Array) -> Array:
        """Return the column's values, for fitted standardised logarithms."""
        return np.asarray(np.expm1(np.minimum(self.centre + self.spread * fitted, self.cap)) / self.variation)

    def capped(self, fitted: Array) -> Array:
        """Return the cap where a value exceeds it, and 0 elsewhere. Count the mean of this as an error."""
        is_capped = self.centre + self.spread * fitted > self.cap
        return np.asarray(is_capped * (np.exp(self.cap) / abs(self.variation)))
