"""Quantiles and tail means, each as the mean of a function of f that depends on the answer.

A planner may settle that function itself. For a fixed method, it is settled on the order statistics of the
method's points. The usual bar assumes that f's values have a density, so it is widened at a step, and beyond
the last point.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from statistics import NormalDist
from typing import Any, ClassVar, Self, cast

import numpy as np

from .._base.doubts import Doubt, flagged
from .._base.errors import IncompatibleError
from .._base.types import Array
from .._evaluation.outputs import Outputs
from .._loop.findings import Findings
from .._loop.growing_sample import GrowingSample
from .._loop.ledger import has_failed
from .._loop.report import plain
from .._loop.working_context import WorkingContext
from .._parts.method import Method, Plan, Run
from .._parts.samples import Samples
from .._results.result import Quantity, Result
from .._runs.source import UNKNOWN_ORIGIN, Origin
from .composition import Composition
from .function import OuterFunction

# The slope of the quantile function is taken over this share of the tail on either side, or over two standard
# errors of the tail's own count if those are wider.
_WINDOW = 0.15
_BY_ROWS = 0.01  # the votes that all gaps share alike, beside 1 by width. They decide among ties.
_FEWEST_BEYOND = 5  # points on either side of a quantile, without which the density there is a guess
_NEIGHBOURS = 3  # distinct values on either side of an interval, among which a tie shows a step
_ROUNDING = 1e-12  # of a value; an end of an interval that is so near it is on it


@dataclass(frozen=True, eq=False)
class Quantile(OuterFunction):
    """A quantile as a mean: that of t + slope (1[y > t] − tail), its expansion about the sample's own t.

    The error of that mean is the error of the probability beyond t, over the density there.

    Attributes
    ----------
    threshold, tail, slope : arrays
        For each output and level: t, the sample's share beyond it, and one over the density.
    """

    levels: Array
    volume: float
    threshold: Any = 0.0
    tail: Any = 0.0
    slope: Any = 0.0

    is_provisional: ClassVar[bool] = True

    @property
    def quantity(self) -> Quantity:
        return "quantile"

    def apply(self, y: Array) -> Array:
        return np.asarray((self.threshold + self.slope * (self.beyond(y) - self.tail)) / self.volume)

    def beyond(self, y: Array) -> Array:
        """Whether each value is above each threshold."""
        return np.asarray(y.reshape(y.shape + (1,) * self.levels.ndim) > self.threshold)

    def settled(self, values: Array, shares: Array, /) -> Self:
        assert self.inner is not None
        found = np.array([_locate(y, shares / self.volume, self.levels.ravel()) for y in values.T])
        threshold, tail, slope = np.moveaxis(found, 2, 0).reshape(3, *self.inner.shape, *self.levels.shape)
        return replace(self, threshold=threshold, tail=tail, slope=slope)


@dataclass(frozen=True, eq=False)
class TailMean(Quantile):
    """t + (y − t)⁺ / (1 − level), whose mean is least at the quantile, and there is the mean beyond it."""

    @property
    def quantity(self) -> Quantity:
        return "tail mean"

    def apply(self, y: Array) -> Array:
        excess = np.maximum(y.reshape(y.shape + (1,) * self.levels.ndim) - self.threshold, 0)
        return np.asarray((self.threshold + excess / (1 - self.levels)) / self.volume)


def _locate(y: Array, shares: Array, levels: Array) -> list[tuple[float, float, float]]:
    """For each level: the weighted quantile, the share above it, and the quantile function's slope."""
    order = np.argsort(y)
    y, shares, found = y[order], shares[order], []
    gaps = np.diff(y / 2)
    votes = gaps / (gaps.sum() or 1) + _BY_ROWS / len(y)
    for level in levels:
        # Shares are added from the nearer end, where they are exact.
        step, tail = (1, level) if level < 0.5 else (-1, 1 - level)
        sums, ordered = np.cumsum(shares[::step]), y[::step]
        crossing = partial(_crossing, sums, votes[::step])
        row = crossing(tail)
        window = np.clip(2 / np.sqrt(row + 1), _WINDOW, 0.9)
        ends = tail * np.array([1 - window, 1 + window])
        far, threshold, near = ordered[[crossing(ends[0]), row, crossing(ends[1])]]
        least, most = (np.min(sums[sums >= end], initial=sums.max()) for end in ends)
        slope = abs(far - near) / max(most - least, window * tail)
        above = 1 - shares[y <= threshold].sum() if level < 0.5 else shares[y > threshold].sum()
        found.append((threshold, above, slope))
    return found


def _crossing(sums: Array, votes: Array, share: float) -> int:
    """The row at which running sums reach a share.

    Negative shares make them cross it several times, most of all beside a value that f often takes. The
    crossing that counts is the one that leaves the fewest votes on the wrong side. Each gap between two rows
    votes mostly by its width, since a fit may crowd most rows within a hair of such a value.
    """
    return int(np.argmin(np.append(0, np.cumsum(np.where(sums[:-1] < share, -votes, votes)))))


@dataclass(eq=False)
class OrderStatistics:
    """Evaluates the method's points, settles the threshold on them, and hands them to its estimator.

    Attributes
    ----------
    values, weights : (N, m) and (N,) arrays
        f at the points so far that did not fail, and their weights, whose mean is about 1.
    """

    method: Method
    values: Array = field(init=False)
    weights: Array = field(init=False)
    _sample: GrowingSample | None = None
    _drawn: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # the points that gave `values`

    def __post_init__(self) -> None:
        sampler = self.method.sampler
        is_plain = not hasattr(sampler, "transform") and not getattr(sampler, "mirrored", False)
        if self.method.stratifier is not None or self.method.pilot is not None or not is_plain:
            raise IncompatibleError(
                "A quantile or a tail mean is read from one plain sample, so its method can have no "
                'stratifier, pilot, mirror or change of variable. Use the default method, or "qmc".'
            )

    def completed(self, plan: Plan, context: WorkingContext) -> Plan:
        """The plan with this round's samples, which include those of the rounds before."""
        self._sample = self._sample or GrowingSample(context.keyed("sampler"), self.method.sampler)
        functions, known = plan.functions or context.prepare(self.method.basis), self._sample.count
        draw = self._sample.extend(functions, context.remaining)
        new = context.inner_sample(draw.points[known:], self._sample.origin.at(slice(known, None)))
        is_done = ~has_failed(new)
        values = np.vstack([self.values, new[is_done]]) if len(self._drawn) else new[is_done]
        self._drawn = np.append(self._drawn, known + np.flatnonzero(is_done))
        weights, groups = (
            None if each is None else each[self._drawn] for each in (draw.weights, draw.groups)
        )
        drawn = Samples(draw.points[self._drawn], values, weights, groups)
        outer = cast(Quantile, context.outer)
        shares = np.ones(len(drawn)) if drawn.weights is None else drawn.weights
        self.values, self.weights = drawn.values, shares
        outer = outer.settled(drawn.values, shares * (outer.volume / len(drawn)))
        is_doubted = any(each.unreliable for each in plan.doubts)
        return replace(
            plan,
            functions=functions,
            doubt=(None if is_doubted else _too_few(outer, drawn.values)) or plan.doubt,
            samples=replace(drawn, values=outer(drawn.values) * outer.volume),
            outer=outer,
        )


def _too_few(outer: Quantile, values: Array) -> Doubt | None:
    assert outer.inner is not None
    above = outer.beyond(outer.inner.restore(values)).sum(axis=0)
    fewest = np.minimum(above, len(values) - above)
    if fewest.min() >= _FEWEST_BEYOND:
        return None
    figures = {"beyond": fewest.min(), "points": len(values)}
    return Doubt("few_beyond_quantile", flagged(fewest < _FEWEST_BEYOND), figures)


class QuantileComposition(Composition[Quantile]):
    """The integrand behind a quantile or a tail mean."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._kept: OrderStatistics | None = None  # from the latest round that had a fixed method
        self._ordered: OrderStatistics | None = None  # the same, if that is the last round
        self._open: list[Array] = []  # (2, k) for each round: the ends that nothing bounds

    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        raise IncompatibleError(
            f"This method cannot find a {self.outer.quantity}: its planner does not look at "
            'context.outer, or its basis chooses points of its own. Use the default method, or "qmc".'
        )

    def amended(self, findings: Findings) -> Findings:
        estimate = findings.estimate
        value, half = estimate.value, estimate.half_width(self._goal.confidence)
        ends = self._ends(value - half, value + half)
        self._open.append(np.isinf(ends))
        reach = np.where(np.isinf(ends), 0, [value - ends[0], ends[1] - value]).max(axis=0)
        is_short = ((ends[0] < value - half) | (ends[1] > value + half)) & (reach > half)
        if not is_short.any():
            return findings
        z = NormalDist().inv_cdf(0.5 + self._goal.confidence / 2)
        reach = np.where(is_short, reach + _ROUNDING * (reach + np.abs(value)), half)
        # More points do not take a smooth fit across a step, so that a tolerance should not wait for them.
        step = (reach - half) * (self._ordered is None)
        rest = np.sqrt(reach - half) * np.sqrt(np.maximum(reach + half - step, 0))
        stated, rounding = np.hypot(estimate.stated, rest / z), np.hypot(estimate.rounding, step / z)
        return replace(findings, estimate=replace(estimate, stated=stated, rounding=rounding))

    def presented(self, result: Result, findings: Findings) -> Result:
        """The result with an infinite end wherever a round's points were too few to give one."""
        result = super().presented(result, findings)
        history, outputs = [], cast(Outputs, self.outputs)
        for found, is_open in zip(result.history, self._open, strict=True):
            low, high = (
                plain(np.where(outputs.restore(is_open[k].astype(float)), limit, found.interval[k]))
                for k, limit in enumerate((-np.inf, np.inf))
            )
            history.append(replace(found, interval=(low, high)))
        return replace(result, interval=history[-1].interval, history=tuple(history))

    @property
    def _needs_inner(self) -> bool:
        return self.fills or self._ordered is None

    def _plan(self, context: WorkingContext, run: Run) -> Plan:
        self._ordered = None
        if (plan := super()._plan(context, run)).samples is not None:
            return plan
        if self._kept is None or self._kept.method is not plan.method:
            self._kept = OrderStatistics(plan.method)
        self._ordered = self._kept
        return self._ordered.completed(plan, context)

    def _ends(self, low: Array, high: Array) -> Array:
        """(2, k) what the intervals must reach, given the usual ones."""
        outer, ordered, ends, is_done = self.outer, self._ordered, np.array([low, high]), self.runs.is_done
        seen = [self.runs.values[rows[is_done[rows]]] for rows in self._inner if is_done[rows].any()]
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
                    if above < _FEWEST_BEYOND:
                        ends[:, k] = _by_ranks(y, ordered.weights, level, self._goal.confidence)
                elif has_step or min(above, len(y) - above) < _FEWEST_BEYOND:
                    ends[:, k] = _by_ranks(y, ordered.weights, level, self._goal.confidence)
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
