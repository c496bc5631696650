"""`integrate_levels`, on ladders whose integrals are known."""

import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import level_problems
import mclsframe
from mclsframe import (
    BrownianMotion,
    CheckpointError,
    IntegrandError,
    IntegrationWarning,
    Level,
    MCLSError,
    integrate_levels,
)

SQUARE, EXACT = [(0, 1)] * 2, (np.e - 1) ** 2
fine = lambda x: np.exp(x.sum(axis=1))
coarse = lambda x: 3 * fine(x) + np.sin(3 * x[:, 0]) / 10 - 5
PAIR = [Level(coarse, SQUARE, 0.01), Level(fine, SQUARE, 1)]


def run(levels, **options):
    return integrate_levels(levels, **{"method": "qmc", "rng": 0} | options)


def agrees(result, value):
    return np.all(np.abs(result.estimate - value) <= 4 * result.standard_error)


def counted(levels, counts):
    def count(k, f):
        return lambda x: (counts.update({k: len(x)}), f(x))[1]

    return [Level(count(k, each.f), each.domain, each.cost) for k, each in enumerate(levels)]


def scheme(bias):
    """Levels whose integrals are 1/2 + bias(k)."""
    return lambda k: Level(lambda x: x[:, 0] + 2 * bias(k) * x[:, 1], SQUARE, 2**k)


@pytest.mark.parametrize("method", ["mc", "qmc", "mcls", "sparse_grid", ["qmcls", "mc"]], ids=str)
@pytest.mark.parametrize("budget", [47.5, 300])
def test_the_budget_is_kept_and_counted(method, budget):
    result = run(counted(PAIR, counts := Counter()), max_cost=budget, method=method)
    assert [row.evaluations for row in result.levels] == [counts[0], counts[1]]
    assert budget / 2 < 0.01 * counts[0] + counts[1] == pytest.approx(result.cost) and result.cost <= budget
    assert agrees(result, EXACT) and result.n_evals == counts.total() == result.history[-1].n_evals


def test_the_coefficient_is_fitted_and_the_table_adds_up():
    result = run(PAIR, max_cost=200, method="mc")
    assert result.levels[1].coefficient == pytest.approx(1 / 3, rel=0.02)
    assert sum(row.mean for row in result.levels) == pytest.approx(result.estimate)
    assert np.hypot(*(row.error for row in result.levels)) == pytest.approx(result.standard_error)
    # The budget buys 20,000 cheap points or 200 fine ones, so up to ten times less error.
    assert (
        result.standard_error
        < mclsframe.integrate(fine, SQUARE, method="mc", max_evals=200, rng=0).standard_error / 6
    )


def test_the_approximant_is_that_of_the_finest_level():
    result = pickle.loads(pickle.dumps(run(PAIR, max_cost=200, method="mcls")))
    x = np.random.default_rng(0).random((50, 2))
    np.testing.assert_allclose(result.approximant(x), fine(x), atol=0.02)
    variance = (np.e**2 - 1) ** 2 / 4 - EXACT**2
    assert result.approximant.sensitivity().variance == pytest.approx(variance, rel=0.01)
    assert isinstance(result, mclsframe.Result) and "level  evaluations" in repr(result)
    figures = pytest.importorskip("matplotlib.figure")
    bars = result.plot(figure=figures.Figure()).axes[1].patches
    assert [bar.get_height() for bar in bars] == [row.cost for row in result.levels]
    assert len(result.plot("convergence", "approximant", figure=figures.Figure()).axes) == 4


def test_a_useless_level_is_left_out():
    result = run([Level(lambda x: np.sin(1e4 * x[:, 0]), SQUARE, 0.05), PAIR[1]], max_cost=128, method="mc")
    assert "does not pay" in result.levels[0].note and "Level 0" in result.diagnostics.choice
    assert result.levels[1].evaluations >= 120 and agrees(result, EXACT)


def test_a_level_that_only_has_what_a_fit_finds_anyway_is_left_out():
    linear = Level(lambda x: x.sum(axis=1), SQUARE, 0.2)
    result = run([linear, PAIR[1]], max_cost=400, method={"basis": {"name": "polynomial", "degree": 1}})
    assert result.levels[1].evaluations > 350


@pytest.mark.parametrize("edge", [0.5, 0.998])
def test_a_level_that_blows_up_is_left_out(edge):
    wild = Level(lambda x: np.where(x[:, 0] > edge, np.inf, coarse(x) + x[:, 1] ** 2), SQUARE, 1e-3)
    with pytest.warns(IntegrationWarning, match="Level 0 .* blows up"):
        result = run([wild, *PAIR], max_cost=200, method="mc")
    assert result.levels[0].mean is None and result.levels[1].evaluations > 5000 and agrees(result, EXACT)


def test_tolerances_and_several_outputs():
    both = lambda f: lambda x: np.stack([f(x) * (1 + 2j), 1e9 * f(x[:, ::-1]), 0 * x[:, 0]], axis=1)
    result = run([Level(both(each.f), SQUARE, each.cost) for each in PAIR], rtol=1e-3)
    value = EXACT * np.array([1 + 2j, 1e9, 0])
    assert result.status == "converged" and agrees(result, value)
    assert (np.abs(result.interval[1] - result.estimate) <= 1e-3 * np.abs(result.estimate)).all()
    np.testing.assert_allclose(np.diag(result.covariance).real, result.standard_error**2)
    with pytest.warns(IntegrationWarning, match="Raise max_cost"):
        assert run(PAIR, rtol=1e-9, max_cost=100).status == "not_converged"


def test_other_domains_and_args():
    f = lambda x, c: c + (x**2) @ (0.1 ** np.arange(x.shape[1]))
    levels = [
        Level(f, [(0, 1), stats.norm()], 0.01, args=(7,)),
        Level(f, [(0, 2), stats.norm(), stats.norm()], 1, lambda x: x[:, :2] / [2, 1]),
    ]
    result = run(levels, max_cost=200, args=(1,), method="mc")
    assert agrees(result, 2 * (1 + 4 / 3 + 0.11)) and result.levels[0].mean is not None


@pytest.mark.parametrize("below", [("c", "b", "a"), ("b", "a"), ("a", "c")], ids="".join)
def test_named_inputs_are_paired_by_name(below):
    laws, sizes = {"a": (0, 1), "b": (0, 1), "c": (0, 3)}, {"a": 1, "b": 1e-3, "c": 1e-3}
    level = lambda names, cost: Level(
        lambda x: x @ [sizes[name] for name in names], {name: laws[name] for name in names}, cost
    )
    result = run([level(below, 0.01), level("abc", 1)], max_cost=100, method="mc")
    assert agrees(result, 3 * 0.502) and result.levels[1].error < 1e-3


def test_a_name_with_another_law_is_not_paired():
    domains = {"a": stats.norm(0, 1.01)}, {"a": stats.norm(), "b": stats.norm()}
    with pytest.raises(MCLSError, match="same names and laws"):
        run([Level(fine, domains[0], 0.1), Level(fine, domains[1], 1)], max_cost=100)


def test_a_noisy_model_on_a_discrete_domain_is_not_taken_from_memory():
    rng = np.random.default_rng(0)
    noisy = lambda x: 3 * x[:, 0] + rng.standard_normal(len(x))
    result = run([Level(noisy, stats.bernoulli(0.5), 1)], max_cost=400, method="mc")
    assert result.n_evals == 400 and agrees(result, 1.5)


@pytest.mark.parametrize("ratio", [0.5, 0.25, -0.5])
def test_a_plain_rate_is_extrapolated(ratio):
    result = run(scheme(lambda k: ratio**k), atol=1e-3)
    assert result.status == "converged" and len(result.levels) == 4 and agrees(result, 0.5)
    assert result.bias == pytest.approx(-(ratio**3), rel=0.05)


@pytest.mark.parametrize(
    "bias",
    [
        lambda k: 2.0**-k + 4.0**-k,
        lambda k: 2.0**-k - 3 * 4.0**-k,
        lambda k: np.cos(2 * k) / 2**k,
        lambda k: 0,
    ],
    ids=["two rates", "a change of sign", "no rate", "exact"],
)
@pytest.mark.parametrize("goal", [{"atol": 2e-3}, {"max_cost": 20_000}], ids=str)
def test_the_bias_is_in_the_interval(bias, goal):
    result = run(scheme(bias), **goal)
    assert (
        result.status in ("converged", "completed") and agrees(result, 0.5) and result.standard_error < 0.05
    )
    assert result.cost <= goal.get("max_cost", np.inf)


@pytest.mark.parametrize(
    "bias", [lambda k: k, lambda k: 2.0**k, lambda k: (-1) ** k, lambda k: np.log(k + 1)]
)
def test_levels_that_do_not_converge(bias):
    with pytest.warns(IntegrationWarning, match="do not converge"):
        assert run(scheme(bias), atol=0.01).status == "unreliable"


def test_differences_that_fall_ever_more_slowly_are_not_taken_for_a_series():
    with pytest.warns(IntegrationWarning):
        assert run(scheme(lambda k: 1 / (k + 1)), atol=0.03, max_cost=1e6).status != "converged"


def test_a_budget_is_spent_looking_for_what_the_pilot_missed():
    result = run([Level(lambda x: x[:, 0] > 0.98, SQUARE, 1)], max_cost=2048, method="mc")
    assert result.status == "completed" and agrees(result, 0.02)


def test_the_limits_on_levels_and_dimensions():
    slow = scheme(lambda k: np.cos(2 * k) / 2**k)
    with pytest.warns(IntegrationWarning, match="max_levels = 5"):
        assert len(run(slow, atol=1e-3, max_levels=5).levels) == 5
    wide = lambda k: Level(slow(k).f, [(0, 1)] * (2 if k < 5 else 20_000), 2**k)
    with pytest.warns(IntegrationWarning, match="10,000 dimensions"):
        assert run(wide, atol=1e-3).status == "not_converged"


def test_rare_jumps_that_were_not_seen_are_in_the_bar():
    level = lambda k: Level(lambda x: 100.0 * (x[:, 0] > 0.5 + 0.004 / 2**k), SQUARE, 2**k)
    results = [run(level, max_cost=3000, rng=seed) for seed in range(10)]
    assert all(agrees(result, 50) and result.levels[3].error > 0 for result in results)


def test_one_checkpoint_keeps_all_levels(tmp_path):
    def level(k):
        def f(x):
            calls.append(len(x))
            if sum(calls) > most:
                raise KeyboardInterrupt
            return np.prod(1 + 1 / x.shape[1] + x / 10, axis=1)

        return Level(f, BrownianMotion(2**k), 2**k)

    calls, most, options = [], np.inf, {"atol": 0.01, "checkpoint": tmp_path / "run.db"}
    whole = run(level, atol=0.01)
    with pytest.warns(IntegrationWarning, match="f has changed"):  # `most` has
        calls, most = [], 500
        with pytest.raises(KeyboardInterrupt):
            run(level, **options)
        calls, most = [], np.inf
        assert run(level, **options, rng=None).estimate == whole.estimate
        calls.clear()
        assert run(level, **options).estimate == whole.estimate and not calls
    table = mclsframe.read_checkpoint(options["checkpoint"])
    assert len(table["y"]) == whole.n_evals and np.isnan(table["x1"]).sum() == whole.levels[0].evaluations
    with pytest.raises(CheckpointError, match="another problem"):
        run(PAIR, **options)


def test_failed_runs():
    brittle = lambda f: lambda x: np.where(np.sin(1e5 * x[:, 0]) > 0.99, np.nan, f(x))
    levels = [Level(brittle(each.f), SQUARE, each.cost) for each in PAIR]
    result = run(levels, max_cost=200, on_failure="fill", method="mcls")
    assert agrees(result, EXACT) and result.status == "completed" and result.diagnostics.n_failed > 0
    with pytest.raises(IntegrandError, match="NaN") as caught:
        run(levels, max_cost=200)
    assert "This was level 1." in caught.value.__notes__
    with pytest.warns(IntegrationWarning, match="Level 0 .* failed often"):
        lost = Level(lambda x: np.nan * x[:, 0], SQUARE, 0.01)
        assert agrees(run([lost, PAIR[1]], max_cost=100, on_failure="fill"), EXACT)
    corner = Level(lambda x: np.where(x[:, 0] > 0.85, np.nan, fine(x)), SQUARE, 1)
    with pytest.warns(IntegrationWarning, match="cluster"):
        assert run([corner], max_cost=400, on_failure="fill").status == "unreliable"


@pytest.mark.slow
def test_workers_and_dask_give_the_same_answer(capsys):
    alone = run(PAIR, max_cost=100, progress=True).estimate
    assert "/100" in capsys.readouterr().err
    assert run(PAIR, max_cost=100, workers=2, timeout=60).estimate == alone
    distributed = pytest.importorskip("distributed")
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # its status page, on loopback too
    with (
        distributed.LocalCluster(**local, scheduler_kwargs=scheduler) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert run(PAIR, max_cost=100, workers=client).estimate == pytest.approx(alone, rel=1e-12)


NORMALS = [
    Level(fine, [stats.norm()], 0.1),
    Level(fine, [stats.norm()] * 2, 1, lambda x: x[:, :1] + x[:, 1:]),
]


@pytest.mark.parametrize(
    ("levels", "options", "words"),
    [
        (PAIR, {"max_cost": None}, "Give max_cost"),
        (PAIR, {"max_cost": -1}, "max_cost"),
        (PAIR, {"max_cost": 1.5}, "fewer than two"),
        (PAIR, {"method": {"basis": {"name": "polynomial", "degree": 20}}}, "Raise max_cost"),
        (PAIR, {"method": ["mc"] * 3}, "one for each"),
        (PAIR[::-1], {}, "cheapest to the finest"),
        ([], {}, "list of"),
        ([fine], {}, "Level 0 must be"),
        (lambda k: None, {}, "Level 0 must be"),
        (scheme(lambda k: 0), {}, "first 4 levels"),
        ([Level(fine, [(0, 2)] * 2, 0.1), PAIR[1]], {}, "coarsen"),
        ([Level(lambda x: x, SQUARE, 0.1), PAIR[1]], {}, "shape"),
        (NORMALS, {}, "not distributed as"),
        ([PAIR[0], Level(fine, SQUARE, 1, lambda x: x[:, :1])], {}, "shape"),
        ([PAIR[0], Level(fine, SQUARE, 1, lambda x: 2 * x)], {}, "outside"),
    ],
)
def test_refusals(levels, options, words):
    with pytest.raises(MCLSError, match=words):
        run(levels, **{"max_cost": 100} | options)


@pytest.mark.slow
def test_the_european_call():
    result = integrate_levels(level_problems.option("european"), atol=0.004, rng=0)
    assert result.status == "converged" and agrees(result, 10.4505835722) and result.cost <= 300_000


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Level 0 was left out")
@pytest.mark.parametrize("name", ["aquifer", "predator"])
def test_an_ensemble_beats_its_finest_level(name):
    problem, levels = level_problems.ensemble(name)
    result = integrate_levels(levels, max_cost=64, rng=0)
    alone = mclsframe.integrate(problem.f, problem.domain, max_evals=64, rng=0)
    assert agrees(result, problem.value) and result.standard_error < alone.standard_error / 2
