"""The integrand outer(f): what the loop calls in place of f, and what a planner may look inside."""

from dataclasses import replace
from typing import Any, Generic, TypeVar, cast

import numpy as np

from .._base.types import Array
from .._domain import Domain
from .._evaluation.outputs import Outputs
from .._loop.driver import State, checked_plan, drive
from .._loop.failed_runs import doubt_about_failures
from .._loop.findings import Findings
from .._loop.goal import BarRules, Goal, Verdict
from .._loop.ledger import has_failed
from .._loop.working_context import WorkingContext
from .._parts.method import Method, Plan, Planner, Run
from .._parts.protocols import Context
from .._results.result import Result
from .._runs import Origin, Source
from .._runs.source import UNKNOWN_ORIGIN
from .function import OuterFunction

Function = TypeVar("Function", bound=OuterFunction)


class Composition(Source, BarRules, Generic[Function]):
    """Stands for the evaluator in the loop, and applies the outer function to what that returns.

    The evaluator itself, and so the workers and the checkpoint, only ever see f. It also stands for the
    planner, to which it shows `context.outer` and `context.inner`. A question that needs more has a subclass.

    Attributes
    ----------
    outer : OuterFunction
        As it was settled last.
    """

    def __init__(
        self, evaluator: Source, outer: Function, domain: Domain, planner: Planner, goal: Goal
    ) -> None:
        super().__init__(evaluator.runs, evaluator.fills)
        if (design := outer.initial_design) is not None and outer.outputs is None:
            outer = outer.shaped(cast(Outputs, evaluator.outputs), design.values)
        self.outer, self.least_count = outer, evaluator.least_count
        self._evaluator, self._domain, self._planner, self._goal = evaluator, domain, planner, goal
        self._inner: list[Array] = []  # the rows of each request of a planner that looks inside

    @property
    def outputs(self) -> Outputs | None:
        return self.outer.outputs

    def drive(self) -> tuple[State, Verdict]:
        """Run the loop on this integrand."""
        is_blind = isinstance(self._planner, Method) and not self.outer.is_provisional
        state, verdict = drive(self._planner if is_blind else self, self._domain, self, self._goal, self)
        return state, verdict.doubted(doubt_about_failures(self._domain, self.runs, self._inner))

    def presented(self, result: Result, findings: Findings) -> Result:
        """The result as the quantity that was asked for, where that is not just the loop's integral."""
        if (quantity := self.outer.quantity) is None:
            return result
        return replace(
            result, _quantity=quantity, approximant=replace(result.approximant, _stands_for=quantity)
        )

    def plan(self, context: Context, run: Run) -> Plan:
        """The planner's plan, whose outer function is kept if it has settled one."""
        plan = self._plan(cast(WorkingContext, context).looking_into(self), run)
        if plan.outer is not None:
            self.outer = cast(Function, plan.outer)
        return plan

    def report(self, estimate: Any, interval: tuple[Any, Any]) -> None:
        self._evaluator.report(estimate, interval)

    def note(self, text: str) -> None:
        self._evaluator.note(text)

    def recorded(self, choice: Array) -> Array:
        return self._evaluator.recorded(choice)

    def values_at(self, rows: Array) -> Array:
        return self._apply(self.runs.x[rows], self._evaluator.values_at(rows))

    def inner(self, x: Array, origin: Origin) -> Array:
        """Return f itself at (N, d) points of the user's domain, for a planner."""
        values = self._values(x, origin, np.inf if self._needs_inner else 0)
        if self._needs_inner and len(x):
            self._inner.append(cast(Array, self.latest_rows))
        if not self.outer.log:
            self._apply(x, values)  # An outer that is not defined there is refused as any method would.
        return values

    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        return self._apply(x, self._values(x, origin, room))

    @property
    def _needs_inner(self) -> bool:
        """Whether the planner's requests are looked at later."""
        return self.fills

    def _plan(self, context: WorkingContext, run: Run) -> Plan:
        return checked_plan(self._planner, self._planner.plan(context, run))

    def _values(self, x: Array, origin: Origin, room: float) -> Array:
        """f itself. Its first values give the outer function its shapes."""
        values = self._evaluator(x, origin, room)
        self.latest_rows, self.count = self._evaluator.latest_rows, self._evaluator.count
        if self.outputs is None and len(known := values[~has_failed(values)]):
            self.outer = self.outer.shaped(cast(Outputs, self._evaluator.outputs), known)
        return values

    def _apply(self, x: Array, values: Array) -> Array:
        return values if self.outputs is None else self.outer.at_runs(self._domain, x, values)
