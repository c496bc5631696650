"""Estimators as parts: the shorthand for them, the median, and what happens to a broken one."""

from dataclasses import replace

import numpy as np
import pytest

from judging import SQUARE, SURE, coverage, covers, never, polynomial, run
from mclsframe import (
    Estimate,
    IncompatibleError,
    InputError,
    Method,
    PluginError,
    compare,
    integrate,
    integrate_samples,
    problems,
    testing,
)
from mclsframe.problems import Problem

SINE, QUADRATIC = problems.sin_sum(2), polynomial(2)
SMOOTH = Problem("smooth", lambda x: x[:, 0] * np.exp(x[:, 0]), [(0, 1)], 1)
SKEWED = Problem("skewed", lambda x: 9 * x[:, 0] ** 8, [(0, 1)], 1)
STEP = Problem("step", lambda x: x[:, 0] < 77.04 / 128, [(0, 1)], 77.04 / 128)  # most scrambles count 77
ESTIMATORS = ["one_stage", "two_stage", "cross_fit", "median"]


@pytest.mark.parametrize("sampler", ["random", "sobol"])
@pytest.mark.parametrize(
    ("shorthand", "estimator"),
    [
        ({}, {"name": "one_stage"}),
        ({"interval": "kappa"}, {"name": "one_stage", "interval": "kappa"}),
        ({"pilot": 0.3}, {"name": "two_stage", "pilot": 0.3}),
        ({"solver": "lasso"}, {"name": "cross_fit"}),
    ],
)
def test_shorthand_is_the_named_estimator_bit_for_bit(sampler, shorthand, estimator):
    named = {"solver": shorthand.get("solver", "auto"), "estimator": estimator}
    first, second = (run(SINE, Method(sampler, QUADRATIC, **each), 256) for each in (shorthand, named))
    assert (first.estimate, first.interval) == (second.estimate, second.interval)
    assert first.method.estimator == second.method.estimator
    assert first.method.estimator.name == estimator["name"]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"estimator": "median", "pilot": 0.5}, "shorthand"),
        ({"estimator": "one_stage", "solver": "lasso"}, "cross_fit"),
        ({"estimator": "medain"}, "Did you mean 'median'"),
        ({"estimator": {"name": "cross_fit", "folds": 1}}, "folds"),
        ({"estimator": {"name": "two_stage", "pilot": 1}}, "pilot"),
    ],
)
def test_refusals(method, words):
    with pytest.raises((InputError, IncompatibleError), match=words):
        integrate(never, SQUARE, method=method)


def test_the_median_is_that_of_the_groups_means():
    rng = np.random.default_rng(0)
    x, groups = rng.random((400, 1)), np.repeat(np.arange(40), 10)
    result = integrate_samples(x, np.exp(x[:, 0]), (0, 1), groups=groups, method={"estimator": "median"})
    assert result.estimate == pytest.approx(np.median(np.exp(x).reshape(40, 10).mean(axis=1)), rel=1e-13)


def test_the_median_of_scrambles_gains_on_a_smooth_integrand():
    # With n = 1,024 points a scramble, the mean's error goes as n^−1.5 and the median's as n^−2 or better,
    # which is a factor of 32 apart from constants.
    sampler = {"name": "sobol", "replicates": 16}
    methods = [Method(sampler), Method(sampler, estimator="median")]
    mean, median = compare(methods, SMOOTH, budgets=2**14, seeds=40).rows
    assert median.error < mean.error / 10
    assert median.coverage >= 0.8


@pytest.mark.parametrize(
    ("problem", "parts"),
    [
        (SINE, {"sampler": "sobol"}),
        (STEP, {"sampler": "sobol", "basis": QUADRATIC}),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                (STEP, {"sampler": "sobol"}),
                (STEP, {"sampler": {"name": "sobol", "replicates": 32}}),
                (SKEWED, {"sampler": {"name": "sobol", "replicates": 64}}),
                (SKEWED, {"sampler": {"name": "sobol", "replicates": 256}}),
                (STEP, {"sampler": {"name": "sobol", "replicates": 256}}),
                (SKEWED, {"sampler": "random"}),
                (problems.ball(2), {"sampler": "lattice", "basis": QUADRATIC}),
                (problems.keister(2), {"sampler": "christoffel", "basis": QUADRATIC}),
                (SINE, {"sampler": "antithetic", "basis": QUADRATIC}),
                (SINE, {"sampler": "sobol", "basis": QUADRATIC, "stratifier": "grid"}),
                (SKEWED, {"basis": polynomial(1), "stratifier": {"name": "grid", "splits": 16}}),
            ]
        ),
    ],
    ids=lambda each: getattr(each, "name", str(each)),
)
def test_the_median_covers(problem, parts):
    # A true 95% falls below 50 of 60 once in 6,000 times.
    assert coverage(problem, parts | {"estimator": "median"}, 1024, 60) >= 50 / 60


def test_the_median_in_a_mapping_and_in_a_file(tmp_path):
    (path := tmp_path / "method.toml").write_text('sampler = "sobol"\nEstimator = "Median"\n')
    spellings = [path, {"sampler": "sobol", "estimator": "median"}, {"name": "qmc", "estimator": "median"}]
    results = [run(SINE, each, 256) for each in (*spellings, Method("sobol", estimator={"name": "median"}))]
    assert len({result.interval for result in results}) == 1
    assert results[0].estimate != run(SINE, "qmc", 256).estimate
    assert results[0].method.estimator.name == "median"


@pytest.mark.parametrize("estimator", ESTIMATORS)
class TestEachEstimator:
    def test_with_strata(self, estimator):
        result = run(
            SINE, Method("sobol", QUADRATIC, "auto", "grid", estimator=estimator), 1024, confidence=SURE
        )
        assert result.diagnostics.cells == 4 and covers(result, SINE.value) and result.standard_error < 1e-4

    def test_on_given_samples(self, estimator):
        x = np.random.default_rng(0).random((300, 2))
        method = Method(basis=QUADRATIC, estimator=estimator)
        result = integrate_samples(x, SINE.f(x), SQUARE, method=method, confidence=SURE)
        assert covers(result, SINE.value) and result.standard_error < 2e-3

    def test_with_a_tolerance(self, estimator):
        result = run(SINE, Method("sobol", QUADRATIC, estimator=estimator), None, atol=1e-5, confidence=SURE)
        assert result.status == "converged" and len(result.history) > 1 and covers(result, SINE.value)

    def test_with_several_outputs(self, estimator):
        factors, method = np.array([1, -1e200, 1e-200j, 0]), Method("sobol", QUADRATIC, estimator=estimator)
        one = run(SINE, method, 512)
        several = integrate(
            lambda x: np.outer(SINE.f(x), factors), SQUARE, method=method, max_evals=512, rng=0
        )
        assert several.estimate == pytest.approx(one.estimate * factors, rel=1e-10, abs=0)
        assert several.standard_error == pytest.approx(one.standard_error * abs(factors), rel=1e-6, abs=0)

    def test_opposite_outputs_have_opposite_errors(self, estimator):
        f, method = lambda x: np.outer(SINE.f(x), [1, -1]), Method("sobol", estimator=estimator)
        result = integrate(f, SQUARE, method=method, max_evals=512, rng=0)
        assert result.covariance / result.standard_error[0] ** 2 == pytest.approx(
            np.array([[1, -1], [-1, 1]])
        )

    def test_a_function_in_the_span_is_exact(self, estimator):
        method = Method("random", QUADRATIC, estimator=estimator)
        result = integrate(lambda x: x.prod(axis=1), SQUARE, method=method, max_evals=64, rng=0)
        assert covers(result, 0.25) and result.standard_error < 1e-14


def test_options_from_a_file_may_be_written_as_floats():
    first, second = (run(SINE, {"estimator": {"name": "cross_fit", "folds": k}}, 64) for k in (4, 4.0))
    assert first.interval == second.interval


def test_the_median_reports_residuals_that_its_fits_have_not_seen():
    seen, unseen = (
        run(SINE, Method(basis=polynomial(5), estimator=each), 40) for each in ("one_stage", "median")
    )
    assert unseen.diagnostics.residual > 1.5 * seen.diagnostics.residual  # with half a term a point, about 2


class Spoilt:
    def __init__(self, spoil):
        self.spoil = spoil

    def estimate(self, evidence):
        found = evidence.least_squares()
        return self.spoil(Estimate(found.value, found.deviations, found.dof))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda e: (e.value, e.deviations), "must return a mclsframe.Estimate"),
        (lambda e: replace(e, value=e.value[0]), "its value has shape"),
        (lambda e: replace(e, deviations=e.deviations[:, 0]), "its deviations have shape"),
        (lambda e: replace(e, value=e.value * np.nan), "NaN"),
        (lambda e: replace(e, dof=0), "must be positive"),
        (lambda e: replace(e, stated=np.zeros(3)), "stated"),
        (lambda e: replace(e, residuals=np.zeros(3)), "residuals have shape"),
    ],
)
def test_a_slip_is_named_by_a_run_and_by_the_kit(spoil, words):
    with pytest.raises(PluginError, match=f"Spoilt breaks its protocol: .*{words}"):
        run(SINE, {"estimator": Spoilt(spoil)}, 64)
    with pytest.raises(testing.ConformanceError, match=words):
        testing.check_estimator(Spoilt(spoil))
