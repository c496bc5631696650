"""Domains: their maps against closed forms, and their refusals."""

import math
import pickle
import subprocess
import sys
from fractions import Fraction

import cloudpickle
import numpy as np
import pytest
from scipy import special, stats
from scipy.stats import qmc

from mclsframe import (
    Domain,
    GaussianCopula,
    IncompatibleError,
    InputError,
    InputTypeError,
    IntegrationWarning,
    MCLSError,
    integrate,
    integrate_samples,
)

INF = np.inf
CORRELATED = stats.multivariate_normal([1, -1], [[1, 1.2], [1.2, 4]])
SINGULAR = stats.multivariate_normal([0, 0], [[1, 1], [1, 1]], allow_singular=True)
HISTOGRAM = stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False)
LISTED = stats.rv_discrete(values=([-0.5, 0.25, 7], [0.2, 0.5, 0.3]))
TRIANGLE = [(0, 1), (0, lambda x: x[:, 0])]
DISC = [(-1, 1), (lambda x: -np.sqrt(1 - x[:, 0] ** 2), lambda x: np.sqrt(1 - x[:, 0] ** 2))]

first = lambda x: x[:, 0]
product = lambda x: x.prod(axis=1)
bell = lambda x: np.exp(-(x**2).sum(axis=1))

KNOWN = {
    "pair alone": ((1, 3), first, 4),
    "fractions": ([Fraction(1, 2), np.array(1)], first, 3 / 8),
    "integer array": (np.array([[0, 1], [0, 3]]), product, 2.25),
    "reversed": ([(1, 0), (0, 1)], lambda x: x.sum(axis=1), -1),
    "left half-line": ((-INF, 0), lambda x: np.exp(x[:, 0]), 1),
    "reversed half-line": ((INF, 0), lambda x: np.exp(-x[:, 0]), -1),
    "plane": ([(-INF, INF)] * 2, bell, np.pi),
    "heavy tail": ((INF, -INF), lambda x: 1 / (1 + x[:, 0] ** 2), -np.pi),
    "triangle": (TRIANGLE, product, 1 / 8),
    "disc": (DISC, lambda x: np.ones(len(x)), np.pi),
    "crossing": ([(0, 1), (lambda x: 0.75, first)], lambda x: np.ones(len(x)), -0.25),
    "wedge": ([(0, INF), (first, INF)], lambda x: np.exp(-x[:, 1]), 1),
    "limit after a law": ([stats.expon(scale=2), (0, first), (0, 3)], lambda x: np.ones(len(x)), 6),
    "mixed scales": ([stats.uniform(1e-18, 0.9999e-14), stats.uniform(1, 9)], product, 2.750275e-14),
    "unfrozen": (stats.expon, first, 1),
    "beta": (stats.beta(2, 3), first, 0.4),
    "no ppf": (stats.exponnorm(1.5), first, 1.5),
    "circular": (stats.vonmises(2), lambda x: np.cos(x[:, 0]), special.i1(2) / special.i0(2)),
    "histogram": (HISTOGRAM, first, 2),
    "poisson and normal": ([stats.poisson(3), stats.norm()], lambda x: x[:, 0] + x[:, 1] ** 2, 4),
    "shifted lattice": (stats.poisson(3, loc=0.1), first, 3.1),
    "listed": (LISTED, first, 2.125),
    "wide lattice": (stats.geom(1e-6), first, 1e6),
    "zipf": (stats.zipf(1.5), lambda x: 1 / x[:, 0], special.zeta(2.5) / special.zeta(1.5)),
    "no cdf": (stats.betabinom(10, 2, 3), first, 4),
    "newer uniform": (-3 * stats.Uniform(a=0, b=1), first, -1.5),
    "truncated": (stats.truncate(stats.Normal(), lb=0), first, (2 / np.pi) ** 0.5),
    "mixture": (stats.Mixture([stats.Normal(), stats.Normal(mu=3, sigma=1)]), first, 1.5),
    "correlated": (CORRELATED, product, 0.2),
    "singular": (SINGULAR, product, 1),
    "joint among others": ([(0, 2), CORRELATED, stats.bernoulli(0.5)], product, 0.2),
    # Spearman's correlation under a Gaussian copula is (6/π) asin(ρ/2).
    "copula": (GaussianCopula([stats.uniform()] * 2, 0.6), product, 0.25 + np.arcsin(0.3) / (2 * np.pi)),
    "discrete copula": (GaussianCopula([stats.bernoulli(0.5)] * 2, 0.5), product, 1 / 3),
}
if hasattr(stats, "Binomial"):
    KNOWN["newer discrete"] = (stats.Binomial(n=10, p=0.3), first, 3)


def sobol(domain, m=12):
    return domain.space.from_cube(qmc.Sobol(domain.dim, rng=0).random_base2(m))


@pytest.mark.parametrize("name", KNOWN)
def test_the_map_integrates_and_inverts(name):
    spec, f, exact = KNOWN[name]
    domain = Domain(spec)
    x, jacobian = domain.forward(sobol(domain, 13))
    assert x.flags.c_contiguous and x.dtype == float
    assert np.mean(f(x) * jacobian) == pytest.approx(exact, rel=3e-3, abs=0.01 * ("joint" in name))
    x = x[:200]
    assert domain.contains(x).all()
    # SciPy finds the tail of a truncated law by quadrature, to half precision.
    rtol = 1e-7 if name == "truncated" else 1e-9
    for rng in (None, np.random.default_rng(0)):
        np.testing.assert_allclose(domain.forward(domain.inverse(x, rng))[0], x, rtol=rtol, atol=1e-11)
    copy = pickle.loads(cloudpickle.dumps(Domain(domain)))
    assert copy._fingerprint() == domain._fingerprint()


@pytest.mark.parametrize("name", KNOWN)
def test_the_far_ends_stay_finite(name):
    domain = Domain(KNOWN[name][0])
    ends = np.where(domain.space.normal, [[-37.0], [37.0]], [[1e-300], [1 - 2.0**-53]])
    x, jacobian = domain.forward(ends)
    assert np.isfinite(x).all() and np.isfinite(jacobian).all() and np.isfinite(domain.inverse(x)).all()


@pytest.mark.parametrize(
    "spec", [(1, 2), (2, 1), (1, INF), (-INF, 2), stats.uniform(1, 1), stats.beta(2, 2, loc=1)]
)
def test_points_avoid_the_boundary(spec):
    domain = Domain(spec)
    x, _ = domain.forward([[1e-300], [1 - 2.0**-53]])
    assert not np.isin(x, [1, 2]).any()
    assert np.isfinite(domain.inverse([[1.0], [2.0]])).all()


def test_volumes_survive_extreme_partial_products():
    widths = [(0, 1e200), (0, 1e200), (0, 1e-200), (0, 1e-200)]
    assert Domain(widths).forward(np.full((1, 4), 0.5))[1] == pytest.approx(1)
    assert np.isfinite(Domain([(-INF, INF)] * 30).forward(np.full((1, 30), 1e-300))[1]).all()


@pytest.mark.parametrize(
    "spec",
    [
        stats.norm(1, 2),
        stats.norm(scale=2, loc=1),
        stats.Normal(mu=1, sigma=2),
        -2 * stats.Normal() + 1,
        2 * stats.make_distribution(stats.norm)() + 1,
        stats.multivariate_normal(1, 4),
        stats.truncnorm(-INF, INF, 1, 2),
        GaussianCopula([stats.norm(1, 2)], [[1]]),
    ],
)
def test_every_spelling_of_a_normal_is_one_affine_axis(spec):
    domain = Domain(spec)
    assert domain.space.normal == (True,)
    assert domain.forward([[-50.0], [0.25]])[0].tolist() == [[-99], [1.5]]
    assert domain._fingerprint() == Domain(stats.norm(1.0, 2.0))._fingerprint()


def test_a_nearly_normal_law_keeps_its_own_tails():
    x, _ = Domain(stats.t(1e7)).forward([[5.0]])
    assert x[0, 0] == pytest.approx(5 + (5**3 + 5) / 4e7, rel=1e-9)


def test_both_tails_are_accurate():
    z = np.array([[-30.0], [-9], [0.3], [9], [30]])
    domain = Domain(stats.lognorm(0.5))
    x, _ = domain.forward(z)
    np.testing.assert_allclose(x, np.exp(z / 2), rtol=1e-12)
    np.testing.assert_allclose(domain.inverse(x), z, rtol=1e-12)


@pytest.mark.parametrize(
    "law", [stats.poisson(3), stats.poisson(1e9), stats.randint(-5, 10**9), stats.dlaplace(1e-4), LISTED]
)
def test_discrete_quantiles_follow_the_definition(law):
    u = np.random.default_rng(0).random(100)
    k = Domain(law).forward(u[:, None])[0][:, 0]
    assert (law.cdf(k - 0.1) < u).all() and (u <= law.cdf(k)).all()


def test_principal_axes_come_largest_first_at_any_scale():
    factor = Domain(CORRELATED).forward(np.eye(2))[0] - CORRELATED.mean
    np.testing.assert_allclose(factor.T @ factor, CORRELATED.cov)
    np.testing.assert_allclose(
        factor @ factor.T, np.diag(np.linalg.eigvalsh(CORRELATED.cov)[::-1]), atol=1e-14
    )
    covariance = np.array([[1e-30, 0.5], [0.5, 1e30]])
    factor = Domain(stats.multivariate_normal(cov=covariance, allow_singular=True)).forward(np.eye(2))[0]
    np.testing.assert_allclose(factor.T @ factor, covariance)


def test_independence():
    diagonal = stats.multivariate_normal(cov=np.diag([1.0, 0, 9]), allow_singular=True)
    assert Domain(diagonal).forward([[1.0, 1, 1]])[0].tolist() == [[1, 0, 3]]
    for spec in (diagonal, [(1, 0), LISTED, stats.expon()], GaussianCopula([stats.expon()] * 2, 0)):
        assert Domain(spec).independent
    for spec in (CORRELATED, TRIANGLE, (0, INF), KNOWN["copula"][0]):
        assert not Domain(spec).independent
    assert Domain([(1, 0), LISTED, stats.expon()]).discrete == (False, True, False)


@pytest.mark.parametrize(
    "spec",
    [
        [stats.poisson(2), LISTED],
        SINGULAR,
        GaussianCopula([stats.bernoulli(0.3), stats.expon()], 0.8),
        GaussianCopula([stats.bernoulli(0.3), stats.poisson(1)], 0.9),
    ],
)
def test_draws_from_the_domain_invert_to_draws_from_the_space(spec):
    domain, rng = Domain(spec), np.random.default_rng(0)
    x, _ = domain.forward(domain.space.from_cube(rng.random((10_000, 2))))
    u = domain.space.to_cube(domain.inverse(x, rng))
    assert stats.chisquare(np.histogram2d(*u.T, bins=6, range=[(0, 1)] * 2)[0].ravel()).pvalue > 1e-3


@pytest.mark.parametrize("name", ["reversed", "plane", "wedge", "disc", "crossing", "left half-line"])
def test_the_density_of_intervals_is_one_over_the_jacobian(name):
    domain = Domain(KNOWN[name][0])
    x, jacobian = domain.forward(sobol(domain, 6))
    np.testing.assert_allclose(domain.log_density(x), -np.log(np.abs(jacobian)), atol=1e-12)


def test_densities_of_distributions():
    domain = Domain([stats.poisson(3), CORRELATED, stats.norm(1, 2), stats.gamma(2)])
    x, _ = domain.forward(sobol(domain, 5))
    expected = stats.poisson.logpmf(x[:, 0], 3) + CORRELATED.logpdf(x[:, 1:3])
    expected += stats.norm.logpdf(x[:, 3], 1, 2) + stats.gamma.logpdf(x[:, 4], 2)
    np.testing.assert_allclose(domain.log_density(x), expected)
    copula = Domain(GaussianCopula([stats.norm(1, 1), stats.norm(-1, 2)], 0.6))
    np.testing.assert_allclose(copula.log_density(x[:, 1:3]), CORRELATED.logpdf(x[:, 1:3]))
    assert Domain(SINGULAR).log_density([[1, 1]]) == pytest.approx(SINGULAR.logpdf([1, 1]))
    mixed = Domain(GaussianCopula([stats.bernoulli(0.5), stats.norm()], 0.6))
    assert np.exp(mixed.log_density([[1, 0.4]])) == pytest.approx(stats.norm.pdf(0.4) * stats.norm.cdf(0.3))
    with pytest.raises(IncompatibleError, match="closed form"):
        Domain(KNOWN["discrete copula"][0]).log_density([[0, 1]])


@pytest.mark.parametrize(
    ("spec", "outside"),
    [
        (DISC, [[2, 0], [0.9, 0.9], [np.nan, 0]]),
        (SINGULAR, [[1, 1.01]]),
        (stats.poisson(3), [[-1], [2.5], [INF]]),
        (LISTED, [[0], [8]]),
        (stats.expon(), [[-1e-9]]),
        ((1, 0), [[1.001]]),
    ],
)
def test_points_outside(spec, outside):
    domain = Domain(spec)
    assert not domain.contains(outside).any()
    assert (domain.log_density(outside) == -INF).all()
    assert np.isfinite(domain.inverse(outside[:1])).all()


@pytest.mark.parametrize("spec", [([0, 0], [1, 1]), [(0, 1), (INF, INF)]])
def test_equal_limits_warn_of_corners(spec):
    with pytest.warns(IntegrationWarning, match=r"zip\(lows, highs\)") as caught:
        domain = Domain(spec)
    assert caught[0].filename == __file__
    x, jacobian = domain.forward(sobol(domain, 2))
    assert Domain(domain).empty and np.isfinite(x).all() and not jacobian.any()


def test_a_limit_cannot_corrupt_the_points():
    def upper(x):
        x += 1
        return x

    assert Domain([(0, 1), (0, upper)]).forward([[0.5, 0.5]])[0].tolist() == [[0.5, 0.75]]


@pytest.mark.parametrize("n", [2, 5])
@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (lambda x: x[0], "shape"),
        (lambda x: 1 - x.sum(), "not a constant"),
        (lambda x: np.full(len(x), np.nan), "NaN"),
        (lambda x: None, "not real"),
        (lambda x: 1j * x[:, 0], "not real"),
    ],
)
def test_bad_limit_functions(limit, message, n):
    with pytest.raises(InputError, match=f"upper limit of axis 2.*{message}"):
        Domain([(0, 1), (0, 1), (0, limit)]).forward(np.random.default_rng(0).random((n, 3)))


def test_a_limit_that_raises_is_named():
    with pytest.raises(TypeError) as caught:
        Domain([(0, 1), (0, math.sqrt)]).forward(np.full((3, 2), 0.5))
    assert "upper limit of axis 1" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("entry", "error", "message"),
    [
        ((0, np.nan), InputError, "NaN"),
        (("0", 1), InputTypeError, "real number"),
        ((0, None), InputTypeError, "np.inf"),
        ((0, 1j), InputTypeError, "real number"),
        ((0, stats.norm), InputTypeError, "real number"),
        ((0, 10**400), InputError, "too large"),
        ((-1e308, 1e308), InputError, "overflows"),
        ((0, 0, 0), InputError, "corners"),
        ("01", InputTypeError, "pair"),
        ({0, 1}, InputTypeError, "pair"),
        (stats.dirichlet([1, 2]), InputTypeError, "univariate"),
        (stats.gamma, InputError, r"gamma\(a\)"),
        (stats.Normal, InputTypeError, "Call it"),
        (stats.norm(0, -1), InputError, "invalid"),
        (stats.norm(np.nan), InputError, "invalid"),
        (stats.gamma(-1), InputError, "invalid"),
        (stats.poisson(-1), InputError, "invalid"),
        (stats.Normal(mu=0, sigma=-1), InputError, "invalid"),
        (stats.norm([0, 1]), InputError, "array-valued"),
        (stats.gamma([1, 2]), InputError, "array-valued"),
        (stats.poisson([1, 2]), InputError, "array-valued"),
        (stats.Normal(mu=[0, 1], sigma=1), InputError, "array-valued"),
        (stats.multivariate_normal(cov=[[1, 0], [0.5, 1]]), InputError, "symmetric"),
    ],
)
def test_bad_entries_name_their_axis(entry, error, message):
    with pytest.raises(error, match=f"[Aa]xis 2.*{message}"):
        Domain([CORRELATED, entry])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Domain([]), "empty"),
        (lambda: Domain("unit cube"), "must be"),
        (lambda: Domain(None), "must be"),
        (lambda: Domain((0, first)), "no axis comes before"),
        (lambda: Domain(iter(lambda: (0, 1), None)), "10,000"),
        (lambda: Domain([(0, 10)] * 400), "overflows"),
        (lambda: Domain([(0, 0.1)] * 400), "underflows"),
        (lambda: Domain([(0, INF)] * 201), "infinite intervals"),
        (lambda: Domain([(0, 1e200), (0, first)]).forward([[0.5, 0.5]]), "overflows"),
        (lambda: Domain(TRIANGLE).contains([0.5, 0.2]), r"\(N, 2\)"),
        (lambda: GaussianCopula([(0, 1)], 1), "Marginal 0"),
        (lambda: GaussianCopula([stats.expon()] * 3, np.eye(2)), "shape"),
        (lambda: GaussianCopula([stats.expon()] * 2, 2 * np.eye(2)), "diagonal"),
        (lambda: GaussianCopula([stats.expon()] * 3, -0.9), "semidefinite"),
        (lambda: GaussianCopula([stats.expon()] * 2, np.nan), "NaN"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(MCLSError, match=message):
        make()


def test_fingerprints_tell_domains_apart():
    near = [
        (0, 1),
        (0, 1 + 1e-15),
        stats.uniform(),
        stats.beta(2, 3.0001),
        stats.poisson(3),
        stats.poisson(3.0001),
    ]
    near += [[(0, 1), (0, lambda x: x[:, 0] ** 1.001)], stats.truncate(stats.Normal(), lb=1e-4)]
    specs = [spec for spec, _, _ in KNOWN.values()] + near
    assert len({Domain(spec)._fingerprint() for spec in specs}) == len(specs)


def test_a_fresh_process_agrees_and_does_not_import_scipy_stats():
    code = (
        "import sys; from mclsframe import Domain;"
        "print(Domain([(0, 1), (0, lambda t: t[:, 0])])._fingerprint(), 'scipy.stats' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert output.split() == [Domain(TRIANGLE)._fingerprint(), "False"]


def test_repr():
    assert repr(Domain([(0, 1)] * 1000 + [stats.gamma(2)])) == "Domain((0.0, 1.0) × 1000, gamma(a=2))"


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("method", ["qmc", "mcls", "mclsa"])
def test_integrals_lie_within_their_error_bars(method, name):
    spec, f, exact = KNOWN[name]
    result = integrate(f, spec, method=method, max_evals=1024, confidence=0.9999, rng=0)
    assert result.interval[0] <= exact <= result.interval[1]
    assert result.standard_error < 0.1 * abs(exact) or "joint" in name


@pytest.mark.parametrize(
    ("spec", "f", "exact"),
    [
        (stats.norm(1000, 0.01), first, 1000),
        (2 * stats.Normal() + 1, lambda x: x[:, 0] ** 4, 73),
        (-3 * stats.Uniform(a=0, b=1), lambda x: x[:, 0] ** 2, 3),
        KNOWN["correlated"],
        KNOWN["singular"],
        KNOWN["triangle"],
    ],
)
def test_polynomials_are_exact(spec, f, exact):
    method = {"sampler": "christoffel", "basis": {"name": "polynomial", "degree": 6}}
    result = integrate(f, spec, method=method, max_evals=300, rng=0)
    assert result.estimate == pytest.approx(exact, rel=1e-12)
    x, _ = Domain(spec).forward(sobol(Domain(spec), 3))
    np.testing.assert_allclose(result.approximant(x), f(x), atol=1e-9)


def test_given_samples_from_a_discrete_copula():
    z = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).rvs(20_000, random_state=0)
    spec, f, exact = KNOWN["discrete copula"]
    result = integrate_samples(z > 0, f(z > 0), spec, method="mcls", confidence=0.999, rng=0)
    assert result.interval[0] <= exact <= result.interval[1]


@pytest.mark.parametrize(
    "law",
    [
        stats.lognorm(0.3, scale=2),
        stats.triang(0.25, 1, 4),
        stats.weibull_min(2),
        stats.weibull_min(0.5, scale=np.float32(3.1)),
        stats.gamma(np.float32(2.2), loc=-1),
        stats.beta(2, 0.5),
        stats.truncnorm(-1, 2),
        stats.gumbel_r(1, 0.1),
        stats.loguniform(1e-4, 1e-3),
        stats.t(3),
        stats.pareto(1),
        stats.genpareto(0),
        HISTOGRAM,
    ],
)
def test_quantiles_are_scipys_to_the_last_bit(law):
    """A checkpoint finds its points by their bits."""
    domain = Domain([law])
    points = domain.space.from_cube(np.random.default_rng(0).random((1000, 1)))
    t = points[:, 0]
    upper, tail = (
        (t > 0, special.ndtr(-abs(t))) if domain.space.normal[0] else (t > 0.5, np.minimum(t, 1 - t))
    )
    assert np.array_equal(domain.forward(points)[0][:, 0], np.where(upper, law.isf(tail), law.ppf(tail)))


@pytest.mark.parametrize(
    "covariance",
    [
        np.where(np.eye(6), 1, 0.3),
        np.where(np.eye(4), 1, -1 / 3),
        np.kron(np.eye(3), [[1, 0.5], [0.5, 1]]),
    ],
)
def test_rounding_does_not_turn_principal_axes_of_equal_variance(covariance):
    dim, rng = len(covariance), np.random.default_rng(0)
    noise = rng.uniform(-1, 1, (dim, dim)) * 2.0**-53
    exact, rounded = (
        Domain(stats.multivariate_normal(cov=each, allow_singular=True)).forward(np.eye(dim))[0]
        for each in (covariance, covariance + noise + noise.T)
    )
    np.testing.assert_allclose(exact, rounded, atol=1e-13)
    np.testing.assert_allclose(exact.T @ exact, covariance, atol=1e-13)
