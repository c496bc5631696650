"""An estimate and a standard error for any statistic of the outputs' distribution."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .laws import SCRAMBLES
from .sample import ADJUSTED, PLAIN, PLAIN_REDRAWN, REDRAWN, REFITS, STRETCHED, WITH_RESIDUALS, Sample
from .tails import SampleWithTails

Statistic = Callable[[Array, Array], Array]
"""Maps (..., n) values of one output, and weights that add up to 1, to (..., *shape) figures."""

_SIGNIFICANT = 3.0  # standard errors, by which the residuals must move a statistic to count for half
_CLEARLY_BETTER = 2.5  # times the plain sample's error, at which the fit's gives the two equal weights
# Student's 97.5% point over the normal's, for that many scrambles and for that many resamplings.
_FEW_SCRAMBLES, _FEW_REDRAWS = 1.2, 1.08


class Figures(NamedTuple):
    """Estimates and their standard errors, in arrays of one shape."""

    estimate: Array
    error: Array


def by_output(sample: Sample | SampleWithTails, outputs: Sequence[int], statistic: Statistic) -> Figures:
    """A statistic of each output on its own. The first axis of the figures is the output."""
    found = [combine(statistic(sample.versions(output), sample.weights)) for output in outputs]
    return Figures(*map(np.array, zip(*found, strict=True)))


def combine(figures: Array) -> Figures:
    """From a statistic's (versions, scrambles, ...) values on a `Sample`."""
    estimate, error = _from_fit(figures)
    if len(figures) > PLAIN:
        # A fit can spoil what the runs show well, such as the values next to a jump.
        plain, plain_error = _mean(figures[PLAIN]), _spread(figures[PLAIN_REDRAWN], figures[PLAIN])
        # A plain error of 0 only means that no run came near the event.
        share = np.where(plain_error > 0, _share(error, _CLEARLY_BETTER * plain_error), 0)
        gap = plain - estimate
        error = np.hypot(error + share * (plain_error - error), np.minimum(share, 1 - share) * gap)
        estimate = estimate + share * gap
    return Figures(estimate, np.hypot(error, 4 * np.finfo(float).eps * np.abs(estimate)))


def sampling_error(figures: Array) -> Array:
    """The standard error of the mean of (scrambles, ...) figures, enlarged because they are few."""
    return np.asarray(_FEW_SCRAMBLES * _root_mean_square(figures - _mean(figures)) / np.sqrt(SCRAMBLES - 1))


def _from_fit(figures: Array) -> Figures:
    """The statistic of the adjusted fit, moved to that of the fit with residuals if they clearly differ.

    Five errors add up in squares: how far the refits move the statistic; how far resampled residuals do; how
    far a stretch of the fit's extrapolated values does; the part of that difference which was not taken; and
    the error of the cheap points.
    """
    adjusted, with_residuals = figures[ADJUSTED], figures[WITH_RESIDUALS]
    redraw, gap = _spread(figures[REDRAWN], with_residuals), _mean(with_residuals - adjusted)
    share = _share(np.abs(gap), _SIGNIFICANT * redraw)
    estimates = with_residuals + (1 - share) * (adjusted - with_residuals)
    refit = _root_mean_square((figures[REFITS] - with_residuals).mean(axis=1))
    stretch = _mean(figures[STRETCHED] - adjusted)
    # A refit lacks a quarter of the runs, so its move holds a third of the variance that resampling shows.
    refit, redraw = np.maximum(refit, redraw * (1 / 3) ** 0.5), redraw * (2 / 3) ** 0.5
    errors = np.abs([refit, redraw, stretch, (1 - share) * gap / 2**0.5, sampling_error(estimates)])
    return Figures(_mean(estimates), np.hypot.reduce(errors))


def _share(size: Array, half: Array) -> Array:
    """size⁴ / (size⁴ + half⁴), which is a smooth choice between 0 and 1."""
    unit = np.maximum(np.maximum(size, half), 5e-324)
    return np.asarray((size / unit) ** 4 / np.maximum((size / unit) ** 4 + (half / unit) ** 4, 1))


def _spread(versions: Array, central: Array) -> Array:
    """The root mean square distance of (k, scrambles, ...) figures from (scrambles, ...) central ones."""
    return _FEW_REDRAWS * _root_mean_square((versions - central).reshape(-1, *central.shape[1:]))


def _mean(figures: Array) -> Array:
    """Over the first axis, and exact if the figures are equal."""
    return np.asarray(figures[0] + (figures - figures[0]).mean(axis=0))


def _root_mean_square(values: Array) -> Array:
    return np.asarray(np.hypot.reduce(values, axis=0) / np.sqrt(len(values)))
