"""The integral of f from whatever runs there are, by a study's fit, as `integrate` would present it."""

from dataclasses import replace

import numpy as np

from .._domain import Domain
from .._evaluation.failures import Failure
from .._evaluation.outputs import Outputs
from .._loop.goal import Goal, Verdict
from .._loop.report import make_result, make_round
from .._parts.method import Plan
from .._parts.method_spec import as_planner
from .._results.method_info import method_info
from .._results.result import Result
from .._runs.runs import Evaluated, Runs
from .fitting import fit_runs


def integral_of_runs(runs: Runs, domain: Domain, goal: Goal, reason: str) -> Result:
    """Every run with a value trains the fit, and the scattered ones judge it. `reason` is only reported."""
    assert runs.outputs is not None
    planner, n_evals = as_planner("auto"), int((~runs.is_pending).sum())
    emulator, method, findings = fit_runs(
        _weighted(runs, domain), domain, planner, goal.cost, goal.confidence
    )
    doubts, plan = (*emulator.doubts, *emulator.mean_doubts), Plan(method, reason)
    last = make_round(findings.estimate, runs.outputs, goal.confidence, n_evals)
    progress = goal.measure(n_evals, findings.estimate, runs.outputs, None)
    is_unreliable = any(doubt.unreliable for doubt in doubts)
    verdict = Verdict("unreliable") if is_unreliable else goal.verdict(progress, last)
    result = make_result(
        findings, [last], domain=domain, outputs=runs.outputs, confidence=goal.confidence,
        status=verdict.status, method=method_info(planner, plan, sampled=False), plan=plan,
        doubts=[*doubts, *verdict.doubts],
    )  # fmt: skip
    failures = tuple(Failure(runs.x[row].copy(), cause) for row, cause in sorted(runs.causes.items()))
    diagnostics = replace(result.diagnostics, n_failed=len(failures), failures=failures)
    return replace(result, diagnostics=diagnostics)


def _weighted(runs: Runs, domain: Domain) -> Runs:
    """The runs that were made, with real values whose mean is the integral: f times the Jacobian."""
    made = runs.select(np.flatnonzero(~runs.is_pending))
    done = np.flatnonzero(made.is_done)
    jacobian = domain.forward(domain.inverse(made.x[done], np.random.default_rng(0)))[1]
    made.outputs, made.output_names = Outputs(made.values.shape[1:], False), None
    made.record(made.outputs, Evaluated(done, made.values[done] * jacobian[:, None]))
    return made
