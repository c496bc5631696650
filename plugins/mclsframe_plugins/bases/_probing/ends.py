"""Probes that near each end of each axis on a geometric scale.

A depth is the probability between a point and its end of the axis. A layer or a jump at an end shows at all
depths below its own, so a few rungs find it, however thin it is.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, Context, Samples

from .safely import attempt, nothing

EPS = float(np.finfo(float).eps)

# Depths are 2^−k. These are the ladders of k, from the best to the cheapest; each is part of the one before.
_LADDERS = (range(8, 43, 2), range(10, 43, 4), range(10, 43, 8), range(10, 27, 8))
_STAGES = (10, 20, 28, 42)  # A request for each, so that a failure of f costs only the deeper rungs.
OFF_ROUND = 0.73  # times each depth, since f may be rounded unusually well at a power of two
_GRAINS = 64  # the least depth, in steps of the user's floats
_FIRST_NOISE, _NOISY_RUNGS = 1e-5, 3  # Cancellation grows from below this share of f, over this many rungs.
_NEAREST, _FARTHEST, _MOST_RADII = 8.0, 4000.0, 128  # along a ray, in the user's units
_MOST_DIAGONAL_AXES = 3
_TO_CENTRE = 2.0 ** -np.arange(4, 30, 3)  # distances from it
_TRIAL_DEPTH = 2.0**-20
_MOST_NUMBERS = 2**20  # coordinates that are mapped at once


@dataclass(frozen=True)
class End:
    """One end of an axis.

    Attributes
    ----------
    grain : float
        The step in depth between the floats that f can be given there; 0 where those are ever finer.
    reach : float
        On an infinite interval, the depth times the distance. Otherwise 0.
    closest : float
        The least depth at which f can be trusted.
    """

    axis: int
    is_upper: bool
    is_normal: bool
    grain: float
    reach: float
    closest: float

    def at(self, depths: Array) -> Array:
        """The reference coordinates at these depths."""
        from scipy.special import ndtri

        if self.is_normal:
            return np.asarray(-ndtri(depths) if self.is_upper else ndtri(depths))
        return 1 - depths if self.is_upper else depths


def find_ends(context: Context) -> list[End]:
    """The ends, from the domain's map alone."""
    dim, ends, depths = context.dim, [], _TRIAL_DEPTH * np.array([[1], [2]])
    places = _along_axes(context, np.vstack([depths, 1 - depths])).reshape(2, 2, dim)
    for is_upper, (near, far) in zip((False, True), places, strict=True):
        for axis, is_normal in enumerate(context.space.normal):
            step, size = abs(near[axis] - far[axis]), abs(near[axis])
            is_infinite = not is_normal and size > 1.5 * abs(far[axis]) and step > 0.1 / _TRIAL_DEPTH
            is_exact = is_normal or step == 0 or size <= 2 * step
            grain = 0 if is_exact else EPS * _TRIAL_DEPTH * size / step
            grain = max(grain, EPS / 2 * (is_infinite or (is_upper and not is_normal)))
            reach = 2 * step * _TRIAL_DEPTH * is_infinite
            ends.append(
                End(axis, is_upper, is_normal, grain, reach, min(_GRAINS * grain, 2.0 ** -_STAGES[0]))
            )
    return sorted(ends, key=lambda end: end.axis)


def _along_axes(context: Context, levels: Array) -> Array:
    """The user's (k, d) coordinates at (k, 1) levels of each axis of the cube, the others being at 1/2."""
    found, step = [], max(_MOST_NUMBERS // (len(levels) * context.dim), 1)
    for start in range(0, context.dim, step):
        axes = np.arange(start, min(start + step, context.dim))
        cube = np.full((len(levels), len(axes), context.dim), 0.5)
        cube[:, axes - start, axes] = levels
        x = context.to_user(context.space.from_cube(cube.reshape(-1, context.dim)))[0]
        found.append(x.reshape(cube.shape)[:, axes - start, axes])
    return np.hstack(found)


def descend(
    context: Context, ends: list[End], anchors: Array, most: int, at_once: bool = False
) -> tuple[list[End], Samples]:
    """Go down to every end along lines through the anchors. Return the ends with what that showed of them."""
    lines = range(min(len(anchors), context.dim), 0, -1)
    # A second line is worth more than further rungs: it tells a layer from a singular point.
    plans = [
        (count, ladder) for count in lines for ladder in _LADDERS if count * len(ladder) * len(ends) <= most
    ]
    if not plans:
        return ends, nothing(context)
    (count, ladder), ends, found = plans[0], list(ends), [nothing(context)]
    width = (2.0 ** (ladder.step / 2) - 2.0 ** (-ladder.step / 2)) / count  # of a rung's slab, over its depth
    seen: list[list[Array]] = [[] for _ in ends]
    for above, below in itertools.pairwise((0, *(_STAGES[-1:] if at_once else _STAGES))):
        rungs = OFF_ROUND * 2.0 ** -np.array([k for k in ladder if above < k <= below])
        depths = [rungs[rungs >= end.closest] for end in ends]
        if not (sizes := np.array([count * len(own) for own in depths])).any():
            continue
        owners, volumes = np.arange(len(ends)).repeat(sizes), np.concatenate(depths).repeat(count)
        points = np.tile(anchors[:count], (len(owners) // count, 1))
        places = np.concatenate([end.at(own) for end, own in zip(ends, depths, strict=True)])
        points[np.arange(len(points)), np.array([end.axis for end in ends])[owners]] = places.repeat(count)
        if (values := attempt(context, points)) is None:
            return [replace(end, closest=max(end.closest, 2.0**-above)) for end in ends], Samples.join(found)
        for k, stop in enumerate(np.cumsum(sizes).tolist()):
            seen[k] += list(values[stop - sizes[k] : stop : count])
            if not ends[k].reach and (clean := _before_noise(seen[k])) < len(seen[k]):
                ends[k] = replace(ends[k], closest=OFF_ROUND * 2.0 ** -ladder[clean - 1])
        kept = volumes >= np.array([end.closest for end in ends])[owners]
        found.append(Samples(points, values, width * volumes)[kept])
    return ends, Samples.join(found)


def _before_noise(rungs: list[Array]) -> int:
    """How many rungs come before f dissolves in its own rounding, as (1 − cos x)/x² does near 0.

    The steps between rungs then grow again, with signs at random. Those of a layer or a power keep one sign.
    """
    if len(rungs) <= _NOISY_RUNGS + 1:
        return len(rungs)
    values = np.array(rungs)
    for column, steps in zip(values.T, (values[1:] - values[:-1]).T, strict=True):
        if not steps.min() < 0 < steps.max():
            continue
        sizes = np.where(steps == 0, np.inf, np.abs(steps))
        best = int(sizes.argmin())
        later = steps[best + 1 :][steps[best + 1 :] != 0]
        later = later[: np.abs(later).argmax() + 1] if len(later) else later
        is_erratic = len(later) >= _NOISY_RUNGS and later.min() < 0 < later.max()
        if is_erratic and sizes[best] < _FIRST_NOISE * abs(column[0]) and abs(later[0]) < 1e3 * sizes[best]:
            return best + 2
    return len(values)


def centres(context: Context, most: int) -> Samples:
    """Probes that near the centre of the domain and the user's origin, where peaks are most often put."""
    space, origin = context.space, np.zeros((1, context.dim))
    targets = np.full((1, context.dim), 0.5)
    if context.domain.dim == context.dim and context.domain.contains(origin)[0]:
        cube = context.domain.space.to_cube(context.domain.inverse(origin))
        if (np.abs(cube - 0.5) < 0.5 - _TO_CENTRE[-1]).any():
            targets = np.unique(np.vstack([targets, cube]), axis=0)
    lean = OFF_ROUND ** np.linspace(1, 2, context.dim) * np.where(targets > 0.5, -1, 1)
    points = space.from_cube((targets + _TO_CENTRE[:, None, None] * lean).reshape(-1, context.dim))
    if len(points) > most or (values := attempt(context, points)) is None:
        return nothing(context)
    return Samples(points, values, _TO_CENTRE.repeat(len(targets)) ** context.dim)


def rays(context: Context, ends: list[End], anchor: Array, most: int) -> Samples:
    """Probes far out along the infinite axes and their diagonals, where another mode may lie."""
    open_ends = [end for end in ends if end.reach]
    by_axis = [list(own) for _, own in itertools.groupby(open_ends, lambda end: end.axis)]
    directions: list[tuple[End, ...]] = [(end,) for end in open_ends]
    if len(by_axis) > _MOST_DIAGONAL_AXES:
        directions += [tuple(own[k] for own in by_axis) for k in (0, -1)]
    elif len(by_axis) > 1:
        directions += itertools.product(*by_axis)
    count = min(most // max(len(directions), 1), _MOST_RADII)
    if count < 2 or not directions:
        return nothing(context)
    count = 1 << (count.bit_length() - 1)  # so that a larger allowance keeps the same radii
    radii = _NEAREST * (_FARTHEST / _NEAREST) ** (np.arange(count) / count)
    points, volumes = np.tile(anchor, (len(directions), count, 1)), np.ones((len(directions), count))
    points[:, :, [own[0].axis for own in by_axis]] = 0.5
    for row, direction in enumerate(directions):
        for end in direction:
            points[row, :, end.axis] = end.at(end.reach / radii)
            volumes[row] *= end.reach / radii * np.log(radii[1] / radii[0])
    points = points.reshape(-1, context.dim)
    values = attempt(context, points)
    return nothing(context) if values is None else Samples(points, values, volumes.ravel())
