"""What the bases that choose their own points cost the default method, and what they earn."""

import pytest

from judging import SURE, Counted, covers, run
from mclsframe import integrate, problems, resolve, testing


@pytest.mark.parametrize(
    ("name", "budget"),
    [("queue_16", 1024), ("project_10", 1024), pytest.param("duffing_6", 4096, marks=pytest.mark.slow)],
)
def test_a_simulator_keeps_its_points_in_the_net(name, budget):
    method = {"name": "auto", "candidates": ["fibres", "tensor_train", "piecewise", "adaptive_polynomial"]}
    assert run(problems.get(name), method, budget).diagnostics.n_sampled >= 0.95 * budget


@pytest.mark.parametrize("budget", [1024, 2048])
def test_a_low_rank_earns_the_train_a_small_budget(budget):
    problem = problems.sin_sum(6)
    result = run(problem, "auto", budget)
    assert result.method.basis.name == "tensor_train"
    assert result.estimate == pytest.approx(problem.value, rel=1e-12)


@pytest.mark.parametrize(("name", "is_low"), [("basket_6", False), ("queue_16", False), ("kink_sum_6", True)])
def test_a_maximum_is_not_taken_for_a_low_rank(name, is_low):
    """The first two have a low rank only where they are largest."""
    problem = problems.get(name)
    for seed in range(10):
        context = testing.make_context(problem.domain, problem.f, rng=seed)
        context.training(128)
        assert resolve("basis", "tensor_train").looks_promising(context) is is_low


def test_a_peak_that_the_net_would_miss_goes_to_the_fibres():
    problem = problems.get("peak_4")
    result = run(problem, "auto", 1024, confidence=SURE)
    assert result.method.basis.name == "fibres"
    assert covers(result, problem.value)


def test_the_probes_of_a_cheap_f_leave_its_nets_whole():
    problem = problems.get("keister_9")
    f = Counted(problem.f)
    result = integrate(f, problem.domain, rtol=1e-3, rng=0)
    sampled = result.diagnostics.n_sampled
    assert result.status == "converged"
    assert sampled & (sampled - 1) == 0
    assert 0 < f.count - sampled < 512


@pytest.mark.slow
def test_a_ridge_that_stalls_goes_on():
    """Its first fit is a sum of straight ridges, which more points do not improve."""
    problem = problems.get("asian_16")
    result = run(problem, "auto", 16384, confidence=SURE)
    assert covers(result, problem.value, problem.accuracy * problem.value)
    assert result.standard_error < 3e-5 * problem.value  # the error of the first release
