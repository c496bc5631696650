"""The median of independent replicates.

Under linear scrambling, a net's error on a smooth f is tiny for most scrambles and large for a few, which
spoil the mean but not the median.
"""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, Estimate, Evidence, Samples

_BATCHES = 16  # into which independent points are dealt
_LEVEL = 0.95  # of the order statistics that the bar is scaled to reach


@dataclass(frozen=True)
class Median:
    """The median over the sampler's groups of ∫p plus the group's mean residual, where p has not seen it.

    The bar reaches the order statistics that hold the median of such replicates with probability 95%.
    Where their errors are skewed, as on a narrow peak, that median is not the integral: use the mean there.
    """

    def estimate(self, evidence: Evidence) -> Estimate:
        from scipy import special

        samples = evidence.samples
        labels = np.arange(len(samples)) % _BATCHES if samples.groups is None else samples.groups
        members = [labels == label for label in np.unique(labels)]
        replicates = np.array([_replicate(evidence, samples[~rows], samples[rows]) for rows in members])
        count, ordered = len(replicates), np.sort(replicates, axis=0)
        middle = ordered[(count - 1) // 2] / 2 + ordered[count // 2] / 2
        outside = 2 * special.bdtr(np.arange(count // 2), count, 0.5)
        trimmed = max(int(np.sum(outside <= 1 - _LEVEL)) - 1, 0)
        reach = np.maximum(middle - ordered[trimmed], ordered[-1 - trimmed] - middle)
        error = reach / special.stdtrit(count - 1, 1 - max(outside[trimmed], 1 - _LEVEL) / 2)
        # The replicates, with the outlying ones pulled in, say how the outputs' errors go together.
        shape = np.clip(replicates - middle, -reach, reach) / np.where(reach > 0, reach, 1)
        deviations = shape / np.maximum(np.linalg.norm(shape, axis=0), 1) * error
        # That estimate has the rounding, the errors of the integrals and the diagnostics of the whole fit.
        return replace(evidence.correct(evidence.fit()), value=middle, deviations=deviations, dof=count - 1)


def _replicate(evidence: Evidence, others: Samples, own: Samples) -> Array:
    fit = evidence.fit(others)
    weights = np.ones(len(own)) if own.weights is None else own.weights
    return np.asarray(fit.integral + (weights / len(own)) @ (own.values - fit(own.points)))
