"""Checks that every kind of part must pass."""

import pickle
import warnings
from typing import Any

import cloudpickle
import numpy as np

from .._base.errors import IntegrationWarning
from .._entry.integrate import integrate
from .._parts.method import Method
from .._results.result import Result
from ._case import BUDGET, Case, ConformanceError, expect

QUADRATIC = {"name": "polynomial", "degree": 2}


def pickles(case: Case) -> None:
    try:
        pickle.loads(cloudpickle.dumps(case.part))
    except Exception as error:
        raise ConformanceError(
            f"It cannot be sent to a worker: {error}. Keep only settings in it."
        ) from error


def integrates(case: Case) -> None:
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):  # the true value is the judge
        first, second = (_run(case, max_evals=BUDGET) for _ in range(2))
    expect(
        np.equal(first.estimate, second.estimate), "One seed gave two answers. Draw only from context.rng."
    )
    _expect_covered(case, first)


def meets_tolerance(case: Case) -> None:
    result = _run(case, rtol=0.05, max_evals=32 * BUDGET)
    expect(result.status == "converged", f"A run to 5% ended as {result.status!r}.")
    _expect_covered(case, result)


def _run(case: Case, **goal: Any) -> Result:
    method = case.part if case.kind == "planner" else Method(**{"basis": QUADRATIC, case.kind: case.part})
    return integrate(case.f, case.domain, method=method, rng=0, confidence=0.99999, progress=False, **goal)


def _expect_covered(case: Case, result: Result) -> None:
    expect(
        case.covered(result.interval),
        f"An integral of {np.squeeze(case.integral[0])} came out as {result.estimate!r}, with standard error "
        f"{np.max(result.standard_error):.1e}.",
    )
