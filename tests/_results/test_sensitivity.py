"""Sobol' indices against closed forms."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import mclsframe
from mclsframe import Cell, IncompatibleError, IntegrationWarning, Space

CUBE = [(-np.pi, np.pi)] * 3
# Ishigami's function with a = 7 and b = 0.1: the variances due to x₀, to x₁, and to x₀ with x₂.
V0, V1, V02 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
VARIANCE = V0 + V1 + V02
FIRST, TOTAL = np.array([V0, V1, 0]) / VARIANCE, np.array([V0 + V02, V1, V02]) / VARIANCE


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


class Halves:
    """A stratifier that cuts axis 1 in two."""

    def cut(self, context, basis):
        step = np.eye(context.dim)[1] / 2
        return [Cell(0 * step, 1 - step, 0.5), Cell(step, np.ones(context.dim), 0.5)]


@dataclass(frozen=True)
class Stretch:
    """The map u(1 + u)/2 on every axis."""

    space: Space

    def forward(self, points):
        return points * (1 + points) / 2, (0.5 + points).prod(axis=1)

    def inverse(self, points):
        return (np.sqrt(1 + 8 * points) - 1) / 2


class Random:
    def draw(self, context, functions, count, earlier):
        return mclsframe.resolve("sampler", "random").draw(context, functions, count, earlier)


class Stretched(Random):
    def transform(self, context):
        return Stretch(context.space)


class Mirrored(Random):
    mirrored = True


def analyse(f, domain, degree, max_evals=500, **parts):
    method = {"basis": {"name": "polynomial", "degree": degree}, **parts}
    return mclsframe.integrate(f, domain, method=method, max_evals=max_evals, rng=0).approximant.sensitivity()


def test_ishigami_from_the_coefficients():
    s = mclsframe.integrate(ishigami, CUBE, method="mclsa", max_evals=5000, rng=0).approximant.sensitivity()
    assert isinstance(s, mclsframe.Sensitivity)
    assert type(s.variance) is type(s.unexplained) is float
    assert s.variance == pytest.approx(VARIANCE, rel=1e-3)
    np.testing.assert_allclose([s.first_order, s.total], [FIRST, TOTAL], atol=1e-3)
    assert s.unexplained < 1e-3
    assert "0.4424" in str(pickle.loads(pickle.dumps(s)))


def test_ishigami_by_pick_freeze():
    s = analyse(ishigami, CUBE, 9, max_evals=5000, stratifier=Halves())
    assert s.variance == pytest.approx(VARIANCE, rel=3e-3)
    np.testing.assert_allclose([s.first_order, s.total], [FIRST, TOTAL], atol=2e-3)


def test_a_coarse_fit_says_what_it_leaves():
    # x + 3xy on [−1, 1]²: each term has variance 1/3 and 1, and a linear fit finds only the first.
    s = analyse(lambda x: x[:, 0] * (1 + 3 * x[:, 1]), [(-1, 1)] * 2, 1, max_evals=20_000)
    assert s.variance == pytest.approx(4 / 3, rel=0.05)
    assert s.unexplained == pytest.approx(0.75, abs=0.03)
    np.testing.assert_allclose(s.first_order, [0.25, 0], atol=0.03)


def test_a_change_of_variable():
    s = analyse(lambda x: x @ [1, 2], [(0, 1)] * 2, 4, sampler=Stretched())
    np.testing.assert_allclose([s.variance, *s.first_order], [5 / 12, 0.2, 0.8], atol=1e-3)


@pytest.mark.parametrize(("parts", "tolerance"), [({}, 1e-9), ({"stratifier": Halves()}, 1e-3)])
def test_scales_shapes_and_complex_outputs(parts, tolerance):
    def f(x):
        g = x[:, 0] + 1j * x[:, 1]  # variances 4 and 3
        return np.stack([g, 1e300 * g, 1e-300 * g, 0 * g + 0.1], axis=1).reshape(-1, 2, 2)

    s = analyse(f, [stats.norm(1, 2), (6, 0)], 1, **parts)
    assert s.first_order.shape == s.total.shape == (2, 2, 2)
    np.testing.assert_allclose(s.variance, [[7, np.inf], [0, 0]], rtol=tolerance)
    expected = np.multiply.outer([4 / 7, 3 / 7], [[1, 1], [1, 0]])
    np.testing.assert_allclose([s.first_order, s.total], [expected] * 2, atol=tolerance)
    assert "output [1, 0]" in str(s)


def test_given_samples():
    x = np.random.default_rng(0).random((300, 2))
    s = mclsframe.integrate_samples(
        x, x @ [1, 2], [(0, 1)] * 2, method="mcls", rng=0
    ).approximant.sensitivity()
    np.testing.assert_allclose([s.variance, *s.total], [5 / 12, 0.2, 0.8])


def test_a_fit_that_swings_between_the_samples_is_doubted():
    with pytest.warns(IntegrationWarning, match="varies far more"):
        analyse(lambda x: np.abs(x[:, 0]), stats.norm(), 12, max_evals=300)


@pytest.mark.parametrize(
    "domain",
    [[(0, 1), (0, lambda x: x[:, 0])], stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]), (0, np.inf)],
)
def test_dependent_inputs_are_refused(domain):
    with pytest.raises(IncompatibleError, match="independent inputs"):
        analyse(lambda x: 1 / (1 + x[:, 0] ** 2), domain, 1)


def test_an_antithetic_fit_is_refused():
    with pytest.raises(IncompatibleError, match="even part"):
        analyse(ishigami, CUBE, 2, sampler=Mirrored())


def test_many_axes_are_exact_or_refused():
    f, domain = lambda x: x[:, 7] + x[:, 8], [(0, 1)] * 500
    s = analyse(f, domain, 1, max_evals=1200)
    np.testing.assert_allclose(s.total[6:10], [0, 0.5, 0.5, 0], atol=1e-9)
    assert len(str(s).splitlines()) < 25
    with pytest.raises(IncompatibleError, match="too long"):
        analyse(f, domain, 0, stratifier=Halves())


def assert_errors_hold(s, variance, first, total):
    assert abs(s.variance - variance) <= 3 * s.variance_error
    assert (np.abs(s.first_order - first) <= 3 * s.first_order_error).all()
    assert (np.abs(s.total - total) <= 3 * s.total_error).all()


def of_product(shares):
    """The variance and indices of a product of factors with mean 1 and these variances."""
    variance = np.prod(1 + shares) - 1
    return variance, shares / variance, shares / (1 + shares) * (variance + 1) / variance


@pytest.mark.parametrize("method", ["auto", {"sampler": "sobol", "basis": "tensor_train"}], ids=str)
def test_skewed_inputs_are_exact_from_the_coefficients(method):
    result = mclsframe.integrate(lambda x: x.prod(axis=1), [stats.lognorm(1.5)] * 3, method=method, rng=0)
    s, (variance, first, total) = result.approximant.sensitivity(), of_product(np.full(3, np.expm1(2.25)))
    np.testing.assert_allclose([s.variance, *s.total], [728_562, *[0.89565] * 3], rtol=1e-5)
    assert_errors_hold(s, variance * np.exp(6.75), first, total)
    assert s.total_error.max() < 1e-5


def test_a_run_that_fitted_nothing_is_fitted_now():
    a = np.array([0, 0.5, 3, 9, 99, 99])
    g = lambda x: ((np.abs(4 * x - 2) + a) / (1 + a)).prod(axis=1)
    result = mclsframe.integrate(g, [(0, 1)] * 6, rtol=1e-3, rng=0)
    assert result.diagnostics.terms == 1
    s = pickle.loads(pickle.dumps(result)).approximant.sensitivity()
    np.testing.assert_allclose(s.first_order[:2], [0.587, 0.261], atol=0.03)
    assert_errors_hold(s, *of_product(1 / (3 * (1 + a) ** 2)))


def test_indices_are_refused_if_nothing_can_be_fitted():
    noise = np.random.default_rng(0)
    result = mclsframe.integrate(lambda x: noise.random(len(x)), CUBE, method="mc", max_evals=200, rng=0)
    with pytest.raises(IncompatibleError, match="Nothing was fitted"):
        result.approximant.sensitivity()


@pytest.mark.parametrize("parts", [{}, {"stratifier": Halves()}], ids=["exact", "sampled"])
@pytest.mark.parametrize("degree", [3, 6, 9])
def test_errors_hold(degree, parts):
    s = analyse(ishigami, CUBE, degree, max_evals=3000, **parts)
    assert_errors_hold(s, VARIANCE, FIRST, TOTAL)
    assert s.total_error.shape == s.first_order_error.shape == (3,)
    assert s.total_error.max() < 3 * s.unexplained + 0.02
