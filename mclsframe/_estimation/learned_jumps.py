"""A jump in a fit that was learned from scattered samples, as trees make.

Those samples place it only to within the gap between two of them. Often no judging point falls in that gap,
so that every residual is 0, and yet the integral is off.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._base.types import Array
from .._parts.samples import Samples

_PAIRS, _PARTS, _STEPS = 8, 8, 6  # segments between samples; and how each is cut, and how often
_MOST_SAMPLES = 1024
_STAYS = 0.9  # of the change over a segment, in one of its parts, if that is a jump
_ROUNDING = 1e-9  # of the largest value
_POINTS = 1.5  # A gap that N points all miss holds under 3/N of the domain, 19 times in 20.


def doubt_about_jumps(samples: Samples, fit: Callable[[Array], Array], discrete: Sequence[bool]) -> Array:
    """(m,) the standard error that the places of the fit's jumps leave, or 0 if it shows none."""
    some = samples[:_MOST_SAMPLES]
    scale = np.maximum(np.abs(some.values).max(axis=0), 1e-300)
    # From the least values to the greatest, along which any large jump must lie.
    varies_most = np.ptp(some.values / scale, axis=0).argmax()
    ordered = some.points[np.argsort(some.values[:, varies_most], kind="stable")]
    pairs = min(_PAIRS, len(ordered))
    start, end, cuts = ordered[:pairs], ordered[-pairs:], np.linspace(0, 1, _PARTS + 1)[:, None, None]
    end = np.where(discrete, start, end)  # A discrete axis jumps at known places.
    rows = np.arange(pairs)
    for _ in range(_STEPS):
        points = start + cuts * (end - start)
        values = fit(points.reshape(-1, start.shape[1])).reshape(_PARTS + 1, pairs, -1) / scale
        changes = np.diff(values, axis=0)
        part = np.abs(changes - np.median(changes, axis=0)).max(axis=2).argmax(axis=0)
        start, end = points[part, rows], points[part + 1, rows]
    jumps = np.abs(changes[part, rows])
    stays = (jumps > _STAYS * np.abs(changes).sum(axis=0)) & (jumps > _ROUNDING)
    return np.asarray(np.where(stays, jumps, 0).max(axis=0) * scale * (_POINTS / len(samples)))
