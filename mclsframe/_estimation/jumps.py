"""The error that a jump leaves, where the spread of the samples does not show it.

N points place a jump only to within the gap between two of them, so a jump of height h may cost about h / N.
The bar misses this if the jump falls between the same two points of every scramble, so that all agree; or if
a learned fit has the jump too, so that every residual is 0. The functions here find h in those cases.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._base.sizes import norm
from .._base.types import Array
from .._parts.samples import Samples
from .groups import run_starts
from .jackknife import Judged

_FEWEST_IN_GROUP = 4
_MOST_NUMBERS = 2**20  # values that are searched
_AGREEMENT = 1e-11  # of one point's part in a mean
_SUDDEN = 16  # times the slopes on either side
_PAIRS, _PARTS, _STEPS = 8, 8, 6  # segments between samples; and how each is cut, and how often
_MOST_SAMPLES = 1024
_STAYS = 0.9  # of the change over a segment, in one of its parts, if that is a jump
_ROUNDING = 1e-9  # of the largest value
_GAP = 1.5  # A gap that N points all miss holds under 3/N of the domain, 19 times in 20.


def jump_error(
    estimate: Judged, samples: Samples, fit: Callable[[Array], Array], discrete: Sequence[bool] | None
) -> Array:
    """(m,) that standard error, or 0 if nothing suggests a jump.

    `discrete` marks the discrete axes if the fit was learned and is to be searched too; otherwise it is None.
    """
    residual, heights = estimate.misfit.largest, [np.zeros(len(estimate.value))]
    if samples.groups is not None:
        heights.append(residual * (norm(estimate.deviations) < _AGREEMENT * residual / len(samples)))
        if samples.values.size <= _MOST_NUMBERS:
            heights.append(_height_in_values(samples, samples.groups, fit, residual))
    if discrete is not None:
        heights.append(_GAP * _height_in_fit(samples[:_MOST_SAMPLES], fit, discrete))
    return np.asarray(np.max(heights, axis=0) / len(samples))


def smallest_step(values: Array) -> Array:
    """(m,) the least gap between distinct values in each column, which no jump is below; else infinity."""
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    return np.asarray(np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf))


def _height_in_values(
    samples: Samples, groups: Array, fit: Callable[[Array], Array], residual: Array
) -> Array:
    """The largest `residual` if the groups' plain means agree; on one axis, also half of a sudden step."""
    values, starts = samples.values, run_starts(groups)
    labels = np.unique(groups[starts], return_inverse=True)[1]
    if (counts := np.bincount(labels, np.diff(starts, append=len(values)))).min() < _FEWEST_IN_GROUP:
        return np.zeros(len(residual))
    # The deviations of a fit differ from group to group even where the plain means of f agree.
    means = np.zeros((len(counts), len(residual)))
    np.add.at(means, labels, np.add.reduceat((values / 2 - values[0] / 2) / counts.max(), starts))
    means *= counts.max() / counts[:, None]
    agree = np.ptp(means, axis=0) < _AGREEMENT * np.ptp(values / 2, axis=0) / counts.max()
    height = np.where(agree, residual, 0)
    if samples.points.shape[1] > 1:
        return height
    ordered = samples[np.argsort(samples.points[:, 0])]
    steps = np.abs(np.diff(ordered.values - fit(ordered.points), axis=0))
    slopes = steps / np.maximum(np.diff(ordered.points, axis=0), 1e-300)
    is_sudden = slopes[1:-1] > _SUDDEN * np.maximum(slopes[:-2], slopes[2:])
    weights = 1 if ordered.weights is None else ordered.weights[2:-1, None]
    return np.asarray(np.maximum(height, (steps[1:-1] * is_sudden * weights).max(axis=0, initial=0) / 2))


def _height_in_fit(samples: Samples, fit: Callable[[Array], Array], discrete: Sequence[bool]) -> Array:
    """Search the segments from the least values to the greatest, on which any large jump must lie."""
    scale = np.maximum(np.abs(samples.values).max(axis=0), 1e-300)
    varies_most = np.ptp(samples.values / scale, axis=0).argmax()
    ordered = samples.points[np.argsort(samples.values[:, varies_most], kind="stable")]
    pairs = min(_PAIRS, len(ordered))
    start, end, cuts = ordered[:pairs], ordered[-pairs:], np.linspace(0, 1, _PARTS + 1)[:, None, None]
    end = np.where(discrete, start, end)  # A discrete axis jumps at known places.
    rows = np.arange(pairs)
    for _ in range(_STEPS):
        points = start + cuts * (end - start)
        values = fit(points.reshape(-1, start.shape[1])).reshape(_PARTS + 1, pairs, -1) / scale
        changes = np.diff(values, axis=0)
        part = np.abs(changes - np.median(changes, axis=0)).max(axis=2).argmax(axis=0)
        start, end = points[part, rows], points[part + 1, rows]
    jumps = np.abs(changes[part, rows])
    stays = (jumps > _STAYS * np.abs(changes).sum(axis=0)) & (jumps > _ROUNDING)
    return np.asarray(np.where(stays, jumps, 0).max(axis=0) * scale)
