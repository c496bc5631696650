"""From a run's findings to its Result."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from .._base.doubts import Doubt, for_outputs
from .._base.errors import warn
from .._base.sizes import norm
from .._base.types import Array, Value
from .._domain import Domain
from .._estimation.domain_samples import DomainSamples
from .._evaluation.outputs import Outputs
from .._parts.estimating import Estimate
from .._parts.method import Plan
from .._parts.records import Round
from .._parts.samples import Samples
from .._parts.views import describe
from .._results.approximant import Approximant
from .._results.model import FittedModel
from .._results.result import Diagnostics, MethodInfo, Result, Status
from .findings import Findings
from .refit import refit

# The samples that a result keeps, to be plotted, and to be fitted if Sobol' indices need that.
_MOST_POINTS, _MOST_NUMBERS, _FEWEST_POINTS = 1000, 2**15, 8


def make_round(estimate: Estimate, outputs: Outputs, confidence: float, n_evals: int) -> Round:
    value, half = estimate.value, estimate.half_width(confidence)
    interval = (_value(value - half, outputs), _value(value + half, outputs))
    return Round(n_evals, _value(value, outputs), _size(estimate.standard_error, outputs), interval)


def make_result(
    findings: Findings,
    history: Sequence[Round],
    *,
    domain: Domain,
    outputs: Outputs,
    confidence: float,
    status: Status,
    method: MethodInfo,
    plan: Plan,
    doubts: Sequence[Doubt],
) -> Result:
    """Build the result, and warn of each doubt on behalf of the entry point's caller."""
    doubts = [*doubts, *(each for each in plan.doubts if not each.unreliable)]
    if findings.dropped:
        doubts.append(Doubt("dependent_terms", figures={"dropped": findings.dropped}, unreliable=False))
    doubts = [for_outputs(each, outputs.size) for each in doubts]
    for doubt in doubts:
        warn(str(doubt))
    last, estimate, model, sampled = history[-1], findings.estimate, findings.model, findings.sampled
    pieces, deviation = model.pieces, _distance(sampled, lambda points: estimate.value)
    residual = misfit = findings.residuals.norm
    if model.transform is not None and not model.mirrored:  # what was fitted is f times the Jacobian
        misfit = _distance(sampled, model)
    with np.errstate(all="ignore"):
        ratio = np.abs(outputs.restore(deviation)) / last.standard_error
        reduction = np.where(np.isnan(ratio), 1.0, ratio**2 / last.n_evals)
    functions = [piece.surrogate.functions for piece in pieces]
    own = [getattr(each, "quadrature", None) for each in functions]
    diagnostics = Diagnostics(
        terms=findings.terms,
        cells=len(pieces),
        n_sampled=len(sampled),
        condition_number=findings.condition,
        variance_reduction=plain(reduction),
        residual=_size(residual, outputs),
        quadrature=None if any(q is None for q in own) else _value(np.sum(np.array(own), axis=0), outputs),
        basis=describe(functions[0]),
        choice=plan.reason,
        warnings=tuple(map(str, doubts)),
        doubts=tuple(doubts),
        candidates=(*getattr(functions[0], "candidates", ()), *plan.candidates),
    )
    preview = sampled.some(min(_MOST_POINTS, max(_MOST_NUMBERS // sampled.width, _FEWEST_POINTS)))
    later = partial(_fit_later, domain, outputs, deviation, preview) if model.is_plain else None
    approximant = Approximant(model, domain, outputs, deviation, misfit, later)
    return Result(
        last.estimate, last.standard_error, last.interval, confidence, last.n_evals, status, approximant,
        method, diagnostics, tuple(history), estimate, preview,
    )  # fmt: skip


def _fit_later(domain: Domain, outputs: Outputs, deviation: Array, samples: Samples) -> FittedModel:
    findings = refit(domain, samples)
    return FittedModel(findings.model, domain, outputs, deviation, findings.residuals.norm)


@np.errstate(all="ignore")
def _distance(sampled: DomainSamples, function: Callable[[Array], Array]) -> Array:
    """The root mean square of f less a function, over the domain."""
    norms = []
    for block in sampled.blocks():
        shares = np.abs(cast(Array, block.weights))[:, None]
        gaps = np.where(shares > 0, block.values - function(block.points), 0)
        norms.append(norm(np.sqrt(shares) * gaps))
    return norm(np.array(norms))


def plain(array: Any) -> Value:
    """A number, or an array that cannot be changed, as a result holds them."""
    if not np.ndim(array):
        return np.asarray(array).item()
    array.setflags(write=False)
    return array


def _value(columns: Array, outputs: Outputs) -> Value:
    return plain(np.array(outputs.restore(columns)))


def _size(columns: Array, outputs: Outputs) -> Value:
    return plain(np.abs(outputs.restore(columns)))
