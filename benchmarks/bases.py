"""The figures in docs/bases.md, solvers.md and strata.md. Run: python benchmarks/bases.py"""

import time

import numpy as np

import mclsframe
from mclsframe import problems

SEEDS = range(5)
RULES = ("linear", "clenshaw_curtis")


def run(problem, method, evals, seed=0):
    return mclsframe.integrate(problem.f, problem.domain, method=method, max_evals=evals, rng=seed)


def grid(rule, level):
    return {"sampler": "random", "basis": {"name": "sparse_grid", "rule": rule, "level": level}}


def polynomials():
    problem = problems.sin_sum(6)
    plain = run(problem, "mc", 20_000).standard_error
    for preset in ("mcls", "mclsa", "qmcls", "qmclsa"):
        result = run(problem, preset, 20_000)
        print(
            f"{preset}: {plain / result.standard_error:,.0f}x, κ = {result.diagnostics.condition_number:.2f}"
        )


def strata():
    problem, method = (
        problems.kink_sum(3),
        {"basis": {"name": "polynomial", "degree": 4}, "stratifier": "grid"},
    )
    error = max(abs(run(problem, method, 8000, seed).estimate - problem.value) for seed in SEEDS)
    print(f"{problem.name}, degree 4 on 2×2×2 cells: worst error {error:.0e}")


def sparse_grid_gain():
    problem = problems.kink_sum(10)
    for rule in RULES:
        results = [run(problem, grid(rule, 4), 2 * 8801, seed) for seed in SEEDS]
        own = abs(results[0].diagnostics.quadrature - problem.value)
        error = max(result.standard_error for result in results)
        print(
            f"{problem.name}, {rule}: grid's error {own:.1e}, standard error {error:.1e}, {own / error:.0f}x"
        )


def low_rank():
    for problem in (
        problems.genz("gaussian", 10, 0),
        problems.sin_sum(6),
        problems.genz("corner_peak", 8, 2),
    ):
        start = time.perf_counter()
        errors = [abs(run(problem, "low_rank", 16_384, seed).estimate / problem.value - 1) for seed in SEEDS]
        each = (time.perf_counter() - start) / len(SEEDS)
        print(
            f"{problem.name}, low_rank: median {np.median(errors):.0e}, worst {max(errors):.0e}, {each:.1f} s"
        )


def lasso():
    f = lambda x: x[:, 0] * x[:, 5] * x[:, 11] - 2 * x[:, 3] ** 3 + x[:, 7] ** 2 * x[:, 19] + x[:, 14]
    problem = problems.Problem("cubic_20", f, [(0, 1)] * 20, 1 / 8 - 1 / 2 + 1 / 6 + 1 / 2)
    method = {"basis": {"name": "polynomial", "degree": 3}, "solver": "lasso"}
    error = max(abs(run(problem, method, 1000, seed).estimate - problem.value) for seed in SEEDS)
    print(f"{problem.name}, lasso, 1,771 terms from 1,000 points: worst error {error:.0e}")


if __name__ == "__main__":
    polynomials()
    strata()
    sparse_grid_gain()
    low_rank()
    lasso()
