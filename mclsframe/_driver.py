"""The loop: plan, advance, then stop or go round again."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ._context import Context, root_context
from ._domain import Domain
from ._errors import BudgetError, PluginError
from ._estimate import Estimate
from ._evaluation import Evaluator
from ._findings import Findings
from ._ledger import Ledger
from ._limits import LEAST_EVALS
from ._method import Method
from ._outputs import Outputs
from ._protocols import Plan, Planner, Run
from ._reliability import doubt
from ._report import make_round
from ._result import Round, Status
from ._samples import join
from ._stage import Stage
from ._threads import single_blas
from ._types import Array

_FASTEST_RATE = 1.6  # the power of 1/N at which the error of a fixed fit is believed to fall
_ROUND_SECONDS = 0.02  # of evaluations, below which a round's own cost is worth saving


@dataclass(frozen=True)
class Goal:
    """When to stop. Without a tolerance, at `limit`."""

    limit: int
    confidence: float
    cost: float
    rtol: float | None
    atol: float | None

    @property
    def has_tolerance(self) -> bool:
        return self.rtol is not None or self.atol is not None

    def targets(self) -> Iterator[int]:
        """The count to reach in each round. It doubles, and ends at the limit."""
        halvings = max((self.limit // LEAST_EVALS).bit_length() - 1, 0) if self.has_tolerance else 0
        return (self.limit >> k for k in range(halvings, -1, -1))

    def next_worthwhile(self, count: int, shortfall: float | None) -> float:
        """Where f is cheap, the count before which plain points cannot meet the tolerance."""
        if shortfall is None or self.cost * count > _ROUND_SECONDS:
            return 0.0
        return float(count * min(shortfall ** (1 / _FASTEST_RATE) * 1.5, 8))

    def shortfall(self, half_width: Array, estimate: Estimate, outputs: Outputs) -> float:
        """The half-width over the tolerance, for the worst output."""
        half = np.abs(outputs.restore(half_width))
        allowed = (self.atol or 0) + (self.rtol or 0) * np.abs(outputs.restore(estimate.value))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return float(np.where(half == 0, 0, half / allowed).max())

    def is_below_rounding(self, estimate: Estimate, outputs: Outputs) -> bool:
        """Whether rounding alone exceeds the tolerance and is most of the bar, so that no point will help."""
        rounding = np.where(estimate.standard_error < 4 * estimate.rounding, estimate.rounding, 0)
        return self.shortfall(rounding, estimate, outputs) > 1


@dataclass(eq=False)
class Progress:
    """Where the run stands."""

    stage: Stage
    findings: Findings
    history: list[Round]
    status: Status = "completed"
    messages: list[str] = field(default_factory=list)


class _UserThreads:
    """Calls f with the user's own BLAS threads."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    @property
    def count(self) -> int:
        return self._evaluator.count

    def __call__(self, x: Array) -> Array:
        with single_blas(False):
            return self._evaluator(x)


def drive(planner: Planner, domain: Domain, evaluator: Evaluator, goal: Goal) -> Progress:
    root = root_context(domain, goal.limit, evaluator.seed, Ledger(_UserThreads(evaluator)))
    progress: Progress | None = None
    shortfall = np.inf if goal.has_tolerance else None
    reached, wanted = 1, 0.0
    for target in goal.targets():
        if 2 * target <= wanted and target < goal.limit:
            continue
        run = Run(
            tuple(progress.history) if progress else (),
            progress.stage.plan if progress else None,
            goal.limit,
            goal.cost,
            shortfall,
        )
        try:
            stage = _stage_for(planner, replace(root, budget=target, _ceiling=target), run, progress)
            findings = stage.advance(target)
        except BudgetError:
            if target == goal.limit or progress is not None:
                raise
            continue  # too few points as yet
        outputs, estimate = evaluator.outputs, findings.estimate
        assert outputs is not None
        latest = make_round(estimate, outputs, goal.confidence, evaluator.count)
        evaluator.report(latest.estimate, latest.interval)
        half_width = estimate.half_width(goal.confidence)
        if progress is not None and progress.stage is stage and stage.steady:
            # A bar that falls faster than any sampler converges is luck, not progress.
            before = progress.findings.estimate.half_width(goal.confidence)
            half_width = np.maximum(half_width, before * (reached / target) ** _FASTEST_RATE)
        progress = Progress(stage, findings, [*run.history, latest])
        shortfall = goal.shortfall(half_width, estimate, outputs) if goal.has_tolerance else None
        reached, wanted = target, goal.next_worthwhile(target, shortfall) if stage.is_plain else 0.0
        stuck = goal.has_tolerance and goal.is_below_rounding(estimate, outputs)
        is_last = target == goal.limit or stuck
        if is_last or (shortfall is not None and shortfall <= 1):
            reason = None if domain.empty else stage.plan.doubt or doubt(findings)
            if is_last or reason is None:
                _conclude(progress, goal, reason, shortfall, stuck)
                break
    assert progress is not None
    return progress


def _stage_for(planner: Planner, context: Context, run: Run, progress: Progress | None) -> Stage:
    """Ask the planner. It sees the points of the fit under way, which it forfeits by naming another plan."""
    pool, kept = context._pool, len(context.samples)
    lent = None
    if progress is not None and not isinstance(planner, Method):
        lent = progress.findings.seen.for_training()
        pool.samples = join([pool.samples, lent])
    plan = planner.plan(context._keyed(f"planner {len(run.history)}"), run)
    if not isinstance(plan, Plan):
        raise PluginError(f"{type(planner).__name__}.plan() must return a mclsframe.Plan, not {plan!r}.")
    if progress is not None and run.plan is not None and _same(plan, run.plan):
        if lent is not None:
            pool.samples = join([pool.samples[:kept], pool.samples[kept + len(lent) :]])
        progress.stage.plan = plan
        return progress.stage
    return Stage(context._keyed(f"stage {len(run.history)}"), plan)


def _same(plan: Plan, earlier: Plan) -> bool:
    try:
        return plan.functions is earlier.functions and (
            plan.method is earlier.method or plan.method == earlier.method
        )
    except ValueError:  # options that are arrays have no plain equality
        return False


def _conclude(
    progress: Progress, goal: Goal, reason: str | None, shortfall: float | None, stuck: bool
) -> None:
    last = progress.history[-1]
    if reason is not None:
        progress.status = "unreliable"
        progress.messages.append(f"The error bar is unreliable. {reason}")
    elif shortfall is not None and shortfall <= 1:
        progress.status = "converged"
    elif shortfall is not None:
        progress.status = "not_converged"
        cure = (
            "Rounding allows no less: loosen the tolerance."
            if stuck
            else "Raise max_evals, or loosen the tolerance."
        )
        if not goal.atol and np.any(np.abs(last.estimate) <= 4 * np.asarray(last.standard_error)):
            cure = "The integral may be 0, which no relative tolerance can reach: give atol."
        progress.messages.append(
            f"Not converged after {last.n_evals:,} evaluations: the interval is {shortfall:.3g} times as "
            f"wide as the tolerance. {cure}"
        )
