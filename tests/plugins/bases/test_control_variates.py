"""The user's own control variates."""

import pickle

import numpy as np
import pytest
from scipy import stats

import mclsframe
from judging import covers
from mclsframe import InputError, PluginError, integrate

SQUARE = [(0, 1)] * 2
first = lambda x: x[:, 0]
growth = lambda x: np.exp(x[:, 0])


def run(f, domain, functions, integrals, parts=None, **options):
    basis = {"name": "control_variates", "functions": functions, "integrals": integrals, **options}
    return mclsframe.integrate(f, domain, method={"basis": basis, **(parts or {})}, max_evals=2000, rng=0)


def test_the_variance_falls_by_the_squared_correlation():
    result = run(growth, SQUARE, first, 0.5)
    left = (np.e**2 - 1) / 2 - (np.e - 1) ** 2 - 12 * (1 - (np.e - 1) / 2) ** 2
    assert result.standard_error == pytest.approx(np.sqrt(left / 2000), rel=0.1)
    assert abs(result.estimate - (np.e - 1)) < 4 * result.standard_error


@pytest.mark.parametrize(
    ("domain", "g", "integral"),
    [
        ([(2, 5), (1, 0)], growth, np.exp(2) - np.exp(5)),
        ([(-np.inf, 0)], growth, 1),
        ([stats.norm(1, 0.5), (0, 2)], growth, 2 * np.exp(1.125)),
        ([(0, 1), (0, first)], growth, 1),
        (SQUARE, lambda x: np.exp(1j * x[:, 0]), (np.exp(1j) - 1) / 1j),
        (SQUARE, lambda x: 1e300 * x[:, 0], 5e299),
        (SQUARE, lambda x: 1e-300 * x[:, 0], 5e-301),
        (SQUARE, lambda x: x[:, 0] < 0.3, 0.3),
    ],
)
def test_a_multiple_is_exact_in_the_users_coordinates(domain, g, integral):
    assert run(lambda x: 3 * g(x), domain, g, integral).estimate == pytest.approx(
        3 * integral, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("sampler", ["sobol", "antithetic", "adaptive_map"])
def test_under_other_samplers(sampler):
    result = run(lambda x: 2 * growth(x), SQUARE, growth, np.e - 1, {"sampler": sampler})
    assert result.estimate == pytest.approx(2 * (np.e - 1), rel=1e-12)


@pytest.mark.parametrize("base", [{"name": "polynomial", "degree": 2}, {"name": "sparse_grid", "level": 2}])
def test_joined_to_another_basis(base):
    step = lambda x: 1.0 * (np.abs(x[:, 0] - 0.3) < 0.05)
    result = run(lambda x: step(x) + x.prod(axis=1), SQUARE, [step], [0.1], base=base)
    assert result.estimate == pytest.approx(0.35, rel=1e-12)
    assert pickle.loads(pickle.dumps(result)).approximant([0.3, 0.5]) == pytest.approx(1.15)


def test_a_function_with_several_outputs_that_overwrites_its_points():
    def powers(x):
        x **= 2
        return x

    result = run(lambda x: x[:, 1] ** 2 + x[:, 0], SQUARE, [powers, first], [1 / 3, 1 / 3, 1 / 2])
    assert result.estimate == pytest.approx(5 / 6, rel=1e-13)


def test_given_samples():
    x = np.random.default_rng(0).uniform(0, 2, (50, 1))
    basis = {"name": "control_variates", "functions": growth, "integrals": np.expm1(2)}
    result = mclsframe.integrate_samples(x, growth(x) + 1, [(0, 2)], method={"basis": basis})
    assert result.estimate == pytest.approx(np.expm1(2) + 2, rel=1e-13)


def test_the_error_of_an_integral_enters_the_bar():
    result = run(lambda x: 3 * first(x), SQUARE, first, 0.501, integral_errors=0.001)
    assert result.standard_error == pytest.approx(0.003, rel=1e-6)


def test_the_same_one_twice():
    with pytest.warns(mclsframe.IntegrationWarning, match="depend"):
        result = run(first, SQUARE, [first, first], [0.5, 0.5])
    assert result.estimate == pytest.approx(0.5, rel=1e-13)


def test_a_mean_given_for_an_integral_is_noticed():
    with pytest.warns(mclsframe.IntegrationWarning) as caught:
        result = run(growth, [(0, 2)], first, 1.0)
    assert "given as 1, but sampling finds" in str(caught[0].message)
    assert result.status == "unreliable"


@pytest.mark.parametrize(
    ("functions", "integrals", "options", "text"),
    [
        (first, 0.5, {"parts": {"stratifier": {"name": "grid", "splits": 2}}}, "stratifier"),
        ("x", 0.5, {}, "must be a function"),
        (first, np.nan, {}, "finite"),
        ([first, growth], 0.5, {}, "2 functions but 1"),
        (first, [0.5, 1], {}, "one for each"),
        (first, 0.5, {"integral_errors": -1}, "at least 0"),
        (lambda x: x[0], 0.5, {}, "shape"),
        (lambda x: np.where(x[:, 0] < 0.1, np.nan, 1), 0.5, {}, "NaN"),
        (lambda x: 1j * x[:, 0], 0.5, {}, "complex"),
    ],
)
def test_refusals_come_before_f(functions, integrals, options, text):
    with pytest.raises(mclsframe.MCLSError, match=text):
        run(lambda x: pytest.fail("f was called"), SQUARE, functions, integrals, **options)


def test_a_joined_basis_grows_from_round_to_round():
    basis = {"name": "control_variates", "functions": first, "integrals": 0.5, "base": "sparse_grid"}
    f = lambda x: np.exp(x.sum(axis=1))
    result = mclsframe.integrate(f, [(0, 1)] * 4, method={"basis": basis}, rtol=1e-9, rng=0)
    assert result.status == "converged" and len(result.history) > 1
    assert result.estimate == pytest.approx(np.expm1(1) ** 4, rel=3e-9)


def test_correlated_errors_in_the_integrals():
    # Eight controls, whose means come from the same 2,000 points.
    def controls(x):
        return np.exp(x * np.linspace(0.5, 1.5, 8))

    covered = 0
    for seed in range(100):
        values = controls(np.random.default_rng([1, seed]).random((2000, 8)) * 0.2 + shared(seed))
        basis = {
            "name": "control_variates",
            "functions": lambda x: controls(0.2 * x[:, :8] + x[:, 8:]),
            "integrals": values.mean(axis=0),
            "integral_covariance": np.cov(values.T) / 2000,
        }
        f = lambda x: controls(0.2 * x[:, :8] + x[:, 8:]).sum(axis=1)
        result = integrate(f, [(0, 1)] * 9, method={"basis": basis}, max_evals=200, rng=seed)
        rates = np.linspace(0.5, 1.5, 8)
        covered += covers(result, (np.expm1(rates) * np.expm1(0.2 * rates) / (0.2 * rates**2)).sum())
    assert 89 <= covered <= 99  # 95%, within the 1% tails of the binomial law


def shared(seed):
    return np.random.default_rng([2, seed]).random((2000, 1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"integral_covariance": np.eye(3)}, r"shape \(2, 2\)"),
        ({"integral_covariance": [1, 1]}, r"shape \(2, 2\)"),
        ({"integral_covariance": [[1, 2], [2, 1]]}, "semidefinite"),
        ({"integral_covariance": np.eye(2), "integral_errors": 1}, "not both"),
        ({"integral_errors": [[1], [2]]}, "one for each"),
    ],
)
def test_bad_errors_of_integrals(options, words):
    basis = {"name": "control_variates", "functions": lambda x: x, "integrals": [0.5, 0.5], **options}
    with pytest.raises(InputError, match=words):
        integrate(lambda x: x[:, 0], [(0, 1)] * 2, method={"basis": basis})


@pytest.mark.parametrize("name", ["integral_errors", "integral_covariance"])
def test_a_basis_whose_errors_have_the_wrong_shape_is_named(name):
    class Line:
        integrals = np.array([1, 0.5])

        def prepare(self, context):
            return self

        def __call__(self, points):
            return np.column_stack([np.ones(len(points)), points])

    setattr(Line, name, np.ones(1))
    with pytest.raises(PluginError, match=f"Line.*{name}.*shape"):
        integrate(lambda x: x[:, 0], (0, 1), method={"basis": Line()})
