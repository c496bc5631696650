"""The low-rank basis."""

import numpy as np
import pytest
from scipy import special, stats

import mclsframe
from mclsframe import problems

UNIT = (0, 1)


def run(f, domain, evals, seed=0, **options):
    method = {"sampler": "sobol", "basis": {"name": "low_rank", **options}}
    return mclsframe.integrate(f, domain, method=method, max_evals=evals, rng=seed)


def two_terms(x):
    return 3 + np.prod(1 + x**2, axis=1) - 2 * np.prod(1 - x, axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_genz_gaussian_in_ten_dimensions(seed):
    problem = problems.genz("gaussian", 10, seed)
    result = mclsframe.integrate(problem.f, [UNIT] * 10, method="low_rank", max_evals=16_384, rng=seed)
    assert result.estimate == pytest.approx(problem.value, rel=1e-8, abs=0)
    assert result.approximant.functions[0].tensor.rank == 1


def test_it_does_not_stall_on_the_sine_of_a_sum():
    problem = problems.sin_sum(6)
    result = run(problem.f, [UNIT] * 6, 16_384)
    assert abs(result.estimate - problem.value) < 5 * result.standard_error < 1e-7


@pytest.mark.parametrize("outputs", [1, 2])
def test_the_tensor_holds_the_fit(outputs):
    import tensorly

    f = lambda x: np.column_stack([two_terms(x), 1e5 * x[:, 1]])[:, :outputs]
    (functions,) = run(f, [UNIT] * 3, 1024, rank=2, degree=2).approximant.functions
    assert isinstance(functions.tensor, tensorly.cp_tensor.CPTensor)
    assert functions.tensor.rank == 2 * outputs
    assert functions.tensor.shape == ((3, 3, 3) if outputs == 1 else (3, 3, 3, 2))
    x, degrees = np.array([0.2, 0.9, 0.4]), np.arange(3)
    tables = np.sqrt(2 * degrees + 1) * special.eval_sh_legendre(degrees, x[:, None])
    value = np.einsum("ijk...,i,j,k", functions.tensor.to_tensor(), *tables) + functions.offset
    assert value == pytest.approx(f(x[None])[0], rel=1e-9)
    assert functions.quadrature[0] == pytest.approx(3 + (4 / 3) ** 3 - 1 / 4, rel=1e-10)


def test_given_samples_with_a_density():
    x = np.random.default_rng(0).random((600, 3))
    x[:, 0] = np.sqrt(1 + 3 * x[:, 0]) - 1
    density = lambda x: (1 + x[:, 0]) / 1.5
    result = mclsframe.integrate_samples(
        x, two_terms(x), [UNIT] * 3, method={"basis": "low_rank"}, density=density, rng=0
    )
    assert result.estimate == pytest.approx(3 + (4 / 3) ** 3 - 1 / 4, rel=1e-8)


def test_the_bar_covers_the_tails_of_normal_axes():
    results = [run(lambda x: np.exp(x.sum(axis=1)), [stats.norm()] * 3, 1024, seed) for seed in range(20)]
    assert sum(r.interval[0] <= np.exp(1.5) <= r.interval[1] for r in results) >= 17
    assert np.median([r.standard_error for r in results]) < 1e-4


def test_noise_is_not_fitted():
    rng = np.random.default_rng(0)
    result = run(lambda x: x.sum(axis=1) + rng.standard_normal(len(x)), [UNIT] * 2, 2048)
    assert result.diagnostics.residual == pytest.approx(1, abs=0.1)


def test_a_product_in_a_hundred_dimensions():
    result = run(lambda x: np.prod(1 + 0.2 * (x - 0.5), axis=1), [UNIT] * 100, 4096)
    assert result.estimate == pytest.approx(1, rel=1e-9)


def test_a_tolerance():
    problem = problems.genz("product_peak", 4, 0)
    result = mclsframe.integrate(problem.f, [UNIT] * 4, method="low_rank", rtol=1e-10, rng=0)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(problem.value, rel=3e-10)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"rank": 10, "degree": 10}, "1,010 unknowns"),
        ({"rank": 64, "degree": 64}, "limit"),
        ({"rank": 0}, "rank"),
    ],
)
def test_refusals_come_before_f(options, text):
    with pytest.raises(mclsframe.InputError, match=text):
        run(lambda x: pytest.fail("f was called"), [UNIT] * 10, 1000, **options)
