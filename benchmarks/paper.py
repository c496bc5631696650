"""Redraws the paper's experiments into docs/figures. Name figures to draw only those."""

import math
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mclsframe
from mclsframe import problems

FOLDER = Path(__file__).parents[1] / "docs" / "figures"
RUNGE = problems.Problem(
    "Runge", lambda u: 2 / (25 * (2 * u[:, 0] - 1) ** 2 + 1), [(0, 1)], 0.4 * np.arctan(5)
)
BUDGETS = [10 * math.comb(6 + degree, 6) for degree in range(1, 8)]  # at which MCLSA reaches each degree


def polynomial(degree, sampler="random", interval="kappa", **parts):
    return {
        "sampler": sampler,
        "basis": {"name": "polynomial", "degree": degree},
        "interval": interval,
        **parts,
    }


def run(problem, method, evals, seed=0):
    return mclsframe.integrate(
        problem.f, problem.domain, method=method, max_evals=int(evals), rng=seed, progress=False
    )


def runs(problem, method, budgets):
    """The results at those budgets that the method accepts."""
    for evals in budgets:
        try:
            yield run(problem, method, evals, int(evals))
        except mclsframe.BudgetError:
            continue


def curve(axes, results, label, measure=lambda result: np.ptp(result.interval) / 2, style=".-"):
    axes.loglog(*np.transpose([(result.n_evals, measure(result)) for result in results]), style, label=label)
    axes.set(xlabel="evaluations")


def panels(columns, rows=1):
    figure = Figure(figsize=(4.2 * columns, 3.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def runge():
    figure, (left, middle, right) = panels(3)
    budgets = np.geomspace(8, 1e5, 18)
    for degree in (0, 5, 10, 20, 40):
        results = list(runs(RUNGE, polynomial(degree), budgets))
        curve(left, results, f"degree {degree}")
        curve(middle, results, None, lambda result: result.diagnostics.condition_number - 1 or np.nan)
        curve(right, runs(RUNGE, polynomial(degree, "equispaced", "jackknife"), budgets), None)
    left.set(title="random points", ylabel="95% half-width", ylim=(1e-12, 10))
    middle.set(title="conditioning", ylabel="κ − 1", ylim=(1e-3, 1e6))
    right.set(title="16 shifted grids", ylabel="95% half-width", ylim=(1e-12, 10))
    return figure


def kappa():
    figure, (axes,) = panels(1)
    problem = problems.Problem("monomial", lambda x: (x ** [10, 5, 7]).prod(axis=1), [(0, 1)] * 3, 1 / 528)
    ratios = [*np.linspace(1.1, 2, 10), *range(3, 11)]
    for sampler, style in (("random", "k."), ("christoffel", "x")):
        points = []
        for degree in range(5, 13):
            terms = math.comb(degree + 3, 3)
            for result in runs(problem, polynomial(degree, sampler), [terms * ratio for ratio in ratios]):
                condition = result.diagnostics.condition_number
                points.append(
                    (condition, condition * abs(result.estimate - problem.value) / result.standard_error)
                )
        conditions, errors = np.transpose(points)
        axes.loglog(
            conditions, errors, style, label=f"{sampler}: {np.mean(errors < 2 * conditions):.0%} below 2κ"
        )
    axes.loglog([1, 1e7], [2, 2e7], "C1", label="2κ")
    axes.set(xlabel="κ", ylabel="error over σ/√N")
    return figure


def half_widths(suite, methods):
    figure, all_axes = panels(len(suite))
    for axes, problem in zip(all_axes, suite, strict=True):
        rows = mclsframe.compare(methods, [problem], budgets=BUDGETS, seeds=1).rows
        for label in methods:
            widths = [row.width * problem.scale for row in rows if row.method == label]
            axes.loglog(BUDGETS, widths, ".-", label=label)
        axes.set(title=problem.name, xlabel="evaluations", ylabel="95% half-width")
    return figure


def examples():
    methods = {
        "MC": "mc",
        "MCLS, degree 5": polynomial(5, "christoffel"),
        "MCLSA": polynomial(None, "christoffel"),
    }
    return half_widths([problems.sin_sum(6), problems.kink_sum(6), problems.basket()], methods)


def qmcls():
    methods = {name: name for name in ("mc", "qmc", "mcls", "qmcls", "mclsa", "qmclsa")}
    return half_widths([problems.sin_sum(6), problems.kink_sum(6)], methods)


def sparse_grids():
    figure, all_axes = panels(2, 2)
    cases = [
        (f(10), rule) for f in (problems.kink_sum, problems.sin_sum) for rule in ("linear", "clenshaw_curtis")
    ]
    for axes, (problem, rule) in zip(all_axes, cases, strict=True):
        own = []
        for level, nodes in enumerate((21, 221, 1581, 8801, 41_265), 1):
            method = {"basis": {"name": "sparse_grid", "rule": rule, "level": level}}
            results = list(runs(problem, method, [nodes + more for more in (100, 1000, 10_000, 40_000)]))
            curve(axes, results, f"level {level} + MC")
            own.append((nodes, abs(results[0].diagnostics.quadrature - problem.value)))
        axes.loglog(*np.transpose(own), "ko-", label="the grid's own error")
        axes.set(title=f"{problem.name}, {rule}", ylabel="error, or 95% half-width")
    return figure


def strata():
    figure, all_axes = panels(3)
    f, x = lambda x: np.exp(x[:, 0]) * np.sin(5 * x[:, 0]), np.linspace(-1, 1, 801)[:, None]
    for axes, degree in zip(all_axes, (0, 2, 5), strict=True):
        method = polynomial(degree, stratifier={"name": "grid", "splits": 4})
        result = mclsframe.integrate(f, (-1, 1), method=method, max_evals=100, rng=0)
        axes.plot(x, f(x), label="f")
        axes.plot(x, result.approximant(x), "--", color="C3", label="approximant")
        axes.set(title=f"degree {degree}: half-width {np.ptp(result.interval) / 2:.1e}")
    return figure


FIGURES = {each.__name__: each for each in (runge, kappa, examples, sparse_grids, qmcls, strata)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", mclsframe.IntegrationWarning)  # ill-conditioned fits are drawn on purpose
    FOLDER.mkdir(exist_ok=True)
    for name in sys.argv[1:] or FIGURES:
        figure = FIGURES[name]()
        figure.axes[0].legend(fontsize=8)
        figure.savefig(FOLDER / f"{name}.png", dpi=80)
