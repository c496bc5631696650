"""From a ladder that has been climbed to its result."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._base.doubts import Doubt, for_outputs
from .._base.errors import IntegrationWarning
from .._base.threads import ignoring
from .._base.types import Array, Value
from .._loop.goal import Verdict
from .._loop.report import make_result
from .._parts.records import Round
from .._parts.views import describe
from .._results.approximant import contents
from .._results.method_info import method_info
from .._results.result import with_doubts
from .approximant import approximate
from .ladder import Ladder, Standing
from .result import LevelRow, LevelsResult, LevelTable


def summarise(ladder: Ladder, standing: Standing, verdict: Verdict, history: Sequence[Round]) -> LevelsResult:
    """The result of the coarsest term, with all that concerns the whole sum put in its place."""
    models, outputs, base = ladder.models, ladder.models.outputs, ladder.terms[0]
    assert outputs is not None

    def shaped(columns: Array | float) -> Value:
        array = outputs.restore(columns * np.ones(outputs.columns))
        return array if array.ndim else array.item()

    rows = {}
    evaluators = [models[k].evaluator for k in range(len(models))]
    spending = [(k, each.count, each.count * models[k].level.cost) for k, each in enumerate(evaluators)]
    for k, reason in sorted(ladder.left_out.items()):
        rows[k] = LevelRow(*spending[k], None, None, None, f"left out, as {reason}")
    for term, estimate, multiple in zip(ladder.terms, standing.estimates, ladder.multiples(), strict=True):
        rows[term.number] = LevelRow(
            *spending[term.number],
            shaped(multiple * estimate.value),
            abs(shaped(multiple * estimate.standard_error)),
            None if term.lower is None else shaped(term.run.coefficient),
            describe(term.run.state.findings.model.pieces[0].surrogate.functions),
        )
    for k in (k for k in range(len(models)) if k not in rows and evaluators[k].count):
        rows[k] = LevelRow(*spending[k], None, None, None, "left out, as the budget ran out")

    state, last = base.run.state, history[-1]
    with ignoring(IntegrationWarning):
        result = make_result(
            state.findings, state.history, domain=models[base.number].domain, outputs=outputs,
            confidence=ladder.aim.confidence, status=verdict.status, plan=state.active.plan,
            method=method_info(base.planner, state.active.plan), doubts=(),
        )  # fmt: skip
    approximant, preview = approximate(ladder)
    fitted, finest = contents(approximant), models[ladder.terms[-1].number].level
    with np.errstate(all="ignore"):
        ratio = (np.abs(shaped(fitted.deviation)) / last.standard_error) ** 2 * finest.cost / models.spent
    failures = tuple(failure for each in evaluators for failure in each.failures)
    notes = [f"Level {k} was {rows[k].note}." for k in sorted(ladder.left_out)]
    used = ", ".join(str(term.number) for term in ladder.terms)
    findings = [term.run.state.findings for term in ladder.terms]
    failed = [Doubt("level_failed", figures={"level": k}, unreliable=False) for k in sorted(ladder.failed)]
    doubts = [for_outputs(each, outputs.size) for each in (*verdict.doubts, *failed)]
    diagnostics = replace(
        with_doubts(result.diagnostics, doubts),
        terms=sum(each.terms for each in findings),
        n_sampled=sum(len(each.sampled) for each in findings),
        variance_reduction=np.where(np.isnan(ratio), 1.0, ratio)[()],
        residual=abs(shaped(fitted.residual)),
        quadrature=None,
        basis=f"a sum of fits to levels {used}" if len(ladder.terms) > 1 else f"a fit to level {used}",
        choice=" ".join(notes) or "Every level was used.",
        n_failed=len(failures),
        failures=failures,
        n_unused=sum(each.n_unused for each in evaluators),
    )
    whole: dict[str, Any] = {each.name: getattr(result, each.name) for each in fields(result)} | {
        "estimate": last.estimate, "standard_error": last.standard_error, "interval": last.interval,
        "n_evals": last.n_evals, "approximant": approximant, "diagnostics": diagnostics,
        "history": tuple(history), "_errors": standing.total, "_preview": preview,
    }  # fmt: skip
    return LevelsResult(
        **whole,
        levels=LevelTable(rows[k] for k in sorted(rows)),
        cost=models.spent,
        bias=shaped(standing.bias),
        bias_error=abs(shaped(standing.bias_error)),
    )
