"""`integrate(log=True)`, against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats

from judging import SURE, Counted, covers, never
from mclsframe import (
    IncompatibleError,
    InputError,
    InputTypeError,
    IntegrandError,
    IntegrationWarning,
    integrate,
)

BOX, CENTRE, WIDTH = [(-2, 3)] * 2, np.array([0.4, 0.6]), 0.3  # All but 1e-15 of the peak is in the box.
WAYS = {"auto": {"max_evals": 64}, "qmc": {"method": "qmc", "max_evals": 8192}}
both_ways = pytest.mark.parametrize("way", WAYS)


def peak(x):
    return stats.norm.logpdf(x, CENTRE, WIDTH).sum(axis=1)


def run(f, way, domain=BOX, **options):
    return integrate(f, domain, log=True, rng=0, confidence=SURE, **WAYS[way] | options)


@both_ways
def test_offsets_do_not_overflow(way):
    offsets = np.array([-1000, 0, 1000])
    result = run(lambda x: peak(x)[:, None] + offsets, way)
    assert covers(result, offsets) and result.standard_error.max() < 0.02
    assert result.quantity == "log integral" and result.mean == pytest.approx(result.estimate - np.log(25))
    assert np.sqrt(result.covariance.diagonal()) == pytest.approx(result.standard_error)
    assert result.draws.weights.sum(axis=1) == pytest.approx([1, 1, 1])


def test_a_fixed_method_gives_the_logarithm_of_its_plain_estimate():
    plain = integrate(lambda x: np.exp(peak(x)), BOX, rng=0, confidence=SURE, **WAYS["qmc"])
    result = run(lambda x: peak(x) - 1e5, "qmc")
    assert result.estimate + 1e5 == pytest.approx(np.log(plain.estimate), abs=1e-9)
    assert np.add(result.interval, 1e5) == pytest.approx(np.log(plain.interval), abs=1e-9)


@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
@pytest.mark.slow
def test_a_later_round_may_rise_far_above_the_first_and_no_point_is_run_twice():
    f = Counted(lambda x: -1e10 * (x[:, 0] - 0.3) ** 2)
    result = integrate(
        f, [(0, 1)], log=True, method="qmc", atol=0.05, rng=0, confidence=SURE, max_evals=2**20
    )
    assert covers(result, np.log(np.pi / 1e10) / 2) and np.isfinite(result.estimate)
    assert f.count == result.n_evals


@both_ways
@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.slow
def test_minus_infinity_is_a_value(way, vectorized):
    f = lambda x: np.where(x[..., 0] > CENTRE[0], -(((x - CENTRE) / WIDTH) ** 2).sum(axis=-1) / 2, -np.inf)
    result = run(f, way, vectorized=vectorized, on_failure="fill", max_evals=3 * WAYS[way]["max_evals"])
    assert covers(result, np.log(np.pi * WIDTH**2)) and result.diagnostics.n_failed == 0
    assert (result.draws.points[:, 0] > CENTRE[0]).all()


@both_ways
def test_draws_give_posterior_moments(way):
    prior = [stats.norm(0, WIDTH)] * 2  # so the posterior is half-way, with half the variance
    result = pickle.loads(pickle.dumps(run(peak, way, prior, max_evals=4 * WAYS[way]["max_evals"])))
    assert covers(result, stats.norm.logpdf(CENTRE, 0, WIDTH * np.sqrt(2)).sum())
    assert result.mean == result.estimate
    (points, weights), worth = result.draws, result.draws.effective_size
    assert worth > 30 and weights @ points == pytest.approx(CENTRE / 2, abs=4 * WIDTH / np.sqrt(2 * worth))
    assert weights @ (points - CENTRE / 2) ** 2 == pytest.approx(WIDTH**2 / 2, rel=4 * np.sqrt(2 / worth))


@pytest.mark.slow
def test_the_approximant_returns_logarithms():
    x = CENTRE + np.array([[0, 0], [0.2, -0.1]])
    assert run(lambda x: peak(x) + 1000, "auto").approximant(x) == pytest.approx(peak(x) + 1000, abs=1e-3)


def test_an_integrand_that_is_zero_everywhere():
    nothing = lambda x: np.full(len(x), -np.inf)
    with pytest.warns(IntegrationWarning, match="f was 0 at all"):
        result = run(nothing, "qmc")
    assert (result.estimate, result.interval, result.draws) == (-np.inf, (-np.inf, np.inf), None)
    with pytest.raises(IntegrandError, match="nothing to fit"):
        run(nothing, "auto")


def test_refusals():
    with pytest.raises(InputError, match="Leave outer out"):
        integrate(never, BOX, log=True, outer=np.exp)
    with pytest.raises(InputTypeError, match="True or False"):
        integrate(never, BOX, log="yes")
    with pytest.raises(InputError, match="reverse order"):
        integrate(never, [(1, 0)], log=True)
    for bad in (np.inf, np.nan):
        with pytest.raises(IntegrandError, match="NaN or infinity"):
            run(lambda x, bad=bad: np.where(x[:, 0] > 0, bad, 0), "auto")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
@pytest.mark.parametrize("name", ["bananas_4", "two_modes_3", "logistic_6", "outbreak_3"])
def test_evidence(name):
    from tail_problems import EVIDENCE

    problem = next(each for each in EVIDENCE if each.name == name)
    result = integrate(problem.f, problem.domain, log=True, max_evals=1000, rng=0, confidence=SURE)
    assert result.estimate == pytest.approx(problem.value, abs=0.01)
    assert covers(result, problem.value, 2e-4) or result.status == "unreliable"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_a_second_mode_that_shows_only_deep_down_is_not_lost():
    f = lambda x: np.logaddexp(*(stats.norm.logpdf(x, *mode).sum(axis=1) for mode in ((-2, 0.4), (1.5, 0.6))))
    runs = [integrate(f, [(-6, 6)] * 6, log=True, max_evals=1000, rng=k, confidence=SURE) for k in range(3)]
    assert all(covers(each, np.log(2)) or each.status == "unreliable" for each in runs)
    assert np.median([each.estimate for each in runs]) == pytest.approx(np.log(2), abs=0.25)


def test_a_scaled_fit_gives_no_indices():
    with pytest.raises(IncompatibleError, match="A log integral has no Sobol' indices"):
        run(peak, "qmc").approximant.sensitivity()
