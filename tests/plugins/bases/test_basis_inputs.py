"""Awkward outputs and budgets, under the bases and the solver that scale or select for themselves."""

import numpy as np
import pytest

import mclsframe

METHODS = {
    "sparse_grid": "sparse_grid",
    "hats": {"basis": {"name": "sparse_grid", "rule": "linear", "adaptive": True}},
    "low_rank": "low_rank",
    "radial": {"basis": "radial"},
    "lasso": {"basis": {"name": "polynomial", "degree": 4}, "solver": "lasso"},
}
MANY = np.arange(1, 2001)
CASES = {
    "constant": (lambda x: np.full(len(x), 0.1), 0.1),
    "offset": (lambda x: 1e12 + x.sum(axis=1), 1e12 + 1),
    "huge": (lambda x: 1e300 * x.sum(axis=1), 1e300),
    "tiny": (lambda x: 1e-300 * x.sum(axis=1), 1e-300),
    "mixed": (lambda x: np.column_stack([x[:, 0], 1e60 * x[:, 1], 0 * x[:, 0]]), np.array([0.5, 5e59, 0])),
    "many": (lambda x: x[:, :1] * MANY + x[:, 1:], MANY / 2 + 0.5),
    "complex": (lambda x: np.exp(1j * x.sum(axis=1)), -((np.exp(1j) - 1) ** 2)),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", METHODS)
def test_awkward_outputs(method, case):
    f, value = CASES[case]
    result = mclsframe.integrate(f, [(0, 1)] * 2, method=METHODS[method], max_evals=512, rng=0)
    assert np.all(np.abs(result.estimate - value) <= 5 * result.standard_error)
    assert np.all(result.standard_error <= 1e-4 * np.abs(value))


@pytest.mark.parametrize(("dim", "evals"), [(1, 10), (2, 10), (2, 31), (1, 255), (300, 255)])
@pytest.mark.parametrize("method", [name for name in METHODS if name != "lasso"])
def test_small_budgets(method, dim, evals):
    f = lambda x: np.exp(x.mean(axis=1))
    result = mclsframe.integrate(f, [(0, 1)] * dim, method=METHODS[method], max_evals=evals, rng=0)
    assert result.n_evals <= evals
    assert abs(result.estimate - (dim * np.expm1(1 / dim)) ** dim) < 6 * result.standard_error
