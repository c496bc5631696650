"""Checks for an estimator, on independent points, scrambles and weighted points."""

import warnings

import numpy as np

from .._base.errors import IncompatibleError, IntegrationWarning
from .._base.types import Array
from .._parts.method import Method
from .._results.result import Result
from .._run.integrate import integrate
from ._case import Case, expect
from ._parts import QUADRATIC

_SEEDS, _EVALS = 40, 256
_FEWEST_COVERED = 32  # A true coverage of 95% falls below this once in 7,000 times.
_ADVICE = {
    "random": "Residuals that the fit has seen are too small.",
    "sobol": "Points of one group are not independent.",
    "christoffel": "Each residual counts with its point's weight.",
}


def _run(case: Case, sampler: str, seed: int, scales: Array) -> Result:
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        return integrate(
            lambda x: np.multiply.outer(case.f(x), scales), case.domain, max_evals=_EVALS, rng=seed,
            method=Method(sampler, QUADRATIC, estimator=case.part), progress=False,
        )  # fmt: skip


def covers(case: Case) -> None:
    for sampler, advice in _ADVICE.items():
        try:
            Method(sampler, QUADRATIC, estimator=case.part)
        except IncompatibleError:  # its own check() refuses, so no user can run it there
            continue
        results = [_run(case, sampler, seed, np.array(1.0)) for seed in range(_SEEDS)]
        covered = np.sum([case.covered(result.interval) for result in results], axis=0).min()
        expect(
            covered >= _FEWEST_COVERED,
            f"With the sampler {sampler!r}, only {covered} of {_SEEDS} 95% intervals held the integral. "
            + advice,
        )


def scales(case: Case) -> None:
    factors = np.array([1, -(2.0**100), 2.0**-100])
    result = _run(case, "random", 0, factors)
    for found, name in (
        (result.estimate / factors, "estimate"),
        (result.standard_error / abs(factors), "bar"),
    ):
        expect(
            np.abs(found - found[..., :1]) <= 0.1 * abs(found[..., :1]),
            f"Its {name} does not scale with each output. Treat the columns apart.",
        )


RULES = (covers, scales)
