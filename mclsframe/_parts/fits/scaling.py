"""Fitting outputs of any number and scale as a few columns of unit size."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base.sizes import median
from ..._base.types import Array
from ..samples import Samples
from .fitted import Fitted


@dataclass(frozen=True, eq=False)
class Scaled:
    """Samples whose k columns have mean about 0 and variance 1.

    Attributes
    ----------
    samples : Samples
    multiples : (N, k) array
        Each value of f over its mean. NaN for a column that mixes several outputs.
    """

    samples: Samples
    multiples: Array


def fit_scaled(samples: Samples, most: int, learn: Callable[[Scaled], Fitted]) -> Fitted:
    """Fit the outputs that vary, standardised; or, if more than `most` do, their principal components.

    `learn` fits those columns. The fit that is returned, with its residuals and refits, is in the units of
    the samples. Its cost is linear in the number of outputs.
    """
    values = samples.values
    middle = median(values)
    halves = values / 2 - middle / 2
    size = np.abs(halves).max(axis=0)
    varying = np.flatnonzero(size > np.maximum(4e-16 * np.abs(middle), 1e-307))
    plain = Fitted.constant(samples)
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
    rest_mean = Fitted.constant(replace(samples, values=rest))
    coefficients[0, varying] += centre + rest_mean.coefficients[0] * scale
    left_out = plain.left_out
    left_out[:, varying] = (found.left_out @ back + rest / (1 - len(back) / len(rest))) * scale
    shifts = None
    if found.refit_shifts is not None and rest_mean.refit_shifts is not None:
        shifts = np.zeros((Fitted.REFITS, values.shape[1]))
        shifts[:, varying] = (found.refit_shifts @ back + rest_mean.refit_shifts) * scale
    return replace(found, coefficients=coefficients, left_out=left_out, refit_shifts=shifts)


def _components(standard: Array, most: int) -> tuple[Array, Array]:
    """The leading principal components at unit variance, and the matrix that takes them back."""
    _, singular, directions = np.linalg.svd(standard[:1024], full_matrices=False)
    count = min(int(np.sum(singular > 1e-12 * singular[0])), most, max(len(standard) // 8, 1))
    targets = standard @ directions[:count].T
    spread = targets.std(axis=0)
    return targets / spread, directions[:count] * spread[:, None]
