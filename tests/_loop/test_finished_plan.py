"""A planner that returns its own estimate."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from mclsframe import Estimate, InputError, Method, Plan, PluginError, integrate, resolve


@dataclass
class PlainMean:
    """Its method could not work, which shows that the loop does not run it."""

    changes: dict

    def plan(self, context, run):
        samples = context.training(len(context.samples) + context.remaining)
        fit, n = context.fit(context.prepare("constant"), samples), len(samples)
        estimate = Estimate(fit.integral, (samples.values - fit.integral) / n, n - 1, surrogate=fit)
        method = Method(basis={"name": "polynomial", "degree": 200})
        return Plan(
            method, samples=samples, estimate=replace(estimate, **self.changes), names={"sampler": "mine"}
        )


def mean_of_x(changes, **goal):
    return integrate(lambda x: x[:, 0], [(0, 1)], method=PlainMean(changes), rng=0, **goal)


def test_the_estimate_is_the_answer_and_the_names_are_reported():
    result = mean_of_x({"value": np.array([0.51])}, max_evals=128)
    assert (result.estimate, result.n_evals, result.method.sampler.name) == (0.51, 128, "mine")
    assert result.standard_error == pytest.approx((12 * 128) ** -0.5, rel=0.01)


def test_it_goes_on_to_a_tolerance():
    result = mean_of_x({}, atol=0.01)
    assert result.status == "converged" and len(result.history) > 1
    assert result.interval[0] < 0.5 < result.interval[1] < result.interval[0] + 0.02


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"surrogate": None}, InputError, "needs its surrogate"),
        ({"value": np.zeros(2)}, PluginError, "shape"),
    ],
)
def test_a_faulty_estimate_is_refused(changes, error, words):
    with pytest.raises(error, match=words):
        mean_of_x(changes, max_evals=64)


def test_a_planner_that_changes_the_method_of_a_finished_plan_gets_that_method():
    class Changing:
        def plan(self, context, run):
            return replace(resolve("preset", "auto").plan(context, run), method=Method(basis="polynomial"))

    result = integrate(lambda x: x[:, 0] ** 2, [(0, 1)], method=Changing(), max_evals=64, cost=1e-9, rng=0)
    assert result.estimate == pytest.approx(1 / 3, rel=1e-12)
