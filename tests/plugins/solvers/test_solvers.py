"""The least-squares solvers, against each other and against dense algebra."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from judging import SQUARE, polynomial, run
from mclsframe import Samples, integrate, problems, resolve, testing

SOLVERS = ("qr", "cholesky", "cg", "auto")


@pytest.mark.parametrize("sampler", ["random", "christoffel"])
def test_solvers_agree(sampler):
    method = {"sampler": sampler, "basis": polynomial(5)}
    first, *others = (run(problems.sin_sum(6), method | {"solver": name}, 6000) for name in SOLVERS)
    for other in others:
        assert other.estimate == pytest.approx(first.estimate, rel=1e-10)
        assert other.standard_error == pytest.approx(first.standard_error, rel=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_polynomial_in_the_span_comes_out_to_round_off(solver):
    f = lambda x: x.sum(axis=1) ** 5
    result = integrate(
        f, [(-1, 1)] * 5 + [(0, 1)], method={"basis": polynomial(5), "solver": solver}, max_evals=5000, rng=0
    )
    second, fourth = 5 / 3, 5 / 5 + 60 / 9  # moments of the sum of the first five
    truth = 32 * (1 / 6 + 10 * second / 4 + 5 * fourth / 2)
    assert result.estimate == pytest.approx(truth, rel=1e-13)
    assert result.standard_error < 1e-13 * truth


@pytest.mark.parametrize("solver", ["qr", "auto"])
def test_an_ill_conditioned_fit_keeps_its_digits(solver):
    x = np.random.default_rng(0).random((400, 1)) * 0.6
    context = testing.make_context((0, 1))
    fit = context.fit(context.prepare(resolve("basis", polynomial(12))), Samples(x, x**12), solver)
    np.testing.assert_allclose(fit(x), x**12, atol=1e-15)
    assert fit.integral == pytest.approx(1 / 13, rel=1e-6)


@dataclass
class Watched:
    """Checks each round's update against a fresh fit, and notes what was known."""

    solver: object
    known: list = field(default_factory=list)

    def solve(self, rows, earlier):
        fit = self.solver.solve(rows, earlier)
        a, b = next(rows.blocks(rows.n_rows))
        np.testing.assert_allclose(fit.coefficients, np.linalg.lstsq(a, b)[0], atol=1e-7)
        self.known.append((rows.known_rows, rows.known_columns))
        return fit


@pytest.mark.parametrize("solver", SOLVERS)
def test_rounds_update_the_fit(solver):
    watched = Watched(resolve("solver", solver))
    method = {"basis": {"name": "polynomial", "max_degree": 6}, "solver": watched}
    result = run(problems.kink_sum(3), method, None, rtol=1e-4)
    assert result.status == "converged"
    assert watched.known[:4] == [(0, 0), (512, 35), (1024, 84), (2048, 84)]


def test_blocks_add_up_to_the_whole():
    rng = np.random.default_rng(0)
    x, context = rng.random((70_000, 2)), testing.make_context(SQUARE)
    y, weights = rng.standard_normal((len(x), 3)), rng.random(len(x))
    functions = context.prepare(resolve("basis", polynomial(10)))
    root = np.sqrt(weights)[:, None]
    dense = np.linalg.lstsq(functions(x) * root, y * root)[0]
    for solver in ("qr", "cholesky"):
        np.testing.assert_allclose(
            context.fit(functions, Samples(x, y, weights), solver).coefficients, dense, atol=1e-12
        )
