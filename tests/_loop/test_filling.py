"""Going on past failed evaluations."""

import warnings
import zlib

import numpy as np
import pytest

from judging import PRESETS, SQUARE, SURE, covers, polynomial
from mclsframe import BudgetError, Campaign, IntegrationWarning, integrate, problems

TRUTH = (np.e - 1) ** 2


def smooth(x):
    return np.exp(x.sum(axis=1))


def failing(f, share):
    """f, but NaN at a share of the points that has nothing to do with where they lie."""

    def brittle(x):
        luck = np.array([zlib.crc32(row.tobytes()) for row in x]) / 2**32
        return np.where(luck < share, np.nan, f(x).T).T

    return brittle


@pytest.mark.parametrize(
    "method",
    [
        *PRESETS,
        {"basis": "tensor_train"},
        {"sampler": "antithetic", "basis": polynomial(2), "stratifier": "grid"},
        {"sampler": "adaptive_map", "basis": polynomial(2), "pilot": 0.4},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*they cluster")  # a false alarm once in 100, which is not the point here
def test_every_method_goes_on(method):
    f = failing(lambda x: np.column_stack([smooth(x), x[:, 0]]), 0.05)
    result = integrate(f, SQUARE, method=method, max_evals=600, on_failure="fill", rng=0, confidence=SURE)
    assert covers(result, np.array([TRUTH, 0.5]))
    points = np.array([point for point, _ in result.diagnostics.failures])
    assert 5 < len(points) == result.diagnostics.n_failed
    assert np.isnan(f(points)).all()


def test_exceptions_are_listed_with_their_cause():
    def model(x):
        if zlib.crc32(x.tobytes()) % 10 == 0:
            raise OSError("no licence")
        return np.exp(x.sum())

    result = integrate(
        model, SQUARE, method="mclsa", rtol=1e-7, max_evals=1024, vectorized=False, on_failure="fill", rng=0
    )
    assert result.estimate == pytest.approx(TRUTH, rel=1e-6)
    assert all("no licence" in cause for _, cause in result.diagnostics.failures)
    assert result.diagnostics.n_sampled + result.diagnostics.n_failed == result.n_evals


def test_failures_that_cluster_are_flagged_with_their_place():
    f = lambda x: np.where(x[:, 1] > 0.93, np.nan, smooth(x))
    with pytest.warns(IntegrationWarning, match=r"cluster.*'load' is from 0\.9"):
        result = integrate(f, {"width": (0, 1), "load": (0, 1)}, max_evals=128, on_failure="fill", rng=0)
    assert result.status == "unreliable"


def test_too_many_failures_are_flagged():
    with pytest.warns(IntegrationWarning, match="over 20%"):
        result = integrate(
            failing(smooth, 0.4), SQUARE, method="mcls", max_evals=400, on_failure="fill", rng=0
        )
    assert result.status == "unreliable"


def test_too_few_survivors_are_refused():
    with pytest.raises(BudgetError, match=r"f failed at \d+ of 30 points"):
        integrate(
            failing(smooth, 0.5),
            SQUARE,
            method={"basis": polynomial(5)},
            max_evals=30,
            on_failure="fill",
            rng=0,
        )


@pytest.mark.parametrize(("share", "dim"), [(0.05, 2), (0.2, 2), (0.2, 5)])
def test_a_campaign_fills_as_integrate_does(share, dim, tmp_path):
    f, options = (
        failing(lambda x: smooth(x[:, :2]), share),
        {"max_evals": 100, "on_failure": "fill", "rng": 0},
    )
    campaign, batches = Campaign([(0, 1)] * dim, tmp_path / "run.db", **options), 0
    while len(x := campaign.ask()):
        campaign.tell(x, f(x))
        batches += 1
    assert batches <= 3  # the first points, the probes through them, and the rest
    assert campaign.result().estimate == integrate(f, [(0, 1)] * dim, **options).estimate


@pytest.mark.slow
def test_a_few_random_failures_cost_little():
    problem = problems.get("drug_6")
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        whole, holed = (
            [integrate(f, problem.domain, max_evals=256, on_failure="fill", rng=seed) for seed in range(20)]
            for f in (problem.f, failing(problem.f, 0.03))
        )
    before, after = (
        np.linalg.norm([each.estimate - problem.value for each in runs]) for runs in (whole, holed)
    )
    assert after <= 2 * before
    assert np.mean([covers(each, problem.value) for each in holed]) > 0.9
