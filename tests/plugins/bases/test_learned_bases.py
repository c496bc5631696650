"""The bases that learn f's structure, each on what it is made for."""

import numpy as np
import pytest
import tensorly
from scipy import stats

from judging import SURE, covers, never, run
from mclsframe import BudgetError, IncompatibleError, integrate, problems


def relative_error(problem, basis, evals, sampler="sobol"):
    result = run(problem, {"sampler": sampler, "basis": basis}, evals, confidence=SURE)
    assert covers(result, problem.value, problem.accuracy * abs(problem.value))
    return result.standard_error / abs(problem.value)


@pytest.mark.parametrize(
    ("problem", "error"),
    [
        (problems.sin_sum(10), 1e-11),
        (problems.genz("corner_peak", 4, 0), 1e-8),
        (problems.genz("continuous", 4, 0), 1e-10),
        (problems.genz("jump", 4, 0), 1e-9),
        (problems.root_product(3), 1e-8),
        (problems.peak(3, 0.05), 1e-8),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_tensor_train(problem, error):
    assert relative_error(problem, "tensor_train", 8192) < error


def test_a_tensor_train_finds_ranks_and_breakpoints():
    f = lambda x: np.abs(x[:, 0] - 0.3141) + np.exp(x[:, 1] + x[:, 2])
    result = integrate(f, [(0, 1)] * 3, method={"basis": "tensor_train"}, max_evals=4096, rng=0)
    (train,) = result.approximant.functions
    assert train.breakpoints == [[pytest.approx(0.3141, abs=1e-7)], [], []]
    assert isinstance(train.tensor, tensorly.tt_tensor.TTTensor)
    assert train.tensor.rank == (1, 2, 2, 1, 1)


@pytest.mark.parametrize(
    ("problem", "error"),
    [
        (problems.diagonal_kink(6, 2.5), 2e-5),
        (problems.geometric_asian(8), 2e-5),
        (problems.keister(5), 1e-4),
        (problems.basket(3), 1e-4),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_ridge(problem, error):
    assert relative_error(problem, "ridge", 4096) < error


def test_a_sum_of_ridges():
    a, b = np.array([[1, 2, 2, 0], [0, 3, 0, -4]]) / [[3], [5]]
    problem = problems.Problem(
        "", lambda z: np.abs(z @ a) + np.cos(2 * z @ b), [stats.norm()] * 4, (2 / np.pi) ** 0.5 + np.exp(-2)
    )
    assert relative_error(problem, "ridge", 4096) < relative_error(problem, "constant", 4096) / 20


def test_an_adaptive_polynomial_finds_a_few_terms_among_many_axes():
    f = lambda x: x[:, 3] ** 3 + x[:, 150] * x[:, 77] + x[:, 3] * x[:, 199] ** 2
    problem = problems.Problem("", f, [(0, 1)] * 200, 1 / 4 + 1 / 4 + 1 / 6)
    assert relative_error(problem, "adaptive_polynomial", 2048, "random") < 1e-13


def test_boxes_follow_a_curved_jump():
    problem = problems.ball(2)
    assert (
        relative_error(problem, "piecewise", 8192, "focused") < relative_error(problem, "constant", 8192) / 2
    )


@pytest.mark.parametrize("basis", ["tensor_train", "ridge", "adaptive_polynomial", "piecewise"])
def test_several_outputs_on_mixed_axes(basis):
    f = lambda x: np.column_stack([np.exp(1j * x.sum(axis=1)), 1e9 * x[:, 0] ** 2])
    method = {"sampler": "sobol", "basis": basis}
    result = integrate(f, [(0, 1), stats.norm()], method=method, max_evals=2048, rng=0, confidence=SURE)
    truth = np.array([(np.exp(1j) - 1) / 1j * np.exp(-0.5), 1e9 / 3])
    assert covers(result, truth)
    assert (result.standard_error < 5e-3 * np.abs(truth)).all()


@pytest.mark.parametrize(
    ("basis", "error"), [("tensor_train", BudgetError), ("piecewise", IncompatibleError)]
)
def test_too_many_axes_are_refused_at_once(basis, error):
    with pytest.raises(error, match=r"axes|dimensions"):
        integrate(never, [(0, 1)] * 500, method={"basis": basis}, max_evals=1000)
