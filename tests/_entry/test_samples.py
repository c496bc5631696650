"""Integrals from runs that exist already."""

import numpy as np
import pytest
from scipy import stats

from judging import SQUARE, SURE, covers, polynomial
from mclsframe import IncompatibleError, IntegrationWarning, MCLSError, integrate_samples, problems

X = np.random.default_rng(0).random((600, 2))
Y, TRUTH = np.exp(X.sum(axis=1)), (np.e - 1) ** 2


@pytest.mark.parametrize(
    ("method", "error"),
    [
        ("auto", 1e-6),
        ("mc", 0.1),
        ("mcls", 1e-5),
        ("mclsa", 1e-8),
        ("low_rank", 1e-8),
        ({"basis": "radial"}, 1e-2),
        ({"basis": "ridge"}, 1e-3),
        ({"basis": polynomial(3), "solver": "lasso"}, 1e-3),
        ({"basis": polynomial(3), "pilot": 0.3}, 1e-3),
        ({"basis": polynomial(2), "stratifier": "grid"}, 1e-3),
        ({"basis": polynomial(1), "stratifier": "adaptive"}, 0.02),
    ],
    ids=str,
)
def test_methods(method, error):
    result = integrate_samples(X, Y, SQUARE, method=method, rng=0, confidence=SURE)
    assert covers(result, TRUTH)
    assert result.standard_error < error
    assert (result.status, result.n_evals, result.method.sampler) == ("completed", 600, None)
    np.testing.assert_allclose(result.approximant(X).mean(), Y.mean(), atol=30 * error)


def test_cross_fitting_covers():
    problem, method = problems.diagonal_kink(3, 1.2), {"basis": "adaptive_polynomial"}
    draws = np.random.default_rng(0).random((50, 120, 3))
    results = [integrate_samples(x, problem.f(x), problem.domain, method=method, rng=0) for x in draws]
    assert np.mean([covers(result, problem.value) for result in results]) >= 0.86


def test_distributions_and_outputs():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.poisson(3, 500), rng.normal(5, 2, 500), rng.uniform(1, 3, 500)])
    y = np.column_stack([x[:, 0] + 1j * x[:, 2], x[:, 1] ** 2])
    result = integrate_samples(x, y, [stats.poisson(3), stats.norm(5, 2), (1, 3)], rng=0, confidence=SURE)
    assert covers(result, np.array([6 + 4j, 58]))


@pytest.mark.parametrize("method", ["auto", "mc", "mcls"])
@pytest.mark.parametrize("as_function", [False, True])
def test_a_stated_density_undoes_an_uneven_design(method, as_function):
    x, density = (np.sqrt(1 + 8 * X) - 1) / 2, lambda x: (0.5 + x).prod(axis=1)
    y = np.exp(x.sum(axis=1))
    result = integrate_samples(
        x, y, SQUARE, method=method, density=density if as_function else density(x), rng=0, confidence=SURE
    )
    assert covers(result, TRUTH)
    with pytest.warns(IntegrationWarning):
        assert integrate_samples(x, y, SQUARE, method="mc", rng=0).status == "unreliable"


def test_groups_give_scrambles_their_due():
    x = np.vstack([stats.qmc.Sobol(2, rng=seed).random(128) for seed in range(8)])
    y, labels = np.exp(x.sum(axis=1)), np.repeat(list("abcdefgh"), 128)
    grouped, plain = (
        integrate_samples(x, y, SQUARE, method="mc", groups=g, confidence=SURE, rng=0) for g in (labels, None)
    )
    assert covers(grouped, TRUTH)
    assert grouped.standard_error == pytest.approx(y.reshape(8, -1).mean(axis=1).std(ddof=1) / 8**0.5)
    assert grouped.standard_error < plain.standard_error / 10


def test_points_outside_are_left_out_with_a_warning():
    with pytest.warns(IntegrationWarning, match="outside the domain"):
        result = integrate_samples(X, Y, [(0, 0.5), (0, 1)], method="mcls", rng=0)
    assert result.estimate == pytest.approx((np.e**0.5 - 1) * (np.e - 1), rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x": X.T}, "transpose"),
        ({"y": Y[1:]}, "one row for each"),
        ({"y": np.where(np.arange(600) == 7, np.nan, Y)}, "row 7"),
        ({"density": -Y}, "positive"),
        ({"groups": np.zeros(600)}, "two independent"),
        ({"method": {"basis": polynomial(40)}}, "Give more samples"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(MCLSError, match=words):
        integrate_samples(**{"x": X, "y": Y, "domain": SQUARE} | changes)


@pytest.mark.parametrize("basis", ["sparse_grid", "tensor_train"])
def test_a_basis_that_chooses_its_points_is_refused(basis):
    with pytest.raises(IncompatibleError, match="f cannot be called"):
        integrate_samples(X, Y, SQUARE, method={"basis": basis})
