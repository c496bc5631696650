"""Outputs of any number and scale as a few columns of unit size; and the logarithms of those."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, Samples

from .learned import Learned, plain_mean

_FLAT = 0.02  # the standard deviation of log f below which the logarithm is as good as linear
_HEADROOM = 2.0  # how far a fitted log f may rise above every sample, in its standard deviations


@dataclass(frozen=True, eq=False)
class Scaled:
    """Samples whose k columns have mean about 0 and variance 1.

    Attributes
    ----------
    multiples : (N, k) array
        Each value of f over its mean. NaN for a column that mixes several outputs.
    """

    samples: Samples
    multiples: Array


def learn_scaled(samples: Samples, most: int, learn: Callable[[Scaled], Learned]) -> Learned:
    """Learn the outputs that vary or, of more than `most`, their leading principal components."""
    values = samples.values
    middle = np.partition(values, len(values) // 2, axis=0)[len(values) // 2]
    halves = values / 2 - middle / 2
    size = np.abs(halves).max(axis=0)
    varying = np.flatnonzero(size > np.maximum(4e-16 * np.abs(middle), 1e-307))
    plain = plain_mean(samples)
    if not len(varying):
        return plain
    unit = halves[:, varying] / size[varying]
    shift, spread = unit.mean(axis=0), unit.std(axis=0)
    centre, scale = middle[varying] + 2 * (size[varying] * shift), 2 * (size[varying] * spread)
    standard = (unit - shift) / spread
    if len(varying) <= most:
        targets, back = standard, np.eye(len(varying))
        with np.errstate(all="ignore"):
            multiples = values[:, varying] / centre
    else:
        targets, back = _components(standard, most)
        multiples = np.full(targets.shape, np.nan)
    found = learn(Scaled(replace(samples, values=targets), multiples))
    rest = standard - targets @ back
    coefficients = np.vstack([plain.coefficients, np.zeros((len(found.integrals) - 1, values.shape[1]))])
    coefficients[:, varying] = found.coefficients @ back * scale
    coefficients[0, varying] += centre + plain_mean(replace(samples, values=rest)).coefficients[0] * scale
    left_out = plain.left_out
    left_out[:, varying] = (found.left_out @ back + rest / (1 - len(back) / len(rest))) * scale
    return replace(found, coefficients=coefficients, left_out=left_out)


def _components(standard: Array, most: int) -> tuple[Array, Array]:
    """The leading principal components at unit variance, and the matrix that takes them back."""
    _, singular, directions = np.linalg.svd(standard[:1024], full_matrices=False)
    count = min(int(np.sum(singular > 1e-12 * singular[0])), most, max(len(standard) // 8, 1))
    targets = standard @ directions[:count].T
    spread = targets.std(axis=0)
    return targets / spread, directions[:count] * spread[:, None]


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
        """The map and the standardised logarithms; None unless f keeps one sign and varies enough."""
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
        return np.asarray(np.expm1(np.minimum(self.centre + self.spread * fitted, self.cap)) / self.variation)

    def capped(self, fitted: Array) -> Array:
        """The values that the cap has cut short, and 0 elsewhere. Their mean is in doubt."""
        is_capped = self.centre + self.spread * fitted > self.cap
        return np.asarray(is_capped * (np.exp(self.cap) / abs(self.variation)))
