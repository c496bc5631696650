"""What a run returns."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

from judging import SQUARE, Counted
from mclsframe import InputError, integrate


def test_a_result_is_frozen_readable_and_pickles():
    result = integrate(lambda x: np.exp(x[:, 1]), [(0, 1), (0, lambda x: x[:, 0])], max_evals=600, rng=0)
    assert type(result.estimate) is type(result.standard_error) is type(result.interval[0]) is float
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.estimate = 0
    assert "0.7182818" in str(result)
    assert len(str(result).splitlines()) <= 7
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.interval, copy.method) == (result.interval, result.method)
    assert copy.approximant([0.5, 0.25]) == pytest.approx(np.exp(0.25), rel=1e-5)


def test_the_method_names_its_providers():
    method = integrate(lambda x: x[:, 0], SQUARE, method="qmclsa", max_evals=64, rng=0).method
    assert method.sampler.options == {"base": {"name": "sobol", "replicates": 8}}
    assert (method.basis.name, method.basis.distribution) == ("polynomial", "mclsframe")
    assert method.basis.version


@pytest.mark.parametrize("factor", [1, 1j])
def test_covariance_is_that_of_the_sample_means(factor):
    f = Counted(lambda x: np.column_stack([x[:, 0], factor * x.sum(axis=1), -x[:, 1]]))
    result = integrate(f, SQUARE, method="mc", max_evals=300, rng=0)
    np.testing.assert_allclose(result.covariance, np.cov(f.f(np.vstack(f.batches)).T) / 300, atol=1e-15)
    np.testing.assert_allclose(np.sqrt(np.diag(result.covariance)), result.standard_error)


@pytest.mark.parametrize("method", ["auto", "mclsa", "sparse_grid"])
def test_the_approximant_takes_the_users_coordinates(method):
    f = lambda x: np.column_stack([x[:, 0] * x[:, 1] ** 2, x[:, 0]])
    result = integrate(f, [(5, -3), stats.norm(10, 2)], method=method, max_evals=1024, rng=0)
    x = np.array([[0, 9.0], [4, 12]])
    np.testing.assert_allclose(result.approximant(x), f(x), atol=1e-8)
    with pytest.raises(InputError, match="shape"):
        result.approximant(np.ones((4, 3)))


def test_a_generator_moves_on():
    rng = np.random.default_rng(0)
    first, second = (
        integrate(lambda x: x[:, 0], SQUARE, method="mc", max_evals=50, rng=rng) for _ in range(2)
    )
    assert first.estimate != second.estimate
