"""A plan that comes with its estimate, so that the loop has only to check that."""

from .._estimation.domain_samples import DomainSamples, Source
from .._estimation.evidence import complete
from .._parts.contracts import check_estimate
from .._parts.method import Plan
from .._parts.samples import Samples
from .findings import Findings, gather
from .working_context import WorkingContext


class FinishedPlan:
    """Stands where an `ActivePlan` would, and has its attributes. A later round may replace `plan`."""

    def __init__(self, context: WorkingContext, plan: Plan) -> None:
        self.plan, self.start, self._context = plan, context.spent, context
        self.is_plain = self.is_steady = False

    def advance(self, ceiling: int) -> Findings:
        """The findings of the plan's own estimate. Nothing is evaluated."""
        estimate, samples, context = self.plan.estimate, self.plan.samples, self._context
        assert estimate is not None and estimate.surrogate is not None and samples is not None
        check_estimate(self.plan, estimate, samples.values.shape)
        judges_jumps = getattr(estimate.surrogate.functions, "judges_jumps", False)
        judged = complete(
            estimate, samples, estimate.surrogate, None if judges_jumps else context.domain.discrete
        )
        self.is_steady = self.is_plain and judged.terms == 1
        self.is_plain = judged.terms == 1
        sampled = DomainSamples(
            [Source(Samples(samples.points, samples.values, samples.weights), 1 / len(samples))]
        )
        return gather([judged], [None], sampled, [True], context.space)
