"""Warnings about given samples: raised when they plainly do not fit, and rarely otherwise."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from mclsframe._domain import Domain
from mclsframe._estimation.sample_checks import check_samples

SQUARE = [(0, 1)] * 2
U = np.random.default_rng(0).random((1000, 2))
Z = stats.norm.ppf(U)


def messages(spec, x, density=None):
    domain = Domain(spec)
    points = domain.inverse(x, np.random.default_rng(1))
    return " ".join(map(str, check_samples(domain, x, points, None if density is None else 1 / density)))


@pytest.mark.parametrize(
    ("spec", "x", "expected"),
    [
        (SQUARE, U * [1, 0.97], "only part of axis 1"),
        (SQUARE, U ** [1.3, 1], "of axis 0"),
        (SQUARE, U[np.abs(U[:, 1] - 0.4) > 0.05], "0.0% of them"),
        ([stats.norm()] * 2, Z * [1, 1.4], "of axis 1"),
        (stats.poisson(3), stats.poisson.ppf(U[:, :1], 3.6), "of axis 0"),
        ([stats.norm()] * 2, Z @ [[1, 0.5], [0, 0.75**0.5]], "axis 0 and axis 1 depend"),
        (SQUARE, np.c_[U[:, 0], np.abs(2 * U[:, 0] - 1)], "depend"),
        (SQUARE, np.sort(qmc.LatinHypercube(2, rng=0).random(200), axis=0), "depend"),
        (stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]]), Z, "reference axis"),
        (SQUARE, (np.indices((30, 30)).reshape(2, -1).T + 0.5) / 30, "grid"),
        (SQUARE, np.vstack([U, U[:500]]), "500 of the 1,500 rows repeat"),
    ],
)
def test_misfits_are_named_with_a_cure(spec, x, expected):
    text = messages(spec, x)
    assert expected in text
    assert "density=" in text or "groups=" in text


def test_dependence_is_found_among_many_axes():
    x = np.random.default_rng(0).random((1000, 300))
    x[:, 250] = x[:, 7]
    assert "axis 7 and axis 250" in messages([(0, 1)] * 300, x)


def test_densities():
    x = np.sqrt(1 + 3 * U) - 1  # density (2/3)(1 + x) on each axis
    density = (2 / 3 * (1 + x)).prod(axis=1)
    assert not messages(SQUARE, x, density)
    assert not messages(SQUARE, x, 1e9 * density)
    assert "1/density" in messages(SQUARE, x, 1 / density)
    assert "1/density" in messages(SQUARE, x, (2 / 3 * (2 - x)).prod(axis=1))
    assert "1/density" in messages(SQUARE, U * [0.5, 1], np.full(len(U), 2.0))
    assert "depend" in messages(SQUARE, U[:, [0, 0]], np.ones(len(U)))


@pytest.mark.parametrize(("n", "dim", "repeats"), [(2, 1, 200), (20, 2, 400), (300, 5, 400), (100, 200, 20)])
def test_false_alarms_are_rare(n, dim, repeats):
    domain, rng = Domain([(0, 1)] * dim), np.random.default_rng(0)
    assert sum(bool(messages(domain, rng.random((n, dim)))) for _ in range(repeats)) <= 1


@pytest.mark.parametrize("shift", [0.5, 1, 2])
def test_a_true_density_with_uneven_weights_passes(shift):
    domain, draws = Domain(stats.norm()), np.random.default_rng(0).normal(shift, 1, (200, 500, 1))
    assert sum(bool(messages(domain, x, np.exp(shift * x[:, 0] - shift**2 / 2))) for x in draws) <= 1


@pytest.mark.filterwarnings("ignore:The balance properties")
@pytest.mark.parametrize("dim", [1, 2, 10, 20, 100])
@pytest.mark.parametrize("n", [32, 128, 1000])
def test_even_designs_pass(n, dim):
    rng = np.random.default_rng(0)
    random = rng.random((n, dim))
    for x in (
        qmc.Sobol(dim, rng=rng).random(n),
        qmc.Sobol(dim, scramble=False).random(n),
        np.vstack([qmc.Sobol(dim, rng=rng).random(n) for _ in range(8)]),
        qmc.Halton(dim, rng=rng).random(n),
        qmc.LatinHypercube(dim, rng=rng).random(n),
        qmc.LatinHypercube(dim, scramble=False, rng=rng).random(n),
        np.vstack([random, 1 - random]),
    ):
        assert not messages([(0, 1)] * dim, x)


def test_discrete_axes_may_repeat():
    assert not messages(
        [stats.bernoulli(0.3), stats.poisson(2)], np.c_[U[:, 0] < 0.3, stats.poisson.ppf(U[:, 1], 2)]
    )
