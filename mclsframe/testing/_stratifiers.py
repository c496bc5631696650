"""Checks for a stratifier."""

import numpy as np

from .._base.types import Array
from .._loop.active_plan import cut
from .._loop.working_context import WorkingContext
from .._parts.method import Method
from ._case import BUDGET, Case, expect
from ._parts import QUADRATIC


def _corners(case: Case, context: WorkingContext) -> Array:
    return np.array(
        [(cell.low, cell.high) for _, cell in cut(context, Method("random", QUADRATIC, "auto", case.part))]
    )


def tiles(case: Case) -> None:
    points = np.random.default_rng(0).random((4096, case.domain.dim))
    counts = sum(
        ((points >= low) & (points < high)).all(axis=1) for low, high in _corners(case, case.context())
    )
    expect(np.equal(counts, 1), "Its cells overlap, or leave a gap.")


def cuts_alike(case: Case) -> None:
    first, second = (_corners(case, case.context()) for _ in range(2))
    expect(np.array_equal(first, second), "One seed gave two sets of cells. Draw only from context.rng.")


def leaves_budget(case: Case) -> None:
    _corners(case, context := case.context())
    expect(context.remaining >= BUDGET / 4, "It leaves under a quarter of the budget for the cells.")


RULES = (tiles, cuts_alike, leaves_budget)
