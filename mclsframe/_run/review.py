"""The last check before a run ends: what was seen must be accounted for, whichever part saw it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.types import Array
from .._domain import Domain
from .._estimation.overlooked import overlooked
from .._evaluation.integrand import show_point
from .._parts.samples import Samples
from .active_plan import ActivePlan
from .findings import Findings
from .ledger import Request, has_failed

_MOST_NUMBERS, _MOST_POINTS = 2**21, 2**15  # of the samples, and of the other evaluations, that are compared
_MOST_OUTPUTS = 8
_ROUNDING = 1e-13  # of the values
_SLIGHT = 1e-7  # of the integral of |f|. A smaller mass widens the bar, and a larger one discredits it.
_UNDERSTATED = 8  # times its low estimate, which such a mass may be


def review(
    findings: Findings, active: ActivePlan, log: Sequence[Request], domain: Domain, confidence: float
) -> tuple[Findings, str | None]:
    """The findings, perhaps with a wider bar, and why they should not be believed, if there is a reason."""
    if domain.empty:
        return findings, None
    is_net = active.plan.samples is not None
    requests = [each for each in log if each.is_chosen or not (is_net or each.count >= active.start)]
    x, others = _in_reference(requests, domain, len(findings.estimate.value))
    doubt = active.plan.doubt or findings.doubt(others.values)
    if doubt is not None or not len(others):
        return findings, doubt
    most = min(_MOST_POINTS, _MOST_NUMBERS // findings.sampled.width)
    rows = np.arange(0, len(others), -(-len(others) // most))
    return _account(findings, x[rows], others[rows], most, domain, confidence)


def _in_reference(requests: Sequence[Request], domain: Domain, columns: int) -> tuple[Array, Samples]:
    """The points that have values: in the user's coordinates, and as samples of the domain's space."""
    kept = [(each, ~has_failed(each.values)) for each in requests if each.values.shape[1] == columns]
    x = np.vstack([np.empty((0, domain.dim)), *(each.x[rows] for each, rows in kept)])
    values = np.vstack([np.empty((0, columns)), *(each.values[rows] for each, rows in kept)])
    if not len(x):
        return x, Samples(x, values)
    points = domain.inverse(x)
    return x, Samples(points, values * domain.forward(points)[1][:, None])


def _account(
    findings: Findings, x: Array, others: Samples, most: int, domain: Domain, confidence: float
) -> tuple[Findings, str | None]:
    estimate, sampled = findings.estimate, findings.sampled
    half_width = estimate.half_width(confidence)
    # With even weights this is the largest residual of all samples, left out if the fit has seen them.
    usual = findings.residuals.largest * np.sqrt(findings.residuals.count) * sampled.is_uniform
    beyond = _misses(findings, others)
    columns = np.flatnonzero((beyond > np.maximum(usual, half_width)).any(axis=0))[:_MOST_OUTPUTS]
    if not len(columns):
        return findings, None
    samples = sampled.some(most)
    assert samples.weights is not None
    cube = domain.space.to_cube(np.vstack([samples.points, others.points]))
    own = np.zeros_like(samples.values) if sampled.is_uniform else _misses(findings, samples)
    misses, slight = np.vstack([np.maximum(own, usual), beyond]), np.zeros(len(half_width))
    size = np.abs(samples.weights) @ np.abs(samples.values) * (len(sampled) / len(samples))
    for k in columns:
        found = overlooked(cube, misses[:, k], len(samples), usual[k], half_width[k] / 2)
        if found is not None and found.mass > _SLIGHT * size[k]:
            return findings, (
                f"At {show_point(x[found.row - len(samples)], domain.names)}, f is far from the final fit, "
                f"and no sample came near. That may hide {found.mass:.2g} or more of the integral. "
                "Raise max_evals, or split the domain there."
            )
        slight[k] = 0 if found is None else _UNDERSTATED * found.mass
    if not slight.any():
        return findings, None
    return replace(findings, estimate=replace(estimate, stated=np.hypot(estimate.stated, slight))), None


def _misses(findings: Findings, samples: Samples) -> Array:
    """The sizes of the residuals, less rounding; 0 where a change of variable leaves the fit undefined."""
    sizes = np.abs(samples.values - findings.model(samples.points)) - _ROUNDING * np.abs(samples.values)
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 0)
