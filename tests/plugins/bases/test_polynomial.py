"""Polynomial MCLS: its index sets, its gains and its error bars."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

from judging import SQUARE, SURE, Counted, coverage, covers, polynomial, run
from mclsframe import Method, integrate, problems, resolve, testing

WITHIN = {
    "total": lambda index: sum(index) <= 5,
    "euclidean": lambda index: np.dot(index, index) <= 25,
    "maximum": lambda index: max(index) <= 5,
    "hyperbolic": lambda index: np.prod(np.add(index, 1)) <= 6,
}


@pytest.mark.parametrize("name", WITHIN)
def test_index_sets(name):
    functions = testing.make_context([(0, 1)] * 3).prepare(resolve("basis", polynomial(5, index_set=name)))
    wanted = [index for index in itertools.product(range(6), repeat=3) if WITHIN[name](index)]
    assert sorted(map(tuple, functions.degrees.tolist())) == wanted


@pytest.mark.parametrize(("budget", "terms"), [(69, 1), (70, 7), (4620, 462), (10**6, 1716)])
def test_the_degree_grows_with_the_budget_up_to_a_cap(budget, terms):
    functions = testing.make_context([(0, 1)] * 6, budget=budget).prepare(resolve("basis", "polynomial"))
    assert len(functions.integrals) == terms


def test_gains_over_plain_monte_carlo():
    problem = problems.sin_sum(6)
    plain, fixed, growing = (run(problem, name, 20_000, confidence=SURE) for name in ("mc", "mcls", "mclsa"))
    assert plain.standard_error > 1000 * fixed.standard_error
    assert plain.standard_error > 20_000 * growing.standard_error
    assert growing.diagnostics.condition_number <= 3
    assert all(covers(result, problem.value) for result in (plain, fixed, growing))
    assert fixed.diagnostics.variance_reduction == pytest.approx(
        (plain.standard_error / fixed.standard_error) ** 2, rel=0.05
    )


def test_plain_monte_carlo_is_the_textbook_one():
    f = Counted(lambda x: np.exp(x.sum(axis=1)))
    result = integrate(f, SQUARE, method="mc", max_evals=500, rng=0)
    y = f.f(np.vstack(f.batches))
    assert result.estimate == pytest.approx(y.mean(), rel=1e-14)
    assert result.standard_error == pytest.approx(y.std(ddof=1) / 500**0.5, rel=1e-12)


def test_both_intervals_match_their_formulas():
    f = Counted(lambda x: np.exp(3 * x[:, 0]))
    jackknife, kappa = (
        integrate(f, (0, 1), method={"basis": polynomial(1), "interval": name}, max_evals=40, rng=0)
        for name in ("jackknife", "kappa")
    )
    x = np.vstack(f.batches)[:40]
    a, y = np.column_stack([np.ones(40), 12**0.5 * (x - 0.5)]), f.f(x)
    (estimate, _), (squares,), *_ = np.linalg.lstsq(a, y)
    moves = estimate - np.array(
        [np.linalg.lstsq(np.delete(a, i, 0), np.delete(y, i))[0][0] for i in range(40)]
    )
    assert jackknife.estimate == kappa.estimate == pytest.approx(estimate, rel=1e-13)
    assert jackknife.standard_error**2 == pytest.approx(moves @ moves * 39 / 40 + (1.5 * moves.sum()) ** 2)
    assert kappa.standard_error == pytest.approx(np.linalg.cond(a) * np.sqrt(squares / 38 / 40))


@pytest.mark.parametrize("sampler", ["random", "christoffel", "sobol"])
def test_the_kappa_interval_covers(sampler):
    method = {"sampler": sampler, "basis": polynomial(3), "interval": "kappa"}
    assert coverage(problems.sin_sum(3), method, 256, 100) >= 0.93


@pytest.mark.slow
def test_two_stages_remove_the_bias_of_one():
    def bias_in_standard_errors(pilot):
        method = {"basis": polynomial(1), "pilot": pilot}
        runs = (
            integrate(lambda x: x[:, 0] ** 2, (0, 1), method=method, max_evals=16, rng=seed)
            for seed in range(600)
        )
        errors = np.array([result.estimate - 1 / 3 for result in runs])
        return abs(errors.mean()) / errors.std() * len(errors) ** 0.5

    assert bias_in_standard_errors(None) > 5
    assert bias_in_standard_errors(0.5) < 3


@pytest.mark.parametrize(
    ("domain", "options"),
    [
        ([(0, 1)] * 6, {"degree": 5}),
        ([(0, 1), stats.norm(), stats.norm()] * 2, {"degree": 5}),
        ([(0, 1)] * 3, {"degree": 10}),
        ([(0, 1)] * 4, {"degree": 5, "index_set": "euclidean"}),
        ([stats.norm()] * 5, {"degree": 6}),
    ],
)
def test_shortcuts_agree_with_the_matrix(domain, options):
    context = testing.make_context(domain)
    functions, rng = context.prepare({"name": "polynomial", **options}), np.random.default_rng(0)
    points, b = context.space.from_cube(rng.random((5500, len(domain)))), rng.standard_normal((5500, 2))
    a = functions(points)
    for weights in (None, rng.random(5500)):
        weighted = a.T if weights is None else a.T * weights
        gram, moments = functions.shortcuts.normal_equations(points, weights, b)
        size = np.sqrt(np.diag(weighted @ a))
        assert np.abs((gram - weighted @ a) / size / size[:, None]).max() < 1e-5  # single precision
        assert np.abs((moments - weighted @ b) / size[:, None]).max() < 1e-12
    vectors = rng.standard_normal((a.shape[1], 3))
    products, squares = functions.shortcuts.row_products(points, vectors)
    assert np.abs(products - a @ vectors).max() < 1e-13 * np.abs(a @ vectors).max()
    assert squares == pytest.approx(np.square(a).sum(axis=1), rel=1e-13)


def test_a_pickled_result_leaves_out_the_tables_of_moments():
    problem = problems.sin_sum(6)
    result = integrate(problem.f, problem.domain, method="mcls", max_evals=6000, rng=0)
    stored, x = pickle.dumps(result), np.full((1, 6), 0.3)
    assert len(stored) < 8 * 462**2 / 4  # a quarter of one Gram matrix
    assert pickle.loads(stored).approximant(x) == result.approximant(x)


@pytest.mark.parametrize("sampler", ["random", "christoffel", "antithetic"])
def test_a_large_fit_by_moments_agrees_with_qr(sampler):
    problem, basis = problems.sin_sum(6), {"name": "polynomial", "degree": 5}
    quick, plain = (
        integrate(problem.f, problem.domain, method=Method(sampler, basis, solver), max_evals=6000, rng=0)
        for solver in ("auto", "qr")
    )
    assert abs(quick.estimate - plain.estimate) < 1e-3 * plain.standard_error
    assert quick.standard_error == pytest.approx(plain.standard_error, rel=1e-3)


@pytest.mark.parametrize("sampler", ["random", "christoffel"])
def test_shortcuts_leave_the_error_bar_as_it_is(sampler, monkeypatch):
    problem, method = problems.sin_sum(6), Method(sampler, {"name": "polynomial", "degree": 5})
    quick = integrate(problem.f, problem.domain, method=method, max_evals=30_000, rng=0)
    monkeypatch.setattr("mclsframe_plugins.bases._halves.pay", lambda space, degrees: False)
    plain = integrate(problem.f, problem.domain, method=method, max_evals=30_000, rng=0)
    assert abs(quick.estimate - plain.estimate) < 1e-3 * plain.standard_error
    assert quick.standard_error == pytest.approx(plain.standard_error, rel=1e-3)
