"""From a run's findings to its Result."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from ._approximant import Approximant
from ._domain import Domain
from ._errors import IntegrationWarning
from ._estimate import Estimate
from ._findings import Findings
from ._method import Method
from ._outputs import Outputs
from ._protocols import Plan, Planner
from ._registry import registrations
from ._result import Diagnostics, MethodInfo, PartInfo, Result, Round, Status, Value
from ._seen import Seen
from ._sizes import norm
from ._types import Array
from ._views import describe

# The samples that a result keeps, to be plotted.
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
    choice: str,
    messages: Sequence[str],
) -> Result:
    """Build the result, and warn with each message on behalf of the entry point's caller."""
    if findings.dropped:
        messages = [
            *messages,
            f"{findings.dropped} of the basis functions depend on the others at the sampled points and were "
            "left out. Remove any duplicates; or lower the degree.",
        ]
    for message in messages:
        warnings.warn(message, IntegrationWarning, stacklevel=3)
    last, estimate, model, seen = history[-1], findings.estimate, findings.model, findings.seen
    pieces, deviation = model.pieces, _distance(seen, lambda points: estimate.value)
    residual = misfit = findings.residuals.norm
    if model.transform is not None and not model.mirrored:  # what was fitted is f times the Jacobian
        misfit = _distance(seen, model)
    with np.errstate(all="ignore"):
        ratio = np.abs(outputs.restore(deviation)) / last.standard_error
        reduction = np.where(np.isnan(ratio), 1.0, ratio**2 / last.n_evals)
    functions = [piece.surrogate.functions for piece in pieces]
    own = [getattr(each, "quadrature", None) for each in functions]
    diagnostics = Diagnostics(
        terms=sum(piece.surrogate._design.terms for piece in pieces),
        cells=len(pieces),
        n_sampled=len(seen),
        condition_number=findings.condition,
        variance_reduction=_plain(reduction),
        residual=_size(residual, outputs),
        quadrature=None if any(q is None for q in own) else _value(np.sum(np.array(own), axis=0), outputs),
        basis=describe(functions[0]),
        choice=choice,
        warnings=tuple(messages),
    )
    approximant = Approximant(model, domain, outputs, deviation, misfit)
    preview = seen.some(min(_MOST_POINTS, max(_MOST_NUMBERS // seen.width, _FEWEST_POINTS)))
    return Result(
        last.estimate, last.standard_error, last.interval, confidence, last.n_evals, status, approximant,
        method, diagnostics, tuple(history), estimate, preview,
    )  # fmt: skip


def _distance(seen: Seen, function: Callable[[Array], Array]) -> Array:
    """The root mean square of f less a function, over the domain."""
    norms = []
    for block in seen.blocks():
        shares = np.abs(cast(Array, block.weights))[:, None]
        gaps = np.where(shares > 0, block.values - function(block.points), 0)
        norms.append(norm(np.sqrt(shares) * gaps))
    return norm(np.array(norms))


def method_info(planner: Planner, plan: Plan, sampled: bool = True) -> MethodInfo:
    method = plan.method
    return MethodInfo(
        _part_info(method.sampler) if sampled else None,
        _part_info(method.basis),
        _part_info(method.solver),
        None if method.stratifier is None else _part_info(method.stratifier),
        method.interval,
        method.pilot,
        None if isinstance(planner, Method) else _part_info(planner),
    )


def _part_info(part: Any) -> PartInfo:
    kind = type(part)
    names = [field.name for field in dataclasses.fields(part)] if dataclasses.is_dataclass(part) else []
    options = {name: _option(getattr(part, name)) for name in names if not name.startswith("_")}
    for entry in registrations():
        module, _, attribute = entry.target.partition(":") if isinstance(entry.target, str) else ("", "", "")
        # A target may be re-exported from a parent of the module that defines it.
        named = attribute == kind.__qualname__ and f"{kind.__module__}.".startswith(f"{module}.")
        if named or entry.target is kind or entry.target is part:
            return PartInfo(entry.name, options, entry.distribution, entry.version)
    return PartInfo(kind.__name__, options, None, None)


def _option(value: Any) -> Any:
    """An option as plain data: nested parts as mappings, and other objects by their repr."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_option(each) for each in value]
    if isinstance(value, Mapping):
        return {str(key): _option(each) for key, each in value.items()}
    if hasattr(value, "prepare") or hasattr(value, "draw") or hasattr(value, "solve"):
        nested = _part_info(value)
        return {"name": nested.name, **nested.options}
    return repr(value)


def _plain(array: Array) -> Value:
    if not np.ndim(array):
        return np.asarray(array).item()
    array.setflags(write=False)
    return array


def _value(columns: Array, outputs: Outputs) -> Value:
    return _plain(np.array(outputs.restore(columns)))


def _size(columns: Array, outputs: Outputs) -> Value:
    return _plain(np.abs(outputs.restore(columns)))
