"""Mass that some evaluation has shown, but that neither the final fit nor its samples account for.

A residual that is far larger than those of the nearest samples lies in a region that they did not enter.
That region reaches about halfway to the points whose residuals are small, which gives its volume.
"""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array

_SURPRISE, _NEIGHBOURS = 6, 12  # times the largest residual at this many of the nearest samples
_MOST_SUSPECTS, _MOST_MEASURED = 256, 24
_LEVELS = (1 / 2, 1 / 16)  # of a point's residual, down to which its region is taken to extend
_EDGE = 1e-300


@dataclass(frozen=True)
class Overlooked:
    """A low estimate of some mass, and the row of the point that shows it."""

    mass: float
    row: int


def overlooked(points: Array, misses: Array, n_samples: int, usual: float, least: float) -> Overlooked | None:
    """The largest such mass in one output, if any is above `least`.

    Parameters
    ----------
    points : (N, d) array
        In the unit cube: first the `n_samples` samples behind the estimate, then the other evaluations.
    misses : (N,) array
        The sizes of their residuals.
    usual : float
        A size that is no surprise anywhere.
    """
    rows = n_samples + np.flatnonzero(misses[n_samples:] > max(_SURPRISE * usual, least))
    if not len(rows):
        return None
    rows = rows[np.argsort(-misses[rows], kind="stable")]
    rows = rows[:: -(-len(rows) // _MOST_SUSPECTS)]  # of all sizes, since the largest may have the least room
    suspects = []
    for row in rows:
        distances = np.abs(points - points[row]).max(axis=1)
        count = min(_NEIGHBOURS, n_samples)
        nearest = np.argpartition(distances[:n_samples], count - 1)[:count]
        if misses[row] > _SURPRISE * misses[nearest].max():
            room = distances[misses < _LEVELS[0] * misses[row]].min()
            suspects.append((misses[row] * room, int(row)))
    found = [
        Overlooked(level * misses[row] * _volume(points, misses < level * misses[row], row), row)
        for _, row in sorted(suspects, reverse=True)[:_MOST_MEASURED]
        for level in _LEVELS
    ]
    return max((each for each in found if each.mass > least), key=lambda each: each.mass, default=None)


def _volume(points: Array, is_small: Array, row: int) -> float:
    """Of a box round a point that holds no small residual, and is long only where large ones bear it out."""
    here, small, large = points[row], points[is_small], points[~is_small]
    low, high, radius = np.zeros(len(here)), np.ones(len(here)), np.inf
    while len(small):
        offsets = np.abs(small - here)
        nearest = int(offsets.max(axis=1).argmin())
        axis, radius = int(offsets[nearest].argmax()), min(radius, offsets[nearest].max())
        if radius == 0:
            return 0.0
        (high if small[nearest, axis] > here[axis] else low)[axis] = _halfway(
            here[axis], small[nearest, axis]
        )
        small = np.delete(small, nearest, axis=0)
        small = small[((small >= low) & (small <= high)).all(axis=1)]
    large = large[((large >= low) & (large <= high)).all(axis=1)]
    low = np.maximum(low, large.min(axis=0) - radius / 2)
    return float(np.prod(np.minimum(high, large.max(axis=0) + radius / 2) - low))


def _halfway(a: float, b: float) -> float:
    """In the logarithm of the odds, as probes near an end are spaced."""
    below, above = (np.sqrt(max(x, _EDGE)) * np.sqrt(max(y, _EDGE)) for x, y in ((a, b), (1 - a, 1 - b)))
    return float(np.clip(below / (below + above), min(a, b), max(a, b)))
