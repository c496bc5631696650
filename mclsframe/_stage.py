"""One plan at work: transform, stratify, then sample, fit and estimate in each cell."""

import numpy as np

from . import _contracts
from ._approximant import Piece, Piecewise
from ._context import Context
from ._design import even_part
from ._errors import BudgetError, EvaluationUnavailableError, IncompatibleError
from ._estimators import require
from ._findings import Findings, gather
from ._maps import CellMap
from ._method import Method
from ._protocols import Cell, Plan
from ._seen import Seen
from ._space import Map
from ._stratum import Stratum
from ._types import Array
from ._views import PulledBack


def cut(context: Context, method: Method) -> list[tuple[CellMap | None, Cell]]:
    """The method's cells; without a stratifier, the whole space."""
    if method.stratifier is None:
        return [(None, Cell(np.zeros(context.dim), np.ones(context.dim), 1.0))]
    cells = list(method.stratifier.cut(context._keyed("stratifier")._seen_by(None), method.basis))
    _contracts.check_cells(method.stratifier, cells, context.dim)
    return [(CellMap(context.space, np.asarray(c.low, float), np.asarray(c.high, float)), c) for c in cells]


class Stage:
    """Runs a plan, and goes on with it when the budget grows."""

    def __init__(self, context: Context, plan: Plan) -> None:
        self.plan, method = plan, plan.method
        context = context.limited(context.remaining)
        fixed = plan.functions
        if fixed is not None and method.stratifier is not None:
            raise IncompatibleError(
                "A plan's functions span the whole domain, so its method cannot have a stratifier."
            )
        if fixed is None and (method.stratifier is not None or hasattr(method.sampler, "transform")):
            _rehearse(context, method)
        self._transform: Map | None = context.transform(method.sampler)
        if self._transform is not None:
            context = context._mapped(self._transform).limited(context.remaining)
            fixed = fixed and PulledBack(fixed, self._transform)
        cells = cut(context, method)
        self._start = context._ceiling - context.remaining
        self._cells = [cell_map for cell_map, _ in cells]
        shares = np.array([cell.share for _, cell in cells], dtype=float)
        self._shares = shares / shares.sum()
        self._strata = [
            Stratum(
                context if cell_map is None else context._in_cell(cell_map, k),
                method,
                cell.basis or method.basis,
                fixed,
            )
            for k, (cell_map, cell) in enumerate(cells)
        ]

    @property
    def steady(self) -> bool:
        """Whether the last round only added points."""
        return all(stratum.steady for stratum in self._strata)

    @property
    def is_plain(self) -> bool:
        """Whether only a constant is fitted."""
        return all(stratum.terms == 1 for stratum in self._strata)

    def advance(self, ceiling: int) -> Findings:
        """Sample until the run's count reaches `ceiling`, and estimate."""
        budgets = _apportion(self._shares, ceiling - self._start, [stratum.used for stratum in self._strata])
        for stratum, budget in zip(self._strata, budgets, strict=True):
            try:
                stratum.prepare(budget, ceiling)
            except BudgetError as error:
                raise BudgetError(
                    f"In one of {len(budgets):,} cells: {error}" if len(budgets) > 1 else str(error)
                ) from None
        outcomes = [stratum.finish(ceiling) for stratum in self._strata]
        mirrored = self._strata[0].sampling.mirrored
        learned = [stratum.learned for stratum in self._strata]
        pieces = tuple(
            Piece(cell, outcome.surrogate) for cell, outcome in zip(self._cells, outcomes, strict=True)
        )
        return gather(outcomes, Piecewise(pieces, self._transform, mirrored), self._seen(), learned)

    def _seen(self) -> Seen:
        sources = []
        for cell, stratum in zip(self._cells, self._strata, strict=True):
            sources += stratum.sampling.sources(tuple(m for m in (cell, self._transform) if m is not None))
        return Seen(sources)


def _rehearse(context: Context, method: Method) -> None:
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
