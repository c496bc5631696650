"""The probability of an event, the distribution function, and the yield."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError, InputTypeError
from .._base.types import Array
from .answer import Answer, Question
from .arguments import as_limits, as_numbers, as_thresholds
from .bars import Figures, by_output, combine
from .outputs import find_output, label_output
from .rarity import TAIL, doubt_about_rarity, is_too_rare, least_probability
from .sample import FIT, Sample
from .tails import SampleWithTails, with_tails
from .view import View, labelled


def probability(view: View, below: ArrayLike | None, above: ArrayLike | None) -> Answer:
    low, high = as_thresholds(below, above)
    figures, is_rare = _between(view, low, high, np.less)
    ends = [
        labelled(word, end)
        for word, end, given in (("above", low, above), ("below", high, below))
        if given is not None
    ]
    return view.answer(
        "probability",
        Question("probability", {"below": below, "above": above}),
        figures,
        doubts=[*view.doubts, *doubt_about_rarity(view.emulator, view.outputs, is_rare)],
        only_at={"rare_event": is_rare},
        labels=[" and ".join(each) for each in zip(*ends, strict=True)],
        interval=_wilson(figures, view.z),
    )


def cdf(view: View, t: ArrayLike) -> Answer:
    """Its far ends are not flagged, since its bar there is an absolute one that allows for them."""
    high = as_numbers("t", t)
    figures, _ = _between(view, np.full(high.shape, -np.inf), high, np.less_equal)
    return view.answer(
        "distribution function",
        Question("cdf", {"t": high}),
        figures,
        doubts=view.doubts,
        labels=labelled("at", high),
        interval=_wilson(figures, view.z),
    )


def within(view: View, limits: Any) -> Answer:
    emulator, ends = view.emulator, _limits_by_output(view, limits)
    outputs = list(ends)
    sample = _with_tails(view, outputs, [np.array(ends[output]) for output in outputs])
    passes = runs_pass = np.ones(1, dtype=bool)
    for output, (low, high) in ends.items():
        versions, values = sample.versions(output), emulator.values[:, output]
        passes, runs_pass = (
            passes & (low <= versions) & (versions <= high),
            runs_pass & (low <= values) & (values <= high),
        )
    least = least_probability(emulator, outputs).max()
    found = combine(np.einsum("...i,...i->...", passes, sample.weights))
    figures, is_rare = _allowing_for_rarity(found, least, runs_pass.sum(), len(emulator.values))
    return view.answer(
        "yield",
        Question("within", {"limits": ends}),
        figures,
        doubts=[*view.doubts, *doubt_about_rarity(emulator, outputs, np.full(len(outputs), is_rare))],
        interval=_wilson(figures, view.z),
        is_joint=True,
    )


def _between(
    view: View, low: Array, high: Array, is_below: Callable[[Array, Any], Array]
) -> tuple[Figures, Array]:
    """P(low < f and is_below(f, high)) for each output, and whether it or its complement is too rare."""

    def statistic(values: Array, weights: Array) -> Array:
        events = ((a < values) & is_below(values, b) for a, b in zip(low.flat, high.flat, strict=True))
        found = np.stack([np.einsum("...i,...i->...", event, weights) for event in events], axis=-1)
        return found.reshape(*values.shape[:-1], *low.shape)

    emulator, outputs = view.emulator, view.outputs
    sample = _with_tails(view, outputs, [np.append(low, high)] * len(outputs))
    runs = emulator.values[:, outputs].T
    least = least_probability(emulator, outputs).reshape(-1, *[1] * low.ndim)
    seen = statistic(runs, np.ones(runs.shape[1]))
    return _allowing_for_rarity(by_output(sample, outputs, statistic), least, seen, runs.shape[1])


def _with_tails(view: View, outputs: Sequence[int], thresholds: Sequence[Array]) -> Sample | SampleWithTails:
    """The view's sample, with more points in each tail that holds one of that output's thresholds."""
    tails = []
    for output, own in zip(outputs, thresholds, strict=True):
        finite = own[np.isfinite(own)]
        low, high = np.quantile(view.sample.fitted[output, FIT, 0], [TAIL, 1 - TAIL])
        tails += [(output, side) for side, beyond in ((-1, finite < low), (1, finite > high)) if beyond.any()]
    return with_tails(view.sample, tails)


def _allowing_for_rarity(figures: Figures, least: Array, seen: Array, runs: int) -> tuple[Figures, Array]:
    """Widen the bar of a probability so near 0 or 1 that the runs cannot tell it from `least`."""
    estimate = np.clip(figures.estimate, 0, 1)
    is_rare = is_too_rare(
        np.minimum(estimate, 1 - estimate), least, np.where(estimate < 0.5, seen, runs - seen)
    )
    return Figures(estimate, np.hypot(figures.error, is_rare * least / 2)), is_rare


def _wilson(figures: Figures, z: float) -> tuple[Array, Array]:
    """Wilson's (1927) interval, for the number of trials that would give each standard error.

    It stays within [0, 1], and is longer on the side away from the nearer end.
    """
    p, error = figures
    # The variance of one trial is at least the standard error, which keeps the interval finite at 0 and 1.
    spread = np.square(z * error) / np.maximum(p * (1 - p), z * error + 1e-300)
    half = np.sqrt(spread * p * (1 - p) + spread**2 / 4)
    low, high = ((p + spread / 2 + sign * half) / (1 + spread) for sign in (-1, 1))
    return np.clip(low, 0, p), np.clip(high, p, 1)


def _limits_by_output(view: View, limits: Any) -> dict[int, tuple[float, float]]:
    emulator = view.emulator
    if not isinstance(limits, Mapping):
        if len(view.outputs) > 1:
            raise InputTypeError(
                f"There are {len(view.outputs):,} outputs, so give the limits as a mapping from each limited "
                f"output to its pair, such as {{{label_output(0, emulator.names)!r}: (0, None)}}."
            )
        return {view.outputs[0]: as_limits("The limits", limits)}
    if not limits:
        raise InputError("The limits are empty. Give a pair (low, high) for at least one output.")
    ends = {
        view.outputs[find_output(key, view.names, len(view.outputs))]: as_limits(
            f"The limits of {key!r}", pair
        )
        for key, pair in limits.items()
    }
    if len(ends) < len(limits):
        raise InputError("The limits give one output twice, by its name and by its number. Keep one of them.")
    return ends
