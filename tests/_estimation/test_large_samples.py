"""A sample that goes through in many blocks gives what the textbook formulas give on the whole of it."""

import numpy as np
import pytest
from scipy import stats

from judging import polynomial
from mclsframe import InputError, integrate, integrate_samples
from mclsframe._estimation import jackknife

COUNT = 300_000


def recorded(method, count=COUNT):
    calls = []

    def f(x):
        calls.append(x)
        return np.exp(x)

    result = integrate(f, [(0, 1), stats.norm(0, 0.5)], method=method, max_evals=count, rng=0)
    return result, np.vstack(calls)


def test_plain_points():
    result, x = recorded("mc")
    assert len(np.unique(x[:, 0])) == result.diagnostics.n_sampled == COUNT
    assert result.estimate == pytest.approx(np.exp(x).mean(axis=0), rel=1e-13)
    assert result.covariance == pytest.approx(np.cov(np.exp(x).T) / COUNT, rel=1e-7)
    assert result.diagnostics.residual == pytest.approx(np.exp(x).std(axis=0))


def test_replicates():
    result, x = recorded("qmc", 2**19)
    means = np.exp(x).T.copy().reshape(2, 8, -1).mean(axis=2)
    assert result.estimate == pytest.approx(means.mean(axis=1), rel=1e-12)
    assert result.standard_error == pytest.approx(stats.sem(means, axis=1), rel=1e-3)


def test_mirrored_pairs():
    result, x = recorded({"sampler": "antithetic"})
    means = np.cosh(x - [0.5, 0]) * np.exp([0.5, 0])  # each pair's, twice
    assert result.estimate == pytest.approx(means.mean(axis=0), rel=1e-12)
    assert result.standard_error == pytest.approx(means.std(axis=0) / np.sqrt(COUNT / 2), rel=1e-4)


def test_a_singularity_shows_across_blocks():
    with pytest.warns(UserWarning, match="unreliable"):
        integrate(lambda x: x[:, 0] ** -0.9, (0, 1), method="mc", max_evals=COUNT, rng=0)


def test_too_many_values_are_refused_after_a_few_points():
    sizes = []
    with pytest.raises(InputError, match="GiB"):
        integrate(lambda x: sizes.append(len(x)) or x * np.ones(2000), (0, 1), method="mc", max_evals=COUNT)
    assert sum(sizes) <= 256


def test_the_quick_jackknife_of_groups_is_the_full_one(monkeypatch):
    x = np.random.default_rng(0).random((2000, 2))
    y, method = np.abs(x[:, 0] - x[:, 1]), {"basis": polynomial(4)}

    def error():
        return integrate_samples(
            x, y, [(0, 1)] * 2, method=method, groups=np.arange(2000) % 5, rng=0
        ).standard_error

    full = error()
    monkeypatch.setattr(jackknife, "_EXACT_WORK", 0)
    assert 0 < abs(error() / full - 1) < 1e-4
