"""`BrownianMotion` as a domain entry."""

import numpy as np
import pytest
from scipy import stats

from mclsframe import Domain, InputError, integrate
from mclsframe._domain import BrownianMotion, coarsening


@pytest.mark.parametrize(
    "motion", [BrownianMotion(1), BrownianMotion(8), BrownianMotion(11, 2.5, 3)], ids=repr
)
def test_the_increments_are_independent_normals(motion):
    domain, step = Domain(motion), motion.end / motion.steps
    factor, _ = domain.forward(np.eye(domain.dim))
    np.testing.assert_allclose(factor.T @ factor, step * np.eye(domain.dim), atol=1e-14)
    np.testing.assert_allclose(domain.inverse(factor), np.eye(domain.dim), atol=1e-14)
    np.testing.assert_allclose(
        domain.log_density(factor), stats.norm(0, step**0.5).logpdf(factor).sum(axis=1)
    )
    ends = factor.reshape(-1, motion.steps, motion.dimensions).sum(axis=1)
    np.testing.assert_allclose(ends, motion.end**0.5 * np.eye(domain.dim, motion.dimensions), atol=1e-14)


def test_the_first_axes_make_the_coarse_path():
    fine, coarse = (Domain([(0, 2), BrownianMotion(steps, 3, 2)]) for steps in (16, 4))
    points = fine.space.from_cube(np.random.default_rng(0).random((5, 33)))
    coarsened = coarsening(fine, coarse)(fine.forward(points)[0])
    np.testing.assert_allclose(coarsened, coarse.forward(points[:, :9])[0], atol=1e-14)
    for other in (
        [(0, 1), BrownianMotion(4, 3, 2)],
        [(0, 2), BrownianMotion(3, 3, 2)],
        [(0, 2), BrownianMotion(4, 1, 2)],
    ):
        assert coarsening(fine, Domain(other)) is None


def test_plain_integrate():
    result = integrate(lambda x: np.exp(x.sum(axis=1)), {"w": BrownianMotion(64)}, method="qmc", rng=0)
    # Plain sampling has a standard error of 0.017.
    assert abs(result.estimate - np.exp(0.5)) < 4 * result.standard_error < 0.017


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: BrownianMotion(0), "steps"),
        (lambda: BrownianMotion(4, end=-1), "end"),
        (lambda: BrownianMotion(3).coarsen(np.zeros((1, 3)), 2), "divisor"),
        (lambda: BrownianMotion(4).coarsen(np.zeros(4)), "shape"),
        (lambda: Domain(BrownianMotion(2**40)), "limit"),
        (lambda: Domain({"w": BrownianMotion(2**40)}), "limit"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()
