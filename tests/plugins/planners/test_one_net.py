"""The default method where f is costly: one net, a blend of fits, and an account of every candidate."""

import shutil
import warnings

import numpy as np
import pytest
from scipy import stats

from judging import SQUARE, SURE, Counted, coverage, covers, run
from mclsframe import InputError, IntegrationWarning, integrate, integrate_samples, problems, read_checkpoint
from mclsframe.testing import make_context
from mclsframe_plugins.estimators._evenness import _is_whole
from paths import FIXTURES

DRUG = problems.get("drug_6")


def outcomes(result):
    return {each.name: each.outcome.split(":")[0] for each in result.diagnostics.candidates}


def net_error(problem, evals):
    nets = (stats.qmc.Sobol(problem.dim, rng=seed).random(evals) for seed in range(48))
    return np.sqrt(np.mean([(problem.on_cube(net).mean() - problem.value) ** 2 for net in nets]))


@pytest.mark.parametrize("evals", [32, 100])
def test_every_evaluation_trains_and_is_judged(evals):
    result = run(DRUG, "auto", evals, confidence=SURE)
    assert covers(result, DRUG.value)
    assert result.n_evals == result.diagnostics.n_sampled == evals
    assert {"blended", "chosen"} & {outcomes(result)[name] for name in ("kernel", "network")}
    assert outcomes(result)["tensor_train"] == "skipped"


@pytest.mark.slow
def test_it_beats_one_net_on_the_simulators():
    gains, covered = [], []
    for problem in map(problems.get, problems.names("simulators")):
        with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
            results = [run(problem, "auto", 64, seed) for seed in range(10)]
        error = np.sqrt(np.mean([(result.estimate - problem.value) ** 2 for result in results]))
        gains.append(net_error(problem, 64) / error)
        covered += [covers(result, problem.value) for result in results]
    assert np.median(gains) >= 2
    assert np.mean(covered) >= 0.92


def test_the_net_is_widened_for_a_smooth_f_and_not_for_a_rough_one():
    def eighths(f):
        """How the first input's values fall into its eighths, which a plain net fills equally."""
        seen = []
        recorded = lambda x: (seen.append(x[:, 0].copy()), f(x))[1]
        method = {"name": "auto", "candidates": ["kernel"]}
        integrate(recorded, [(0, 1)] * 5, method=method, max_evals=256, rng=0)
        return np.histogram(np.concatenate(seen), 8, (0, 1))[0]

    assert set(eighths(lambda x: np.sin(40 * x + 1).sum(axis=1))) == {32}
    assert eighths(lambda x: np.exp(x.sum(axis=1) / 2) - x[:, 0] * x[:, 1] - 3)[[0, -1]].min() > 32


def test_a_part_can_train_on_a_sampler_of_its_choice():
    whole, halves = (make_context([stats.norm()] * 2, lambda x: x[:, 0] ** 2, budget=4096) for _ in range(2))
    for context, counts in ((whole, [4096]), (halves, [100, 4096])):
        for count in counts:
            context.train_on({"name": "net", "widening": 0.5})
            samples = context.training(count)
    np.testing.assert_allclose(samples.points, whole.samples.points)
    assert samples.points.std() == pytest.approx(1 + 0.5 / np.sqrt(2), rel=0.01)
    assert np.mean(samples.weights * samples.values[:, 0]) == pytest.approx(1, rel=0.01)


def test_the_indices_come_from_the_blend():
    f = lambda x: np.exp(x[:, 0]) + 2 * np.sin(x[:, 1])
    variances = np.array(
        [(np.e**2 - 1) / 2 - (np.e - 1) ** 2, 2 - np.sin(2) - 4 * (1 - np.cos(1)) ** 2, 0, 0]
    )
    result = integrate(f, [(0, 1)] * 4, max_evals=64, rng=0)
    np.testing.assert_allclose(result.approximant.sensitivity().total, variances / variances.sum(), atol=0.01)


def test_a_cheap_f_gets_a_plain_net_and_a_costly_one_more_fitting():
    cheap, usual, costly = (run(DRUG, "auto", 32, cost=cost) for cost in (1e-6, None, 600))
    assert set(outcomes(cheap).values()) == {"skipped"}
    assert (cheap.method.sampler.name, cheap.method.basis.name) == ("net", "constant")
    efforts = [
        each.method.basis.options.get("candidates", [each.method.basis.options])[-1]["effort"]
        for each in (usual, costly)
    ]
    assert efforts[0] == 1 < efforts[1]


def test_a_plain_net_has_a_bar_that_shows_its_evenness():
    results = [run(DRUG, "auto", 2048, seed, cost=1e-7) for seed in range(20)]
    assert np.mean([covers(result, DRUG.value) for result in results]) >= 0.85
    assert np.median([result.standard_error for result in results]) < run(DRUG, "mc", 2048).standard_error / 5


@pytest.mark.slow
def test_a_long_plain_net_covers_a_kink_on_which_its_gain_slows_down():
    method = {"sampler": {"name": "net", "arranged": False}, "estimator": "left_out"}
    assert coverage(problems.get("basket_6"), method, 16384, seeds=400) >= 0.88


def test_a_near_miss_of_a_tolerance_takes_half_as_many_points_again():
    problem = problems.get("basket_6")
    loose = run(problem, "auto", 2**20, rtol=0.1)
    for shortfall, growth in ((1.05, 1.5), (1.3, 2)):
        atol = (loose.interval[1] - loose.estimate) / shortfall
        first, second, *_ = run(problem, "auto", 2**20, atol=atol).history
        assert first.n_evals == loose.n_evals
        assert second.n_evals == pytest.approx(growth * first.n_evals, rel=0.01)


@pytest.mark.parametrize("count", [512, 2**15])
def test_a_net_that_has_lost_points_is_not_taken_for_whole(count):
    x = stats.qmc.Sobol(2, rng=0).random(2 * count)
    assert _is_whole(x[:count, 0])
    assert _is_whole(stats.norm.ppf(x[: count + 7, 0]))
    assert not _is_whole(x[x[:, 0] + x[:, 1] < 1.7][:count, 0])


def test_fitting_shows_on_the_progress_bar(capsys):
    run(DRUG, "auto", 32, progress=True)
    assert "fitting network" in capsys.readouterr().err


def test_a_costly_f_can_meet_a_tolerance_from_32_evaluations():
    result = run(DRUG, "auto", None, rtol=0.03, cost=2)
    assert (result.status, result.n_evals) == ("converged", 32)
    assert result.estimate == pytest.approx(DRUG.value, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["drug_6", "reactor_7"])
def test_three_digits_take_at_most_256_evaluations(name):
    result = run(problem := problems.get(name), "auto", None, rtol=1e-3, cost=600)
    assert result.status == "converged"
    assert result.n_evals == result.diagnostics.n_sampled <= 256
    assert result.estimate == pytest.approx(problem.value, rel=1e-3)


@pytest.mark.parametrize(("first", "second"), [(40, 50), pytest.param(1000, 1100, marks=pytest.mark.slow)])
def test_a_larger_budget_pays_only_for_the_new_points(first, second, tmp_path):
    for evals in (first, second):
        result = run(DRUG, "auto", evals, checkpoint=tmp_path / "run.db")
    assert len(read_checkpoint(tmp_path / "run.db")["x0"]) == second
    assert result.diagnostics.n_unused == 0


@pytest.mark.filterwarnings("ignore:f has changed")  # np.sin has other attributes in an older NumPy
def test_a_checkpoint_of_the_first_auto_opens_and_counts_what_goes_unused(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-v1-auto.db", tmp_path)
    with pytest.warns(IntegrationWarning, match="48 of the values .* went unused"):
        result = integrate(np.sin, [(0, 1)] * 4, max_evals=48, rng=0, checkpoint=path, confidence=SURE)
    assert covers(result, 1 - np.cos(1))
    assert (result.diagnostics.n_unused, len(read_checkpoint(path)["x0"])) == (48, 96)


class Stumps:
    """A step on the first axis, at the best place that the training points show."""

    def prepare(self, context):
        samples = context.training(context.budget // 2)
        order = np.argsort(samples.points[:, 0])
        x, jumps = samples.points[order, 0], np.abs(np.diff(samples.values[order, 0]))
        return Step(x[jumps.argmax() :][:2].mean())


class Step:
    def __init__(self, place):
        self.place, self.integrals = place, np.array([1, place])

    def __call__(self, points):
        return np.column_stack([np.ones(len(points)), points[:, 0] < self.place])


@pytest.mark.filterwarnings("ignore:.*misses one or two")  # a flagged miss still counts as a miss
def test_a_step_between_two_samples_is_in_the_bar():
    """Often no left-out point falls on the wrong side of the step, and yet its place is not known."""
    f, method = lambda x: (x[:, 0] < 0.3) + 0.01 * x[:, 1], {"name": "auto", "candidates": [Stumps()]}
    results = [integrate(f, [(0, 1)] * 4, method=method, max_evals=128, rng=seed) for seed in range(40)]
    assert np.mean([covers(result, 0.305) for result in results]) >= 0.85
    assert {outcomes(result)["Stumps"] for result in results} <= {"chosen", "blended"}
    assert {result.diagnostics.candidates[0].evaluations for result in results} == {128}


@pytest.mark.parametrize("way", ["blended", "alone", "given", "given, alone"])
def test_a_learned_step_that_fits_every_sample_is_not_called_exact(way):
    f = lambda x: 1.0 * (x[:, 0] < 0.3)
    method = {"basis": Stumps()} if "alone" in way else {"name": "auto", "candidates": [Stumps()]}
    covered = []
    for seed in range(20):
        x = np.random.default_rng(seed).random((100, 4))
        with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
            if "given" in way:
                result = integrate_samples(x, f(x), [(0, 1)] * 4, method=method, rng=seed)
            else:
                result = integrate(f, [(0, 1)] * 4, method=method, max_evals=100, rng=seed)
        assert 1e-3 < result.standard_error < 0.046  # which is that of plain Monte Carlo
        covered.append(covers(result, 0.3))
    assert np.mean(covered) >= 0.85


class Raising:
    def __init__(self, error):
        self.error = error

    def prepare(self, context):
        raise self.error


@pytest.mark.parametrize(
    ("error", "outcome"),
    [
        (InputError("needs seven axes"), "refused: needs seven"),
        (np.linalg.LinAlgError("singular"), "failed: Lin"),
    ],
)
@pytest.mark.parametrize("is_given", [False, True])
def test_a_candidate_that_cannot_work_is_accounted_for(error, outcome, is_given):
    method, f = (
        {"name": "auto", "candidates": ["kernel"], "extra": [Raising(error)]},
        lambda x: np.exp(x[:, 0]),
    )
    x = np.random.default_rng(0).random((32, 4))
    if is_given:
        result = integrate_samples(x, f(x), [(0, 1)] * 4, method=method, rng=0)
    else:
        result = integrate(f, [(0, 1)] * 4, method=method, max_evals=32, rng=0)
    kernel, theirs = result.diagnostics.candidates
    assert (theirs.name, theirs.projected_error) == ("Raising", None)
    assert theirs.outcome.startswith(outcome)
    assert 0.5 < kernel.projected_error / result.standard_error < 2


def test_a_racer_that_wins_accounts_for_the_others():
    result = run(problems.sin_sum(6), "auto", 2048)
    found = outcomes(result)
    assert found.pop("tensor_train") == "chosen"
    assert set(found) == {"fibres", "ridge", "piecewise", "adaptive_polynomial", "kernel", "network"}
    assert set(found.values()) <= {"skipped", "beaten", "refused"}


def test_a_name_that_a_candidate_misspells_is_an_error():
    class Wrapper:
        def prepare(self, context):
            return context.prepare("polinomial")

    f = Counted(lambda x: x[:, 0])
    with pytest.raises(InputError, match="Did you mean 'polynomial'"):
        integrate(f, SQUARE, method={"name": "auto", "extra": [Wrapper()]}, max_evals=64, rng=0)
    assert f.count == 0
