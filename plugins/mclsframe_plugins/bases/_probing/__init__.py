"""Looking where scattered points do not fall: towards each face, far out on infinite axes, and up each peak.

A survey draws no random numbers, so a second part that makes the same one gets its evaluations for free.
"""

import math
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, Samples

from .ends import End, centres, descend, find_ends, rays
from .modes import Mode, find_modes

_LADDER_SHARE, _RAY_SHARE = 1 / 2, 3 / 4  # of the allowance, and of what the ladders leave
_BUDGET_SHARE, _MOST, _MOST_PER_AXIS = 1 / 4, 1024, 256
_SEEN = 4  # points, which a region needs before their mean can speak for it
_ANCHOR_CHOICE = 32  # the first points of the net, which every budget shares


@dataclass(frozen=True, eq=False)
class Survey:
    """What the probes found.

    Attributes
    ----------
    ends : list of End
        The lower and the upper end of each axis, in turn.
    modes : list of Mode
        Narrow peaks, the heaviest first.
    probes : Samples
        Points that stand for small regions. Their weights are those regions' volumes.
    """

    ends: list[End]
    modes: list[Mode]
    probes: Samples

    def hidden(self, misses: Array, usual: float, points: float) -> float:
        """The integral of a size, given at the probes, that so many scattered points would pass by.

        Only its excess over `usual`, a size that those points do see, is counted.
        """
        volumes = self.probes.weights
        assert volumes is not None
        return float((volumes * np.exp(-volumes * points / _SEEN)) @ np.maximum(misses - usual, 0))


def scale_of(budget: int) -> int:
    """The nearest power of two. Budgets with the same one choose the same points, as a checkpoint needs."""
    return 1 << round(math.log2(budget))


def allowance(budget: int, dim: int) -> int:
    """The most that a thorough survey may take of a budget. A plain f needs far less."""
    return min(int(_BUDGET_SHARE * scale_of(budget)), _MOST + _MOST_PER_AXIS * dim)


def survey(context: Context, most: int, is_thorough: bool = True) -> Survey:
    """Probe f with at most `most` evaluations. Unless `is_thorough`, only the ends, in a single request."""
    ends, anchors = find_ends(context), _anchors(context.samples)
    if not is_thorough:
        ends, rungs = descend(context, ends, anchors, most, at_once=True)
        return Survey(ends, [], rungs)
    ends, rungs = descend(context, ends, anchors, int(_LADDER_SHARE * most))
    far = rays(context, ends, anchors[0], int(_RAY_SHARE * (most - len(rungs))))
    middle = centres(context, (most - len(rungs) - len(far)) // 2)
    spent = len(rungs) + len(far) + len(middle)
    modes, tops = find_modes(
        context, Samples.join([far, middle]), max(most - spent, most // 4), is_unbounded=len(far) > 0
    )
    return Survey(ends, modes, Samples.join([rungs, far, middle, tops]))


def _anchors(samples: Samples) -> Array:
    """The points through which the probes pass: where f is large, but not at its very largest."""
    first = samples[:_ANCHOR_CHOICE]
    order = np.argsort(-np.abs(first.values).max(axis=1), kind="stable")
    live = order[: max(np.count_nonzero(first.values.any(axis=1)), 2)]
    return np.asarray(first.points[live[[len(live) // 8, len(live) // 2]]])
