"""The loop over levels: add up, plan, and grow the terms, until the tolerance or the budget is reached."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.doubts import Doubt, distinct, flagged
from .._base.errors import BudgetError
from .._base.sentences import SENTENCES
from .._loop.goal import Verdict
from .allocation import Outlook, allot, price
from .ladder import Ladder, Standing
from .models import OverBudgetError
from .term import Term

_STRIDE = 4  # A term grows at most this many times in a round, so that a wrong plan is seen in time.
_SMALLEST_STRIDE = 1.05  # Less is not worth another fit.
_LEAST_SHARE = 0.8  # of the tolerance, which sampling may take however unsure the bias is
_MARGIN = 0.97  # Aim a little below the tolerance, or the last rounds creep up to it.
_MINOR = 0.1  # of the whole error. A term whose bar is below this could be far out, and not matter.
_MOST_DOUBTED = 2**14  # points, up to which a term is grown only because its bar is in doubt


def climb(ladder: Ladder, report: Callable[[Standing, float], None]) -> tuple[Standing, Verdict]:
    """`report` is given each standing, and the cost that the run then expects to reach."""
    ladder.start()
    while True:
        standing = ladder.standing()
        outlooks = ladder.outlooks(standing)
        sizes = _plan(ladder, standing, outlooks)
        report(standing, ladder.models.spent + price(outlooks, sizes))
        if _is_met(ladder, standing) and not _doubted(ladder, standing):
            break
        if not (ladder.revise(standing, sizes) or _grow(ladder, sizes)):
            break
    return standing, _verdict(ladder, standing)


def _is_met(ladder: Ladder, standing: Standing) -> bool:
    assert ladder.models.outputs is not None
    return ladder.aim.has_tolerance and ladder.aim.shortfall(standing.total, ladder.models.outputs) <= 1


def _plan(ladder: Ladder, standing: Standing, outlooks: list[Outlook]) -> list[int]:
    """The size that each term should reach."""
    aim = 0.0
    if ladder.aim.has_tolerance:
        bias = float((standing.bias_error / ladder.scale(standing)).max())
        share = np.sqrt(1 - min(bias, 1) ** 2)
        # Once no level can be added, only sampling can make room for the bias.
        aim = _MARGIN * (share if share and ladder.obstacle() else max(share, _LEAST_SHARE))
    sizes = allot(outlooks, ladder.models.left, aim)
    for term in _doubted(ladder, standing):
        k = ladder.terms.index(term)
        sizes[k] = max(sizes[k], min(2 * term.run.size, _MOST_DOUBTED))
    return sizes


def _grow(ladder: Ladder, sizes: list[int]) -> bool:
    """Take a step towards these sizes. The cheapest term comes last, and so gets what is left."""
    terms, has_grown = list(ladder.terms), False
    plans = sorted(zip(terms, sizes, strict=True), key=lambda pair: -pair[0].cost)
    furthest = max(min(planned, term.affordable()) / term.run.size for term, planned in plans)
    for term, planned in plans:
        size = min(planned, _STRIDE * term.run.size, term.affordable())
        # While one term has far to go, the plan is rough, and those that are near theirs wait.
        if (
            term.is_spent
            or size < _SMALLEST_STRIDE * term.run.size
            or _STRIDE * planned < furthest * term.run.size
        ):
            continue
        has_grown = True
        try:
            ladder.grow(term, size)
        except (OverBudgetError, BudgetError):
            term.is_spent = True
        if ladder.terms != terms:
            break
    return has_grown


def _doubted(ladder: Ladder, standing: Standing) -> list[Term]:
    """The terms whose bars are in doubt, but for differences that are minor, or whose jumps are known."""
    found, whole = [], standing.total.standard_error
    for term, allowed, weight in zip(ladder.terms, ladder.allowed(), standing.weights, strict=True):
        is_minor = (np.abs(weight) * allowed.estimate.standard_error <= _MINOR * whole).all()
        is_excused = (
            term.lower is not None and not term.run.has_failures and (is_minor or allowed.is_all_jumps)
        )
        if term.run.doubts and not is_excused:
            found.append(term)
    return found


def _verdict(ladder: Ladder, standing: Standing) -> Verdict:
    if (doubt := ladder.doubt(standing)) is not None:
        return Verdict("unreliable", (doubt,))
    in_terms = (
        replace(doubt, levels=tuple(term.numbers))
        for term in _doubted(ladder, standing)
        for doubt in term.run.doubts
    )
    if doubts := distinct(in_terms, len(standing.total.value)):
        return Verdict("unreliable", doubts)
    if not ladder.aim.has_tolerance:
        return Verdict("completed")
    if _is_met(ladder, standing):
        return Verdict("converged")
    total, models = standing.total, ladder.models
    assert models.outputs is not None
    shortfalls = ladder.aim.shortfalls(total, models.outputs)
    figures = {"cost": models.spent, "shortfall": shortfalls.max()}
    if not ladder.aim.atol and (np.abs(total.value) <= 4 * total.standard_error).any():
        kind, template = "zero_integral", SENTENCES["zero_integral/levels"]
    elif np.isfinite(models.max_cost) and not ladder.obstacle():
        kind, template = "budget_spent", SENTENCES["budget_spent/levels"]
    else:
        kind, template = "level_limit", ""
        figures["obstacle"] = ladder.obstacle() or "A level has reached its limit of points, or rounding."
    doubt = Doubt(kind, flagged(shortfalls > 1), figures, template=template, unreliable=False)
    return Verdict("not_converged", (doubt,))
