"""The interval of a quantile where f has no density to go by: at a step, or beyond the last point."""

from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import cast

import numpy as np

from .._base.types import Array
from .._evaluation.outputs import Outputs
from .._loop.findings import Findings
from .._loop.goal import Goal
from .._loop.report import plain
from .._results.result import Result
from .composition import Composition
from .order_statistics import FEWEST_BEYOND
from .outers import Quantile, TailMean

_NEIGHBOURS = 3  # distinct values on either side of an interval, among which a tie shows a step
_ROUNDING = 1e-12  # of a value; an end of an interval that is so near it is on it


@dataclass(frozen=True)
class QuantileGoal(Goal):
    """The goal of a quantile or a tail mean, whose usual bar assumes that f's values have a density there."""

    composition: Composition
    _open: list[Array] = field(default_factory=list)  # (2, k) for each round: the ends that nothing bounds

    def amended(self, findings: Findings) -> Findings:
        estimate = findings.estimate
        value, half = estimate.value, estimate.half_width(self.confidence)
        ends = self._ends(value - half, value + half)
        self._open.append(np.isinf(ends))
        reach = np.where(np.isinf(ends), 0, [value - ends[0], ends[1] - value]).max(axis=0)
        is_short = ((ends[0] < value - half) | (ends[1] > value + half)) & (reach > half)
        if not is_short.any():
            return findings
        z = NormalDist().inv_cdf(0.5 + self.confidence / 2)
        reach = np.where(is_short, reach + _ROUNDING * (reach + np.abs(value)), half)
        # More points do not take a smooth fit across a step, so that a tolerance should not wait for them.
        step = (reach - half) * (self.composition.ordered is None)
        rest = np.sqrt(reach - half) * np.sqrt(np.maximum(reach + half - step, 0))
        stated, rounding = np.hypot(estimate.stated, rest / z), np.hypot(estimate.rounding, step / z)
        return replace(findings, estimate=replace(estimate, stated=stated, rounding=rounding))

    def presented(self, result: Result, findings: Findings) -> Result:
        """The result with an infinite end wherever a round's points were too few to give one."""
        history, outputs = [], cast(Outputs, self.composition.outputs)
        for found, is_open in zip(result.history, self._open, strict=True):
            low, high = (
                plain(np.where(outputs.restore(is_open[k].astype(float)), limit, found.interval[k]))
                for k, limit in enumerate((-np.inf, np.inf))
            )
            history.append(replace(found, interval=(low, high)))
        return replace(result, interval=history[-1].interval, history=tuple(history))

    def _ends(self, low: Array, high: Array) -> Array:
        """(2, k) what the intervals must reach, given the usual ones."""
        outer, ordered = cast(Quantile, self.composition.outer), self.composition.ordered
        ends, seen = np.array([low, high]), self.composition.seen
        if ordered is None and (isinstance(outer, TailMean) or not seen):
            return ends
        values, levels = np.vstack(seen) if ordered is None else ordered.values, outer.levels.ravel()
        thresholds = np.ravel(outer.threshold)
        for j, y in enumerate(values.T):
            distinct, counts = np.unique(y, return_counts=True)
            # Only the last points are sure to be independent of the rest: a probe of a slope may well tie.
            is_atom = (counts > 1) & (ordered is not None or np.isin(distinct, seen[-1][:, j]))
            for k, level in enumerate(levels, j * len(levels)):
                first, last = _around(distinct, low[k], high[k])
                has_step = is_atom[max(first + 1 - _NEIGHBOURS, 0) : last + _NEIGHBOURS].any()
                above = int((y > thresholds[k]).sum())
                if ordered is None:
                    if has_step:
                        ends[:, k] = distinct[first], distinct[last]
                elif isinstance(outer, TailMean):  # which is at least the quantile
                    if above < FEWEST_BEYOND:
                        ends[:, k] = _by_ranks(y, ordered.weights, level, self.confidence)
                elif has_step or min(above, len(y) - above) < FEWEST_BEYOND:
                    ends[:, k] = _by_ranks(y, ordered.weights, level, self.confidence)
        return ends


def _around(distinct: Array, low: float, high: float) -> tuple[int, int]:
    """The places of the nearest sorted values strictly outside an interval, or of the outermost.

    An interval of no width on a step is no proof: a small error in the share beyond may move it to the next.
    """
    slack = _ROUNDING * max(abs(low), abs(high))
    first, last = np.searchsorted(distinct, low - slack) - 1, np.searchsorted(distinct, high + slack, "right")
    return max(int(first), 0), min(int(last), len(distinct) - 1)


def _by_ranks(y: Array, weights: Array, level: float, confidence: float) -> tuple[float, float]:
    """The order statistics that enclose a quantile of any law, as the count beyond it is binomial."""
    from scipy.stats import binom

    sign, tail = (1, level) if level < 0.5 else (-1, 1 - level)
    order, n = np.argsort(sign * y), len(y)
    # The share of the points that fall in the tail, which is the tail itself if their weights are even.
    share = np.interp(tail, np.append(0, np.cumsum(np.abs(weights[order]))) / n, np.arange(n + 1) / n)
    fewest, most = binom.ppf([0.5 - confidence / 2, 0.5 + confidence / 2], n, share).astype(int)
    low, high = sorted(sign * np.concatenate([[-np.inf], sign * y[order], [np.inf]])[[fewest, most + 1]])
    return low, high
