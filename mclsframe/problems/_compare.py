"""`compare`: every method on every problem, at every budget, with every seed."""

import itertools
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from .._base import validate
from .._base.errors import InputError, InputTypeError, IntegrationWarning
from .._parts.registry import registrations
from ._catalogue import get, groups, names
from ._jobs import Job, run_all
from ._labels import labelled
from ._problem import Problem
from ._table import Comparison, summarise


def compare(
    methods: Any,
    problems: Any,
    *,
    budgets: int | Iterable[int] = (256, 1024, 4096),
    seeds: int | Iterable[int] = 10,
    confidence: float = 0.95,
    workers: Any = 1,
    progress: bool | None = None,
) -> Comparison:
    """Measure the error, coverage, width and time of methods on integrals whose values are known.

    Parameters
    ----------
    methods : sequence or mapping
        Anything that `integrate` takes as its `method`; or a mapping from labels to such methods.
    problems : sequence
        `Problem` objects, or names from `problems.names`. The name of a group stands for all its problems.
    budgets : int or sequence of int
        The values of `max_evals`.
    seeds : int or sequence of int
        The values of `rng`, or how many to take from 0 up.
    confidence : float
        Of the intervals.
    workers : int, concurrent.futures.Executor or dask.distributed.Client
        Where the runs are made, each on one worker. Only the times depend on it.
    progress : bool, optional
        Whether to show a bar that counts the runs. By default it shows on a terminal or in a notebook.

    Returns
    -------
    Comparison
        It has a row for each problem, method and budget. Where a method refuses to run, the row says why.

    Examples
    --------
    >>> plain, fitted = compare(["mc", "mcls"], ["sin_sum_6"], budgets=[2048], seeds=3).rows
    >>> fitted.method, fitted.error < plain.error / 10
    ('mcls', True)
    """
    planners, suite = labelled(methods), _problems(problems)
    sizes = _whole_numbers("budgets", budgets, 1)
    rngs = range(validate.integer("seeds", seeds, 1)) if _is_one(seeds) else _whole_numbers("seeds", seeds, 0)
    confidence = validate.number("confidence", confidence, 0, 1, strict=True)
    own = tuple(entry for entry in registrations() if entry.distribution is None)
    cases = list(itertools.product(suite, planners, sizes))
    jobs = [
        Job(label, planners[label], problem, budget, seed, confidence, own)
        for problem, label, budget in cases
        for seed in rngs
    ]
    # The rows count flagged runs. This filter also outlasts those of jobs that overlap in threads.
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        outcomes = iter(run_all(jobs, workers, progress))
    rows = [
        summarise(label, problem, budget, [next(outcomes) for _ in rngs]) for problem, label, budget in cases
    ]
    return Comparison(tuple(rows), confidence)


def _is_one(given: object) -> bool:
    return isinstance(given, str | Real | Mapping) or not isinstance(given, Iterable)


def _listed(name: str, given: Any) -> list[Any]:
    if not (found := [given] if _is_one(given) else list(given)):
        raise InputError(f"There are no {name} to compare on. Give at least one.")
    return found


def _whole_numbers(name: str, given: Any, least: int) -> list[int]:
    numbers = [validate.integer(f"Each of the {name}", each, least) for each in _listed(name, given)]
    return list(dict.fromkeys(numbers))


def _problems(given: Any) -> list[Problem]:
    found: list[Problem] = []
    for each in _listed("problems", given):
        if isinstance(each, str):
            found += map(get, names(each) if each in groups() else [each])
        elif isinstance(each, Problem):
            found.append(each)
        else:
            raise InputTypeError(
                "A problem is a name from problems.names(), or problems.Problem(name, f, domain, value); "
                f"got {reprlib.repr(each)}."
            )
    named: dict[str, Problem] = {}
    for problem in found:
        if named.setdefault(problem.name, problem) is not problem:
            raise InputError(
                f"Two problems are named {problem.name!r}. Rename one, as with "
                "dataclasses.replace(problem, name=...)."
            )
    return list(named.values())
