"""One plan at work: transform, stratify, then sample, fit and estimate in each cell."""

import numpy as np

from .._base.errors import BudgetError, EvaluationUnavailableError, IncompatibleError
from .._base.types import Array
from .._domain.maps import CellMap
from .._domain.space import Map
from .._estimation.design import even_part
from .._estimation.domain_samples import DomainSamples
from .._estimation.sample_size import require
from .._parts.contracts import check_cells
from .._parts.method import Method, Plan, estimator_of
from .._parts.protocols import Cell
from .._parts.views import PulledBack
from .active_cell import ActiveCell
from .findings import Findings, gather
from .working_context import WorkingContext


def cut(context: WorkingContext, method: Method) -> list[tuple[CellMap | None, Cell]]:
    """The method's cells; without a stratifier, the whole space."""
    if method.stratifier is None:
        return [(None, Cell(np.zeros(context.dim), np.ones(context.dim), 1.0))]
    cells = list(method.stratifier.cut(context.keyed("stratifier").seen_by(None), method.basis))
    check_cells(method.stratifier, cells, context.dim)
    return [(CellMap(context.space, np.asarray(c.low, float), np.asarray(c.high, float)), c) for c in cells]


class ActivePlan:
    """Runs a plan, and goes on with it when the budget grows. `start` evaluations came before its own."""

    def __init__(self, context: WorkingContext, plan: Plan) -> None:
        self.plan, method = plan, plan.method
        context = context.limited(context.remaining)
        fixed, self._space = plan.functions, context.space
        _require_whole_domain(plan)
        if fixed is None and (method.stratifier is not None or hasattr(method.sampler, "transform")):
            _rehearse(context, method)
        self._transform: Map | None = context.transform(method.sampler)
        if self._transform is not None:
            context = context.mapped(self._transform).limited(context.remaining)
            fixed = fixed and PulledBack(fixed, self._transform)
        cells = cut(context, method)
        self.start = context.spent
        self._maps = [cell_map for cell_map, _ in cells]
        shares = np.array([cell.share for _, cell in cells], dtype=float)
        self._shares = shares / shares.sum()
        self._cells = [
            ActiveCell(
                context if cell_map is None else context.in_cell(cell_map, k),
                method,
                cell.basis or method.basis,
                fixed,
            )
            for k, (cell_map, cell) in enumerate(cells)
        ]

    @property
    def is_steady(self) -> bool:
        """Whether the last round only added points."""
        return all(cell.is_steady for cell in self._cells)

    @property
    def is_plain(self) -> bool:
        """Whether only a constant is fitted."""
        return all(cell.terms == 1 for cell in self._cells)

    def advance(self, ceiling: int) -> Findings:
        """Sample until the run's count reaches `ceiling`, and estimate."""
        if self.plan.samples is None:
            self._draw(ceiling)
        else:
            self._cells[0].prepare(len(self.plan.samples), ceiling)
            self._cells[0].sample.adopt(self.plan.samples)
        estimates = [cell.estimate(ceiling) for cell in self._cells]
        learned = [cell.is_learned for cell in self._cells]
        mirrored = self._cells[0].sample.mirrored
        return gather(estimates, self._maps, self._sampled(), learned, self._space, self._transform, mirrored)

    def _draw(self, ceiling: int) -> None:
        budgets = _apportion(self._shares, ceiling - self.start, [cell.used for cell in self._cells])
        for cell, budget in zip(self._cells, budgets, strict=True):
            try:
                cell.draw(cell.prepare(budget, ceiling))
            except BudgetError as error:
                raise BudgetError(
                    f"In one of {len(budgets):,} cells: {error}" if len(budgets) > 1 else str(error)
                ) from None

    def _sampled(self) -> DomainSamples:
        sources = []
        for map, cell in zip(self._maps, self._cells, strict=True):
            sources += cell.sample.sources(tuple(m for m in (map, self._transform) if m is not None))
        return DomainSamples(sources)


def _require_whole_domain(plan: Plan) -> None:
    method = plan.method
    if method.stratifier is not None and (plan.functions is not None or plan.samples is not None):
        raise IncompatibleError(
            "A plan's functions and samples span the whole domain, so its method cannot have a stratifier."
        )
    if plan.samples is not None and (
        hasattr(method.sampler, "transform") or getattr(estimator_of(method, method.basis), "pilot", None)
    ):
        raise IncompatibleError(
            "A plan with samples draws no more, so it can have no transform and no pilot."
        )


def _rehearse(context: WorkingContext, method: Method) -> None:
    """Raise what a fixed basis will raise, before a transform or a stratifier spends anything."""
    try:
        functions = context.frozen().prepare(method.basis)
    except EvaluationUnavailableError:
        return
    mirrored = getattr(method.sampler, "mirrored", False)
    terms = len((even_part(functions) if mirrored else functions).integrals)
    require(terms, method, context.budget // (2 if mirrored else 1))


def _apportion(shares: Array, total: int, used: list[int]) -> list[int]:
    """Whole budgets that add up to `total`, near their shares and never below what each cell has used."""
    wanted = np.cumsum(np.maximum(shares * total - used, 0))
    more = np.diff(np.round(wanted * (total - sum(used)) / max(wanted[-1], 1e-9)), prepend=0)
    return [before + int(extra) for before, extra in zip(used, more, strict=True)]
