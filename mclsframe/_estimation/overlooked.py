"""Mass that some evaluation has shown, but that neither the final fit nor its samples account for.

A residual that is far larger than those of the nearest samples lies in a region that they did not enter.
That region reaches about halfway to the points whose residuals are small, which gives its volume.

Nearness is measured in each sample's own spacing. Samples that crowd one part of a peak are close together,
and so do not answer for the rest of it.
"""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array

_SURPRISE, _NEIGHBOURS = 6, 12  # times the largest residual at this many of the nearest samples
_DWARFS = 100  # times the usual residual
_MOST_SUSPECTS, _MOST_MEASURED = 256, 24
_LEVELS = (1 / 2, 1 / 16)  # of a point's residual, down to which its region is taken to extend
_DEEPER, _LEVEL_WITHIN = 16, 0.1  # A residual levels off if so much nearer an end it changes by this share.
_AT_EDGE = 0.01  # A point so near a second face may show a singular corner, and says little of the first.
_SAME = 1e-12  # coordinates, after the round trip through the user's
_EDGE = 1e-300


@dataclass(frozen=True)
class Overlooked:
    """A low estimate of some mass, the row of the point that shows it, and whether it dwarfs the usual."""

    mass: float
    row: int
    is_stark: bool


def is_surprising(misses: Array, usual: Array | float, least: Array | float) -> Array:
    """Which residuals are so large that `overlooked` looks into them."""
    return np.asarray(misses > np.maximum(_SURPRISE * usual, least))


def overlooked(
    points: Array, misses: Array, weights: Array, usual: float, least: float, shares: Array | float = 0.0
) -> Overlooked | None:
    """The largest such mass in one output, if any is above `least`.

    Parameters
    ----------
    points : (N, d) array
        In the unit cube: first the n samples behind the estimate, then the other evaluations.
    misses : (N,) array
        The sizes of their residuals.
    weights : (n,) array
        The volume that each sample stands for.
    usual : float
        A size that is no surprise anywhere.
    shares : (N,) array
        The volume that each point stands for, if it was scattered and not chosen. One whose residual dwarfs
        the usual has fallen on a feature by chance, so that its region is hardly smaller than that.
    """
    from scipy.spatial.distance import cdist

    n_samples = len(weights)
    rows = n_samples + np.flatnonzero(is_surprising(misses[n_samples:], usual, least))
    if not len(rows):
        return None
    rows = rows[np.argsort(-misses[rows], kind="stable")]
    rows = rows[:: -(-len(rows) // _MOST_SUSPECTS)]  # of all sizes, since the largest may have the least room
    suspects, is_stark = [], misses > _DWARFS * usual
    floors, spacings = shares * is_stark, np.maximum(weights, _EDGE) ** (1 / points.shape[1])
    for row in rows:
        distances = cdist(points[row : row + 1], points, "chebyshev")[0]
        count = min(_NEIGHBOURS, n_samples)
        nearest = np.argpartition(distances[:n_samples] / spacings, count - 1)[:count]
        if misses[row] > _SURPRISE * misses[nearest].max():
            room = distances[misses < _LEVELS[0] * misses[row]].min()
            suspects.append((misses[row] * room, int(row)))

    def unsampled(edge: float, row: int) -> float:
        low, high = _region(points, misses, edge, row)
        is_inside = ((points[:n_samples] >= low) & (points[:n_samples] <= high)).all(axis=1)
        return float(np.prod(high - low) - weights @ is_inside)

    # A region ends where the residual is usual, or the samples would lie inside it.
    found = [
        Overlooked(edge * max(unsampled(edge, row), floors[row]), row, bool(is_stark[row]))
        for _, row in sorted(suspects, reverse=True)[:_MOST_MEASURED]
        for edge in {max(level * misses[row], usual) for level in _LEVELS}
    ]
    return max((each for each in found if each.mass > least), key=lambda each: each.mass, default=None)


def _region(points: Array, misses: Array, edge: float, row: int) -> tuple[Array, Array]:
    """A box round a point that holds no small residual, and is long only where large ones bear it out."""
    from scipy.spatial.distance import cdist

    is_small = misses <= edge
    here, large, inside = points[row], points[~is_small], np.flatnonzero(is_small)
    low, high, distances = np.zeros(len(here)), np.ones(len(here)), cdist(here[None], points, "chebyshev")[0]
    if len(here) > 1 and (face := _layer_axis(points, misses, row)) is not None:
        depth = _thickness(points[is_small], here, face)
        low[face], high[face] = (1 - depth, 1) if here[face] > 0.5 else (0, depth)
        return low, high
    if (radius := distances[inside].min(initial=np.inf)) == 0:
        return here, here
    while len(inside):
        nearest = inside[distances[inside].argmin()]
        axis = int(np.abs(points[nearest] - here).argmax())
        (high if points[nearest, axis] > here[axis] else low)[axis] = _halfway(
            here[axis], points[nearest, axis]
        )
        along = points[inside, axis]
        inside = inside[(along >= low[axis]) & (along <= high[axis]) & (inside != nearest)]
    large = large[((large >= low) & (large <= high)).all(axis=1)]
    return np.maximum(low, large.min(axis=0) - radius / 2), np.minimum(high, large.max(axis=0) + radius / 2)


def _layer_axis(points: Array, misses: Array, row: int) -> int | None:
    """The axis at whose end a point lies, if the residual levels off from there towards that end.

    That marks a layer or a jump, which is taken to span the face. A smooth f leaves its fit ever further.
    """
    here = points[row]
    depths = np.minimum(here, 1 - here)
    axis = int(depths.argmin())
    if np.partition(depths, 1)[1] < _AT_EDGE:
        return None
    deeper = np.flatnonzero(np.abs(points[:, axis] - (here[axis] > 0.5)) * _DEEPER < depths[axis])
    on_line = deeper[(np.abs(points[deeper] - here) <= _SAME).sum(axis=1) >= len(here) - 1]
    ratios = misses[on_line] / misses[row]
    return axis if len(ratios) and np.all(np.abs(ratios - 1) < _LEVEL_WITHIN) else None


def _thickness(small: Array, here: Array, axis: int) -> float:
    """Of a layer: from its face halfway to the nearest point further in whose residual is small."""
    depth, others = (np.abs(x[..., axis] - (here[axis] > 0.5)) for x in (here, small))
    return _halfway(float(depth), others[others > depth].min(initial=1))


def _halfway(a: float, b: float) -> float:
    """In the logarithm of the odds, as probes near an end are spaced."""
    below, above = (np.sqrt(max(x, _EDGE)) * np.sqrt(max(y, _EDGE)) for x, y in ((a, b), (1 - a, 1 - b)))
    return float(np.clip(below / (below + above), min(a, b), max(a, b)))
