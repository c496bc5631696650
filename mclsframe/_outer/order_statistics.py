"""A fixed method's way to a quantile, whose threshold is not known until its points have been evaluated."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from .._base.doubts import Doubt, flagged
from .._base.errors import IncompatibleError
from .._base.types import Array
from .._loop.growing_sample import GrowingSample
from .._loop.ledger import has_failed
from .._loop.working_context import WorkingContext
from .._parts.method import Method, Plan
from .._parts.samples import Samples
from .outers import Quantile

FEWEST_BEYOND = 5  # points on either side of a quantile, without which the density there is a guess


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
    if fewest.min() >= FEWEST_BEYOND:
        return None
    figures = {"beyond": fewest.min(), "points": len(values)}
    return Doubt("few_beyond_quantile", flagged(fewest < FEWEST_BEYOND), figures)
