"""Climbing from the faintest trace of a peak to its top.

A normal density is not 0 in double precision until 38 deviations from its mean, and its logarithm points the
way. So the climb is on the logarithm of the mass, in coordinates that stretch each end of each axis.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, Samples, Space

from .safely import attempt, nothing

_EDGE, _NORMAL_EDGE = 25.0, 8.0  # of the stretched coordinates
_NOTHING = -1e4  # stands for the logarithm of 0
_MOST_STARTS, _MOST_VALLEYS, _MOST_MODES = 512, 24, 4
_TYPICAL_CLIMB = 20  # evaluations an axis
_NARROW = 4.0  # A peak is narrow if its best samples fall off by this logarithm...
_BEST = 16  # ...within this many of them.
_SWEEPS, _FIRST_STEP, _LONGEST_STEP, _LONGEST_LEAP = 14, 0.1, 2.0, 1.0
_SHORTER = 4  # the ratio to a second leap, and to the next step if this one saw nothing
_STEEP, _FLAT, _SETTLED = 8.0, 0.05, 0.5  # second differences of the logarithm; and a gain in one sweep
_SPREAD = 2.5  # √(2π): the volume under a bell, over its height and its deviation

Height = Callable[[Samples], Array]
"""Gives each sample's (N,) magnitude, of f or of a residual."""


@dataclass(frozen=True, eq=False)
class Mode:
    """A peak: its top as one sample, whose weight is the peak's volume, and its (d,) deviations."""

    top: Samples
    widths: Array

    @property
    def mass(self) -> float:
        assert self.top.weights is not None
        return float(self.top.weights[0] * np.abs(self.top.values).max())


def find_modes(
    context: Context, probes: Samples, most: int, is_unbounded: bool
) -> tuple[list[Mode], Samples]:
    """Climb f from the best point if it stands out, and from any that a valley parts from better ones."""
    known = Samples.join([context.samples, probes])

    def height(samples: Samples) -> Array:
        return np.asarray(np.abs(samples.values).max(axis=1))

    logs = _log_mass(context.space, known.points, height(known))
    order = np.argsort(-logs, kind="stable")[: np.count_nonzero(height(known))]
    if not len(order) or most < _MOST_VALLEYS:
        return [], nothing(context)
    plain = np.sort(height(context.samples))[::-1]
    is_narrow = height(known).max() >= np.exp(_NARROW) * plain[min(_BEST, len(plain) // 4)]
    # The faintest points are kept with the best, since only they can show a distant mode.
    order = np.union1d(order[:_MOST_STARTS], order[-_MOST_STARTS:])
    order = order[np.argsort(-logs[order], kind="stable")]
    if not (is_narrow or is_unbounded):
        return [], nothing(context)
    apart = _beyond_valleys(context, known.points[order], logs[order], height, _MOST_VALLEYS)
    # A peak that has been sighted is worth more than the allowance.
    affordable = max(most, context.remaining // 3) // (_TYPICAL_CLIMB * context.dim)
    starts, modes = order[[*apart[:1], *[0] * bool(is_narrow), *apart[1:]]], list[Mode]()
    for start in starts[: min(_MOST_MODES, affordable)]:
        mode = climb(context, known[start : start + 1], height)
        if all((np.abs(mode.top.points - other.top.points) > other.widths).any() for other in modes):
            modes.append(mode)
    modes.sort(key=lambda mode: -mode.mass)
    return modes, Samples.join([nothing(context), *(mode.top for mode in modes)])


def _beyond_valleys(context: Context, points: Array, logs: Array, height: Height, most: int) -> list[int]:
    """Which of the points, best first, are parted from their nearest better one by a dip halfway."""
    from scipy.spatial.distance import cdist

    stretched = _stretch(context.space, points)
    distances = cdist(stretched, stretched)
    distances[np.triu_indices(len(points))] = np.inf
    rows = 1 + np.argsort(-distances.min(axis=1)[1:], kind="stable")[:most]
    halfway = _shrink(context.space, (stretched[rows] + stretched[distances[rows].argmin(axis=1)]) / 2)
    if (values := attempt(context, halfway)) is None:
        return []
    dips = logs[rows] - _log_mass(context.space, halfway, height(Samples(halfway, values)))
    return [int(rows[k]) for k in np.argsort(-dips, kind="stable") if dips[k] > _NARROW]


def climb(context: Context, start: Samples, height: Height) -> Mode:
    """Go up one axis at a time, by parabolas through the logarithm, with steps that adapt to the peak."""
    space, best = context.space, start
    level, steps = _log_mass(space, best.points, height(best))[0], np.full(context.dim, _FIRST_STEP)
    widths = steps.copy()

    def look(axis: int, moves: list[float]) -> Array | None:
        nonlocal best, level
        points = best.points.repeat(len(moves), axis=0)
        points[:, axis] = _shrink(space, _stretch(space, points) + np.array(moves)[:, None])[:, axis]
        if (values := attempt(context, points)) is None:
            return None
        logs = _log_mass(space, points, height(Samples(points, values)))
        if logs.max() > level:
            best, level = Samples(points, values)[logs.argmax() : logs.argmax() + 1], logs.max()
        return logs

    for _ in range(_SWEEPS):
        before, is_scaled = level, True
        for axis, step in enumerate(steps.tolist()):
            centre, here = level, _stretch(space, best.points)[0, axis]
            if (sides := look(axis, [-step, step])) is None:
                break
            bend, slope = 2 * centre - sides.sum(), (sides[1] - sides[0]) / 2
            if sides.min() > _NOTHING / 2 and abs(slope) > max(bend, _FLAT) / 2:
                leap = np.clip(slope / max(bend, 1e-9) * step, -_LONGEST_LEAP, _LONGEST_LEAP)
                moved = _stretch(space, best.points)[0, axis] - here
                look(axis, [leap - moved, leap / _SHORTER - moved])
            widths[axis] = min(step / np.sqrt(np.clip(bend, _FLAT, _STEEP)), _LONGEST_STEP)
            if sides.max() > _NOTHING / 2 or level > centre:
                steps[axis] = widths[axis] if sides.min() > _NOTHING / 2 else step / 2
            else:
                steps[axis] = step / _SHORTER
            is_scaled &= _FLAT < bend < _STEEP or step == _LONGEST_STEP
        if sides is None or (is_scaled and level < before + _SETTLED):
            break
    slopes = np.exp(_log_density(space, best.points)[0])
    volume = np.minimum(_SPREAD * widths * slopes, 1).prod()
    return Mode(
        Samples(best.points, best.values, np.array([volume])), widths * np.where(space.normal, 1, slopes)
    )


def _stretch(space: Space, points: Array) -> Array:
    from scipy.special import logit

    return np.where(space.normal, points, logit(np.clip(points, 1e-300, 1 - 1e-16)))


def _shrink(space: Space, stretched: Array) -> Array:
    from scipy.special import expit

    return np.where(
        space.normal, stretched.clip(-_NORMAL_EDGE, _NORMAL_EDGE), expit(stretched.clip(-_EDGE, _EDGE))
    )


def _log_density(space: Space, points: Array) -> Array:
    """(N, d) of each stretched coordinate."""
    uniform = np.log(np.maximum(points * (1 - points), 1e-300))
    return np.asarray(np.where(space.normal, -(points**2 + np.log(2 * np.pi)) / 2, uniform))


def _log_mass(space: Space, points: Array, heights: Array) -> Array:
    logs = np.log(np.maximum(heights, 5e-324)) + _log_density(space, points).sum(axis=1)
    return np.asarray(np.where(heights > 0, logs, _NOTHING))
