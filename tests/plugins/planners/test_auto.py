"""The default planner."""

import numpy as np
import pytest
from scipy import special

from judging import SQUARE, SURE, covers, run
from mclsframe import integrate, problems


@pytest.mark.parametrize(
    ("problem", "basis", "gain"),
    [
        (problems.sin_sum(6), "tensor_train", 1e6),
        (problems.diagonal_kink(6, 2.5), "ridge", 30),
        (problems.geometric_asian(12), "ridge", 30),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_it_finds_the_approximant_that_suits(problem, basis, gain):
    result = run(problem, "auto", 8192, confidence=SURE)
    assert covers(result, problem.value)
    assert result.standard_error < run(problem, "qmc", 8192).standard_error / gain
    assert (result.method.planner.name, result.method.basis.name) == ("auto", basis)
    assert f"Chose {basis}" in result.diagnostics.choice


@pytest.mark.slow
def test_it_falls_back_where_nothing_helps():
    f = lambda x: np.sin(1e4 * x @ np.arange(1, 7) ** 0.5 + 1e3 * x[:, 0] * x[:, 1])
    result = integrate(f, [(0, 1)] * 6, max_evals=4096, rng=0, confidence=SURE)
    assert covers(result, 0, 1e-6)
    assert "Plain scrambled points" in result.diagnostics.choice
    assert result.diagnostics.n_sampled >= 2048


def test_a_strangers_basis_can_win():
    class Wave:
        integrals = np.array([1, special.sici(300)[0] / 300])

        def prepare(self, context):
            return self

        def __call__(self, points):
            return np.column_stack([np.ones(len(points)), np.cos(300 * points.prod(axis=1))])

    f = lambda x: 2 * np.cos(300 * x.prod(axis=1))
    result = integrate(f, SQUARE, method={"name": "auto", "extra": [Wave()]}, max_evals=1024, rng=0)
    assert result.method.basis.name == "Wave"
    assert result.estimate == pytest.approx(2 * Wave.integrals[1], abs=1e-14)


def test_it_goes_to_a_singular_point():
    problem = problems.Problem("", lambda x: 1 / np.linalg.norm(x, axis=1), [(0, 1)] * 2, 2 * np.arcsinh(1))
    result = run(problem, "auto", 4096, confidence=SURE)
    assert covers(result, problem.value)
    assert result.standard_error < run(problem, "qmc", 4096).standard_error / 2


@pytest.mark.slow
def test_a_thousand_dimensions():
    problem = problems.decaying_reciprocal(1000)
    result = run(problem, "auto", 2048, confidence=SURE)
    assert covers(result, problem.value)
    assert result.standard_error < 1e-4
