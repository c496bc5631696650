"""The work in one cell: prepare, draw, evaluate, fit and judge."""

from dataclasses import replace

from ._context import Context
from ._design import Design, even_part, make_design
from ._errors import BudgetError
from ._estimators import CellOutcome, one_stage, require, two_stage
from ._method import Method
from ._protocols import Basis, Functions
from ._sampling import Sampling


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
        self.outcome: CellOutcome | None = None

    @property
    def used(self) -> int:
        return self._spent + self.sampling.cost * (
            self.sampling.count + (self._pilot.count if self._pilot else 0)
        )

    @property
    def terms(self) -> int:
        return 0 if self._design is None else self._design.terms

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

    def finish(self, ceiling: int) -> CellOutcome:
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
