"""Whether a question is about inputs that lie among the runs, and which runs are typical of them."""

import numpy as np
from scipy.special import ndtri

from .._base.doubts import Doubt
from .._base.sentences import SENTENCES
from .._base.types import Array
from .._domain import Domain, axis_labels
from .emulator import Emulator

_MARGIN = 0.5  # standard deviations of an input beyond the outermost run, which a fit bridges safely
# The shares of the points that may lie where the study's own laws cannot go, and beyond all the runs. Some
# draws of the study's own laws lie beyond the runs too, and the bars allow for those.
_IMPOSSIBLE, _BEYOND = 1e-3, 0.1
_CHANCE = 1e-3  # that as many draws of the study's own laws would hold one as far out as a given point
_LEAST_VARIANCE = 0.5  # of the normal law that picks the runs for a fixed or narrowed input
_LEAST_KEPT, _FEWEST_KEPT = 0.25, 16  # of the effective number of runs, and of the runs themselves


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


def doubt_about_laws(emulator: Emulator, x: Array, points: Array, own: Array) -> list[Doubt]:
    """A doubt if `beyond_runs` marks too many of these draws. `own` are draws from the study's own laws."""
    impossible, beyond = beyond_runs(emulator, x, points)
    if impossible.any(axis=1).mean() > _IMPOSSIBLE:
        return [_doubt(emulator, x, impossible, "outside_runs/impossible")]
    return [_doubt(emulator, x, beyond, "outside_runs")] if _are_too_many(emulator, beyond, own) else []


def doubt_about_points(emulator: Emulator, x: Array, points: Array, own: Array) -> tuple[list[Doubt], Array]:
    """The same for given points, with an (N,) mask of those that it concerns.

    Here a single point is enough, if the study's laws cannot take it or would hardly ever draw it.
    """
    impossible, beyond = beyond_runs(emulator, x, points)
    if not _are_too_many(emulator, beyond, own):
        beyond &= np.abs(points) * emulator.domain.space.normal > -ndtri(_CHANCE / (2 * points.size))
    is_marked = np.asarray((impossible | beyond).any(axis=1))
    if impossible.any():
        return [_doubt(emulator, x, impossible, "outside_runs/impossible")], is_marked
    return [_doubt(emulator, x, beyond, "outside_runs")] if beyond.any() else [], is_marked


def _are_too_many(emulator: Emulator, beyond: Array, own: Array) -> bool:
    """With many inputs, a fair share of the study's own draws lie beyond its runs on some axis."""
    if (share := beyond.any(axis=1).mean()) <= _BEYOND or not emulator.is_sample:
        return bool(share > _BEYOND)
    usual = beyond_runs(emulator, emulator.domain.forward(own)[0], own)[1].any(axis=1).mean()
    return bool(share > usual + _BEYOND * (1 - usual))


def _doubt(emulator: Emulator, x: Array, marks: Array, sentence: str) -> Doubt:
    axis = int(marks.sum(axis=0).argmax())
    seen, asked = emulator.domain.forward(emulator.points)[0][:, axis], x[marks[:, axis], axis]
    figures = {
        "input": axis_labels(emulator.domain)[axis],
        "share": marks.any(axis=1).mean(),
        "value": np.quantile(asked, 0.5, method="higher"),  # A mean of two tails would lie among the runs.
        "low": seen.min(),
        "high": seen.max(),
    }
    return Doubt("outside_runs", figures=figures, template=SENTENCES[sentence])


def weights_under(emulator: Emulator, laws: Domain, points: Array) -> Array:
    """(N,) weights under which the runs resemble draws from other laws, such as `points`.

    They are the ratio of the two densities, if that keeps enough runs. A fixed or much narrowed input keeps
    too few. Then they are the ratio of two normal laws on the normal scale of each input, raised to a power
    below 1 if need be.
    """
    x = emulator.domain.forward(emulator.points)[0]
    with np.errstate(invalid="ignore"):
        logs = laws.log_density(x) - emulator.domain.log_density(x)
    is_enough = np.isfinite(logs[emulator.weights > 0]).sum() >= _FEWEST_KEPT
    if np.isfinite(logs.max()) and is_enough and (weights := _tilted(emulator, logs)) is not None:
        return weights
    space = emulator.domain.space
    runs, drawn = (np.clip(ndtri(space.to_cube(each)), -3, 3) for each in (emulator.points, points))
    variances = np.maximum(drawn.var(axis=0), _LEAST_VARIANCE)
    counts = ~np.array(emulator.domain.seeds)
    logs = (runs**2 - np.square(runs - drawn.mean(axis=0)) / variances) @ counts / 2
    while (weights := _tilted(emulator, logs)) is None:
        logs *= 0.7
    return weights


def _tilted(emulator: Emulator, logs: Array) -> Array | None:
    """The runs' weights times exp(logs), adding up to 1; None if they would keep too few runs."""
    weights = emulator.weights * np.exp(logs - logs.max())
    effective = weights.sum() ** 2 / (np.square(weights).sum() or np.inf)
    return weights / weights.sum() if effective >= _LEAST_KEPT * emulator.effective_runs else None
