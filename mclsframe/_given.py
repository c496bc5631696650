"""An estimate from samples that exist already."""

from dataclasses import replace

import numpy as np

from ._approximant import Piece, Piecewise
from ._context import Context, restrict
from ._design import Design, make_design
from ._errors import BudgetError, EvaluationUnavailableError, IncompatibleError
from ._estimators import CellOutcome, cross_fit, fold_numbers, one_stage, require, two_stage
from ._findings import Findings, gather
from ._fitting import fit_design
from ._maps import CellMap
from ._method import Method
from ._protocols import Plan, Planner, Run
from ._samples import Samples
from ._seen import Seen, Source
from ._stage import cut

_Part = tuple[CellMap | None, Design, Samples]


def estimate_given(planner: Planner, context: Context, samples: Samples) -> tuple[Plan, Findings]:
    """Fit and judge on all samples; or, if any part wants to learn from them, cross-fit the whole method."""
    try:
        try:
            return _directly(planner, context.frozen(), samples)
        except EvaluationUnavailableError:
            return _by_folds(planner, context, samples)
    except BudgetError as error:
        raise BudgetError(str(error).replace("Raise max_evals", "Give more samples")) from None


def _directly(planner: Planner, context: Context, samples: Samples) -> tuple[Plan, Findings]:
    plan, parts = _lay_out(planner, context, samples)
    if len(parts) > 1 and samples.groups is not None:
        raise IncompatibleError("Groups that span several cells are not supported. Leave out the stratifier.")
    outcomes = [_estimate(design, inside, plan.method) for _, design, inside in parts]
    model = Piecewise(
        tuple(Piece(part[0], outcome.surrogate) for part, outcome in zip(parts, outcomes, strict=True))
    )
    findings = gather(outcomes, model, _as_seen(samples), [plan.functions is not None] * len(parts))
    return plan, findings


def _by_folds(planner: Planner, context: Context, samples: Samples) -> tuple[Plan, Findings]:
    require(1, Method(), len(samples) // 2, samples.groups)
    trained: list[tuple[Plan, Piecewise]] = []

    def train(training: Samples) -> Piecewise:
        order = context.rng.permutation(len(training))  # the rows of a table may be sorted
        plan, parts = _lay_out(planner, context.frozen(training[order]).limited(len(training)), training)
        pieces = [
            Piece(cell, fit_design(design, inside, plan.method.solver).surrogate)
            for cell, design, inside in parts
        ]
        trained.append((plan, Piecewise(tuple(pieces))))
        return trained[-1][1]

    judged = cross_fit(samples, train)
    plan, model = trained[0]
    whole = gather(
        [CellOutcome(judged, model.pieces[0].surrogate)],
        Piecewise((Piece(None, model.pieces[0].surrogate),)),
        _as_seen(samples),
        [True],
    )
    reason = f"Cross-fitted on {len(trained)} folds; this is the first. {plan.reason}".strip()
    return replace(plan, reason=reason), replace(whole, model=model)


def _as_seen(samples: Samples) -> Seen:
    return Seen([Source(samples, 1 / len(samples))])


def _lay_out(planner: Planner, context: Context, samples: Samples) -> tuple[Plan, list[_Part]]:
    """The plan, and each of its cells with its design and its share of the samples."""
    plan = planner.plan(context._keyed("planner"), Run((), None, len(samples), np.inf, None))
    parts = []
    for index, (cell_map, cell) in enumerate(cut(context, plan.method)):
        inner, inside = context, samples
        if cell_map is not None:
            inner, inside = context._in_cell(cell_map, index), restrict(samples, cell_map)
            if inside.weights is not None and len(inside):
                inside = replace(inside, weights=inside.weights / inside.weights.mean())
        require(1, plan.method, len(inside))
        functions = plan.functions or inner.limited(len(inside)).prepare(cell.basis or plan.method.basis)
        design = make_design(functions, inner.space)
        require(design.terms, plan.method, len(inside))
        parts.append((cell_map, design, inside))
    return plan, parts


def _estimate(design: Design, samples: Samples, method: Method) -> CellOutcome:
    if method.pilot is None:
        require(design.terms, method, len(samples), samples.groups)
        return one_stage(design, samples, method, None)
    numbers = fold_numbers(samples, len(samples))
    first = numbers < method.pilot * (numbers.max() + 1)
    pilot, rest = samples[first], samples[~first]
    require(design.terms, method, len(pilot))
    require(1, method, len(rest), rest.groups)
    return two_stage(design, pilot, rest, method, None)
