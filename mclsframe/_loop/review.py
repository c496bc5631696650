"""The last check before a run ends: what was seen must be accounted for, whichever part saw it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.doubts import Doubt, distinct
from .._base.types import Array
from .._domain import Domain
from .._estimation.overlooked import is_surprising, overlooked
from .._evaluation.integrand import show_point
from .._parts.samples import Samples
from .._runs import Source
from .active_plan import ActivePlan
from .findings import Findings
from .finished_plan import FinishedPlan
from .goal import Progress
from .ledger import Ledger, Request

_MOST_NUMBERS, _MOST_POINTS = 2**21, 2**15  # of the samples, and of the other evaluations, that are compared
_FEW_POINTS, _MOST_WORK = 1024, 1e9  # Only so few are, if the fit would take more multiplications at all.
_MOST_OUTPUTS = 8
_ROUNDING = 1e-13  # of the values
_SLIGHT = 1e-7  # of the integral of |f|. A smaller mass widens the bar, and a larger one discredits it.
_TOLERABLE = 1e-3  # of the tolerance, if there is one. Such a mass is slight too.
_LIKE_THE_BAR = 2  # half-widths. So is this, as a smooth fit leaves in a tail, unless the miss is stark.
_ALARMING = 0.5  # half-widths, below which even a stark miss is slight
_UNDERSTATED = 8  # times its low estimate, which such a mass may be


@dataclass(frozen=True, eq=False)
class _Others:
    """Evaluations that are not behind the estimate: x, f(x), and whether each point was scattered."""

    domain: Domain
    x: Array
    f: Array
    is_scattered: Array

    @classmethod
    def of(cls, requests: Sequence[Request], source: Source, domain: Domain, columns: int) -> "_Others":
        """Those that have values."""
        if not requests:
            return cls(domain, np.empty((0, domain.dim)), np.empty((0, columns)), np.empty(0, dtype=bool))
        parts = [np.r_[each.rows] for each in requests]
        rows = np.concatenate(parts)
        is_scattered = np.repeat([not each.is_chosen for each in requests], list(map(len, parts)))
        is_done = source.runs.is_done[rows]
        return cls(
            domain, source.runs.x[rows[is_done]], source.values_at(rows[is_done]), is_scattered[is_done]
        )

    def __getitem__(self, rows: Array) -> "_Others":
        return _Others(self.domain, self.x[rows], self.f[rows], self.is_scattered[rows])

    @cached_property
    def points(self) -> Array:
        """In the domain's space. They are slow to find, and often not needed."""
        return self.domain.inverse(self.x)

    @property
    def values(self) -> Array:
        """f times the Jacobian."""
        if (volume := self.domain.volume) is None and len(self.x):
            return np.asarray(self.f * self.domain.forward(self.points)[1][:, None])
        return self.f * (volume or 0.0)


def review(
    findings: Findings, active: ActivePlan | FinishedPlan, ledger: Ledger, domain: Domain, progress: Progress
) -> tuple[Findings, tuple[Doubt, ...]]:
    """The findings, perhaps with a wider bar, and a reason for each output that should not be believed."""
    if domain.empty:
        return findings, ()
    is_net = active.plan.samples is not None
    requests = [each for each in ledger.log if each.is_chosen or not (is_net or each.start >= active.start)]
    columns = len(findings.estimate.value)
    others = _Others.of(requests, ledger.source, domain, columns)

    def checks() -> Iterator[Doubt]:
        yield from (each for each in active.plan.doubts if each.unreliable)
        yield from findings.doubts(others.values)

    doubts, count = distinct(checks(), columns), len(others.x)
    if not count or any(not each.outputs for each in doubts):
        return findings, doubts
    is_slow = count > 2 * len(findings.sampled) and count * findings.work > _MOST_WORK
    rows = np.arange(0, count, -(-count // (_FEW_POINTS if is_slow else _most(findings))))
    widened, more = _account(findings, others[rows], domain, progress, is_net)
    return findings if doubts else widened, distinct([*doubts, *more], columns)


def _account(
    findings: Findings, others: _Others, domain: Domain, progress: Progress, is_net: bool
) -> tuple[Findings, tuple[Doubt, ...]]:
    estimate, sampled, half_width = findings.estimate, findings.sampled, progress.half_width
    # With about even weights this is the largest residual of all samples, left out if the fit has seen them.
    is_even = sampled.is_uniform or is_net
    usual = findings.residuals.largest * np.sqrt(findings.residuals.count) * is_even
    # Crowded samples may leave a whole flank, of which one region is measured. So a smaller mass counts.
    least = half_width * (_ALARMING if is_even else 1 / _UNDERSTATED)
    if findings.model.mirrored:  # Only the even part is fitted, so the odd part is no surprise.
        usual = _misses(findings, sampled.some(_most(findings))).max(axis=0)
    is_flat = findings.model.is_plain and findings.model.transform is None  # so any points will do
    points = np.full(others.x.shape, 0.5) if is_flat else others.points
    beyond = _misses(findings, Samples(points, others.values))
    columns = np.flatnonzero(is_surprising(beyond, usual, half_width).any(axis=0))[:_MOST_OUTPUTS]
    masses = np.zeros(len(half_width))
    # Fewer samples leave more room for a mass, so a quick look at a few of them can rule it out.
    for count in (*[_FEW_POINTS] * (sampled.is_uniform and len(sampled) > _FEW_POINTS), _most(findings)):
        if not len(columns):
            return findings, ()
        samples = sampled.some(count)
        cube = domain.space.to_cube(np.vstack([samples.points, others.points]))
        own = np.zeros_like(samples.values) if sampled.is_uniform else _misses(findings, samples)
        misses = np.vstack([np.maximum(own, usual), beyond])
        shares = np.append(
            np.zeros(len(samples)), others.is_scattered / (len(sampled) + others.is_scattered.sum())
        )
        assert samples.weights is not None
        weights = np.abs(samples.weights) * (len(sampled) / len(samples))
        found = {k: overlooked(cube, misses[:, k], weights, usual[k], least[k], shares) for k in columns}
        columns = columns[[found[k] is not None for k in columns]]
    size = weights @ np.abs(samples.values)
    slight = np.maximum(_SLIGHT * size, _TOLERABLE * half_width / (progress.shortfall or np.inf))
    doubts = []
    for k, each in found.items():
        if each is not None and each.mass > max(
            slight[k], (_ALARMING if each.is_stark else _LIKE_THE_BAR) * half_width[k]
        ):
            point = others.x[each.row - len(samples)]
            figures = {"point": point, "place": show_point(point, domain.names), "mass": each.mass}
            doubts.append(Doubt("overlooked_region", (k,), figures))
        masses[k] = 0 if each is None else _UNDERSTATED * each.mass
    if doubts or not masses.any():
        return findings, tuple(doubts)
    return replace(findings, estimate=replace(estimate, stated=np.hypot(estimate.stated, masses))), ()


def _most(findings: Findings) -> int:
    return min(_MOST_POINTS, _MOST_NUMBERS // findings.sampled.width)


def _misses(findings: Findings, samples: Samples) -> Array:
    """The sizes of the residuals, less rounding; 0 where a change of variable leaves the fit undefined."""
    sizes = np.abs(samples.values - findings.model(samples.points)) - _ROUNDING * np.abs(samples.values)
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 0)
