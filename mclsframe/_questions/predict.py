"""The value of f at given inputs, with an interval that holds what a run there would give."""

from typing import Any

import numpy as np

from .._base.types import Array
from .._domain import wrap
from .answer import Answer, Question
from .arguments import as_points
from .atoms import bounds
from .bars import Figures
from .sample import FIT, own_sample
from .support import doubt_about_points
from .view import View

_MOST_LOCAL = 0.7  # of a residual's variance, that may follow the refits' spread at the point
_REFITS_TO_ERROR = 3  # A refit lacks a quarter of the runs, so it moves by a third of the fit's own variance.


def predict(view: View, given: Any) -> Answer:
    emulator, sample = view.emulator, own_sample(view.emulator)
    x, is_single = as_points(emulator.domain, given)
    points = emulator.domain.inverse(x := wrap(emulator.domain, x))
    fitted, columns = emulator.predict(points), []
    for output in view.outputs:
        residuals, unit = sample.residuals(output), emulator.scale[output]
        bins, cheap = residuals.bins(fitted[output, FIT]), sample.fitted[output, :, 0]
        # The bound is for a typical point of the bin. It grows where the refits disagree more than there.
        cheap_bins = residuals.bins(cheap[FIT])
        sums, counts = (np.bincount(cheap_bins, w, len(residuals.mean)) for w in (_spread(cheap, unit), None))
        usual = ((sums + sums.sum() / counts.sum()) / (counts + 1))[bins] + 1e-300
        local = np.minimum(
            _REFITS_TO_ERROR * usual / (np.square(residuals.deviation[bins] / unit) + 1e-300), _MOST_LOCAL
        )
        growth = np.sqrt(1 - local + local * _spread(fitted[output], unit) / usual)
        half = residuals.prediction_bound(bins, emulator.confidence) * growth
        half = np.hypot(half, 4 * np.finfo(float).eps * np.abs(fitted[output, FIT]))
        ends = bounds(emulator.values[:, output])
        estimate = np.clip(fitted[output, FIT], *ends)
        columns.append([estimate, half / view.z, *np.clip([estimate - half, estimate + half], *ends)])
    estimate, error, low, high = np.swapaxes(columns, 0, 1)[..., 0 if is_single else slice(None)]
    outside, is_outside = doubt_about_points(emulator, x, points, sample.points)
    return view.answer(
        "prediction",
        Question("predict", {"x": x}),
        Figures(estimate, error),
        doubts=[*emulator.doubts, *outside],
        only_at={"outside_runs": is_outside},
        labels=[] if is_single else [f"row {row}" for row in range(len(x))],
        interval=(low, high),
        outputs_last=True,
    )


def _spread(fitted: Array, unit: float) -> Array:
    """The mean squared distance of the refits from the fit, from their (5, N) values."""
    return np.asarray(np.square((fitted[1:] - fitted[FIT]) / unit).mean(axis=0))
