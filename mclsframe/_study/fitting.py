"""From a study's runs to the emulator that answers its questions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._base import validate
from .._base.doubts import Doubt, flagged
from .._base.errors import (
    BudgetError,
    EvaluationUnavailableError,
    IncompatibleError,
    InputTypeError,
    MCLSError,
)
from .._base.sentences import SENTENCES
from .._base.threads import single_blas
from .._base.types import Array
from .._domain import Domain
from .._estimation.clustering import where_clustered
from .._loop.failed_runs import doubt_about_failures, doubt_about_markers
from .._loop.findings import Findings
from .._loop.given_samples import estimate_given
from .._loop.working_context import WorkingContext, root_context
from .._parts.fits.fitted import Fitted
from .._parts.method import Method, Planner, Run
from .._parts.method_spec import as_planner
from .._parts.protocols import Context
from .._parts.registry import registrations
from .._parts.samples import Samples
from .._questions.emulator import Emulator
from .._runs.runs import UNKNOWN, Runs
from .roles import FEWEST_RUNS, assign_roles
from .running import require_real

_CLOSE_FIT = 0.01  # an unexplained share of the variance so small that it hardly matters where the runs lie
_LARGEST_SHIFT = 0.02  # of an output's interquartile range, by which a few runs may move every residual


def as_study_planner(method: Any) -> Planner:
    """A planner from what `integrate` takes as its method, or from a basis alone."""
    name = method.get("name") if isinstance(method, Mapping) else method
    presets, bases = (
        {each.name for each in registrations() if each.kind == kind} for kind in ("preset", "basis")
    )
    if isinstance(name, str) and name.isidentifier():
        validate.choice("method", name, presets | bases)
    if hasattr(method, "fit") and not hasattr(method, "prepare") and not hasattr(method, "plan"):
        raise InputTypeError(
            f"{type(method).__name__} is a model, and not a basis. Pass it as "
            'method={"name": "regressor", "model": ...}.'
        )
    is_basis = hasattr(method, "prepare") or (isinstance(name, str) and name in bases - presets)
    return Method(basis=method) if is_basis else as_planner(method)


def check_method(planner: Planner, domain: Domain) -> None:
    """Refuse, before any run is paid for, a method that cannot fit given points."""
    context = root_context(domain, 64, np.random.SeedSequence(0), None)
    basis = _method(planner, context, np.inf).basis
    if getattr(basis, "chooses_points", True):
        points = context.space.from_cube(context.rng.random((context.budget, context.dim)))
        try:
            context.frozen(Samples(points, points[:, :1])).prepare(basis)
        except EvaluationUnavailableError:
            raise
        except MCLSError:
            pass  # It may only need more runs, or other values.


def fit_runs(
    runs: Runs, domain: Domain, planner: Planner, cost: float, confidence: float
) -> tuple[Emulator, Method, Findings]:
    """Fit the runs that have values, and lie where the inputs' laws can go.

    Return the emulator, the method of its fit, and the findings about the outputs' means.
    """
    done = np.flatnonzero(is_usable := runs.is_done & domain.contains(runs.x))
    _require_enough(len(done), "runs with a value")
    assert runs.outputs is not None
    require_real(runs)
    if not np.isfinite(runs.values[done]).all():
        raise IncompatibleError(
            "A study needs finite outputs, and some runs gave −∞. Have f give a likelihood in place of its "
            "logarithm."
        )
    with single_blas():
        context = root_context(domain, len(done), runs.seed, None)
        ties = context.keyed("ties").rng
        # Pending points have a stream of their own, so that asking for more changes no answer.
        points, is_pending = np.empty(runs.x.shape), runs.is_pending
        points[~is_pending] = domain.inverse(runs.x[~is_pending], ties)
        if is_pending.any():
            points[is_pending] = domain.inverse(runs.x[is_pending], context.keyed("pending").rng)
        roles = assign_roles(runs, is_usable, domain, points, ties)
        weights, misfits, values = roles.weights, roles.misfits, runs.values[roles.rows]
        _require_enough(int(np.count_nonzero(weights)), "runs at different points")
        # Runs that cannot judge the fit still train it, each with the least weight of those that can.
        training = np.where(weights > 0, weights, weights[weights > 0].min())
        samples = Samples(
            points[roles.rows[roles.first]],
            roles.averaged(values),
            training / training.mean() if np.ptp(training) else None,
        )
        method = _method(planner, context, cost)
        fit = context.learn(method.basis, samples, solver=method.solver)
        shares, predictions = weights / weights.sum(), fit.predict(samples.points)
        left_out = _left_out(fit, samples, predictions, shares)
        emulator = Emulator(
            domain,
            fit,
            samples.points[roles.which],
            values,
            predictions[roles.which],
            left_out[roles.which],
            np.bincount(roles.first, shares, len(values)),
            runs.outputs.shape,
            runs.output_names,
            runs.seed,
            confidence,
            is_noisy=any(domain.seeds) or _repeats_differ(runs.x[roles.rows], values),
        )
        judges = np.flatnonzero(weights)
        own = replace(fit, left_out=fit.left_out[judges])
        findings = estimate_given(Method(basis=_Prepared(own)), context, samples[judges])[1]
    doubts = _about_failures(runs, domain, points)
    if roles.flaw:
        doubts.append(roles.flaw)
    elif misfits and (is_loose := emulator.unexplained > _CLOSE_FIT).any():
        figures = {"found": misfits[0].kind, "unexplained": emulator.unexplained.max()}
        doubts.append(Doubt("runs_not_a_sample", flagged(is_loose), figures))
    about_values = [] if misfits else list(findings.doubts())
    mean = findings.estimate
    if not weights.all():  # The other runs have a share in the fit's constant, which they should not have.
        mean = replace(mean, value=mean.value + shares @ (samples.values - predictions))
    emulator = replace(
        emulator,
        mean=None if misfits else mean,
        doubts=tuple(doubts),
        mean_doubts=tuple(about_values),
    )
    return emulator, method, replace(findings, estimate=mean)


def _method(planner: Planner, context: WorkingContext, cost: float) -> Method:
    method = planner.plan(context.keyed("planner").frozen(), Run((), None, context.budget, cost, None)).method
    if method.stratifier is not None:
        raise IncompatibleError("A study makes one fit over the whole domain. Leave out the stratifier.")
    return method


def _require_enough(count: int, what: str) -> None:
    if count < FEWEST_RUNS:
        raise BudgetError(
            f"The study has {count} {what}, and a question needs at least {FEWEST_RUNS}. Call run, or ask "
            "and tell, first."
        )


def _left_out(fit: Fitted, samples: Samples, predictions: Array, shares: Array) -> Array:
    """The left-out predictions, with the constant by which the fit corrects its mean.

    That constant is taken as the mean of their distances from the fit's own predictions. But with a heavy
    tail one run can decide that mean, and bias the residuals of all the others. Then the median is taken.
    """
    left_out, counts = fit.left_out_predictions(samples), shares > 0
    gaps, residuals = predictions - left_out, (samples.values - left_out)[counts]
    mean, median = shares @ gaps, np.median(gaps[counts], axis=0)
    spread = np.ptp(np.quantile(samples.values[counts], [0.25, 0.75], axis=0), axis=0)
    after_mean, after_median = (np.median(np.abs(residuals - each), axis=0) for each in (mean, median))
    is_biased = (np.abs(mean - median) > _LARGEST_SHIFT * spread) & (after_mean > 2 * after_median)
    return np.asarray(left_out + np.where(is_biased & (spread > 0), median, mean))


def _about_failures(runs: Runs, domain: Domain, points: Array) -> list[Doubt]:
    """Doubts about the runs that have no value, and about values that seem to mark a failure."""
    # The points of an earlier release may have been chosen, but most of them are scattered.
    is_scattered = np.array([not batch.is_adaptive or batch.law == UNKNOWN for batch in runs.batches])
    is_inside = domain.contains(runs.x)
    drawn = is_scattered[runs.batch] & is_inside
    doubts = [doubt_about_failures(domain, runs, [np.flatnonzero(drawn & ~runs.is_pending)])]
    if marker := doubt_about_markers(runs.values[runs.is_done & is_inside]):
        doubts.append(replace(marker, template=SENTENCES["failure_marker/study"]))
    # Slow runs come back last, and those are often the ones in some region.
    told, pending = points[drawn & ~runs.is_pending], points[drawn & runs.is_pending]
    if region := where_clustered(domain, told, pending):
        figures = {"pending": len(pending), "points": len(pending) + len(told), "region": region}
        doubts.append(Doubt("clustered_pending", figures=figures))
    return [doubt for doubt in doubts if doubt is not None]


def _repeats_differ(x: Array, values: Array) -> bool:
    """Whether two runs at the same inputs gave different values."""
    _, first, which = np.unique(x, axis=0, return_index=True, return_inverse=True)
    return bool((values != values[first[which.ravel()]]).any())


@dataclass(frozen=True)
class _Prepared:
    """A basis whose fit has been made already."""

    fit: Fitted
    normal_axes: ClassVar[bool] = True
    estimator: ClassVar[str] = "left_out"

    def prepare(self, context: Context) -> Fitted:
        return self.fit
