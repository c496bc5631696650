"""Runs that stop at a tolerance."""

import numpy as np
import pytest

from judging import PRESETS, SQUARE, Counted, run
from mclsframe import IntegrationWarning, integrate, problems


@pytest.mark.parametrize("preset", PRESETS)
def test_rounds_end_when_the_interval_is_narrow_enough(preset):
    problem = problems.diagonal_kink(3, 1.2)
    f, rtol = Counted(problem.f), 1e-2 if preset == "mc" else 2e-3
    result = integrate(f, problem.domain, method=preset, rtol=rtol, rng=0)
    assert result.status == "converged"
    assert np.ptp(result.interval) / 2 <= rtol * result.estimate
    assert abs(result.estimate / problem.value - 1) < 2 * rtol
    assert result.history[-1].n_evals == result.n_evals == f.count
    assert len(np.unique(np.vstack(f.batches), axis=0)) >= f.count - 1  # one point checks the layout


@pytest.mark.parametrize("preset", ["mc", "qmc", "mcls", "mclsa", "qmclsa"])
def test_no_evaluation_is_thrown_away(preset):
    result = run(problems.ball(2), preset, None, atol=8e-3)
    assert len(result.history) > 1
    assert result.diagnostics.n_sampled == result.n_evals


def test_mclsa_grows_its_basis():
    loose, tight = (run(problems.sin_sum(4), "mclsa", None, rtol=rtol) for rtol in (1e-2, 1e-6))
    assert tight.diagnostics.terms > 3 * loose.diagnostics.terms
    assert tight.diagnostics.condition_number < 3


@pytest.mark.parametrize("preset", ["auto", "mc", "mcls"])
def test_converged_means_within_the_tolerance(preset):
    problem, rtol = problems.genz("continuous", 3, 2), 4e-3 if preset == "auto" else 6e-2
    errors = [
        abs(run(problem, preset, None, seed, rtol=rtol).estimate / problem.value - 1) for seed in range(60)
    ]
    assert np.mean(np.less(errors, rtol)) >= 0.93


def test_every_output_must_meet_it():
    f = lambda x: np.column_stack([1e6 + x[:, 0], x[:, 1] < 0.2])
    result = integrate(f, SQUARE, method="mc", rtol=0.03, rng=0)
    assert result.n_evals > 10_000
    assert (np.ptp(result.interval, axis=0) / 2 <= 0.03 * result.estimate).all()


def test_an_exact_fit_does_not_end_a_run_at_once():
    assert integrate(lambda x: x[:, 0], SQUARE, method="mcls", rtol=0.1, rng=0).n_evals == 512


def test_the_default_limit_ends_a_run():
    with pytest.warns(IntegrationWarning, match="Raise max_evals"):
        result = integrate(lambda x: x[:, 0], (0, 1), method="mc", rtol=1e-9, rng=0)
    assert (result.status, result.n_evals) == ("not_converged", 2**20)


@pytest.mark.parametrize("limit", [200, 1000])
def test_a_tolerance_with_few_evaluations_gets_a_fit(limit):
    """Without a cost, too. The bar of a plain net would be far too wide."""
    problem = problems.get("drug_6")
    result = run(problem, "auto", limit, rtol=1 / limit)
    assert result.status == "converged" and result.estimate == pytest.approx(problem.value, rel=1 / limit)


def test_a_tolerance_below_rounding_ends_early():
    with pytest.warns(IntegrationWarning, match="Rounding"):
        result = integrate(lambda x: np.exp(x[:, 0]), (0, 1), method="mclsa", rtol=1e-18, rng=0)
    assert (result.status, result.n_evals) == ("not_converged", 512)


@pytest.mark.slow
def test_the_default_method_models_only_when_that_pays():
    problem = problems.sin_sum(6)
    cheap, costly, tight = (
        run(problem, "auto", None, **goal)
        for goal in ({"rtol": 3e-3}, {"rtol": 3e-3, "cost": 60}, {"rtol": 1e-8})
    )
    assert cheap.method.basis.name == "constant"
    assert costly.n_evals < cheap.n_evals / 2
    assert tight.status == "converged"
    assert tight.n_evals <= 2**15 * 9 / 8  # a cheap round, with its room for probes
    assert tight.estimate == pytest.approx(problem.value, rel=2e-8)
