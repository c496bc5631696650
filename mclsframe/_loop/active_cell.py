"""The work in one cell: prepare, draw, evaluate, fit and estimate."""

from dataclasses import replace

from .._base.errors import BudgetError, EvaluationUnavailableError
from .._estimation.design import Design, One, even_part, make_design
from .._estimation.evidence import CellEvidence, apply
from .._estimation.fitting import Solution
from .._estimation.jackknife import Judged
from .._estimation.sample_size import require
from .._parts.functions import Functions
from .._parts.method import Method, estimator_of
from .._parts.protocols import Basis
from .._parts.samples import Samples
from .growing_sample import GrowingSample
from .working_context import WorkingContext


class ActiveCell:
    """One cell's functions, samples and fit. `fixed` functions stand for the basis.

    Attributes
    ----------
    is_learned : bool
        Whether the functions depend on values of f.
    is_steady : bool
        Whether they are those of the round before.
    terms : int
        How many were fitted in the last round.
    """

    def __init__(
        self, context: WorkingContext, method: Method, basis: Basis, fixed: Functions | None
    ) -> None:
        self._context, self._method, self._basis = context, method, basis
        self._estimator = estimator_of(method, basis)
        self._fixed, self._learned = fixed, None
        if getattr(self._estimator, "learns", False):
            self._fixed, self._learned = _before_learning(context, basis, fixed), fixed
        self._pilot_share: float | None = getattr(self._estimator, "pilot", None)
        self.sample = GrowingSample(context.keyed("sampler"), method.sampler)
        self._pilot = GrowingSample(context.keyed("pilot"), method.sampler) if self._pilot_share else None
        self._functions: Functions | None = None
        self._design: Design | None = None
        self._fitted: Solution | None = None
        self._spent_on_basis = 0
        self.is_learned, self.is_steady, self.terms = fixed is not None, False, 0

    @property
    def used(self) -> int:
        """The evaluations so far."""
        points = self.sample.count + (self._pilot.count if self._pilot else 0)
        return self._spent_on_basis + self.sample.cost * points

    def prepare(self, budget: int, ceiling: int) -> int:
        """Get the functions, so as to use `budget` evaluations in all. Return how many are left to draw."""
        context = replace(self._context.up_to(ceiling).limited(max(budget - self.used, 0)), budget=budget)
        self.is_steady = True
        if self._design is None or self._fixed is None:
            uses, before = context.pool.uses, context.remaining
            try:
                self._adopt(self._fixed or context.prepare(self._basis, self._functions))
            except BudgetError:
                if self._design is None:
                    raise
            finally:
                self._spent_on_basis += before - context.remaining
            self.is_learned |= context.pool.uses > uses
        return context.remaining

    def draw(self, evals: int) -> None:
        """Draw the points for this many evaluations, or refuse if they cannot carry the fit."""
        assert self._design is not None
        fitted, terms = self._pilot or self.sample, self._design.terms
        share = int(evals * (self._pilot_share or 1))
        require(terms, self._method, fitted.count + share // fitted.cost)
        draw = fitted.extend(self._design.functions, share)
        require(terms, self._method, len(draw.points), None if self._pilot else draw.groups)
        if self._pilot:
            require(1, self._method, self.sample.count + (evals - share) // fitted.cost)
            self.sample.extend(self._design.functions, evals - share)

    def estimate(self, ceiling: int) -> Judged:
        """Evaluate the new points, and hand all to the estimator."""
        assert self._design is not None
        context = self._context.up_to(ceiling)
        pilot = self._pilot.evaluate(context) if self._pilot else None
        samples, solver = self.sample.evaluate(context), self._method.solver
        for drawn, kept in ((self._pilot, pilot), (self.sample, samples)):
            if drawn is not None and kept is not None and len(kept) < drawn.count:
                self._require_despite_failures(kept, drawn.count, is_fitted=kept is (pilot or samples))
        evidence = CellEvidence(
            samples, pilot, context, self._basis, self._design, solver, self._fitted, self._learned
        )
        evidence.is_trained = self.is_learned and self._fixed is None and not context.pool.choices
        judged = apply(self._estimator, evidence)
        self._fitted, self.terms = evidence.fitted, judged.terms
        self.is_steady &= not evidence.has_learned or judged.terms == 1
        self.is_learned |= evidence.has_learned
        return judged

    def _require_despite_failures(self, kept: Samples, drawn: int, is_fitted: bool) -> None:
        assert self._design is not None
        try:
            require(self._design.terms if is_fitted else 1, self._method, len(kept), kept.groups)
        except BudgetError as error:
            raise BudgetError(f"f failed at {drawn - len(kept):,} of {drawn:,} points. {error}") from None

    def _adopt(self, functions: Functions) -> None:
        mirrored = self.sample.mirrored
        design = make_design(even_part(functions) if mirrored else functions, self._context.space, mirrored)
        old, self._design, self._functions = self._design, design, functions
        self.is_steady = old is not None and design.terms == old.terms and design.shared_columns(old) > 0


def _before_learning(context: WorkingContext, basis: Basis, fixed: Functions | None) -> Functions:
    """What the sampler is shown if the estimator is to train the basis: its functions, if they are fixed."""
    try:
        return One() if fixed is not None else context.frozen().prepare(basis)
    except EvaluationUnavailableError:
        return One()
