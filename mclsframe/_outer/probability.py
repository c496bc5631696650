"""A probability: the mean of an indicator, within [0, 1], with an upper bound if the event was never seen."""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import cast

import numpy as np

from .._base.doubts import Doubt
from .._base.types import Array
from .._loop.driver import State
from .._loop.findings import Findings
from .._loop.goal import Progress, Verdict
from .._loop.report import plain
from .._parts.records import Round
from .._results.result import Quantity, Result
from .composition import Composition
from .function import OuterFunction


@dataclass(frozen=True, eq=False)
class Event(OuterFunction):
    """The indicator of above < y < below over the domain's volume, for each output and each threshold."""

    above: Array
    below: Array
    volume: float

    @property
    def quantity(self) -> Quantity:
        return "probability"

    def apply(self, y: Array) -> Array:
        y = y.reshape(y.shape + (1,) * self.above.ndim)
        return np.asarray(((self.above < y) & (y < self.below)) / self.volume)


@dataclass(frozen=True, eq=False)
class JointEvent(Event):
    """The indicator that each of the flat outputs lies between its own two thresholds, over the volume."""

    def apply(self, y: Array) -> Array:
        return np.asarray(((self.above < y) & (y < self.below)).all(axis=1) / self.volume)


class EventComposition(Composition[Event]):
    """An indicator of f, so that even samples that all agree give a bar."""

    def drive(self) -> tuple[State, Verdict]:
        state, verdict = super().drive()
        return state, _reworded(verdict, state.findings)

    def amended(self, findings: Findings) -> Findings:
        met, missed = _outcomes(findings)
        # With uneven weights, the region that was missed may be where they are largest.
        largest = max(cast(Array, block.weights).max() for block in findings.sampled.blocks())
        worth = max(min(len(findings.sampled), 1 / largest), 1)
        # The largest share of its law that a sample of that worth may have missed altogether.
        bound = -np.expm1(np.log1p(-self._goal.confidence) / worth)
        error = ~(met & missed) * bound / NormalDist().inv_cdf(0.5 + self._goal.confidence / 2)
        estimate = findings.estimate
        return replace(findings, estimate=replace(estimate, stated=np.hypot(estimate.stated, error)))

    def is_settled(self, findings: Findings, progress: Progress) -> bool:
        return progress.is_met and not _outcomes(findings)[0].any()

    def presented(self, result: Result, findings: Findings) -> Result:
        """The result with every round's estimate and interval within [0, 1]."""
        result = super().presented(result, findings)
        history = tuple(map(_bounded_round, result.history))
        return replace(result, estimate=history[-1].estimate, interval=history[-1].interval, history=history)


def _reworded(verdict: Verdict, findings: Findings) -> Verdict:
    """Say what it means that no point met the event, in place of advice on an integrand that is 0."""
    if _outcomes(findings)[0].any():
        return verdict
    kept = [each for each in verdict.doubts if each.kind != "all_zero"]
    figures, was_doubted = {"points": len(findings.sampled)}, len(kept) < len(verdict.doubts)
    return replace(verdict, doubts=(Doubt("event_never_seen", (), figures, unreliable=was_doubted), *kept))


def _outcomes(findings: Findings) -> tuple[Array, Array]:
    """For each output, whether some sample met the event, and whether some missed it."""
    found = [(block.values > 0.5) for block in findings.sampled.blocks()]
    return np.any([each.any(axis=0) for each in found], 0), ~np.all([each.all(axis=0) for each in found], 0)


def _bounded_round(found: Round) -> Round:
    estimate = np.clip(found.estimate, 0, 1)
    # An estimate that a correction took out of range carries its interval back in with it.
    low, high = (np.clip(end + (estimate - found.estimate), 0, 1) for end in found.interval)
    return Round(found.n_evals, plain(estimate), found.standard_error, (plain(low), plain(high)))
