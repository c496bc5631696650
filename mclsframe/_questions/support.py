"""Whether a question is about inputs that lie among the runs, and which runs are typical of them."""

import numpy as np
from scipy.special import ndtri

from .._base.doubts import Doubt
from .._base.types import Array
from .._domain import axis_labels
from .emulator import Emulator

_MARGIN = 0.5  # standard deviations of an input beyond the outermost run, which a fit bridges safely
# The shares of the points that may lie where the study's own laws cannot go, and beyond all the runs. Some
# draws of the study's own laws lie beyond the runs too, and the bars allow for those.
_IMPOSSIBLE, _BEYOND = 1e-3, 0.1
_LEAST_VARIANCE = 0.5  # of the normal law that picks the runs for a fixed or narrowed input
_LEAST_KEPT = 0.25  # of the effective number of runs


def beyond_runs(emulator: Emulator, x: Array, points: Array) -> tuple[Array, Array]:
    """Two (N, d) masks: inputs that their own law cannot take, and inputs that lie beyond all the runs.

    `x` holds the points in the user's units, and `points` in the fit's coordinates. A point that lies
    further from the centre than all the runs, over its normal axes together, is marked at its furthest axis.
    """
    domain, normal = emulator.domain, np.array(emulator.domain.space.normal)
    impossible = np.zeros(x.shape, dtype=bool)
    if not (inside := domain.contains(x)).all():
        gaps = np.abs(domain.forward(points[~inside])[0] - x[~inside])
        gaps /= np.ptp(domain.forward(emulator.points)[0], axis=0) + 1e-300
        impossible[~inside] = gaps == gaps.max(axis=1, keepdims=True)
    runs, asked = (np.where(normal, each, (each - 0.5) * 12**0.5) for each in (emulator.points, points))
    beyond = (asked < runs.min(axis=0) - _MARGIN) | (asked > runs.max(axis=0) + _MARGIN)
    sizes = np.abs(asked * normal)
    is_far = np.linalg.norm(sizes, axis=1) > np.linalg.norm(runs * normal, axis=1).max() + _MARGIN
    beyond |= is_far[:, None] & (sizes == sizes.max(axis=1, keepdims=True))
    for axis in np.flatnonzero(domain.discrete):
        if domain.categories[axis] is not None:
            beyond[:, axis] = ~np.isin(x[:, axis], domain.forward(emulator.points)[0][:, axis])
    counts = ~np.array(domain.seeds)
    return impossible & counts, beyond & counts


def doubt_about_support(
    emulator: Emulator, x: Array, points: Array, impossible: float = _IMPOSSIBLE
) -> list[Doubt]:
    """A doubt if `beyond_runs` marks too many points. `impossible` is the limit for its first mask."""
    for marks, most in zip(beyond_runs(emulator, x, points), (impossible, _BEYOND), strict=True):
        if (share := marks.any(axis=1).mean()) > most:
            axis = int(marks.sum(axis=0).argmax())
            seen, asked = emulator.domain.forward(emulator.points)[0][:, axis], x[marks[:, axis], axis]
            figures = {
                "input": axis_labels(emulator.domain)[axis],
                "share": share,
                "value": np.median(asked),
                "low": seen.min(),
                "high": seen.max(),
            }
            return [Doubt("outside_runs", figures=figures)]
    return []


def weights_under(emulator: Emulator, points: Array) -> Array:
    """(N,) weights under which the runs resemble these draws from other laws.

    They are the density ratio of two normal laws on the normal scale of each input, raised to a power below
    1 if that is needed to keep enough runs.
    """
    space = emulator.domain.space
    runs, drawn = (np.clip(ndtri(space.to_cube(each)), -3, 3) for each in (emulator.points, points))
    variances = np.maximum(drawn.var(axis=0), _LEAST_VARIANCE)
    counts = ~np.array(emulator.domain.seeds)
    logs = (runs**2 - np.square(runs - drawn.mean(axis=0)) / variances) @ counts / 2
    while True:
        weights = emulator.weights * np.exp(np.maximum(logs - logs.max(), -200))
        weights /= weights.sum()
        if 1 / np.square(weights).sum() >= _LEAST_KEPT * emulator.effective_runs:
            return np.asarray(weights)
        logs *= 0.7
