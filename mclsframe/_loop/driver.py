"""The loop: plan, sample and estimate, then stop or go round again."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import BudgetError, PluginError
from .._domain import Domain
from .._parts.method import Method, Plan, Planner, Run
from .._parts.records import Round
from .._parts.samples import Samples
from .._runs import Source
from .active_plan import ActivePlan
from .failed_runs import doubt_about_failures
from .findings import Findings
from .finished_plan import FinishedPlan
from .goal import BarRules, Goal, Progress, Verdict
from .ledger import Ledger
from .pool import Pool
from .report import make_round
from .review import review
from .working_context import WorkingContext, reporter, root_context


@dataclass(frozen=True, eq=False)
class State:
    """Where the run stands after a round."""

    active: ActivePlan | FinishedPlan
    findings: Findings
    history: tuple[Round, ...]
    progress: Progress


def drive(
    planner: Planner, domain: Domain, source: Source, goal: Goal, rules: BarRules | None = None
) -> tuple[State, Verdict]:
    """Go round until the goal is met, or cannot be."""
    is_planned = not isinstance(planner, Method)  # so that the method may change from round to round
    ledger = Ledger(source, logs_samples=is_planned)
    root = root_context(domain, goal.limit, source.runs.seed, ledger)
    state: State | None = None
    verdict, target = None, 0
    with _running(ledger):
        while verdict is None:
            progress, is_plain = (state.progress, state.active.is_plain) if state else (None, False)
            target = goal.next_target(target, is_planned, progress, is_plain)
            context, run = replace(root.up_to(target), budget=target), _run_so_far(goal, state)
            lent = _lend_samples(root.pool, state if is_planned else None)
            try:
                plan = planner.plan(context.keyed(f"planner {len(run.history)}"), run)
                active = _activate(checked_plan(planner, plan), context, state, lent)
                findings = active.advance(target)
            except BudgetError:
                if target == goal.limit or state is not None:
                    raise
                continue  # too few points as yet
            state, verdict = _end_round(active, findings, context, ledger, goal, rules or BarRules(), state)
            if source.count < source.least_count and target < goal.limit:
                verdict = None
    assert state is not None
    return state, verdict.doubted(doubt_about_failures(domain, source.runs, ledger.scattered))


def checked_plan(planner: Planner, plan: object) -> Plan:
    """What a planner has returned, if it is a plan."""
    if not isinstance(plan, Plan):
        raise PluginError(f"{type(planner).__name__}.plan() must return a mclsframe.Plan, not {plan!r}.")
    return plan


@contextmanager
def _running(ledger: Ledger) -> Iterator[None]:
    """Let the parts report on the progress bar, and end with the source's error even if a part caught it."""
    token = reporter.set(ledger.source.note)
    try:
        with np.errstate(all="ignore"):  # Results are checked for being finite where that matters.
            yield
    except Exception:
        if ledger.stopped_by is None:
            raise
    finally:
        reporter.reset(token)
    if ledger.stopped_by is not None:
        raise ledger.stopped_by


def _run_so_far(goal: Goal, state: State | None) -> Run:
    if state is None:
        return Run((), None, goal.limit, goal.cost, goal.first_shortfall)
    return Run(state.history, state.active.plan, goal.limit, goal.cost, state.progress.shortfall)


def _lend_samples(pool: Pool, state: State | None) -> range:
    """Show the planner the points of the fit under way, and return their rows in the pool.

    It forfeits that fit by naming another plan, and the points then stay there to train on.
    """
    kept = len(pool.samples)
    if state is not None and state.active.plan.samples is None:
        pool.samples = Samples.join([pool.samples, state.findings.sampled.for_training()])
    return range(kept, len(pool.samples))


def _activate(
    plan: Plan, context: WorkingContext, state: State | None, lent: range
) -> ActivePlan | FinishedPlan:
    """Start on the plan; or go on with the one under way, if it is the same."""
    if state is None or not _same(plan, state.active.plan):
        kind = ActivePlan if plan.estimate is None else FinishedPlan
        return kind(context.keyed(f"stage {len(state.history) if state else 0}"), plan)
    if lent:
        pool = context.pool
        pool.samples = Samples.join([pool.samples[: lent.start], pool.samples[lent.stop :]])
    state.active.plan = plan
    return state.active


def _end_round(
    active: ActivePlan | FinishedPlan,
    findings: Findings,
    context: WorkingContext,
    ledger: Ledger,
    goal: Goal,
    rules: BarRules,
    before: State | None,
) -> tuple[State, Verdict | None]:
    """Record the round, and say how the run ends if it does now. A bar in doubt meets no tolerance."""
    findings = rules.amended(findings)
    state = _record(active, findings, context.budget, ledger.source, goal, before)
    if rules.is_settled(findings, state.progress):
        return state, Verdict("converged")
    if not _may_end(state.progress, goal):
        return state, None
    findings, doubts = review(findings, active, ledger, context.domain, state.progress)
    if findings is not state.findings:
        state = _record(active, findings, context.budget, ledger.source, goal, before)
    if doubts:
        return state, Verdict("unreliable", doubts) if _is_last(state.progress, goal) else None
    return state, goal.verdict(state.progress, state.history[-1]) if _may_end(state.progress, goal) else None


def _record(
    active: ActivePlan | FinishedPlan,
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


def _same(plan: Plan, earlier: Plan) -> bool:
    if (plan.samples is None, plan.estimate is None) != (earlier.samples is None, earlier.estimate is None):
        return False
    try:
        return plan.functions is earlier.functions and (
            plan.method is earlier.method or plan.method == earlier.method
        )
    except ValueError:  # options that are arrays have no plain equality
        return False
