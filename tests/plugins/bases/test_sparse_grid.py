"""The sparse-grid basis."""

import pickle

import numpy as np
import pytest
from scipy import stats

import mclsframe
from mclsframe import problems

RULES = ("linear", "clenshaw_curtis")
UNIT = (0, 1)
NODES = {2: 221, 3: 1581, 4: 8801, 6: 171_425}
# From Tasmanian 8.3: sin_sum(10) by each rule, then kink_sum(10).
TABLE = {
    2: (-0.6780662300181235, -0.6361915725326184, 7.910330564638599, 8.149359113550137),
    3: (-0.6080841827492268, -0.6295785500357903, 7.879630735758205, 7.934711927588797),
    4: (-0.6293474622769705, -0.6299455711123283, 7.871948288339608, 7.885504067488789),
}


def run(f, domain, evals=2048, sampler="sobol", seed=0, **options):
    method = {"sampler": sampler, "basis": {"name": "sparse_grid", **options}}
    return mclsframe.integrate(f, domain, method=method, max_evals=evals, rng=seed)


def never(x):
    raise AssertionError("f was called")


@pytest.mark.parametrize("level", TABLE)
@pytest.mark.parametrize("rule", RULES)
def test_quadrature_and_node_count_match_tasmanian(rule, level):
    f = lambda x: np.column_stack([problems.sin_sum(10).f(x), problems.kink_sum(10).f(x)])
    result = run(f, [UNIT] * 10, NODES[level] + 200, "random", rule=rule, level=level)
    assert result.diagnostics.quadrature == pytest.approx(TABLE[level][RULES.index(rule) :: 2], abs=1e-12)
    assert result.diagnostics.n_sampled == 200


@pytest.mark.parametrize(("rule", "gain"), [("linear", 400), ("clenshaw_curtis", 50)])
def test_the_correction_beats_the_grid(rule, gain):
    problem = problems.kink_sum(10)
    result = run(problem.f, [UNIT] * 10, 2 * NODES[4], "random", rule=rule, level=4)
    assert gain * result.standard_error < abs(result.diagnostics.quadrature - problem.value)
    assert abs(result.estimate - problem.value) < 4 * result.standard_error


@pytest.mark.parametrize(("rule", "error"), [("linear", 1e-3), ("clenshaw_curtis", 1e-7)])
def test_level_six_in_ten_dimensions(rule, error):
    problem = problems.sin_sum(10)
    result = run(problem.f, [UNIT] * 10, NODES[6] + 200, "random", rule=rule, level=6)
    assert result.diagnostics.n_sampled == 200
    assert abs(result.diagnostics.quadrature - problem.value) < error


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"boundary": False}])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("dim", [1, 2, 5])
def test_it_interpolates_and_knows_its_integral(dim, rule, options):
    seen = []

    def f(x):
        seen.append(x.copy())
        return np.cos(3 * x @ np.linspace(1, 0.3, dim)) + np.abs(x[:, 0] - 0.3)

    result = run(f, [UNIT] * dim, 400, "random", rule=rule, **options)
    nodes = np.vstack(seen)[: result.n_evals - result.diagnostics.n_sampled]
    (functions,) = result.approximant.functions
    slope, shift = np.polyfit(functions(nodes)[:, 1], f(nodes), 1)
    assert slope * functions(nodes)[:, 1] + shift == pytest.approx(f(nodes), abs=1e-12)
    sampled = functions(stats.qmc.Sobol(dim, rng=0).random(2**13))[:, 1]
    assert abs(sampled.mean() - functions.integrals[1]) < 2e-3 * sampled.std()
    assert slope * functions.integrals[1] + shift == pytest.approx(result.diagnostics.quadrature, abs=1e-12)


def test_hats_converge_at_second_order():
    f = lambda x: np.exp(x[:, 0])
    errors = [run(f, UNIT, rule="linear", level=k).diagnostics.quadrature - (np.e - 1) for k in (5, 6)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=1e-3)


def test_the_level_follows_the_budget():
    result = run(problems.sin_sum(10).f, [UNIT] * 10, 3200, "random")
    assert result.n_evals - result.diagnostics.n_sampled == NODES[3]


def test_adaptivity_finds_the_axes_that_matter():
    f = lambda x: np.exp(x[:, 3] * 2 + x[:, 17]) + x[:, 9]
    result = run(f, [UNIT] * 30, adaptive=True)
    assert result.estimate == pytest.approx(np.expm1(2) / 2 * np.expm1(1) + 0.5, rel=1e-13)
    assert run(f, [UNIT] * 30).standard_error > 1e-6


def test_adaptivity_finds_a_function_that_vanishes_on_the_axes():
    result = run(lambda x: np.prod((x - 0.5) ** 2, axis=1), [UNIT] * 3, adaptive=True)
    assert result.estimate == pytest.approx(12.0**-3, rel=1e-13)


@pytest.mark.parametrize("options", [{}, {"rule": "linear"}, {"adaptive": True}, {"level": 5}])
@pytest.mark.parametrize(
    ("f", "domain", "value"),
    [
        (lambda x: np.sin(x[:, 0]) / x[:, 0], [UNIT], 0.946083070367183),
        (lambda x: np.log(x).prod(axis=1), [UNIT] * 2, 1),
        (lambda x: x[:, 0] / (np.exp(x[:, 0]) - 1), [(0, 0.1)], 0.0975277750004723),
        (lambda x: x.sum(axis=1) ** -0.5, [UNIT] * 2, 8 / 3 * (2**0.5 - 1)),
        (lambda x: np.exp(x[:, 0]), [(-np.inf, 0)], 1),
        (lambda x: np.exp(-(x**2).sum(axis=1)), [(-np.inf, np.inf)] * 2, np.pi),
        (lambda x: np.cos(x[:, 0]) * x[:, 1], [stats.norm(), stats.gamma(3)], 3 * np.exp(-0.5)),
        (lambda x: x.prod(axis=1), [UNIT, (0, lambda x: x[:, 0])], 1 / 8),
    ],
)
def test_singular_boundaries_and_unbounded_axes(f, domain, value, options):
    result = run(f, domain, 4096, **options)
    assert result.n_evals <= 4096
    assert abs(result.estimate - value) < 5 * result.standard_error + 1e-15 < 0.05 * value


def test_only_the_singular_axis_loses_its_boundary():
    result = run(lambda x: np.log(x[:, 1]) + x[:, 0], [UNIT] * 3)
    assert "off the boundary on 1 of 3 axes" in result.diagnostics.basis
    assert "boundary" not in run(lambda x: x[:, 0] ** 30, [UNIT] * 2).diagnostics.basis


def test_a_nan_inside_is_still_reported():
    with pytest.raises(mclsframe.IntegrandError, match="NaN"):
        run(lambda x: np.where(x[:, 0] < 0.3, np.nan, 1.0), [UNIT] * 2)


def test_polynomials_on_normal_axes_are_exact():
    result = run(lambda x: x[:, 0] ** 4 * x[:, 1] ** 2, [stats.norm()] * 2, level=4)
    assert result.diagnostics.quadrature == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize(
    ("f", "dim", "value", "rule"),
    [
        (lambda x: x[:, 0] < 0.3, 1, 0.3, "linear"),
        (lambda x: np.log(x).prod(axis=1), 2, 1, "clenshaw_curtis"),
    ],
)
@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_the_bar_covers_what_hides_between_the_samples(f, dim, value, rule):
    intervals = [run(f, [UNIT] * dim, 1024, seed=seed, rule=rule).interval for seed in range(30)]
    assert sum(low <= value <= high for low, high in intervals) >= 26


def test_rounds_pay_for_each_node_once():
    seen = []

    def f(x):
        seen.append(x.copy())
        return np.exp(x.sum(axis=1))

    result = mclsframe.integrate(f, [UNIT] * 4, method="sparse_grid", rtol=1e-9, rng=0)
    assert result.status == "converged" and len(result.history) > 1
    assert result.estimate == pytest.approx(np.expm1(1) ** 4, rel=3e-9)
    assert len(np.unique(np.vstack(seen), axis=0)) == result.n_evals
    x = np.full((1, 4), 0.3)
    assert pickle.loads(pickle.dumps(result)).approximant(x) == pytest.approx(np.exp(1.2), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"level": 4}, mclsframe.BudgetError, "8,801 nodes"),
        ({"level": 20}, mclsframe.InputError, "limit"),
        ({"rule": "clenshaw-curtis"}, mclsframe.InputError, "Did you mean 'clenshaw_curtis'"),
        ({"level": 2, "adaptive": True}, mclsframe.InputError, "Leave out"),
        ({"adaptive": "yes"}, mclsframe.InputTypeError, "True or False"),
    ],
)
def test_refusals_come_before_f(options, error, text):
    with pytest.raises(error, match=text):
        run(never, [UNIT] * 10, **options)


def test_given_samples_are_refused():
    x = np.random.default_rng(0).random((200, 2))
    with pytest.raises(mclsframe.EvaluationUnavailableError):
        mclsframe.integrate_samples(x, x[:, 0], [UNIT] * 2, method={"basis": "sparse_grid"})
