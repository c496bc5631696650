"""Quantiles, and the means beyond them."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.types import Array
from .answer import Answer, Question
from .arguments import as_levels
from .bars import by_output
from .rarity import TAIL, doubt_about_rarity, is_too_rare, least_probability
from .sample import Sample
from .tails import SampleWithTails, with_tails
from .view import View, labelled


def quantile(view: View, q: ArrayLike) -> Answer:
    levels = as_levels("q", q)
    sample = _with_tails(view, lower=levels.min() < TAIL, upper=levels.max() > 1 - TAIL)
    figures = by_output(sample, view.outputs, lambda values, weights: quantiles(values, weights, levels))
    is_rare = _are_too_rare(view, levels, figures.estimate)
    return view.answer(
        "quantile",
        Question("quantile", {"q": levels}),
        figures,
        doubts=[*view.doubts, *doubt_about_rarity(view.emulator, view.outputs, is_rare)],
        only_at={"rare_event": is_rare},
        labels=labelled("q =", levels),
    )


def tail_mean(view: View, q: ArrayLike) -> Answer:
    levels = as_levels("q", q)

    def statistic(values: Array, weights: Array) -> Array:
        """The formula of Rockafellar and Uryasev (2002), which also holds at an atom."""
        found = quantiles(values, weights, levels.ravel())
        for k, level in enumerate(levels.flat):
            excess = np.maximum(values - found[..., k, None], 0)
            found[..., k] += np.einsum("...i,...i->...", excess, weights) / (1 - level)
        return found.reshape(*values.shape[:-1], *levels.shape)

    figures = by_output(_with_tails(view, lower=False, upper=True), view.outputs, statistic)
    is_rare = _are_too_rare(view, np.maximum(levels, 0.5), figures.estimate)
    rare = doubt_about_rarity(view.emulator, view.outputs, is_rare)
    return view.answer(
        "tail mean",
        Question("tail_mean", {"q": levels}),
        figures,
        doubts=[*view.doubts, *view.emulator.mean_doubts, *rare],
        only_at={"rare_event": is_rare},
        labels=labelled("q =", levels),
    )


def quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Of each row of (..., n) values. Each value stands at the middle of its own share of the weight."""
    if np.ptp(weights) == 0:
        ordered, count = np.sort(values), values.shape[-1]
        places = np.clip(levels * count - 0.5, 0, count - 1)
        low, high = ordered[..., np.floor(places).astype(int)], ordered[..., np.ceil(places).astype(int)]
        return np.asarray(low + places % 1 * (high - low))
    order, found = np.argsort(values), np.empty((*values.shape[:-1], *levels.shape))
    shares = np.take_along_axis(np.broadcast_to(weights, values.shape), order, axis=-1)
    middles, ordered = np.cumsum(shares, axis=-1) - shares / 2, np.take_along_axis(values, order, axis=-1)
    for row in np.ndindex(values.shape[:-1]):
        found[row] = np.interp(levels, middles[row], ordered[row])
    return found


def _with_tails(view: View, lower: bool, upper: bool) -> Sample | SampleWithTails:
    sides = [side for side, is_wanted in ((-1, lower), (1, upper)) if is_wanted]
    return with_tails(view.sample, [(output, side) for output in view.outputs for side in sides])


def _are_too_rare(view: View, levels: Array, estimates: Array) -> Array:
    emulator, flags = view.emulator, []
    for output, least, found in zip(
        view.outputs, least_probability(emulator, view.outputs), estimates, strict=True
    ):
        values = np.sort(emulator.values[:, output])
        above = len(values) - np.searchsorted(values, found)
        beyond = np.where(levels > 0.5, above, np.searchsorted(values, found, side="right"))
        flags.append(is_too_rare(np.minimum(levels, 1 - levels), least, beyond))
    return np.array(flags)
