"""`integrate(outer=)`, `probability`, `quantile` and `tail_mean`, against closed forms."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import mclsframe
from judging import PRESETS, SQUARE, SURE, Counted, covers, never
from mclsframe import (
    BudgetError,
    IncompatibleError,
    InputError,
    InputTypeError,
    IntegrandError,
    IntegrationWarning,
    integrate,
    integrate_samples,
    probability,
    quantile,
    tail_mean,
)

NORMAL = stats.norm()
PLANE = [NORMAL] * 2
SMALL = {"max_evals": 48, "rng": 0, "confidence": SURE}


def slope(x):
    """Standard normal, on standard normal axes."""
    return x.sum(axis=1) / np.sqrt(x.shape[1])


@pytest.mark.parametrize("method", [name for name in PRESETS if name != "auto"])
def test_a_fixed_method_integrates_plain_outer_of_f(method):
    f, outer = lambda x: np.exp(x), lambda y: np.maximum(y[:, 0] - y[:, 1], 0) + y[:, 0]
    apart = integrate(f, SQUARE, outer=outer, method=method, max_evals=600, rng=0)
    whole = integrate(lambda x: outer(f(x)), SQUARE, method=method, max_evals=600, rng=0)
    assert (apart.estimate, apart.interval, apart.n_evals) == (whole.estimate, whole.interval, whole.n_evals)


def test_f_and_outer_have_any_shapes():
    f = lambda x: slope(x)[:, None, None] * np.array([[1, 2], [3, 4]])
    outer = lambda y: np.maximum(y.sum(axis=1)[:, :, None] - np.array([0, 4, 8]), 0)
    result = integrate(f, PLANE, outer=outer, **SMALL)
    scale = np.array([[4], [6]])
    k = np.array([0, 4, 8]) / scale
    assert covers(result, scale * (NORMAL.pdf(k) - k * NORMAL.sf(k)))
    assert result.estimate.shape == (2, 3) and result.covariance.shape == (6, 6)
    assert result.quantity == "mean" and result.approximant(np.zeros((5, 2))).shape == (5, 2, 3)


@pytest.mark.slow
def test_complex_values_pass_both_ways():
    assert covers(integrate(slope, PLANE, outer=lambda y: np.exp(1j * y), **SMALL), np.exp(-0.5) + 0j)
    assert covers(integrate(lambda x: np.exp(1j * x[:, 0]), [(0, 2)], outer=np.abs, **SMALL), 2)


@pytest.mark.slow
def test_an_interval_is_integrated_over_under_outer_and_averaged_over_in_a_probability():
    f, box = lambda x: x.sum(axis=1), [(0, 2)] * 2
    whole, share = (
        integrate(f, box, outer=lambda y: y < 0.1, **SMALL),
        probability(f, box, below=0.1, **SMALL),
    )
    assert covers(whole, 0.005) and whole.mean == whole.estimate / 4
    assert covers(share, 0.005 / 4) and (share.quantity, share.mean) == ("probability", None)


def test_a_rare_event_is_found_from_few_points():
    f = Counted(slope)
    result = probability(f, [NORMAL] * 3, above=5, max_evals=100, rng=0, confidence=SURE)
    assert covers(result, NORMAL.sf(5)) and result.standard_error < 0.005 * result.estimate
    assert result.n_evals == f.count == 100 and result.status == "completed"
    assert pickle.loads(pickle.dumps(result)).quantity == "probability" and "(probability)" in repr(result)


def test_several_thresholds_and_a_range():
    ends = np.array([-3, 0, 2])
    assert covers(probability(slope, PLANE, below=ends, **SMALL), NORMAL.cdf(ends))
    between = probability(slope, PLANE, above=ends, below=2.5, method="qmc", rng=0, confidence=SURE)
    assert covers(between, NORMAL.cdf(2.5) - NORMAL.cdf(ends))


def test_an_event_that_was_never_seen_has_the_exact_binomial_bound():
    with pytest.warns(IntegrationWarning, match="only an upper bound") as caught:
        result = probability(slope, PLANE, above=9, method="mc", max_evals=100, rng=0)
    assert [each.filename for each in caught] == [__file__]
    assert result.estimate == 0 and result.interval == pytest.approx((0, 1 - 0.05**0.01))
    certain = probability(slope, PLANE, below=9, method="mc", max_evals=100, rng=0)
    assert certain.interval == pytest.approx((0.05**0.01, 1))


def test_the_default_method_gives_a_bound_too_and_it_can_meet_a_tolerance():
    with pytest.warns(IntegrationWarning, match="only an upper bound"):
        result = probability(slope, SQUARE, below=-1, atol=0.15, cost=10, rng=0)
    assert result.status == "converged" and result.n_evals <= 256
    assert result.interval[0] == 0 and 3 / result.n_evals < result.interval[1] <= 0.15


@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
@pytest.mark.parametrize("method", ["mc", "mcls", "mclsa"])
def test_a_probability_stays_within_0_and_1(method):
    for seed in range(5):
        result = probability(slope, PLANE, below=[-2.5, 2.5], method=method, max_evals=100, rng=seed)
        low, high = result.interval
        assert ((low >= 0) & (low <= result.estimate) & (result.estimate <= high) & (high <= 1)).all()
        assert (low < high).all()


@pytest.mark.parametrize(
    "options", [SMALL, SMALL | {"method": "qmc", "max_evals": 4096}], ids=["auto", "qmc"]
)
def test_quantiles_and_tail_means(options):
    levels, f = np.array([0.01, 0.99]), lambda x: 5 + slope(x)
    found, beyond = quantile(f, PLANE, levels, **options), tail_mean(f, PLANE, 0.99, **options)
    assert covers(found, 5 + NORMAL.ppf(levels)) and found.standard_error.max() < 0.1
    assert covers(beyond, 5 + NORMAL.pdf(NORMAL.ppf(0.99)) / 0.01) and beyond.standard_error < 0.1
    assert (found.quantity, found.mean, beyond.quantity, beyond.mean) == ("quantile", None, "tail mean", None)


@pytest.mark.slow
def test_a_quantile_on_a_box_is_that_of_the_uniform_law():
    result = quantile(lambda x: x.sum(axis=1), [(0, 2)] * 2, 0.99, **SMALL)
    assert covers(result, 4 - np.sqrt(0.08)) and result.standard_error < 0.01


@pytest.mark.parametrize("entry", [quantile, tail_mean])
def test_order_statistics_cover(entry):
    truth = NORMAL.ppf(0.9) if entry is quantile else NORMAL.pdf(NORMAL.ppf(0.9)) / 0.1
    runs = [entry(slope, PLANE, 0.9, method="mc", max_evals=1000, rng=seed) for seed in range(60)]
    assert np.mean([covers(each, truth) for each in runs]) >= 0.85  # which 95% misses once in 1,000 times


def test_too_many_axes_for_a_fit_fall_back_on_order_statistics():
    f = Counted(slope)
    result = quantile(f, [NORMAL] * 130, 0.9, atol=0.1, rng=0, confidence=SURE)
    assert covers(result, NORMAL.ppf(0.9)) and result.status == "converged"
    assert len(result.history) > 1 and f.count == result.n_evals == result.diagnostics.n_sampled


def test_order_statistics_say_when_the_tail_is_empty_or_the_method_unfit():
    with pytest.warns(IntegrationWarning, match="lie beyond the quantile"):
        assert quantile(slope, PLANE, 0.999, method="mc", max_evals=256, rng=0).status == "unreliable"
    with pytest.raises(IncompatibleError, match="cannot find a quantile"):
        quantile(never, PLANE, 0.9, method="sparse_grid")


def stairs(x):
    """Its quantile at 0.999 is 4, as the sum's is 4.37."""
    return np.floor(x.sum(axis=1))


@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 2, 3))])
def test_a_quantile_of_a_stepped_output_takes_in_the_steps_beside_it(seed):
    low, high = quantile(stairs, PLANE, 0.999, max_evals=300, rng=seed).interval
    assert 1.99 < low <= 4 <= high < 6.01


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_a_floor_under_f_does_not_pull_a_quantile_above_it_down(seed):
    floored = lambda x: np.maximum(x.sum(axis=1), 5)
    result = quantile(floored, [NORMAL] * 3, 0.999, max_evals=300, rng=seed, confidence=SURE)
    assert covers(result, np.sqrt(3) * NORMAL.ppf(0.999)) and result.standard_error < 0.05


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_steps_under_a_tail_mean_a_probability_and_a_tolerance():
    law, options = stats.norm(0, np.sqrt(2)), SMALL | {"max_evals": 300}
    assert covers(tail_mean(stairs, PLANE, 0.999, **options), 4 + law.sf(np.arange(5, 20)).sum() / 0.001)
    assert covers(probability(stairs, PLANE, above=3, **options), law.sf(4))
    result = quantile(stairs, PLANE, 0.999, atol=0.01, max_evals=4096, cost=1, rng=0)
    assert result.status != "converged" and covers(result, 4) and result.n_evals < 4096


@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_order_statistics_cover_at_the_edge_of_a_step_and_are_exact_within_it():
    edge = NORMAL.cdf(np.sqrt(2))  # The quantile is 1 up to here, and 2 beyond.
    for q, truth in ((edge - 0.002, 1), (edge + 0.002, 2)):
        runs = [quantile(stairs, PLANE, q, method="mc", max_evals=500, rng=seed) for seed in range(30)]
        assert np.mean([covers(each, truth) for each in runs]) >= 0.8  # which 95% misses once in 1,000 times
    assert quantile(stairs, PLANE, 0.85, method="mc", max_evals=2000, rng=0).interval == pytest.approx((1, 1))


def test_a_step_widens_only_its_own_output():
    both = lambda x: np.column_stack([slope(x), stairs(x)])
    found, alone = (quantile(f, PLANE, [0.5, 0.9], method="qmc", max_evals=512, rng=0) for f in (both, slope))
    assert found.standard_error[0] == pytest.approx(alone.standard_error)
    assert found.interval[0][1, 0] <= -1 and found.interval[1][1, 0] >= 0
    assert (alone.standard_error < np.sqrt([0.25 / 512, 0.09 / 512]) / NORMAL.pdf([0, 1.28])).all()


@pytest.mark.parametrize(("entry", "q"), [(quantile, 0.999), (quantile, 0.001), (tail_mean, 0.999)])
def test_an_interval_is_open_where_no_point_bounds_it(entry, q):
    with pytest.warns(IntegrationWarning, match="lie beyond the quantile"):
        result = entry(slope, PLANE, q, method="qmc", **SMALL | {"max_evals": 300})
    near, far = np.sign(q - 0.5) * np.array(result.interval if q > 0.5 else result.interval[::-1])
    assert 1 < near < NORMAL.ppf(0.999) and far == np.inf and 0 < result.standard_error < np.inf
    assert result.history[-1].interval == result.interval


def test_a_probability_names_its_method_in_words_and_has_no_indices():
    result = probability(slope, PLANE, above=3, **SMALL)
    assert "sampler guided by the fit, basis fitted to f" in repr(result)
    assert result.approximant([[0, 0], [4, 4]]) == pytest.approx([0, 1])
    with pytest.raises(IncompatibleError, match="A probability has no Sobol' indices"):
        result.approximant.sensitivity()


@dataclass(frozen=True)
class Waves:
    """A stranger's basis: the constant, and cos(πk x) on each axis."""

    order: int = 1

    integrals = property(lambda self: np.eye(2 * self.order + 1)[0])

    def prepare(self, context):
        return self

    def __call__(self, points):
        waves = np.cos(np.pi * points[:, :, None] * np.arange(1, self.order + 1))
        return np.column_stack([np.ones(len(points)), waves.reshape(len(points), -1)])


@pytest.mark.parametrize(
    "method", [{"name": "tails", "basis": Waves()}, {"name": "auto", "extra": [Waves()]}]
)
def test_a_strangers_basis_serves_as_the_fit(method):
    result = probability(lambda x: np.cos(np.pi * x[:, 0]), SQUARE, above=0.999, method=method, **SMALL)
    assert covers(result, np.arccos(0.999) / np.pi) and result.diagnostics.basis.startswith("Waves")


@pytest.mark.slow
def test_a_basis_that_is_too_large_for_the_first_batch_waits_for_more():
    f, method = lambda x: np.cos(np.pi * x[:, 0]), {"name": "tails", "basis": Waves(7)}
    assert covers(probability(f, SQUARE, above=0, method=method, **SMALL | {"max_evals": 100}), 0.5)
    with pytest.raises(BudgetError, match="Raise max_evals, or choose a smaller basis"):
        probability(f, SQUARE, above=0, method=method, **SMALL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_the_bar_does_not_trust_the_fit():
    """A plane says nothing of a bowl. The run may be flagged, but its interval must hold all the same."""
    method = {"name": "tails", "basis": {"name": "polynomial", "degree": 1}}
    result = probability(
        lambda x: (x**2).sum(axis=1), PLANE, above=4, method=method, **SMALL | {"max_evals": 600}
    )
    assert covers(result, np.exp(-2)) and result.standard_error < result.estimate / 2


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: probability(never, PLANE), InputError, "below= or above="),
        (lambda: probability(never, PLANE, below=0, above=1), InputError, "above must be the smaller"),
        (lambda: probability(never, PLANE, below="0"), InputTypeError, "must be a number"),
        (lambda: probability(never, PLANE, below=np.nan), InputError, "no NaN"),
        (lambda: probability(never, PLANE, below=[1, 2], above=[0, 0, 0]), InputError, "as many of each"),
        (lambda: probability(never, [(0, np.inf)], below=0), InputError, "need a distribution"),
        (lambda: probability(never, PLANE, below=0, log=True), InputError, "takes no log"),
        (lambda: quantile(never, PLANE, 99), InputError, "q must"),
        (lambda: tail_mean(never, PLANE, [0.5, 1]), InputError, "q must"),
        (lambda: integrate(never, PLANE, outer=3), InputTypeError, "outer must be a function"),
        (lambda: integrate(slope, PLANE, outer=np.sum), IntegrandError, "one value for each row"),
        (lambda: integrate(slope, PLANE, outer=np.log), IntegrandError, "outer returned NaN"),
        (lambda: probability(lambda x: 1j * x[:, 0], PLANE, below=0), IntegrandError, "needs real values"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.slow
def test_batches_keep_workers_busy():
    f = Counted(slope)
    probability(f, PLANE, above=4, max_evals=500, rng=0)
    sizes = [len(each) for each in f.batches[-8:]]  # The first is cut, as f's layout is checked.
    assert len(f.batches) <= 11 and min(sizes) >= 32


@pytest.mark.slow
def test_an_asian_call_gains_from_outer():
    from mclsframe.problems._options import paths

    problem = mclsframe.problems.get("asian_16")
    result = integrate(
        lambda z: paths(z).mean(axis=1), problem.domain, outer=lambda y: np.maximum(y - 1, 0),
        **SMALL | {"max_evals": 512},
    )  # fmt: skip
    assert covers(result, problem.value, problem.accuracy * problem.value)
    assert result.standard_error < 1e-3 * problem.value


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
@pytest.mark.parametrize("name", ["four_branch", "rp28", "rp54", "rp110", "rp111"])
def test_failure_probabilities(name):
    from tail_problems import FAILURES

    problem = next(each for each in FAILURES if each.name == name)
    for seed in range(2):
        result = probability(problem.f, problem.domain, below=0, max_evals=500, rng=seed, confidence=SURE)
        assert result.estimate == pytest.approx(problem.value, rel=0.03)
        assert covers(result, problem.value, 1e-4 * problem.value) or result.status == "unreliable"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_a_second_way_to_fail_that_shows_only_far_out_is_not_lost():
    f = lambda x: np.minimum(0.5 * (4 - x[:, 0]), 10 * (3.7 + x[:, 5]))  # The second is 77% of the answer.
    truth = 1 - NORMAL.cdf(4) * NORMAL.cdf(3.7)
    runs = [probability(f, [NORMAL] * 12, below=0, max_evals=500, rng=k, confidence=SURE) for k in range(4)]
    assert all(covers(each, truth) or each.status == "unreliable" for each in runs)
    assert np.median([each.estimate for each in runs]) == pytest.approx(truth, rel=0.25)


def test_given_samples_take_an_outer_function_and_the_default_fits_f():
    x = np.random.default_rng(0).random((100, 2)) * 2
    both = lambda y: np.stack([y > 3, np.maximum(y - 3, 0)], axis=-1)
    plain, fitted = (
        integrate_samples(x, x.sum(axis=1), [(0, 2)] * 2, outer=both, method=method, rng=0)
        for method in ("mc", "auto")
    )
    np.testing.assert_allclose(plain.estimate, 4 * both(x.sum(axis=1)).mean(axis=0))
    assert (np.abs(fitted.estimate - [1 / 2, 1 / 6]) < 4 * fitted.standard_error).all()
    assert (fitted.standard_error < plain.standard_error / 10).all()
    np.testing.assert_array_equal(fitted.study.runs["y"], x.sum(axis=1))


def test_an_outer_function_must_be_defined_at_every_given_sample():
    x = np.random.default_rng(0).random((20, 1))
    with pytest.raises(IntegrandError, match="outer returned NaN"):
        integrate_samples(x, x[:, 0] - 0.5, [(0, 1)], outer=np.sqrt)
