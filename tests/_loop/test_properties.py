"""What must always hold."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from judging import Counted, polynomial
from mclsframe import BudgetError, integrate

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
samplers = st.sampled_from(["random", "sobol", "christoffel", "lattice", "antithetic", "latin_hypercube"])
linear = st.sampled_from(["mc", "qmc", "mcls", "qmcls", "mclsa", "qmclsa"])
seeds, dims = st.integers(0, 2**32), st.integers(1, 4)
numbers = st.integers(-1000, 1000).map(lambda k: k / 8)


def wave(x):
    return np.cos(x.sum(axis=1))


def kink(x):
    return np.abs(x[:, 0] - 0.4)


@quick
@given(linear, dims, numbers, numbers, seeds)
def test_linearity(method, dim, a, b, seed):
    def estimate(f):
        return integrate(f, [(0, 1)] * dim, method=method, max_evals=256, rng=seed).estimate

    both = estimate(lambda x: 1 + a * wave(x) + b * kink(x))
    assert both == pytest.approx(1 + a * estimate(wave) + b * estimate(kink), abs=1e-8)


@quick
@given(linear, dims, numbers, numbers.filter(bool), seeds)
def test_change_of_variable(method, dim, low, width, seed):
    options = {"method": method, "max_evals": 256, "rng": seed}
    size, start = abs(width), min(low, low + width)
    unit = integrate(kink, [(0, 1)] * dim, **options)
    moved = integrate(lambda x: kink((x - start) / size), [(start, start + size)] * dim, **options)
    averaged = integrate(lambda x: kink((x - start) / size), [stats.uniform(start, size)] * dim, **options)
    assert moved.estimate == pytest.approx(size**dim * unit.estimate, rel=1e-8)
    assert averaged.estimate == pytest.approx(unit.estimate, rel=1e-8)


@quick
@given(linear | st.sampled_from(["auto", "sparse_grid"]), dims, st.integers(2, 700), seeds, st.booleans())
@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_the_budget_and_the_seed(method, dim, budget, seed, tolerant):
    f, options = Counted(wave), {"method": method, "max_evals": budget, "rtol": 1e-7 if tolerant else None}
    try:
        result = integrate(f, [(0, 1)] * dim, rng=seed, **options)
    except BudgetError:
        assert f.count == 0
        return
    assert f.count == result.n_evals <= budget
    assert (
        integrate(wave, [(0, 1)] * dim, rng=np.random.SeedSequence(seed), **options).interval
        == result.interval
    )


@quick
@given(samplers, st.lists(st.tuples(st.integers(0, 2), st.booleans()), min_size=1, max_size=3), seeds)
def test_exactness_in_the_span(sampler, axes, seed):
    powers = np.array([power for power, _ in axes])
    domain = [stats.norm(1, 2) if normal else (1, 2) for _, normal in axes]
    truth = np.prod([[1, 1, 5][power] if normal else [1, 3 / 2, 7 / 3][power] for power, normal in axes])
    method = {"sampler": sampler, "basis": polynomial(int(powers.sum()))}
    result = integrate(lambda x: (x**powers).prod(axis=1), domain, method=method, max_evals=2048, rng=seed)
    assert result.estimate == pytest.approx(truth, rel=1e-11)
    assert result.standard_error < 1e-11 * truth
