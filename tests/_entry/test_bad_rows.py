"""Given rows that failed, and rows that are correlated in sequence."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats
from scipy.stats import qmc

from mclsframe import Domain, IntegrandError, IntegrationWarning, integrate_samples
from mclsframe._estimation.clustering import where_clustered
from mclsframe._estimation.markers import find_markers

BOX = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}
X = np.random.default_rng(0).random((300, 3))
TRUTH = (2 * (np.exp(0.5) - 1)) ** 3


def f(x):
    return np.exp(x.sum(axis=1) / 2)


def quietly(x, y, method="mc", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IntegrationWarning)
        return integrate_samples(x, y, BOX, method=method, rng=0, **options)


def test_all_failed_rows_are_named_at_once_and_one_option_drops_them():
    x, y = X.copy(), f(X)
    y[[3, 40, 77, 90]], x[5, 1] = [np.nan, np.inf, -9999, 1e30], np.nan
    with pytest.raises(ValueError, match=r"row 5\..*row 3, 40\..*-9999, 1e\+30.*row 77, 90.*on_failure"):
        integrate_samples(x, y, BOX, method="mcls")
    result = integrate_samples(x, y, BOX, method="mcls", on_failure="drop", rng=0)
    assert (result.diagnostics.n_failed, result.n_evals, result.status) == (5, 295, "completed")
    assert abs(result.estimate - TRUTH) < 4 * result.standard_error and "5 failed" in str(result)


def test_a_real_value_that_looks_like_a_marker_can_be_kept():
    y = 9999 * (X[:, 0] < 0.5)
    with pytest.raises(IntegrandError, match="markers=False"):
        quietly(X, y)
    assert quietly(X, y, markers=False).estimate == pytest.approx(y.mean())


@pytest.mark.parametrize(
    "marker",
    [-9999, 9999, -999, -999.25, -9999.99, 99999999, -1, 1e30, -1e30, 1e10, 9.99e30, -32768, 2**31 - 1,
     float(np.float32(1e30)), float(np.finfo("f4").max), np.finfo(float).max, 9.969209968386869e36],
)  # fmt: skip
def test_markers_are_found(marker):
    column = np.append(1000 + 900 * X[:, 0], [marker, np.nan, marker])
    assert np.flatnonzero(find_markers(column[:, None])).tolist() == [300, 302]


@pytest.mark.parametrize(
    "column",
    [
        np.arange(1000.0),
        np.arange(-1.0, 5),
        np.full(9, -9999.0),
        1e6 * (X[:, 0] < 0.1),
        np.sign(X[:, 0] - 0.5),
        10.0 ** np.arange(40),
        1e30 * X[:, 0].round(1),
        np.exp(30 * stats.norm.ppf(X[:, 0])),
        np.minimum(12000 * X[:, 0], 9999),
    ],
)
def test_ordinary_extremes_are_not_markers(column):
    assert not find_markers(column[:, None]).any()


@pytest.mark.parametrize(
    ("fails", "words"),
    [
        (X[:, 1] > 0.97, "where axis 'b' is from 0.97"),
        (np.abs(X[:, 2] - 0.5) < 0.02, "where axis 'c' is from 0.48"),
        (X.sum(axis=1) > 2.4, "axis 'a'"),
        (((X - 0.5) ** 2).sum(axis=1) < 0.05, "axis 'b'"),
        (np.random.default_rng(1).random(300) < 0.4 * X[:, 0] ** 3, "axis 'a'"),
    ],
)
def test_failures_that_cluster_are_flagged_with_their_place(fails, words):
    result = quietly(X, np.where(fails, np.nan, f(X)), on_failure="drop")
    (message,) = (each for each in result.diagnostics.warnings if "cluster" in each)
    assert words in message and (result.status, result.diagnostics.n_failed) == ("unreliable", fails.sum())


def test_failures_at_random_are_seldom_called_a_cluster():
    """The level is 1%, and more than 5 of 100 has a chance of 0.05%."""
    domain, draws = Domain(BOX), np.random.default_rng(0).random((100, 80, 3))
    assert sum(where_clustered(domain, x[8:], x[:8]) is not None for x in draws) <= 5


def chain(rng, count, columns):
    """Standard normal columns with a lag-one correlation of 0.8."""
    return signal.lfilter([0.6], [1, -0.8], rng.standard_normal((count + 60, columns)), axis=0)[60:]


def in_inputs(rng, count):
    x = stats.norm.cdf(chain(rng, count, 3))
    return x, f(x)


def in_noise(rng, count):
    x = rng.random((count, 3))
    return x, f(x) + 0.05 * chain(rng, count, 1)[:, 0]


@pytest.mark.parametrize(
    ("make", "method", "count"),
    [(in_inputs, "mc", 60), (in_inputs, "mc", 1500), (in_inputs, "mcls", 600), (in_noise, "mcls", 600)],
)
@pytest.mark.slow
def test_a_chain_is_covered_or_flagged(make, method, count):
    results = [quietly(*make(np.random.default_rng(seed), count), method) for seed in range(300)]
    held = [r.status == "unreliable" or r.interval[0] <= TRUTH <= r.interval[1] for r in results]
    assert np.mean(held) >= 0.88


def test_a_long_chain_gets_its_bar_and_a_short_one_a_flag():
    z = chain(np.random.default_rng(0), 4000, 1)
    with pytest.warns(IntegrationWarning, match="allows for it"):
        result = integrate_samples(z, z[:, 0], stats.norm(), method="mc", rng=0)
    # The variance is (1 + 0.8) / (1 − 0.8) times that of independent rows; 30 blocks know its root to 13%.
    assert result.status == "completed" and result.standard_error == pytest.approx(3 / 4000**0.5, rel=0.4)
    assert quietly(*in_inputs(np.random.default_rng(0), 80)).status == "unreliable"
    noisy = quietly(*in_noise(np.random.default_rng(0), 2000), "mcls")
    assert noisy.standard_error == pytest.approx(0.05 * 3 / 2000**0.5, rel=0.4)


@pytest.mark.parametrize(
    "x",
    [
        X,
        X[np.argsort(X[:, 1])],
        X[np.argsort(-f(X))],
        X[np.argsort(X[:, 0] + X[:, 2])],
        X[np.lexsort([X[:, 1], X[:, 0] > 0.5])],
        np.vstack([part[np.argsort(part[:, 0])] for part in np.split(X, 5)]),
        qmc.Sobol(3, rng=0).random(256),
        qmc.Sobol(3, scramble=False).random(64),
        np.vstack([qmc.Sobol(3, rng=seed).random(32) for seed in range(8)]),
        qmc.Halton(3, rng=0).random(500),
        qmc.LatinHypercube(3, rng=0).random(300),
    ],
    ids=lambda x: "",
)
def test_independent_sorted_and_designed_rows_keep_their_bars(x):
    result = integrate_samples(x, f(x), BOX, method="mc", rng=0)
    assert result.standard_error == pytest.approx(f(x).std(ddof=1) / len(x) ** 0.5)
