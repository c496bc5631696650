"""The lasso solver."""

import numpy as np
import pytest

import mclsframe
from mclsframe import problems

VALUE = 1 / 8 - 1 / 2 + 1 / 6 + 1 / 2


def cubic(x):
    return x[:, 0] * x[:, 5] * x[:, 11] - 2 * x[:, 3] ** 3 + x[:, 7] ** 2 * x[:, 19] + x[:, 14]


def run(f, dim, evals, degree=3, seed=0, solver="lasso", **parts):
    method = {"basis": {"name": "polynomial", "degree": degree}, "solver": solver, **parts}
    return mclsframe.integrate(f, [(0, 1)] * dim, method=method, max_evals=evals, rng=seed)


@pytest.mark.parametrize("parts", [{}, {"sampler": "christoffel"}, {"sampler": "sobol"}, {"pilot": 0.5}])
def test_a_few_term_cubic_from_fewer_points_than_terms(parts):
    result = run(cubic, 20, 1000, **parts)
    assert result.diagnostics.terms == 1771
    assert abs(result.estimate - VALUE) < 1e-13 and result.standard_error < 1e-13
    x = np.random.default_rng(1).random((20, 20))
    assert result.approximant(x) == pytest.approx(cubic(x), abs=1e-12)


def test_terms_of_very_different_sizes():
    f = lambda x: x[:, 0] + 1e-5 * x[:, 1] * x[:, 2] + 1e-10 * x[:, 3] ** 3
    assert run(f, 12, 300).standard_error < 1e-14


def test_it_beats_least_squares_where_points_are_few():
    f = problems.decaying_reciprocal(10).f
    assert 2 * run(f, 10, 320).standard_error < run(f, 10, 320, solver="qr").standard_error


def test_max_terms_is_kept():
    f = lambda x: x @ [100, 10, 1.0]
    result = run(f, 3, 500, solver={"name": "lasso", "max_terms": 2})
    assert result.diagnostics.residual == pytest.approx(12**-0.5, rel=0.1)


def test_coverage_on_a_function_that_is_not_sparse():
    problem = problems.diagonal_kink(5, 2.2)
    intervals = [run(problem.f, 5, 100, seed=seed).interval for seed in range(30)]
    assert sum(low <= problem.value <= high for low, high in intervals) >= 26
