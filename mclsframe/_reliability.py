"""Signs in the samples that an error bar cannot be trusted."""

import numpy as np

from ._estimate import norm
from ._findings import Findings
from ._types import Array

_FEW = 10
_CURE = (
    "Raise max_evals; or narrow or split the domain around where f is large; or pass the importance "
    "sampler a proposal that goes there."
)


def doubt(findings: Findings) -> str | None:
    """Why the bar should not be believed, if there is a reason."""
    terms = findings.values * findings.shares[:, None]
    if not terms.any():
        return f"f was 0 at all {len(terms):,} sampled points, so any peak or rare event was missed. {_CURE}"
    spread, few = _spread(terms), min(_FEW, len(terms) / 16)
    plain_error, error = norm(spread), findings.estimate.standard_error
    # A fit that was learned on other points and leaves next to nothing has seen what these points have not.
    matters = error > 1e-12 * np.abs(findings.estimate.value)
    unexplained = matters & (error > 1e-3 * plain_error)
    carriers = _carriers(spread)
    if (unexplained & (carriers < few)).any():
        return f"About {max(round(carriers.min()), 1)} of {len(terms):,} points carry the whole sum. {_CURE}"
    residuals = np.abs(findings.residuals)
    # Both are of the size of one point's miss over √N.
    striking = (residuals.max(axis=0) > 0.1 * plain_error) & (plain_error > 0) & matters
    if (striking & (_carriers(residuals) < few / 4)).any():
        return f"The fit misses one or two points by far more than all the others together. {_CURE}"
    heavy = _heavy_tail(spread, np.ones(len(spread)), 0.7)
    if np.ptp(findings.shares) > 0:  # Weights can tame the terms of a sum that has no limit.
        heavy |= _heavy_tail(np.abs(findings.values), findings.shares, 0.9)
    if (unexplained & heavy).any():
        return (
            "The largest values of f fall off so slowly that its variance, and perhaps its integral, "
            "is infinite. Check that the integral exists, and remove the singularity by a change of variable."
        )
    return None


def _spread(values: Array) -> Array:
    """Distances from the median, less any that are only rounding."""
    middle = np.partition(values, len(values) // 2, axis=0)[len(values) // 2]
    spread = np.abs(values - middle)
    spread[spread < 1e-14 * np.abs(middle)] = 0
    return np.asarray(spread)


def _carriers(sizes: Array) -> Array:
    """The effective number of terms in each column's sum; infinite if all are 0."""
    length = norm(sizes)
    return np.where(length > 0, (sizes / np.where(length > 0, length, 1)).sum(axis=0) ** 2, np.inf)


def _heavy_tail(sizes: Array, shares: Array, least: float) -> Array:
    """Whether the top values follow a power law p^(−γ) with γ above `least`.

    The variance ends at γ = 1/2, and the mean at 1. γ is Hill's estimate. On a bounded peak it falls as fewer
    values are used; under a power law it does not.
    """
    many = max(int(np.sqrt(len(sizes))), 32)
    if len(sizes) < 4 * many:
        return np.zeros(sizes.shape[1], dtype=bool)
    rows = np.argpartition(sizes, -many - 1, axis=0)[-many - 1 :]
    rows = np.take_along_axis(rows, np.argsort(-np.take_along_axis(sizes, rows, 0), axis=0), 0)
    top, weights = np.take_along_axis(sizes, rows, 0), np.abs(shares[rows]) + 1e-300
    logs = np.log(np.maximum(top, 5e-324))
    broad, narrow = (np.average(logs[:k], 0, weights[:k]) - logs[k] for k in (many, max(many // 6, 12)))
    return np.asarray((top[-1] > 0) & (broad > least) & (narrow > 0.55 * broad))
