"""The median of independent replicates.

Under linear scrambling, a net's error on a smooth f is tiny for most scrambles and large for a few, which
spoil the mean but not the median.
"""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, CrossFit, Estimate, Evidence

_FOLDS = 16  # the most fits; also the batches into which independent points are dealt
_LEVEL = 0.95  # of the order statistics that the bar is scaled to reach
# In standard errors of the mean. One outlier parts it from the median by 1; normal errors pass this on
# about one run in twenty.
_SKEWED = 1.5
_TIED = 1e-11  # of one point's worth: means that differ by less differ by rounding


@dataclass(frozen=True)
class Median:
    """The median over the sampler's groups of ∫p plus the group's mean residual, where p has not seen it.

    The bar reaches the order statistics that hold the median of such replicates with probability 95%. Where
    their errors are skewed, as at a peak or a jump, that median is not the integral. The bar widens if the
    replicates show this, but the mean is then the better estimate.
    """

    def estimate(self, evidence: Evidence) -> Estimate:
        from scipy import special

        samples = evidence.samples
        labels = samples.labels % _FOLDS if samples.groups is None else samples.labels
        sizes = np.bincount(labels)
        shares = ((1 if samples.weights is None else samples.weights) / sizes[labels])[:, None]
        folds = CrossFit(samples, evidence.fit, _FOLDS, interleave=True)
        replicates = np.array([folds.model(label % _FOLDS).integral for label in range(len(sizes))])
        residuals = folds.left_out()
        np.add.at(replicates, labels, shares * residuals)
        middle, reach, level = _centre(replicates)

        # The mean has no bias, so a median that is far from it has. The bar then takes in the mean's own.
        count = len(replicates)
        moves = (replicates - middle) / count
        gap = moves.sum(axis=0)
        spread = np.hypot.reduce(moves - gap / count, axis=0) * np.sqrt(count / (count - 1))
        student = special.stdtrit(count - 1, (1 + level) / 2)
        beyond = np.abs(gap) + np.maximum(reach, student * spread)
        reach = np.where(np.abs(gap) > _SKEWED * spread, beyond, reach)

        # Most scrambles may count the points beyond a jump alike, and be off by up to half a point.
        plain, one_point = np.zeros_like(replicates), np.abs(shares * residuals).max(axis=0)
        np.add.at(plain, labels, shares * samples.values)
        reach = np.where(_centre(plain)[1] < _TIED * one_point, np.maximum(reach, one_point / 2), reach)

        # The replicates, with the outlying ones pulled in, say how the outputs' errors go together.
        shape = np.clip(replicates - middle, -reach, reach)
        shape /= np.where((length := np.hypot.reduce(shape, axis=0)) > 0, length, 1)
        # Replicates that all agree give no direction, so their error gets a row of its own.
        shape = shape if length.all() else np.vstack([shape, length == 0])
        deviations = shape * reach / student
        # That estimate has the rounding, the errors of the integrals and the diagnostics of the whole fit.
        whole = evidence.correct(evidence.fit())
        return replace(whole, value=middle, deviations=deviations, dof=count - 1, residuals=residuals)


def _centre(replicates: Array) -> tuple[Array, Array, float]:
    """The median, its distance from the further of two order statistics, and the confidence in that."""
    from scipy import special

    count, ordered = len(replicates), np.sort(replicates, axis=0)
    middle = ordered[(count - 1) // 2] / 2 + ordered[count // 2] / 2
    inside = 1 - 2 * special.bdtr(np.arange(count // 2), count, 0.5)
    trimmed = max(int(np.sum(inside >= _LEVEL)) - 1, 0)
    reach = np.maximum(middle - ordered[trimmed], ordered[-1 - trimmed] - middle)
    return middle, reach, min(float(inside[trimmed]), _LEVEL)
