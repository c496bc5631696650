"""Levels that differ only in rare jumps, as at a barrier, of which a few points may show none.

Each difference gets room for one more jump than its points have shown. The size of a jump is known from the
smallest step between the model's values, or from the jumps in the difference below.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from .._base.sizes import norm
from .._base.types import Array
from .._estimation.jumps import smallest_step
from .._parts.estimating import Estimate
from .aim import widened
from .term import Term

_LOOKED_AT = 2**14  # points
_SPIKY = 16  # A kurtosis above this means that a few points carry a term.
_JUMP = 0.5  # of the model's own spread. A kink or a long tail gives smaller differences.
_FAR_SMALLER = 1 / 8


class Allowed(NamedTuple):
    """A term's estimate with that room, and whether it holds nothing larger than such jumps."""

    estimate: Estimate
    is_all_jumps: bool


def allow_for_jumps(terms: Sequence[Term], are_alike: bool) -> list[Allowed]:
    """`are_alike` says whether the levels are one scheme, so that each has the jumps of the one below."""
    base = terms[0].run
    found, inherited = [Allowed(base.estimate, False)], np.zeros(1)
    for term in terms[1:]:
        run, volume = term.run, abs(term.models[term.number].domain.volume or 1)
        sampled, own = run.state.findings.sampled, volume * run.first[0]
        some = sampled.some(_LOOKED_AT)
        shares = np.abs(cast(Array, some.weights))[:, None]
        sizes = np.abs(some.values - np.median(some.values, axis=0)) * shares / shares.mean()
        largest = sizes.max(axis=0)
        inherited = np.where(largest < _FAR_SMALLER * inherited, inherited, 0)
        step = np.minimum(smallest_step(volume * base.first[0]), smallest_step(own))
        jump = np.maximum(np.where(np.isfinite(step), step, 0), inherited)
        found.append(Allowed(widened(run.estimate, jump / len(sampled)), bool((largest <= 2 * jump).all())))

        squares = (sizes / np.where(largest > 0, largest, 1)) ** 2
        is_spiky = (squares**2).mean(axis=0) > _SPIKY * squares.mean(axis=0) ** 2
        is_large = largest > _JUMP * norm(own - own.mean(axis=0)) / np.sqrt(len(own))
        inherited = np.maximum(inherited, largest * (is_spiky & is_large & are_alike))
    return found
