"""`integrate_samples`: the entry point for runs that exist already."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._base import frames, validate
from .._base.doubts import Doubt, distinct
from .._base.errors import BudgetError, IncompatibleError, InputError, InputTypeError, IntegrationWarning
from .._base.seeds import SeedLike, as_seed
from .._base.sentences import SENTENCES
from .._base.threads import ignoring, single_blas
from .._base.types import Array
from .._base.vocabulary import speaking, vocabulary
from .._domain import Domain
from .._estimation.clustering import where_clustered
from .._estimation.sample_checks import check_samples
from .._estimation.sequence import ROWS_EXAMINED, Memory, find_memory, is_arranged
from .._loop.findings import Findings
from .._loop.given_samples import estimate_given
from .._loop.report import make_result, make_round
from .._loop.working_context import WorkingContext, root_context
from .._outer.function import OuterFunction, as_outer
from .._parts.estimating import Estimate
from .._parts.method import Method, Plan, Planner
from .._parts.method_spec import MethodSpec, as_planner
from .._parts.samples import Samples
from .._results.method_info import method_info
from .._results.result import Result, with_study
from .._runs import Runs
from .._study.of_call import StudyOfCall
from .._tables.given_rows import GivenRows, read_rows


def integrate_samples(
    x: Any,
    y: Any,
    domain: Any,
    *,
    method: MethodSpec = "auto",
    density: Any = None,
    groups: Any = None,
    confidence: float = 0.95,
    rng: SeedLike = None,
    on_failure: Literal["raise", "drop"] = "raise",
    markers: bool = True,
    outer: Callable[..., Any] | None = None,
) -> Result:
    """Integrate a function that is known only by its values at given points.

    The points are taken to be independent draws from the domain: uniform on an interval, and from its
    distribution on any other axis. If they plainly are not, the result is "unreliable". Points outside the
    domain are left out, with a warning. Rows that are correlated in sequence get a bar that allows for it.

    Parameters
    ----------
    x : (N, d) array or data frame
        If the domain has names, they pick a frame's columns. pandas objects are aligned by their index.
        A frame's other columns are searched for a status that says which runs failed.
    y : (N,) or (N, ...) array, series or data frame
    domain : sequence, mapping or path
        As for `integrate`.
    method : str, mapping, Method, Planner or path
        As for `integrate`, but its sampler is not used. A part that learns from the samples is cross-fitted.
    density : (N,) array or callable, optional
        The density that x was drawn from, relative to the domain's own, up to a constant factor.
    groups : (N,) array, optional
        Labels of independent replicates, such as the scrambles of a quasi-random design.
    confidence : float
    rng : int, SeedSequence or Generator, optional
        Deals the points into folds, and seeds the parts.
    on_failure : {"raise", "drop"}
        What becomes of rows that hold NaN, infinity or a marker, or whose status says that they failed.
        Dropped rows are counted in ``diagnostics.n_failed``, and make the result "unreliable" if they
        cluster in the domain.
    markers : bool
        Whether a value such as −9999 or 1e30, far from all the others, marks a failed run.
    outer : callable, optional
        As for `integrate`: the integral is that of ``outer(y)``. The default method also fits y itself, and
        applies `outer` to that fit, wherever that gives a narrower bar.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).random((200, 2))
    >>> round(integrate_samples(x, x[:, 0] * x[:, 1], [(0, 1)] * 2, rng=0).estimate, 9)
    0.25
    """
    domain, planner, seed = Domain(domain), as_planner(method), as_seed(rng)
    confidence = validate.number("confidence", confidence, 0, 1, strict=True)
    drop = validate.choice("on_failure", on_failure, ("raise", "drop")) == "drop"
    if not isinstance(markers, bool):
        raise InputTypeError(f"markers must be True or False, not {markers!r}.")
    function = as_outer(outer)
    rows = read_rows(x, y, density, groups, domain, drop=drop, markers=markers)
    names = vocabulary().outputs or tuple(frames.column_names(y) or ())
    runs = Runs(rows.domain, seed)
    runs.save(names if len(names) == rows.outputs.size else None)
    function = function and function.shaped(rows.outputs, rows.good.values)
    # An outer function has outputs of its own.
    with speaking(more_runs="Give more samples", outputs=() if function else names):
        return _integrate(rows, runs, function, planner, confidence)


def _integrate(
    rows: GivenRows, runs: Runs, outer: OuterFunction | None, planner: Planner, confidence: float
) -> Result:
    domain, given, outputs = rows.domain, rows.good, (outer and outer.outputs) or rows.outputs
    if outer is not None:
        given = replace(given, values=outer.at_runs(domain, given.points, given.values))
    with single_blas():
        context = root_context(domain, len(given), runs.seed, None)
        ties = context.keyed("ties").rng
        points = domain.inverse(given.points, ties)
        weights = None if given.weights is None else given.weights / given.weights.mean()
        samples = Samples(points, given.values * domain.forward(points)[1][:, None], weights, given.groups)
        plan, findings, memory, blocks = _estimate(planner, context, domain, given, samples)
        # The checks count on independent rows.
        apart = slice(None, None, 1 if memory is None else int(np.ceil(2 * memory.time)))
        doubts = check_samples(domain, given.points[apart], points[apart], samples[apart].weights)
        doubts += _clustered(rows, points, ties)
    study = _study_of(rows, runs, apart, confidence)
    if outer is not None and not isinstance(planner, Method):
        findings = replace(findings, estimate=_by_fit_to_f(findings.estimate, study, outer, planner))
    if memory is not None:
        doubts.append(_correlated(memory, blocks, len(samples)))
    if not domain.empty:
        doubts += distinct(findings.doubts(), outputs.columns)
    is_unreliable = any(each.unreliable for each in doubts)
    result = make_result(
        findings, [make_round(findings.estimate, outputs, confidence, len(samples))], domain=domain,
        outputs=outputs, confidence=confidence, status="unreliable" if is_unreliable else "completed",
        method=method_info(planner, plan, sampled=False), plan=plan, doubts=[*rows.doubts, *doubts],
    )  # fmt: skip
    result = replace(result, diagnostics=replace(result.diagnostics, n_failed=len(rows.failed)))
    return with_study(result, study)


def _study_of(rows: GivenRows, runs: Runs, apart: slice, confidence: float) -> StudyOfCall:
    """A study takes its runs to be independent, so of correlated rows it gets only those that are `apart`."""
    good, failed = rows.good[apart], rows.failed[apart]
    study = StudyOfCall.of_samples(runs, rows.domain, rows.outputs, good, failed, confidence)
    if apart.step > 1:
        study.caveat = f"The rows are correlated in sequence, so the study has one in every {apart.step:,}."
    elif good.groups is not None:
        study.caveat = (
            "A study takes no account of groups. If the rows of a group share their errors, its bars are too "
            "narrow: give it one row of each group."
        )
    return study


def _by_fit_to_f(direct: Estimate, given: StudyOfCall, outer: OuterFunction, planner: Planner) -> Estimate:
    """The estimate, with a study's mean of outer(f) in the columns where that has the smaller error.

    A study cannot take complex values, rows that depend on each other, or a domain that has no volume. Nor
    can it apply an outer function that is not defined at all the values of its fit.
    """
    inner, volume = outer.inner, given.domain.volume
    if inner is None or not volume or given.caveat:
        return direct
    try:
        with ignoring(IntegrationWarning):
            study = replace(given, options={**given.options, "method": planner})()
            answer = study.statistic(lambda y: outer(inner.flatten(y)).mean(axis=0))
    except InputError:
        return direct
    value, error = volume * np.ravel(answer.estimate), abs(volume) * np.ravel(answer.standard_error)
    takes = (error < direct.standard_error) & (answer.status == "completed")
    return replace(
        direct,
        value=np.where(takes, value, direct.value),
        deviations=np.where(takes, 0, direct.deviations),
        stated=np.where(takes, error, direct.stated),
    )


def _estimate(
    planner: Planner, context: WorkingContext, domain: Domain, given: Samples, samples: Samples
) -> tuple[Plan, Findings, Memory | None, int]:
    """The estimate; the rows' memory, if they have any; and the number of blocks that allow for it, or 0."""

    def run(groups: Array | None) -> tuple[Plan, Findings]:
        shuffled = replace(samples, groups=groups)[context.rng.permutation(len(samples))]
        return estimate_given(planner, context, shuffled)

    first, values = samples[:ROWS_EXAMINED], given.values[:ROWS_EXAMINED]
    u = domain.space.to_cube(first.points)
    if samples.groups is not None or domain.empty or is_arranged(given.points[:ROWS_EXAMINED], u, values):
        return *run(samples.groups), None, 0
    plain = None
    if (memory := find_memory(u, values)) is None:
        # Noise that drifts from run to run may be small beside f, and yet be all that the fit leaves.
        plain = run(None)
        memory = find_memory(first.values - plain[1].model(first.points))
    if memory is not None and (blocks := memory.blocks(len(samples))) is not None:
        with suppress(BudgetError, IncompatibleError):  # Not every method can take groups.
            return *run(blocks), memory, int(blocks[-1]) + 1
    return *(plain or run(None)), memory, 0


def _correlated(memory: Memory, blocks: int, count: int) -> Doubt:
    figures = {"correlation": memory.correlation, "points": count, "effective_points": count / memory.time}
    template = SENTENCES["correlated_rows/blocks"] if blocks else ""
    return Doubt(
        "correlated_rows", (), figures | {"blocks": blocks}, template=template, unreliable=not blocks
    )


def _clustered(rows: GivenRows, points: Array, rng: np.random.Generator) -> list[Doubt]:
    located = rows.failed[np.isfinite(rows.failed).all(axis=1)]
    where = where_clustered(rows.domain, points, rows.domain.inverse(located, rng)) if len(located) else None
    if where is None:
        return []
    figures = {"failed": len(rows.failed), "points": len(rows.failed) + len(points), "region": where}
    return [Doubt("clustered_failures", figures=figures, template=SENTENCES["clustered_failures/given"])]
