"""The loop: plan, advance, then stop or go round again."""

from dataclasses import dataclass, field, replace

import numpy as np

from ._context import Context, root_context
from ._domain import Domain
from ._errors import BudgetError, PluginError
from ._evaluation import Evaluator
from ._findings import Findings
from ._goal import Goal
from ._ledger import Ledger
from ._method import Method
from ._protocols import Plan, Planner, Run
from ._reliability import doubt
from ._report import make_round
from ._result import Round, Status
from ._samples import join
from ._stage import Stage
from ._threads import single_blas
from ._types import Array


@dataclass(eq=False)
class State:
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


def drive(planner: Planner, domain: Domain, evaluator: Evaluator, goal: Goal) -> State:
    root = root_context(domain, goal.limit, evaluator.seed, Ledger(_UserThreads(evaluator)))
    state: State | None = None
    shortfall = np.inf if goal.has_tolerance else None
    reached, wanted = 1, 0.0
    for target in goal.targets():
        if target < wanted and target < goal.limit:
            continue
        run = Run(
            tuple(state.history) if state else (),
            state.stage.plan if state else None,
            goal.limit,
            goal.cost,
            shortfall,
        )
        try:
            stage = _stage_for(planner, replace(root, budget=target, _ceiling=target), run, state)
            findings = stage.advance(target)
        except BudgetError:
            if target == goal.limit or state is not None:
                raise
            continue  # too few points as yet
        outputs, estimate = evaluator.outputs, findings.estimate
        assert outputs is not None
        latest = make_round(estimate, outputs, goal.confidence, evaluator.count)
        evaluator.report(latest.estimate, latest.interval)
        half_width = estimate.half_width(goal.confidence)
        if state is not None and state.stage is stage and stage.steady:
            before = state.findings.estimate.half_width(goal.confidence)
            half_width = goal.believable(half_width, before, target / reached)
        state = State(stage, findings, [*run.history, latest])
        shortfall = goal.shortfall(half_width, estimate, outputs) if goal.has_tolerance else None
        reached, wanted = target, goal.next_worthwhile(target, shortfall) if stage.is_plain else 0.0
        stuck = goal.has_tolerance and goal.is_below_rounding(estimate, outputs)
        is_last = target == goal.limit or stuck
        if is_last or (shortfall is not None and shortfall <= 1):
            reason = None if domain.empty else stage.plan.doubt or doubt(findings)
            if is_last or reason is None:
                _conclude(state, goal, reason, shortfall, stuck)
                break
    assert state is not None
    return state


def _stage_for(planner: Planner, context: Context, run: Run, state: State | None) -> Stage:
    """Ask the planner. It sees the points of the fit under way, which it forfeits by naming another plan."""
    pool, kept = context._pool, len(context.samples)
    lent = None
    if state is not None and not isinstance(planner, Method):
        lent = state.findings.seen.for_training()
        pool.samples = join([pool.samples, lent])
    plan = planner.plan(context._keyed(f"planner {len(run.history)}"), run)
    if not isinstance(plan, Plan):
        raise PluginError(f"{type(planner).__name__}.plan() must return a mclsframe.Plan, not {plan!r}.")
    if state is not None and run.plan is not None and _same(plan, run.plan):
        if lent is not None:
            pool.samples = join([pool.samples[:kept], pool.samples[kept + len(lent) :]])
        state.stage.plan = plan
        return state.stage
    return Stage(context._keyed(f"stage {len(run.history)}"), plan)


def _same(plan: Plan, earlier: Plan) -> bool:
    try:
        return plan.functions is earlier.functions and (
            plan.method is earlier.method or plan.method == earlier.method
        )
    except ValueError:  # options that are arrays have no plain equality
        return False


def _conclude(state: State, goal: Goal, reason: str | None, shortfall: float | None, stuck: bool) -> None:
    last = state.history[-1]
    if reason is not None:
        state.status = "unreliable"
        state.messages.append(f"The error bar is unreliable. {reason}")
    elif shortfall is not None and shortfall <= 1:
        state.status = "converged"
    elif shortfall is not None:
        state.status = "not_converged"
        cure = (
            "Rounding allows no less: loosen the tolerance."
            if stuck
            else "Raise max_evals, or loosen the tolerance."
        )
        if not goal.atol and np.any(np.abs(last.estimate) <= 4 * np.asarray(last.standard_error)):
            cure = "The integral may be 0, which no relative tolerance can reach: give atol."
        state.messages.append(
            f"Not converged after {last.n_evals:,} evaluations: the interval is {shortfall:.3g} times as "
            f"wide as the tolerance. {cure}"
        )
