"""An estimate from samples that exist already."""

from dataclasses import replace

import numpy as np

from .._base.errors import EvaluationUnavailableError, IncompatibleError
from .._domain.maps import CellMap
from .._estimation.correction import cross_fit
from .._estimation.design import One, make_design
from .._estimation.domain_samples import DomainSamples, Source
from .._estimation.evidence import CellEvidence, apply
from .._estimation.jackknife import Judged
from .._estimation.jumps import jump_error
from .._estimation.sample_size import require
from .._parts.method import Method, Plan, Planner, Run, estimator_of
from .._parts.protocols import Basis
from .._parts.samples import Samples
from .._results.model import Piece, Piecewise
from .active_plan import cut
from .findings import Findings, gather
from .working_context import WorkingContext, restrict


def estimate_given(planner: Planner, context: WorkingContext, samples: Samples) -> tuple[Plan, Findings]:
    """Estimate from all samples; or, if a part learns from them beforehand, cross-fit the whole method."""
    try:
        return _directly(planner, context.frozen(), samples)
    except EvaluationUnavailableError:
        return _by_folds(planner, context, samples)


def _directly(planner: Planner, context: WorkingContext, samples: Samples) -> tuple[Plan, Findings]:
    plan, cells = _lay_out(planner, context, samples)
    if len(cells) > 1 and samples.groups is not None:
        raise IncompatibleError("Groups that span several cells are not supported. Leave out the stratifier.")
    judged = [_estimate(evidence, plan.method) for _, evidence in cells]
    learned = [plan.functions is not None or evidence.has_learned for _, evidence in cells]
    return plan, gather(judged, [cell for cell, _ in cells], _in_domain(samples), learned, context.space)


def _by_folds(planner: Planner, context: WorkingContext, samples: Samples) -> tuple[Plan, Findings]:
    require(1, Method(), len(samples) // 2, samples.groups)
    trained: list[tuple[Plan, Piecewise]] = []

    def train(training: Samples) -> Piecewise:
        order = context.rng.permutation(len(training))  # the rows of a table may be sorted
        plan, cells = _lay_out(planner, context.frozen(training[order]).limited(len(training)), training)
        pieces = [
            Piece(cell, each.learn(each.samples) if _learns(plan, each.basis) else each.fit())
            for cell, each in cells
        ]
        trained.append((plan, Piecewise(tuple(pieces))))
        return trained[-1][1]

    judged = cross_fit(samples, train)
    plan, model = trained[0]
    jumps = jump_error(judged, samples, model, context.domain.discrete)
    judged = replace(judged, stated=np.maximum(judged.stated, jumps))
    whole = gather([judged], [None], _in_domain(samples), [True], context.space)
    terms = sum(len(piece.surrogate.functions.integrals) for piece in model.pieces)
    reason = f"Cross-fitted on {len(trained)} folds; this is the first. {plan.reason}".strip()
    return replace(plan, reason=reason), replace(whole, model=model, terms=terms)


def _in_domain(samples: Samples) -> DomainSamples:
    return DomainSamples([Source(samples, 1 / len(samples))])


def _learns(plan: Plan, basis: Basis) -> bool:
    return plan.functions is None and getattr(estimator_of(plan.method, basis), "learns", False)


def _lay_out(
    planner: Planner, context: WorkingContext, samples: Samples
) -> tuple[Plan, list[tuple[CellMap | None, CellEvidence]]]:
    """The plan, and each of its cells with its functions and its share of the samples."""
    plan = planner.plan(context.keyed("planner"), Run((), None, len(samples), np.inf, None))
    cells = []
    for index, (cell_map, cell) in enumerate(cut(context, plan.method)):
        inner, inside, basis = context, samples, cell.basis or plan.method.basis
        if cell_map is not None:
            inner, inside = context.in_cell(cell_map, index), restrict(samples, cell_map)
            if inside.weights is not None and len(inside):
                inside = replace(inside, weights=inside.weights / inside.weights.mean())
        require(1, plan.method, len(inside))
        functions = One() if _learns(plan, basis) else plan.functions
        design = make_design(functions or inner.limited(len(inside)).prepare(basis), inner.space)
        require(design.terms, plan.method, len(inside))
        cells.append((cell_map, CellEvidence(inside, None, inner, basis, design, plan.method.solver)))
    return plan, cells


def _estimate(evidence: CellEvidence, method: Method) -> Judged:
    estimator, samples, terms = estimator_of(method, evidence.basis), evidence.samples, evidence.design.terms
    if (share := getattr(estimator, "pilot", None)) is None:
        require(terms, method, len(samples), samples.groups)
    else:
        numbers = samples.labels
        first = numbers < share * (numbers.max() + 1)
        evidence.pilot, evidence.samples = samples[first], samples[~first]
        require(terms, method, len(evidence.pilot))
        require(1, method, len(evidence.samples), evidence.samples.groups)
    return apply(estimator, evidence)
