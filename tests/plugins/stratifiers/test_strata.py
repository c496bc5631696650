"""Stratifiers, and the piecewise fits that they give."""

import numpy as np
import pytest
from scipy import stats

from judging import SQUARE, SURE, Counted, coverage, covers, never, polynomial, run
from mclsframe import BudgetError, InputError, integrate, problems, resolve, testing


def grid(degree=0, **options):
    return {"basis": polynomial(degree), "stratifier": {"name": "grid", **options}}


def test_cells_that_meet_at_the_kinks():
    problem = problems.kink_sum(3)
    result = run(problem, grid(4), 8000, confidence=SURE)
    assert abs(result.estimate - problem.value) < 1e-7
    assert result.standard_error < 1e-7
    assert covers(result, problem.value)
    assert (result.diagnostics.cells, result.diagnostics.terms) == (8, 8 * 35)
    x = np.random.default_rng(0).random((100, 3))
    np.testing.assert_allclose(result.approximant(x), problem.f(x), atol=1e-4)


def test_a_normal_axis_that_is_not_cut_stays_normal():
    f = lambda x: np.abs(x[:, 0] - 0.5) * x[:, 1] ** 2
    result = integrate(f, [(0, 1), stats.norm()], method=grid(3, splits=[2, 1]), max_evals=400, rng=0)
    assert result.estimate == pytest.approx(0.25, abs=1e-13)


@pytest.mark.parametrize(
    "bases", [[polynomial(2), None], lambda low, high: polynomial(2) if low[0] == 0 else None]
)
def test_each_cell_may_have_its_own_basis(bases):
    f = lambda x: np.minimum(x[:, 0], 0.5) ** 2
    result = integrate(f, (0, 1), method=grid(bases=bases), max_evals=100, rng=0)
    assert result.estimate == pytest.approx(1 / 6, abs=1e-14)
    assert result.diagnostics.terms == 4


def test_neyman_allocation_follows_the_residual():
    f = Counted(lambda x: np.where(x[:, 0] < 1 / 16, np.sin(900 * x[:, 1]), 100 * x[:, 1]))
    even, neyman = (
        integrate(f, SQUARE, method=grid(1, splits=[16, 1], allocation=name), rng=0)
        for name in ("proportional", "neyman")
    )
    assert neyman.standard_error < even.standard_error / 2.5
    assert f.count == 2 * 16384


def test_adaptive_cells_cut_only_what_matters():
    f = lambda x: np.abs(x[:, 7] - 0.3) + x.sum(axis=1)
    context, basis = testing.make_context([(0, 1)] * 12, f, budget=16384), resolve("basis", polynomial(1))
    cells = resolve("stratifier", "adaptive").cut(context, basis)
    widths = np.array([cell.high - cell.low for cell in cells])
    assert (np.delete(widths, 7, axis=1) == 1).all()
    assert abs(cells[widths[:, 7].argmin()].low[7] - 0.3) < 0.02
    whole, cut = (
        integrate(f, [(0, 1)] * 12, method={"basis": basis, "stratifier": name}, rng=0, confidence=SURE)
        for name in (None, "adaptive")
    )
    assert covers(cut, 6.29)
    assert cut.standard_error < whole.standard_error / 100


@pytest.mark.parametrize(
    "stratifier",
    ["grid", {"name": "grid", "allocation": "neyman"}, {"name": "adaptive", "max_cells": 3}],
    ids=str,
)
def test_intervals_cover(stratifier):
    method = {"basis": polynomial(1), "stratifier": stratifier}
    assert coverage(problems.diagonal_kink(2, 0.8), method, 1500, 100) >= 0.88


def test_strata_meet_a_tolerance():
    problem = problems.kink_sum(2)
    result = run(problem, grid(2), None, rtol=3e-6, confidence=SURE)
    assert result.status == "converged"
    assert len(result.history) > 1
    assert covers(result, problem.value)


@pytest.mark.parametrize(
    ("dim", "method", "error", "words"),
    [
        (40, grid(), InputError, "limit is 16,384"),
        (3, grid(splits=[2, 2]), InputError, "2 entries"),
        (2, grid(splits=0), InputError, "splits"),
        (2, grid(bases=["constant"]), InputError, "4 cells"),
        (2, grid(allocation="optimal"), InputError, "neyman"),
        (6, grid(4, allocation="neyman"), BudgetError, "64 cells"),
    ],
)
def test_refusals(dim, method, error, words):
    with pytest.raises(error, match=words):
        integrate(never, [(0, 1)] * dim, method=method, max_evals=4096)
