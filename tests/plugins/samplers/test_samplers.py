"""Samplers against closed forms, rates and coverage."""

import numpy as np
import pytest
from scipy import stats

from judging import SQUARE, SURE, coverage, covers, never, polynomial, run
from mclsframe import IncompatibleError, InputError, integrate, problems, resolve, testing
from mclsframe_plugins.samplers.lattice._vector import generating_vector

SAMPLERS = [
    "random",
    "sobol",
    "christoffel",
    "halton",
    "lattice",
    "latin_hypercube",
    "equispaced",
    "antithetic",
]


@pytest.mark.parametrize("sampler", [*SAMPLERS, {"name": "christoffel", "base": "sobol"}], ids=str)
def test_intervals_cover(sampler):
    share = coverage(problems.sin_sum(6), {"sampler": sampler, "basis": polynomial(3)}, 1024, 200)
    assert 0.9 <= share <= 0.995


@pytest.mark.parametrize(
    ("sampler", "least", "most"),
    [
        ("random", 0.35, 0.65),
        ("sobol", 1.2, 1.7),
        ("halton", 0.8, 1.7),
        ("lattice", 1.6, 2.4),
        ("equispaced", 0.35, 0.65),
    ],
)
def test_rate_of_convergence(sampler, least, most):
    problem = problems.genz("gaussian", 2, 1)
    few, many = (
        np.mean([np.log2(run(problem, {"sampler": sampler}, 2**k, seed).standard_error) for seed in range(6)])
        for k in (9, 15)
    )
    assert least < (few - many) / 6 < most


def test_a_latin_hypercube_removes_the_additive_part():
    problem = problems.kink_sum(20)
    plain, latin = (
        run(problem, {"sampler": name}, 4000).standard_error for name in ("random", "latin_hypercube")
    )
    assert latin < plain / 50


def test_a_shifted_grid_is_exact_on_a_periodic_function():
    result = integrate(
        lambda x: np.cos(2 * np.pi * x[:, 0]) ** 2, (0, 1), method={"sampler": "equispaced"}, rng=0
    )
    assert result.estimate == pytest.approx(0.5, abs=1e-14)


def test_scrambles_that_all_agree_do_not_claim_to_be_exact():
    step = problems.Problem("step", lambda x: x[:, 0] < 77.04 / 128, [(0, 1)], 77.04 / 128)
    assert coverage(step, "qmc", 1024, 30) >= 0.9


def test_the_generating_vector_beats_random_ones():
    def error(vector, size):
        x = np.outer(np.arange(size), vector % size) % size / size
        return np.prod(1 + 0.2 / np.arange(1, 9) * 2 * np.pi**2 * (x * x - x + 1 / 6), axis=1).mean() - 1

    others = 2 * np.random.default_rng(0).integers(2**12, size=(50, 8)) + 1
    for size in (2**7, 2**10, 2**13):
        own = error(generating_vector(8, 13).astype(np.int64), size)
        assert own < np.quantile([error(vector, size) for vector in others], 0.2)


@pytest.mark.parametrize("base", ["random", "sobol", "christoffel"])
def test_antithetic_pairs_cancel_an_odd_function(base):
    f = lambda x: 3 + np.sinh(4 * (x[:, 0] - 0.5)) * np.abs(x[:, 1]) + np.sign(x[:, 1])
    method = {"sampler": {"name": "antithetic", "base": base}, "basis": polynomial(4)}
    result = integrate(f, [(0, 1), stats.norm()], method=method, max_evals=1000, rng=0)
    assert abs(result.estimate - 3) < 1e-14
    assert result.standard_error < 1e-14
    assert result.diagnostics.terms == 1 + 3 + 5


@pytest.mark.parametrize("domain", [[(0, 1)], [stats.norm()]])
@pytest.mark.parametrize("base", [None, "sobol"])
def test_christoffel_weights_keep_a_high_degree_well_conditioned(domain, base):
    method = {"sampler": {"name": "christoffel", "base": base}, "basis": polynomial(40)}
    result = integrate(lambda x: np.cos(x[:, 0]), domain, method=method, max_evals=1024, rng=0)
    assert result.diagnostics.condition_number < 3
    assert result.estimate == pytest.approx(np.sin(1) if domain == [(0, 1)] else np.exp(-0.5), abs=1e-13)


def test_christoffel_weights_are_those_of_the_mixture_when_the_basis_grows():
    context, sampler = testing.make_context(SQUARE), resolve("sampler", "christoffel")
    small, large = (context.prepare(resolve("basis", polynomial(degree))) for degree in (1, 6))
    first = context.draw(sampler, small, 4000)
    second = context.draw(sampler, large, 36_000, first)
    values = large(np.vstack([first.points, second.points]))
    weights = np.concatenate([second.earlier_weights, second.weights])
    np.testing.assert_allclose((values.T * weights) @ values / len(values), np.eye(28), atol=0.03)


def importance(proposal, **options):
    return {"sampler": {"name": "importance", "proposal": proposal, **options}}


def test_importance_reaches_a_rare_event():
    f = lambda x: x[:, 0] > 6
    result = integrate(f, [stats.norm()], method=importance(stats.norm(6)), rng=0, confidence=SURE)
    assert covers(result, stats.norm.sf(6))
    assert result.standard_error < 1e-3 * result.estimate


def test_importance_is_a_change_of_variable_and_skips_what_falls_outside():
    def f(x):
        assert ((x >= 0) & (x <= 1)).all()
        return problems.peak(4, 0.1).f(x)

    method = importance([stats.norm(0.5, 0.08)] * 3 + [stats.cauchy(0.5, 0.08)], base="antithetic")
    result = integrate(f, [(0, 1)] * 4, method=method, max_evals=4096, rng=0, confidence=SURE)
    assert covers(result, 1)
    assert result.standard_error < 0.02
    assert result.n_evals < 4096


def test_a_perfect_proposal_leaves_no_error():
    f = lambda x: np.exp(-x[:, 0] / 50)
    result = integrate(f, (0, np.inf), method=importance(stats.expon(scale=50)), max_evals=256, rng=0)
    assert result.estimate == pytest.approx(50, rel=1e-11)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (importance([(0, 0.9), (0, 1)]), "never reaches"),
        (importance([stats.norm(500)] * 2), "outside"),
        (importance([stats.norm()]), "1 axes"),
        (importance([stats.poisson(1)] * 2), "discrete"),
        (importance(SQUARE, base="adaptive_map"), "another change of variable"),
        ({"sampler": {"name": "antithetic", "base": "antithetic"}}, "mirrored already"),
        ({"sampler": {"name": "christoffel", "base": "antithetic"}}, "plain points"),
        ({"sampler": "christoffel", "basis": "radial"}, "orthonormal"),
    ],
)
def test_refusals(method, words):
    with pytest.raises(IncompatibleError, match=words):
        integrate(never, SQUARE, method=method)


def test_one_replicate_is_refused():
    with pytest.raises(InputError, match="replicates"):
        resolve("sampler", {"name": "lattice", "replicates": 1})


def test_an_adaptive_map_finds_a_peak():
    problem = problems.peak(4, 0.1)
    mapped, plain = (
        run(problem, {"sampler": name}, 8192, confidence=SURE) for name in ("adaptive_map", "sobol")
    )
    assert covers(mapped, 1)
    assert mapped.standard_error < plain.standard_error / 5


def test_an_adaptive_map_rotates_normal_axes():
    problem = problems.geometric_asian(12)
    mapped, plain = (
        run(problem, {"sampler": name}, 4096, confidence=SURE) for name in ("adaptive_map", "sobol")
    )
    assert covers(mapped, problem.value)
    assert mapped.standard_error < plain.standard_error / 2
