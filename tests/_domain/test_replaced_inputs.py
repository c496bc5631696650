"""Other laws and fixed values for some inputs, and the inputs' normal scores."""

import numpy as np
import pytest
from scipy import stats

from mclsframe import BrownianMotion, Choice, Domain, GaussianCopula, IncompatibleError, MCLSError, Seed

COVARIANCE = np.array([[4, 1.2, 0.3], [1.2, 1, 0.1], [0.3, 0.1, 0.25]])
# The error of a mean over these points is far below that of as many random ones, which is 0.011 deviations.
CLOSE = 0.011


def draws(domain):
    return domain.forward(domain.space.from_cube(stats.qmc.Sobol(domain.dim, seed=0).random(2**13)))[0]


def test_independent_inputs_take_a_law_a_pair_a_value_or_a_category():
    choice = Choice({"fifo": 0.7, "fast": 0.3})
    domain = Domain(
        {"a": stats.norm(), "b": stats.expon(), "c": stats.norm(), "p": choice, "e": stats.expon()}
    )
    changed = domain.replaced({"a": stats.expon(scale=2), 1: (3, 5), "c": 0.1, "p": "fast"})
    x = draws(changed)
    assert (changed.names, changed.categories, changed.averages) == (domain.names, domain.categories, True)
    np.testing.assert_allclose(x[:, :2].mean(axis=0), [2, 4], atol=2 * CLOSE)
    assert (x[:, 2:4] == [0.1, 1]).all()
    np.testing.assert_array_equal(x[:, 4], draws(domain)[:, 4])
    reordered = domain.replaced({"p": Choice({"fast": 0.9, "fifo": 0.1})})
    assert draws(reordered)[:, 3].mean() == pytest.approx(0.9, abs=CLOSE)


def test_a_fixed_value_conditions_a_multivariate_normal():
    x = draws(Domain(stats.multivariate_normal([1, 2, 3], COVARIANCE)).replaced({1: 3.5}))
    slope = COVARIANCE[1] / COVARIANCE[1, 1]
    assert (x[:, 1] == 3.5).all()
    np.testing.assert_allclose(x.mean(axis=0), [1, 2, 3] + 1.5 * slope, atol=2 * CLOSE)
    np.testing.assert_allclose(np.cov(x.T), COVARIANCE - np.outer(slope, COVARIANCE[1]), atol=4 * CLOSE)


def test_a_fixed_value_conditions_a_copula():
    domain = Domain(GaussianCopula([stats.lognorm(1), stats.lognorm(0.5), stats.bernoulli(0.5)], 0.6))
    changed = domain.replaced({0: np.e})  # The other scores then have the mean 0.6 and the deviation 0.8.
    x = draws(changed)
    assert (np.log(x[:, 1]).mean(), np.log(x[:, 1]).std()) == pytest.approx((0.3, 0.4), abs=CLOSE)
    assert x[:, 2].mean() == pytest.approx(stats.norm.cdf(0.6 / 0.8), abs=CLOSE)
    expected = domain.log_density(x[:9]) - stats.lognorm(1).logpdf(np.e)
    np.testing.assert_allclose(changed.log_density(x[:9]), expected, atol=1e-9)


def test_a_new_marginal_keeps_the_correlation_of_the_scores():
    domain = Domain(stats.multivariate_normal([1, 2, 3], COVARIANCE))
    x = draws(domain.replaced({0: stats.lognorm(1)}))
    assert np.corrcoef(np.log(x[:, 0]), x[:, 1])[0, 1] == pytest.approx(0.6, abs=CLOSE)


def test_scores_with_the_stated_correlation_give_the_domains_law():
    copula = GaussianCopula([stats.expon(), stats.poisson(3)], -0.5)
    normal = stats.multivariate_normal([1, 2, 3], COVARIANCE)
    domain = Domain([(0, 2), copula, stats.norm(1, 2), normal, BrownianMotion(2), stats.beta(2, 3)])
    x = draws(domain)
    z = domain.to_scores(x, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(z.T), domain.normal_correlation, atol=4 * CLOSE)
    np.testing.assert_allclose(domain.from_scores(z), x, atol=1e-9)


def test_nested_limits_have_no_scores():
    domain = Domain([(0, 1), (0, lambda x: x[:, 0])])
    assert domain.normal_correlation is None
    with pytest.raises(IncompatibleError, match="constant limits"):
        domain.from_scores([[0, 0]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lod": 1}, "load"),
        ({9: 1}, "number of an input"),
        ({"load": 1, 0: 2}, "both by its name and by its number"),
        ({"load": "high"}, "'load' can be replaced by"),
        ({"load": (2, 1)}, "lower first"),
        ({"load": np.nan}, "finite"),
        ({"load": stats.gamma(-1)}, "'load'.*invalid"),
        ({"policy": "slow"}, "fifo"),
        ({"policy": 1}, "Give a name"),
        ({"seed": 1}, "is a Seed"),
        ({"wait": -1}, "'wait' is correlated.*between 0 and inf"),
        ({"count": 2}, "'count' is discrete and correlated"),
    ],
)
def test_bad_changes_are_refused(changes, message):
    copula = GaussianCopula([stats.expon(), stats.poisson(3)], 0.5)
    domain = Domain({"load": (0, 1), "policy": Choice(["fifo"]), "seed": Seed(), ("wait", "count"): copula})
    with pytest.raises(MCLSError, match=message):
        domain.replaced(changes)
