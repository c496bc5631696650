"""`integrate`: the entry point for an integrand that can be called."""

import reprlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.doubts import Doubt
from .._base.errors import InputError, InputTypeError
from .._base.seeds import SeedLike, as_seed
from .._base.threads import single_blas
from .._base.vocabulary import vocabulary
from .._compat.checkpoints import began_in_first_release
from .._domain import Domain
from .._loop.driver import State, drive
from .._loop.failed_runs import doubt_about_markers
from .._loop.goal import Goal, Verdict, make_goal
from .._loop.report import make_result
from .._outer import compose
from .._outer.composition import Composition
from .._outer.function import OuterFunction, as_outer
from .._outer.logarithm import Exponential
from .._parts.contracts import probe
from .._parts.method import Method, Planner
from .._parts.method_spec import MethodSpec, as_planner
from .._parts.rows import fitting_on
from .._results.method_info import method_info
from .._results.result import Result, with_study
from .._runs import Evaluator
from .._study.of_call import StudyOfCall


def integrate(
    f: Callable[..., Any],
    domain: Any,
    *,
    method: MethodSpec = "auto",
    max_evals: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: SeedLike = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    cost: float | None = None,
    workers: Any = 1,
    checkpoint: Any = None,
    progress: bool | None = None,
    timeout: float | None = None,
    retries: int = 0,
    on_failure: str = "raise",
    outer: Callable[..., Any] | None = None,
    log: bool = False,
) -> Result:
    """Integrate f over a domain, with an error bar.

    Parameters
    ----------
    f : callable
        Maps (N, d) points to (N,) or (N, ...) real or complex values. Or a `Command` or `UMBridge`.
    domain : sequence, mapping or path
        One entry for each axis: a ``(low, high)`` pair is integrated over; a `scipy.stats` distribution is
        averaged over. A mapping names the axes. See `Domain` for the rest.
    method : str, mapping, Method, Planner or path
        A preset's name, the fields of a `Method`, or a TOML file of them.
    max_evals : int, optional
        A hard limit on the points passed to f. Without a tolerance the run spends it (default 16,384); with
        one it stops there at the latest (default 2²⁰).
    rtol, atol : float, optional
        Go on until the interval's half-width is at most ``atol + rtol * abs(estimate)`` for every output.
    confidence : float
        The probability that the interval holds the true value.
    rng : int, SeedSequence or Generator, optional
        The seed. The same one gives the same answer.
    args : tuple
        Passed to f after the points.
    vectorized : bool
        If False, f gets one point of shape (d,) at a time.
    cost : float, optional
        Rough seconds for one evaluation, which tells a planner how much modelling pays.
    workers : int, concurrent.futures.Executor or dask.distributed.Client
        Where f is evaluated. The answer does not depend on it.
    checkpoint : path or Checkpoint, optional
        An SQLite file that keeps every evaluation, so that the same call can go on after a crash.
    progress : bool, optional
        Whether long runs show a progress bar. By default they do on a terminal or in a notebook.
    timeout : float, optional
        The most seconds that one evaluation may take. f then runs in another process, which is ended, with
        all that it started, if it overruns.
    retries : int
        How often to repeat an evaluation that raised, died or timed out. `n_evals` counts it once.
    on_failure : {"raise", "fill"}
        Whether a NaN, an exception, a death or a time-out ends the run, or the fit stands in at that point.
        The result is "unreliable" if such points cluster, or are over a fifth of all.
    outer : callable, optional
        A cheap function of (N, ...) values of f, which gives (N,) or (N, ...) values. The integral is that of
        ``outer(f(x))``. The default method then fits f, which may be smooth where `outer` is not.
    log : bool
        If True, f returns the logarithm of the integrand, which may be −∞. The estimate and the interval are
        logarithms too, and the result has `draws`. The half-width to reach is ``atol + rtol``, since an
        error in the logarithm is a relative error of the integral.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np
    >>> result = integrate(lambda x: np.exp(x.sum(axis=1)), [(0, 1)] * 3, max_evals=4096, rng=0)
    >>> round(result.estimate, 6), round((np.e - 1) ** 3, 6)
    (5.073214, 5.073214)
    """
    domain = Domain(domain)
    goal = make_goal(domain.dim, max_evals, rtol, atol, confidence, cost)
    planner, function = as_planner(method), _outer_function(outer, log, domain)
    calling = {
        "args": args, "vectorized": vectorized, "workers": workers, "checkpoint": checkpoint,
        "progress": progress, "timeout": timeout, "retries": retries, "on_failure": on_failure,
    }  # fmt: skip
    seed = None if rng is None else as_seed(rng)
    purpose = (planner, function and replace(function, initial_design=None), cost)
    evaluator = Evaluator(f, domain, limit=goal.limit, seed=seed, log=bool(log), purpose=purpose, **calling)
    with evaluator, single_blas(), fitting_on(evaluator.remote_map):
        composed = compose(evaluator, function, evaluator.domain, planner, goal) if function else None
        state, verdict = composed.drive() if composed else drive(planner, evaluator.domain, evaluator, goal)
    result = _result(state, verdict, evaluator, composed, planner, goal)
    study = StudyOfCall.of_evaluator(evaluator, domain, f, confidence=goal.confidence, cost=cost, **calling)
    return with_study(result, study)


def _result(
    state: State,
    verdict: Verdict,
    evaluator: Evaluator,
    composed: Composition[Any] | None,
    planner: Planner,
    goal: Goal,
) -> Result:
    """The result of the last round, with what the evaluator knows of failed and unused runs."""
    outputs = (composed or evaluator).outputs
    assert outputs is not None
    if (doubt := doubt_about_markers(evaluator.replies)) is not None:
        # Any other advice would be about the markers' effects. An outer function has outputs of its own.
        verdict = Verdict("unreliable", (replace(doubt, outputs=()) if composed else doubt,))
    plan, unused = state.active.plan, evaluator.n_unused
    advice = [] if isinstance(planner, Method) else _advice(evaluator, goal, unused)
    result = make_result(
        state.findings, state.history, domain=evaluator.domain, outputs=outputs, confidence=goal.confidence,
        status=verdict.status, method=method_info(planner, plan), plan=plan,
        doubts=[*verdict.doubts, *advice],
    )  # fmt: skip
    failures = tuple(evaluator.failures)
    diagnostics = replace(result.diagnostics, n_failed=len(failures), failures=failures, n_unused=unused)
    result = replace(result, diagnostics=diagnostics)
    return composed.presented(result, state.findings) if composed else result


def _outer_function(outer: object, log: object, domain: Domain) -> OuterFunction | None:
    """The function that these arguments apply to f, if any."""
    if not isinstance(log, bool | np.bool_):
        raise InputTypeError(f"log must be True or False, not {reprlib.repr(log)}.")
    if log and outer is not None:
        raise InputError(
            f"{vocabulary().log} makes exp the outer function. Leave outer out, and apply it inside f."
        )
    if log and (domain.forward(probe(domain.space, 4))[1] < 0).any():
        raise InputError("With limits in reverse order the integral has no logarithm. Put the lower first.")
    return Exponential() if log else as_outer(outer)


def _advice(evaluator: Evaluator, goal: Goal, unused: int) -> list[Doubt]:
    """What the user of a planner should know, beside the verdict."""
    advice, seconds, store = [], evaluator.seconds_per_point or 0, evaluator.stored
    if seconds > 100 * goal.cost and seconds * evaluator.count > 5:
        advice.append(
            Doubt("cost_understated", (), {"seconds": seconds, "planned": goal.cost}, unreliable=False)
        )
    if unused and store is not None and began_in_first_release(store.calls):
        advice.append(
            Doubt("unused_values", (), {"unused": unused, "path": str(store.path)}, unreliable=False)
        )
    return advice
