"""Checks for an estimator, on independent points, scrambles and weighted points."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import BudgetError, IncompatibleError, IntegrationWarning
from .._base.types import Array
from .._entry.integrate import integrate
from .._parts.method import Method
from .._results.result import Result
from ._case import Case, expect
from ._parts import QUADRATIC

_SEEDS, _EVALS = 40, 256
_FEWEST_COVERED = 32  # A true coverage of 95% falls below this once in 7,000 times.
_ADVICE = {
    "random": "Check the scale of the deviations.",
    "sobol": "Check the scale of the deviations, and that each group counts as one observation.",
    "christoffel": "Check that each residual counts with its point's weight.",
}
_NOISE_SEEDS, _NOISE_OUTPUTS = 8, 64
_LEAST_COVERAGE = 0.88  # With a term for every three points, residuals that the fit has seen give 80%.


def _run(f: Callable[[Array], Array], domain: Any, method: Method, seed: int) -> Result:
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        return integrate(f, domain, method=method, max_evals=_EVALS, rng=seed, progress=False)


def covers(case: Case) -> None:
    for sampler, advice in _ADVICE.items():
        try:
            method = Method(sampler, QUADRATIC, estimator=case.part)
        except IncompatibleError:  # its own check() refuses, so no user can run it there
            continue
        results = [_run(case.f, case.domain, method, seed) for seed in range(_SEEDS)]
        covered = np.sum([case.covered(result.interval) for result in results], axis=0).min()
        expect(
            covered >= _FEWEST_COVERED,
            f"With the sampler {sampler!r}, only {covered} of {_SEEDS} 95% intervals held the integral. "
            + advice,
        )


def leaves_out(case: Case) -> None:
    """On noise, and with many terms, a fit's residuals at its own points are far too small."""
    frequencies = np.random.default_rng(0).integers(100, 1000, (6, _NOISE_OUTPUTS))
    noise = partial(_waves, frequencies)
    basis = {"name": "polynomial", "degree": 3}
    coverage = _coverage(case, "random", basis, noise, 6, 0, range(_NOISE_SEEDS))
    expect(
        coverage >= _LEAST_COVERAGE,
        f"With 84 terms on {_EVALS} points, only {coverage:.0%} of its 95% intervals held the integral. "
        "Judge a fit only on points that it has not seen.",
    )


def weighs(case: Case) -> None:
    """This sampler crowds the ends, where the residual of this integrand is largest."""
    coverage = _coverage(case, "christoffel", QUADRATIC, _steep, 1, 1 / 7, range(_SEEDS))
    expect(
        coverage >= _FEWEST_COVERED / _SEEDS,
        f"On weighted points, only {coverage:.0%} of its 95% intervals held the integral. "
        + _ADVICE["christoffel"],
    )


def _waves(frequencies: Array, x: Array) -> Array:
    return np.asarray(np.cos(2 * np.pi * x @ frequencies))


def _steep(x: Array) -> Array:
    return np.asarray((2 * x[:, 0] - 1) ** 6)


def _coverage(
    case: Case, sampler: str, basis: Any, f: Callable[[Array], Array], dim: int, value: float, seeds: range
) -> float:
    """The share of intervals that hold the value; 1 if the estimator refuses those parts."""
    try:
        method = Method(sampler, basis, estimator=case.part)
        intervals = [_run(f, [(0, 1)] * dim, method, seed).interval for seed in seeds]
    except (BudgetError, IncompatibleError):
        return 1.0
    return float(np.mean([(low <= value) & (value <= high) for low, high in intervals]))


def scales(case: Case) -> None:
    factors = np.array([1, -(2.0**100), 2.0**-100])
    method = Method("random", QUADRATIC, estimator=case.part)
    result = _run(lambda x: np.multiply.outer(case.f(x), factors), case.domain, method, 0)
    for found, name in (
        (result.estimate / factors, "estimate"),
        (result.standard_error / abs(factors), "bar"),
    ):
        expect(
            np.abs(found - found[..., :1]) <= 0.1 * abs(found[..., :1]),
            f"Its {name} does not scale with each output. Treat the columns apart.",
        )


RULES = (covers, leaves_out, weighs, scales)
