"""An estimate and a standard error for any statistic of the outputs' distribution."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .laws import SCRAMBLES
from .sample import ADJUSTED, REDRAWN, REFITS, WITH_RESIDUALS, Sample

Statistic = Callable[[Array, Array], Array]
"""Maps (..., n) values of one output, and weights that add up to 1, to (..., *shape) figures."""

_SIGNIFICANT = 1.0
_REFIT, _REDRAW, _SPREAD = 1.0, 1.0, 1.0
_FEW_SCRAMBLES = 1.2  # Student's 97.5% point for that many scrambles, over the normal's


class Figures(NamedTuple):
    """Estimates and their standard errors, in arrays of one shape."""

    estimate: Array
    error: Array


def by_output(sample: Sample, outputs: Sequence[int], statistic: Statistic) -> Figures:
    """A statistic of each output on its own. The first axis of the figures is the output."""
    found = [combine(statistic(sample.versions(output), sample.weights)) for output in outputs]
    return Figures(*map(np.array, zip(*found, strict=True)))


def combine(figures: Array) -> Figures:
    """From a statistic's (versions, scrambles, ...) values on a `Sample`.

    The statistic of the fit alone is the best estimate if the fit is close, and that of the fit with
    residuals is the only right one if f is noisy or the fit is poor. The estimate moves from the first to the
    second as far as their difference exceeds its own standard error. Four errors add up in squares: how far
    the refits move the statistic, how far resampled residuals move it, the part of that difference that is
    in doubt, and the error of the cheap points.
    """
    central = figures[WITH_RESIDUALS]
    refit = _root_mean_square((figures[REFITS] - central).mean(axis=1))
    redraw = _root_mean_square((figures[REDRAWN] - central).reshape(-1, *central.shape[1:]))
    shift = (central - figures[ADJUSTED]).mean(axis=0)
    share = np.square(shift / np.maximum(np.hypot(shift, _SIGNIFICANT * redraw), 1e-320))
    estimates = central - (1 - share) * (central - figures[ADJUSTED])
    errors = [
        _REFIT * refit,
        _REDRAW * redraw,
        _SPREAD * np.sqrt(1 - share) * shift,
        sampling_error(estimates),
    ]
    estimate = estimates[0] + (estimates - estimates[0]).mean(axis=0)
    return Figures(estimate, np.hypot(np.hypot.reduce(errors), 4 * np.finfo(float).eps * np.abs(estimate)))


def sampling_error(figures: Array) -> Array:
    """The standard error of the mean of (scrambles, ...) figures, enlarged because they are few."""
    spread = _root_mean_square(figures - figures.mean(axis=0))
    return np.asarray(_FEW_SCRAMBLES * spread / np.sqrt(SCRAMBLES - 1))


def _root_mean_square(values: Array) -> Array:
    return np.asarray(np.hypot.reduce(values, axis=0) / np.sqrt(len(values)))
