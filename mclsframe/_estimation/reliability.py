"""Signs in the samples that an error bar cannot be trusted."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from .._base.doubts import Doubt, flagged
from .._base.sizes import Sizes, median
from .._base.types import Array
from .._parts.estimating import Estimate
from .domain_samples import DomainSamples
from .tail_index import Tail

_FOR_MEDIAN = 4096  # points
_FEW = 10
_FAINT, _MANY = 1e-7, 128  # of the plain error, which is enough for one miss among so many exact points
_TAMED = 0.02  # of the plain error. A fit that leaves less has followed f's largest values.
_HEAVY_TERMS, _HEAVY_VALUES = 0.7, 0.9  # tail indices. The variance ends at 1/2, and the mean at 1.


def doubts_about_values(
    estimate: Estimate, sampled: DomainSamples, residuals: Sizes, is_learned: bool, is_given: bool
) -> Iterator[Doubt]:
    """Each reason not to believe the bar, from the plainest. The arguments are those of `Findings`.

    Given samples cannot be added to, so a faint miss among them is left to the bar.
    """
    count, survey = len(sampled), _Survey(sampled)

    def doubt(kind: str, columns: Array, **figures: Array) -> Doubt:
        """Its figures are those of the first column that it concerns."""
        first = {name: values[columns.argmax()] for name, values in figures.items()}
        return Doubt(kind, flagged(columns), {"points": count, **first})

    if survey.is_zero:
        yield Doubt("all_zero", figures={"points": count})
        return
    few, carriers = min(_FEW, count / 16), survey.spread.carriers
    plain_error, error = survey.spread.norm, estimate.standard_error
    # A fit that was learned on other points and leaves next to nothing has seen what these points have not.
    matters = error > 1e-12 * np.abs(estimate.value)
    unexplained = matters & (error > 1e-3 * plain_error)
    if (found := unexplained & (carriers < few)).any():
        dominant = np.maximum(np.rint(np.where(found, carriers, 0)), 1).astype(int)
        yield doubt("few_points_dominate", found, dominant=dominant)
    # Only a fit that has seen other points can know better than many that agree.
    gap = np.abs(estimate.value - survey.total)
    noise = plain_error + error + (survey.unevenness + 1e-12) * np.abs(survey.total)
    is_telling = np.isfinite(carriers) & (carriers > max(64, count / 10))
    if not is_learned and (found := is_telling & (gap / 6 > noise)).any():
        yield doubt("plain_mean_disagrees", found, estimate=estimate.value, plain_mean=survey.total)
    # Both are of the size of one point's miss over √N.
    least = 0.1 if is_given or count < _MANY else _FAINT
    striking = (residuals.largest > least * plain_error) & (plain_error > 0) & matters
    striking &= estimate.sampling_error > estimate.stated / 2
    if (found := striking & (residuals.carriers < few / 4)).any():
        yield doubt("isolated_misses", found, dominant=residuals.carriers)
    exponent = np.where((index := survey.terms.index()) > _HEAVY_TERMS, index, 0)
    if survey.unevenness:  # Weights can tame the terms of a sum that has no limit.
        exponent = np.maximum(exponent, np.where((index := survey.values.index()) > _HEAVY_VALUES, index, 0))
    if (found := matters & (error > _TAMED * plain_error) & (exponent > 0)).any():
        yield doubt("heavy_tail", found, exponent=exponent)


class _Survey:
    """One pass over the terms of the plain estimate, each a value of f times its point's share.

    Attributes
    ----------
    total : (m,) array
    spread : Sizes
        Of the terms' distances from their median, less any that are only rounding.
    unevenness : float
        The norm of the shares less their median.
    terms, values : Tail
        Of those distances, and of the values.
    """

    def __init__(self, seen: DomainSamples) -> None:
        some = seen.some(_FOR_MEDIAN)
        shares = cast(Array, some.weights)[:, None]
        middle, share = median(some.values * shares), median(shares)
        none, is_uniform = np.empty((0, len(middle))), seen.is_uniform
        self.total, self.spread = np.zeros(len(middle)), Sizes.of(none)
        self.is_zero, self.unevenness = True, 0.0
        self.terms, self.values = Tail(len(seen), len(middle)), Tail(len(seen), len(middle))
        for block in seen.blocks():
            shares = cast(Array, block.weights)[:, None]
            terms = block.values * shares
            spread = np.abs(terms - middle)
            spread[spread < 1e-14 * np.abs(middle)] = 0
            self.total += terms.sum(axis=0)
            self.spread += Sizes.of(spread)
            self.is_zero &= not terms.any()
            self.terms.add(spread, np.ones(1))
            if not is_uniform:
                self.unevenness = float(np.hypot(self.unevenness, np.linalg.norm(shares - share)))
                self.values.add(np.abs(block.values), np.abs(shares))
