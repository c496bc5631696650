"""The radial basis."""

import numpy as np
import pytest

import mclsframe
from mclsframe import problems


def run(problem, evals, seed=0, solver="auto", **options):
    method = {"basis": {"name": "radial", **options}, "solver": solver}
    return mclsframe.integrate(problem.f, [(0, 1)] * problem.dim, method=method, max_evals=evals, rng=seed)


@pytest.mark.parametrize("width", [0.05, 0.3, 5])
def test_the_integrals_match_gauss_quadrature(width):
    (functions,) = run(problems.sin_sum(2), 400, centres=20, width=width).approximant.functions
    nodes, weights = np.polynomial.legendre.leggauss(80)
    points = np.dstack(np.meshgrid(nodes, nodes)).reshape(-1, 2) / 2 + 0.5
    means = np.outer(weights, weights).ravel() / 4 @ functions(points)
    assert (np.abs(means - functions.integrals) < 1e-13 + 10 * functions.integral_errors).all()


@pytest.mark.parametrize("solver", ["auto", "cholesky", "qr", "cg"])
@pytest.mark.parametrize("dim", [1, 3])
def test_a_smooth_function_gains_digits_under_every_solver(dim, solver):
    problem = problems.sin_sum(dim)
    result = run(problem, 2000, solver=solver)
    assert abs(result.estimate - problem.value) < 5 * result.standard_error < 1e-4


def test_redundant_gaussians_are_left_out_quietly():
    problem = problems.sin_sum(1)
    result = run(problem, 500, centres=100, width=1)
    assert result.diagnostics.terms < 15
    assert abs(result.estimate - problem.value) < 5 * result.standard_error < 1e-7


def test_coverage():
    problem = problems.kink_sum(3)
    intervals = [run(problem, 500, seed).interval for seed in range(60)]
    assert sum(low <= problem.value <= high for low, high in intervals) >= 53


@pytest.mark.parametrize("options", [{"width": 0}, {"centres": 0}, {"centres": 100}])
def test_refusals(options):
    with pytest.raises(mclsframe.InputError):
        run(problems.sin_sum(10), 50, **options)
