"""One plan at work: transform, stratify, then sample, fit and estimate in each cell."""

from dataclasses import dataclass, replace

import numpy as np

from . import _contracts
from ._approximant import Piece, Piecewise
from ._context import Context
from ._design import Design, even_part, make_design
from ._errors import BudgetError, EvaluationUnavailableError, IncompatibleError
from ._estimate import Estimate, add
from ._estimators import Outcome, one_stage, require, two_stage
from ._maps import CellMap
from ._method import Method
from ._preview import preview
from ._protocols import Basis, Cell, Functions, Plan
from ._samples import Samples, join
from ._sampling import Sampling
from ._space import Map
from ._types import Array
from ._views import PulledBack


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a round found.

    Attributes
    ----------
    values : (N, m) array
        The integrand, in the domain's reference coordinates, at the sampled points.
    shares : (N,) array
        Each point's share of the domain, so that ``shares @ values`` is the plain estimate.
    residuals : (k, m) array
        Scaled so that the sum of their squares is the mean square of what the fit leaves.
    dropped : int
        Columns of a fixed basis that turned out dependent.
    """

    estimate: Estimate
    model: Piecewise
    values: Array
    shares: Array
    residuals: Array
    condition: float
    dropped: int
    preview: Samples


def cut(context: Context, method: Method) -> list[tuple[CellMap | None, Cell]]:
    """The method's cells; without a stratifier, the whole space."""
    if method.stratifier is None:
        return [(None, Cell(np.zeros(context.dim), np.ones(context.dim), 1.0))]
    cells = list(method.stratifier.cut(context._keyed("stratifier")._seen_by(None), method.basis))
    _contracts.check_cells(method.stratifier, cells, context.dim)
    return [(CellMap(context.space, np.asarray(c.low, float), np.asarray(c.high, float)), c) for c in cells]


class Stratum:
    """One cell's functions, samples and fit."""

    def __init__(self, context: Context, method: Method, basis: Basis, fixed: Functions | None) -> None:
        self._context, self._method, self._basis, self._fixed = context, method, basis, fixed
        self.sampling = Sampling(context._keyed("sampler"), method.sampler)
        self._pilot = Sampling(context._keyed("pilot"), method.sampler) if method.pilot else None
        self._functions: Functions | None = None
        self._design: Design | None = None
        self._spent = 0  # on the basis
        self.learned = fixed is not None
        self.steady = False  # whether the functions are those of the round before
        self.outcome: Outcome | None = None

    @property
    def used(self) -> int:
        return self._spent + self.sampling.cost * (
            self.sampling.count + (self._pilot.count if self._pilot else 0)
        )

    def prepare(self, budget: int, ceiling: int) -> None:
        """Get the functions and draw the new points, so as to use `budget` evaluations in all."""
        context = replace(self._context, _ceiling=ceiling).limited(max(budget - self.used, 0))
        context = replace(context, budget=budget)
        self.steady = True
        if self._design is None or self._fixed is None:
            uses, before = context._pool.uses, context.remaining
            try:
                self._adopt(self._fixed or context.prepare(self._basis, self._functions))
            except BudgetError:
                if self._design is None:
                    raise
            finally:
                self._spent += before - context.remaining
            self.learned |= context._pool.uses > uses
        assert self._design is not None
        evals = context.remaining
        fitted, terms = self._pilot or self.sampling, self._design.terms
        share = int(evals * (self._method.pilot or 1))
        require(terms, self._method, fitted.count + share // fitted.cost)
        draw = fitted.extend(self._design.functions, share)
        require(terms, self._method, len(draw.points), None if self._pilot else draw.groups)
        if self._pilot:
            require(1, self._method, self.sampling.count + (evals - share) // fitted.cost)
            self.sampling.extend(self._design.functions, evals - share)

    def finish(self, ceiling: int) -> Outcome:
        assert self._design is not None
        context = replace(self._context, _ceiling=ceiling)
        earlier = self.outcome.fitted if self.outcome else None
        if self._pilot:
            pilot = self._pilot.evaluate(context)
            self.outcome = two_stage(
                self._design, pilot, self.sampling.evaluate(context), self._method, earlier
            )
        else:
            self.outcome = one_stage(self._design, self.sampling.evaluate(context), self._method, earlier)
        return self.outcome

    def _adopt(self, functions: Functions) -> None:
        mirrored = self.sampling.mirrored
        design = make_design(even_part(functions) if mirrored else functions, self._context.space, mirrored)
        old, self._design, self._functions = self._design, design, functions
        self.steady = old is not None and design.terms == old.terms and design.shared_columns(old) > 0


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
            context = context.mapped(self._transform).limited(context.remaining)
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
        seen = [self._seen(k) for k in range(len(outcomes))]
        mirrored = self._strata[0].sampling.mirrored
        fixed = [not (stratum.learned or mirrored) for stratum in self._strata]
        pieces = tuple(
            Piece(cell, outcome.surrogate) for cell, outcome in zip(self._cells, outcomes, strict=True)
        )
        return gather(outcomes, Piecewise(pieces, self._transform, mirrored), seen, fixed)

    def samples(self) -> Samples:
        """The sampled points in the domain's reference coordinates, for a later plan to train on."""
        seen = [self._seen(k) for k in range(len(self._strata))]
        total = sum(map(len, seen))
        return join(
            [s if s.weights is None else replace(s, weights=s.weights * total / len(s)) for s in seen]
        )

    def _seen(self, index: int) -> Samples:
        samples = self._strata[index].sampling.unfolded()
        for map in (self._cells[index], self._transform):
            if map is not None:
                points, jacobian = map.forward(samples.points)
                weights = jacobian if samples.weights is None else jacobian * samples.weights
                samples = Samples(
                    points, samples.values / np.where(jacobian == 0, 1, jacobian)[:, None], weights
                )
        return samples


def gather(outcomes: list[Outcome], model: Piecewise, seen: list[Samples], fixed: list[bool]) -> Findings:
    """Add up the cells. `seen` holds each cell's samples in the domain's reference coordinates."""
    volumes = [1.0 if piece.cell is None else piece.cell.volume for piece in model.pieces]
    judged = [outcome.judged for outcome in outcomes]
    return Findings(
        add([each.estimate for each in judged]),
        model,
        np.vstack([samples.values for samples in seen]),
        np.concatenate([(np.ones(len(s)) if s.weights is None else s.weights) / len(s) for s in seen]),
        np.vstack(
            [j.residuals / np.sqrt(len(j.residuals) * v) for j, v in zip(judged, volumes, strict=True)]
        ),
        max(each.condition for each in judged),
        max(
            (o.surrogate._design.terms - o.judged.rank) * is_fixed
            for o, is_fixed in zip(outcomes, fixed, strict=True)
        ),
        preview(seen),
    )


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
