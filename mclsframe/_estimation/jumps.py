"""A jump of f that falls between the same two points of every scramble, so that all agree and all are off."""

import numpy as np

from .._base.types import Array
from .._parts.functions import Surrogate
from .._parts.samples import Samples
from .groups import run_starts

_FEWEST_IN_GROUP = 4
_MOST_NUMBERS = 2**20  # values that are looked through
_AGREEMENT = 1e-11  # of one point's part in a group's mean
_SUDDEN = 16  # times the steps on either side


def one_points_worth(samples: Samples, fit: Surrogate, misfit: Array) -> Array:
    """(m,) what such a jump may cost, or 0 without a sign of one. `misfit` is the largest residual."""
    values, worth = samples.values, np.zeros(len(misfit))
    if samples.groups is None or values.size > _MOST_NUMBERS:
        return worth
    starts = run_starts(samples.groups)
    labels = np.unique(samples.groups[starts], return_inverse=True)[1]
    if (counts := np.bincount(labels, np.diff(starts, append=len(values)))).min() < _FEWEST_IN_GROUP:
        return worth
    # The moves of a fit differ from group to group even where the plain means of f agree.
    means = np.zeros((len(counts), len(misfit)))
    np.add.at(means, labels, np.add.reduceat((values / 2 - values[0] / 2) / counts.max(), starts))
    means *= counts.max() / counts[:, None]
    agree = np.ptp(means, axis=0) < _AGREEMENT * np.ptp(values / 2, axis=0) / counts.max()
    worth = np.where(agree, misfit, 0)
    if samples.points.shape[1] == 1:  # where a jump shows even on top of a smooth part
        ordered = samples[np.argsort(samples.points[:, 0])]
        steps = np.abs(np.diff(ordered.values - fit(ordered.points), axis=0))
        gaps = np.maximum(np.diff(ordered.points, axis=0), 1e-300)
        slopes = steps / gaps
        is_sudden = slopes[1:-1] > _SUDDEN * np.maximum(slopes[:-2], slopes[2:])
        weights = 1 if ordered.weights is None else ordered.weights[2:-1, None]
        worth = np.maximum(worth, (steps[1:-1] * is_sudden * weights).max(axis=0, initial=0) / 2)
    return np.asarray(worth / len(samples))
