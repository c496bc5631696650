"""The loop: plan, sample and estimate, then stop or go round again."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.doubts import Doubt
from .._base.errors import BudgetError, PluginError
from .._domain import Domain
from .._parts.method import Method, Plan, Planner, Run
from .._parts.records import Round
from .._parts.samples import Samples
from .._runs import Source
from .active_plan import ActivePlan
from .failed_runs import doubt_about_failures
from .findings import Findings
from .goal import Goal, Progress, Verdict
from .ledger import Ledger
from .report import make_round
from .review import review
from .working_context import WorkingContext, reporter, root_context


@dataclass(frozen=True, eq=False)
class State:
    """Where the run stands after a round."""

    active: ActivePlan
    findings: Findings
    history: tuple[Round, ...]
    progress: Progress


def drive(planner: Planner, domain: Domain, source: Source, goal: Goal) -> tuple[State, Verdict]:
    """Go round until the goal is met, or cannot be."""
    ledger = Ledger(source, logs_samples=_is_planned(planner))
    token = reporter.set(source.note)
    try:
        with np.errstate(all="ignore"):  # Results are checked for being finite where that matters.
            root = root_context(domain, goal.limit, source.runs.seed, ledger)
            state, verdict = _loop(planner, root, source, goal, ledger)
    finally:
        reporter.reset(token)
    return state, verdict.doubted(doubt_about_failures(domain, source.runs, ledger.scattered))


def _loop(
    planner: Planner, root: WorkingContext, source: Source, goal: Goal, ledger: Ledger
) -> tuple[State, Verdict]:
    state: State | None = None
    target = 0
    while True:
        progress, is_plain = (state.progress, state.active.is_plain) if state else (None, False)
        target = goal.next_target(target, _is_planned(planner), progress, is_plain)
        try:
            active = _plan(planner, replace(root.up_to(target), budget=target), goal, state)
            findings = active.advance(target)
        except BudgetError:
            if target == goal.limit or state is not None:
                raise
            continue  # too few points as yet
        findings = goal.amended(findings)
        before, state = state, _record(active, findings, target, source, goal, state)
        if goal.is_settled(findings, state.progress):
            return state, Verdict("converged")
        if not _may_end(state.progress, goal):
            continue
        findings, doubts = review(findings, active, ledger, root.domain, state.progress)
        if findings is not state.findings:
            state = _record(active, findings, target, source, goal, before)
        if (verdict := _verdict(state, goal, doubts)) is not None:
            return state, verdict


def _is_planned(planner: Planner) -> bool:
    """Whether it may change its method from round to round."""
    return not isinstance(planner, Method)


def _plan(planner: Planner, context: WorkingContext, goal: Goal, state: State | None) -> ActivePlan:
    """Ask the planner. It sees the points of the fit under way, which it forfeits by naming another plan."""
    if state is None:
        run = Run((), None, goal.limit, goal.cost, goal.first_shortfall)
    else:
        run = Run(state.history, state.active.plan, goal.limit, goal.cost, state.progress.shortfall)
    pool, kept, lent = context.pool, len(context.samples), 0
    if state is not None and _is_planned(planner) and state.active.plan.samples is None:
        pool.samples = Samples.join([pool.samples, state.findings.sampled.for_training()])
        lent = len(pool.samples) - kept
    plan = planner.plan(context.keyed(f"planner {len(run.history)}"), run)
    if not isinstance(plan, Plan):
        raise PluginError(f"{type(planner).__name__}.plan() must return a mclsframe.Plan, not {plan!r}.")
    if state is None or not _same(plan, state.active.plan):
        return ActivePlan(context.keyed(f"stage {len(run.history)}"), plan)
    if lent:
        pool.samples = Samples.join([pool.samples[:kept], pool.samples[kept + lent :]])
    state.active.plan = plan
    return state.active


def _record(
    active: ActivePlan,
    findings: Findings,
    target: int,
    source: Source,
    goal: Goal,
    before: State | None,
) -> State:
    """Add a round to the history and the progress bar, and measure it against the tolerance."""
    outputs = source.outputs
    assert outputs is not None
    latest = make_round(findings.estimate, outputs, goal.confidence, source.count)
    source.note("")
    source.report(latest.estimate, latest.interval)
    earlier = before.progress if before and before.active is active and active.is_steady else None
    progress = goal.measure(target, findings.estimate, outputs, earlier)
    return State(active, findings, (*(before.history if before else ()), latest), progress)


def _is_last(progress: Progress, goal: Goal) -> bool:
    return progress.target == goal.limit or progress.is_at_rounding


def _may_end(progress: Progress, goal: Goal) -> bool:
    return progress.is_met or _is_last(progress, goal)


def _verdict(state: State, goal: Goal, doubts: tuple[Doubt, ...]) -> Verdict | None:
    """How the run ends, if it does now. A bar that is in doubt meets no tolerance."""
    progress = state.progress
    if not _may_end(progress, goal):
        return None
    if not doubts:
        return goal.verdict(progress, state.history[-1])
    return Verdict("unreliable", doubts) if _is_last(progress, goal) else None


def _same(plan: Plan, earlier: Plan) -> bool:
    if (plan.samples is None) != (earlier.samples is None):
        return False
    try:
        return plan.functions is earlier.functions and (
            plan.method is earlier.method or plan.method == earlier.method
        )
    except ValueError:  # options that are arrays have no plain equality
        return False
