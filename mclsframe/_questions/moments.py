"""The mean, the standard deviation, and the capability index Cpk."""

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .answer import Answer, Question
from .arguments import as_limits
from .bars import Figures, by_output
from .heavy_tails import doubts_about_variance
from .outputs import label_output
from .view import View


def mean(view: View) -> Answer:
    emulator, question = view.emulator, Question("mean")
    doubts = [*view.doubts, *emulator.mean_doubts]
    if view.changes or (own := emulator.mean) is None:
        return view.answer("mean", question, by_output(view.sample, view.outputs, average), doubts=doubts)
    # The fit's own integral is free of the cheap points' error.
    figures = Figures(own.value[view.outputs], own.standard_error[view.outputs])
    half = own.half_width(emulator.confidence)[view.outputs]
    interval = figures.estimate - half, figures.estimate + half
    return view.answer("mean", question, figures, doubts=doubts, interval=interval)


def std(view: View) -> Answer:
    estimate, error = figures = by_output(view.sample, view.outputs, deviation)
    interval = np.maximum(estimate - view.z * error, 0), estimate + view.z * error
    doubts = doubts_about_variance(view)
    return view.answer("standard deviation", Question("std"), figures, doubts=doubts, interval=interval)


def capability(view: View, low: float | None, high: float | None) -> Answer:
    lower, upper = as_limits("The limits", (low, high))

    def index(values: Array, weights: Array) -> Array:
        centre, spread = average(values, weights), deviation(values, weights)
        return np.asarray(np.minimum(upper - centre, centre - lower) / (3 * np.where(spread, spread, np.nan)))

    figures = by_output(view.sample, view.outputs, index)
    if (is_constant := np.isnan(figures.error)).any():
        output = label_output(view.outputs[is_constant.argmax()], view.emulator.names)
        raise InputError(
            f"Cpk is not defined for an output that does not vary, as output {output} does not. Choose "
            "another, as in study[name], or ask for the yield instead."
        )
    question = Question("capability", {"low": low, "high": high})
    doubts = doubts_about_variance(view)
    return view.answer("Cpk", question, figures, doubts=doubts)


def average(values: Array, weights: Array) -> Array:
    first = values[..., :1]  # Taking it out keeps the mean of equal values exact.
    return np.asarray(first[..., 0] + np.einsum("...i,...i->...", values - first, weights))


def deviation(values: Array, weights: Array) -> Array:
    distances = values - average(values, weights)[..., None]
    unit = np.abs(distances).max() or 1
    return np.asarray(unit * np.sqrt(np.einsum("...i,...i->...", np.square(distances / unit), weights)))
