"""A domain written as data and read back."""

import json

import numpy as np
import pytest
from scipy import stats

from mclsframe import BrownianMotion, Choice, Domain, GaussianCopula, InputError, MCLSError, Seed
from mclsframe._domain import fingerprint

_GAMMA = stats.make_distribution(stats.gamma)(a=2.0)
_ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
ENTRIES = {
    "pair": (0.1, -3),
    "half line": (1, np.inf),
    "normal": stats.norm(4700, 47),
    "uniform": stats.uniform(0.9, 0.2),
    "unfrozen": stats.expon,
    "infinite parameter": stats.truncnorm(-1, np.inf, scale=np.float32(0.1)),
    "circular": stats.vonmises(2),
    "poisson": stats.poisson(3, loc=1),
    "list parameter": stats.poisson_binom([0.2, 0.5, 0.7]),
    "listed": stats.rv_discrete(values=([0.5, 2, 7], [0.2, 0.3, 0.5]))(loc=2),
    "histogram": stats.rv_histogram(([1, 4, 2], [0, 1, 2, 5]), density=False),
    "density": stats.rv_histogram(([1, 4, 2], [0, 1, 2, 5]), density=True)(loc=1, scale=2),
    "multinormal": stats.multivariate_normal([1, 2, 3], _ROTATION * [1, 1, 3] @ _ROTATION.T),
    "singular": stats.multivariate_normal([0, 0], [[1, 1], [1, 1]], allow_singular=True),
    "copula": GaussianCopula([stats.expon(), stats.binom(5, 0.3), stats.Normal(mu=1, sigma=2)], 0.4),
    "motion": BrownianMotion(4, end=2, dimensions=2),
    "choice": Choice({"a:b": 0.7, "1": 0.3}),
    "seed": Seed(),
    "Normal": stats.Normal(mu=1, sigma=0.3),
    "Uniform": stats.Uniform(a=1, b=3),
    "made": 2 * _GAMMA + 1,
    "truncated": stats.truncate(stats.Normal(), lb=0),
    "exp": stats.exp(stats.Normal()),
    "power": _GAMMA**3,
    "exponential": 2 ** stats.Uniform(a=0, b=1),
    "reciprocal": 3 / _GAMMA,
    "order": stats.order_statistic(stats.Uniform(a=0, b=1), r=1, n=3),
    "mixture": stats.Mixture([stats.Normal(), stats.Normal(mu=3, sigma=2)], weights=[0.3, 0.7]),
}


@pytest.mark.parametrize("kind", ENTRIES)
def test_a_domain_read_back_from_json_maps_points_to_the_same_bits(kind):
    domain = Domain({" first": (0, 1), "x": ENTRIES[kind], "last": stats.norm()})
    copy = Domain.from_data(json.loads(json.dumps(domain.to_data(), allow_nan=False)))
    points = domain.space.from_cube(np.random.default_rng(1).random((20, domain.dim)))
    assert (copy.names, copy.categories, copy.seeds) == (domain.names, domain.categories, domain.seeds)
    assert fingerprint(copy) == fingerprint(domain)
    for ours, theirs in zip(copy.forward(points), domain.forward(points), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_inputs_without_names_stay_without():
    assert Domain.from_data(Domain([(0, 1), (0, 1)]).to_data()).names is None


class _Triangle(stats.rv_continuous):
    def _cdf(self, x):
        return x**2

    def _shape_info(self):
        return []


@pytest.mark.parametrize(
    "entry",
    [
        (0, lambda x: x[:, 0]),
        _Triangle(a=0, b=1, name="norm"),
        stats.make_distribution(_Triangle(a=0, b=1, name="expon"))(),
    ],
)
def test_code_cannot_be_written_and_the_error_names_the_input(entry):
    with pytest.raises(InputError, match=r"Input 'gap' .* cannot be written as data"):
        Domain({"load": (0, 1), "gap": entry}).to_data()


@pytest.mark.parametrize(
    "domain",
    [
        "laws.py:law",
        ["laws.py:law"],
        [{"distribution": "gaussian_copula", "marginals": ["laws.py:law"], "correlation": 0}],
        [{"distribution": "describe"}],
        [{"distribution": "random_variable", "kind": "describe"}],
        [{"distribution": "random_variable", "kind": "truncate"}],
        [{"distribution": "random_variable", "kind": "Normal", "width": 1}],
        None,
    ],
)
def test_stored_inputs_run_no_code(domain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "laws.py").write_text("open('ran', 'w').close()\nlaw = (0, 1)\n")
    with pytest.raises(MCLSError):
        Domain.from_data({"domain": domain})
    assert not (tmp_path / "ran").exists()
