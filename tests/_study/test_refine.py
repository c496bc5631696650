"""`Study.refine`, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import mclsframe
from mclsframe import Study

pytestmark = pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")

INPUTS = {"a": stats.norm(), "b": stats.norm()}
FAR = stats.norm.isf(1e-5)


def gain(x):
    """Its logarithm is a third of a standard normal."""
    return np.exp((0.6 * x[:, 0] + 0.8 * x[:, 1]) / 3)


def both(x):
    """Two independent outputs."""
    return np.column_stack([0.8 * x[:, 0] - 0.6 * x[:, 1], gain(x)])


class Counted:
    def __init__(self, f, breaks_after=np.inf):
        self.f, self.count, self.breaks_after = f, 0, breaks_after

    def __call__(self, x):
        if self.count >= self.breaks_after:
            raise KeyboardInterrupt
        self.count += len(x)
        return self.f(x)


def made(f=gain, runs=48, inputs=INPUTS, **options):
    return Study(f, inputs, **{"rng": 0, "method": "kernel", **options}).run(runs)


def assert_close(answer, truth, rtol):
    """The truth is within four standard errors, and the standard error within `rtol` of it."""
    assert answer.status == "completed", answer
    assert np.shape(answer.estimate) == np.shape(truth)
    assert np.all(np.abs(answer.estimate - truth) <= 4 * answer.standard_error), answer
    assert np.all(answer.standard_error <= rtol * np.abs(truth)), answer
    assert np.all((answer.interval[0] <= answer.estimate) & (answer.estimate <= answer.interval[1]))


def test_a_rare_event_is_found_within_the_budget_and_stays_found_in_the_file(tmp_path):
    study = made(f := Counted(gain), checkpoint=tmp_path / "runs.db")
    before, mean = study.probability(above=np.exp(FAR / 3)), study.mean()
    assert before.status == "unreliable"
    first = study.refine(before, max_evals=40)
    assert_close(first, 1e-5, 0.1)
    assert f.count == first.n_evals == 48 + 40

    study = Study.open(tmp_path / "runs.db", f, method="kernel")
    assert_close(study.probability(above=np.exp(FAR / 3)), 1e-5, 0.25)
    assert_close(study.mean(), np.exp(1 / 18), 0.01)
    assert study.mean().standard_error < 2 * mean.standard_error
    assert_close(study.refine(first, max_evals=24), 1e-5, 0.1)
    assert f.count == 48 + 40 + 24
    assert study._runs.is_adaptive.tolist() == [False] * 48 + [True] * 64
    assert len(np.unique(study._runs.x, axis=0)) >= f.count - 1  # One may be repeated, to look for noise.


def tail_mean_of_gain(q):
    return np.exp(1 / 18) * stats.norm.sf(stats.norm.ppf(q) - 1 / 3) / (1 - q)


CASES = {
    "selected answer": (lambda s: s.probability(below=np.exp(-FAR / 3))["gain"], 1e-5, 0.1),
    "between": (lambda s: s["offset"].probability(above=3.5, below=4), np.ptp(stats.norm.sf([3.5, 4])), 0.1),
    "cdf": (lambda s: s["offset"].cdf([-4, 0]), stats.norm.cdf([-4, 0]), 0.1),
    "quantiles": (
        lambda s: s.quantile([0.7, 1 - 1e-4]),
        np.array([z := stats.norm.ppf([0.7, 1 - 1e-4]), np.exp(z / 3)]),
        0.02,
    ),
    "tail mean": (lambda s: s["gain"].tail_mean(1 - 1e-4), tail_mean_of_gain(1 - 1e-4), 0.02),
    "yield": (
        lambda s: s.within({"gain": (None, np.exp(4 / 3)), "offset": (-4, None)}),
        stats.norm.cdf(4) ** 2,
        0.1 * 2 * stats.norm.sf(4),
    ),
    "other law": (lambda s: s.under({"a": stats.norm(-1)})["offset"].probability(above=3.5), 8.54e-6, 0.1),
    "fixed input": (lambda s: s.under({"a": 1})["offset"].probability(above=3.2), stats.norm.sf(4), 0.1),
}


@pytest.mark.parametrize("case", [pytest.param(k, marks=[pytest.mark.slow] * (k != "yield")) for k in CASES])
def test_each_question_about_a_tail_meets_its_closed_form(case):
    ask, truth, rtol = CASES[case]
    study = made(f := Counted(both), outputs=["offset", "gain"])
    assert_close(study.refine(ask(study), max_evals=48), truth, rtol)
    assert f.count == 96
    assert study._runs.is_adaptive[48:].all()


@pytest.mark.slow
def test_an_output_that_never_meets_the_event_keeps_its_bar_and_its_flag():
    study = made(both, outputs=["offset", "gain"])
    before = study.probability(below=-4)
    after = study.refine(before, max_evals=40)
    assert_close(after["offset"], stats.norm.cdf(-4), 0.1)
    assert after["gain"].status == "unreliable"
    assert after["gain"].interval[1] <= 2 * before["gain"].interval[1]


@pytest.mark.slow
def test_pairs_are_uniform_laws():
    study = made(lambda x: x.sum(axis=1), inputs=[(0, 2), (1, 4)])
    assert_close(study.refine(study.probability(above=5.97), max_evals=32), 0.03**2 / 2 / 6, 0.1)


@pytest.mark.parametrize(
    "ask",
    [
        lambda s: s.mean(),
        lambda s: s.probability(above=1),
        lambda s: s.statistic(np.var),
        lambda s: s.curve("a", [0, 1]),
        lambda s: s.sensitivity(),
    ],
)
def test_other_questions_extend_the_net(ask):
    study = made(runs=16)
    assert repr(study.refine(ask(study), max_evals=8)) == repr(ask(made(runs=24)))


def test_a_budget_too_small_for_a_search_is_not_exceeded():
    study = made(f := Counted(gain))
    assert study.refine(study.probability(above=5), max_evals=5).n_evals == f.count == 53


@pytest.mark.parametrize("inputs", [INPUTS, {**INPUTS, "seed": mclsframe.Seed()}])
def test_a_noisy_f_gets_the_net(inputs):
    rng = np.random.default_rng(0)
    study = made(lambda x: gain(x) + 0.1 * rng.normal(size=len(x)), inputs=inputs)
    assert study.refine(study.probability(above=4), max_evals=32).n_evals == 80
    assert study._runs.is_adaptive.sum() == ("seed" not in inputs)


def test_runs_go_where_other_laws_lie():
    study = made()
    before = study.under({"a": stats.norm(4, 0.5)}).mean()
    assert before.status == "unreliable"
    assert_close(study.refine(before, max_evals=32), np.exp(0.8 + (0.09 + 0.64) / 18), 0.02)
    assert study._runs.x[48:, 0].mean() == pytest.approx(4, abs=0.1)

    study = made(f := Counted(gain), inputs=[(0, 1), (0, 1)])
    with pytest.raises(mclsframe.InputError, match="laws that reach there"):
        study.refine(study.under({0: (0, 2)}).mean(), max_evals=32)
    assert f.count == 48


def test_a_prediction_becomes_the_run_at_its_point():
    study, x = made(f := Counted(gain)), np.array([[0.1, 0.2], [5, 5], [0.1, 0.2]])
    answer = study.refine(study.predict(x), max_evals=50)
    assert (answer.estimate.tolist(), answer.status) == (gain(x).tolist(), "completed")
    assert f.count == 48 + 3
    assert study.refine(study.predict(x[1]), max_evals=50).estimate == gain(x)[1]
    assert f.count == 48 + 3


@pytest.mark.slow
def test_an_interruption_keeps_the_runs_and_failures_are_filled():
    study = made(f := Counted(gain, breaks_after=60))
    with pytest.raises(KeyboardInterrupt):
        study.refine(study.probability(above=4), max_evals=60)
    assert study.mean().n_evals == f.count >= 60

    study = made(lambda x: np.where(x[:, 0] * 1e4 % 1 < 0.05, np.nan, gain(x)), on_failure="fill")
    assert_close(study.refine(study.probability(above=np.exp(FAR / 3)), max_evals=60), 1e-5, 0.1)
    assert len(study._runs) == 108
    assert study._runs.has_failed[48:].any()


def test_mistakes_are_refused_before_any_run(tmp_path):
    study = made(f := Counted(gain), runs=16, checkpoint=tmp_path / "runs.db")
    answer = study.mean()
    for bad in (0, 2.5, "many", None):
        with pytest.raises(mclsframe.MCLSError, match="max_evals must be a whole number"):
            study.refine(answer, max_evals=bad)
    with pytest.raises(TypeError, match="takes an answer"):
        study.refine(0.5, max_evals=20)
    for other in (made(runs=16, rng=1), made(both, runs=8)):
        with pytest.raises(mclsframe.InputError, match="not from this study"):
            study.refine(other.mean(), max_evals=20)
    with pytest.raises(mclsframe.InputError, match="no f to call"):
        Study.open(tmp_path / "runs.db").refine(answer, max_evals=20)
    assert f.count == len(study._runs) == 16


def paraboloid(dim, bend, probability):
    """f = g + √(1 + g²), where g = u + bend·χ² in rotated inputs; its law; and the threshold of an event."""
    rotation = np.linalg.qr(np.random.default_rng(dim).normal(size=(dim, dim)))[0]

    def outer(g):
        return g + np.sqrt(1 + g**2)

    def f(x):
        z = x @ rotation
        return outer(z[:, 0] + bend * np.square(z[:, 1:]).sum(axis=1))

    def average(function):
        return integrate.quad(lambda s: function(bend * s) * stats.chi2.pdf(s, dim - 1), 0, 150, epsabs=0)[0]

    def beyond(p):
        return outer(optimize.brentq(lambda t: average(lambda m: stats.norm.sf(t - m)) - p, -5, 12))

    nodes, weights = np.polynomial.hermite_e.hermegauss(150)
    mean, square = (average(lambda m, k=k: weights @ outer(nodes + m) ** k) / weights.sum() for k in (1, 2))
    return f, beyond(probability), [mean, np.sqrt(square - mean**2), beyond(0.5)]


@pytest.mark.slow
def test_refining_is_as_good_as_one_search_with_the_whole_budget():
    """Its error is within three times that search's, and a third of the others'; 80% of 95% bars hold."""
    errors, covered, others_covered = [], [], []
    for dim, bend, truth in [(4, 0.1, 1e-4), (6, -0.04, 1e-4), (5, 0.05, 1e-6), (8, 0.03, 1e-6)]:
        (f, threshold, moments), inputs = paraboloid(dim, bend, truth), [stats.norm()] * dim
        for seed in range(5):
            study = Study(f, inputs, rng=seed).run(128)
            before = study.probability(above=threshold)
            refined, again = study.refine(before, max_evals=100), study.probability(above=threshold)
            alone = [
                mclsframe.probability(f, inputs, above=threshold, max_evals=n, rng=seed) for n in (228, 100)
            ]
            errors.append([abs(each.estimate / truth - 1) for each in (refined, *alone, before, again)])
            covered.append([each.interval[0] <= truth <= each.interval[1] for each in (refined, again)])
            others = zip((study.mean(), study.std(), study.quantile(0.5)), moments, strict=True)
            others_covered.append([each.interval[0] <= value <= each.interval[1] for each, value in others])
            assert again.status == "completed"
    refined, whole, small, unrefined, _ = typical = np.exp(np.log(errors).mean(axis=0))
    coverage = np.mean(np.hstack([covered, others_covered]), axis=0)
    print(typical, np.sqrt(np.square(errors).mean(axis=0)), coverage)
    assert refined < min(3 * whole, small / 3, unrefined / 3)
    assert coverage.min() >= 0.8


def test_a_search_that_is_in_doubt_does_not_spoil_an_answer_that_the_fit_supports():
    inputs = [stats.norm(), (11.5, 12.5), stats.norm()]
    study = Study(
        lambda x: np.column_stack([x[:, 0] + x[:, 2], x[:, 1] ** 2]), inputs, method="kernel", rng=0
    )
    refined = study.refine(study.run(72).quantile(0.999), max_evals=20)
    exact = [2**0.5 * stats.norm.ppf(0.999), 12.499**2]
    assert (
        refined.status == "completed" and (abs(refined.estimate - exact) < 4 * refined.standard_error).all()
    )


def test_a_curve_that_goes_outside_the_runs_gets_runs_at_its_values():
    study = Study(lambda x: np.sin(x[:, 0]) + x[:, 1], [stats.norm()] * 2, method="kernel", rng=0).run(32)
    with pytest.warns(mclsframe.IntegrationWarning, match="refine"):
        curve = study.curve(0, [0, 4.5])
    refined = study.refine(curve, max_evals=16)
    assert refined.status == "completed" and refined.n_evals == 48
    assert (abs(refined.estimate - np.sin([0, 4.5])) < 4 * refined.standard_error).all()
