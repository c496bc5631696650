"""The integrand outer(f): what the loop calls in place of f, and what a planner may look inside."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .._base.errors import IncompatibleError, IntegrandError
from .._base.types import Array
from .._domain import Domain, show_point
from .._evaluation.outputs import Outputs
from .._loop.driver import State, drive
from .._loop.failed_runs import doubt_about_failures
from .._loop.goal import Goal, Verdict
from .._loop.ledger import has_failed
from .._loop.working_context import WorkingContext
from .._parts.method import Method, Plan, Planner, Run
from .._parts.protocols import Context
from .._runs import Origin, Source
from .._runs.source import UNKNOWN_ORIGIN, SourceError
from .logarithms import in_logarithms
from .order_statistics import OrderStatistics
from .outers import Exponential, OuterFunction

_HEADROOM = 200  # how far log f may rise above the shift, so that squares of the integrand stay finite


class _OutOfRangeError(SourceError):
    """The values are too far from the shift, so the run must start again under another."""


class Composition(Source):
    """Stands for the evaluator in the loop, and applies the outer function to what that returns.

    The evaluator itself, and so the workers and the checkpoint, only ever see f.

    Attributes
    ----------
    outer : OuterFunction
        As it was settled last.
    rounds : list of OuterFunction
        As it stood in each round of the run's history.
    ordered : OrderStatistics or None
        What the last round read a quantile from, if it had a fixed method.
    """

    def __init__(self, evaluator: Source, outer: OuterFunction, domain: Domain) -> None:
        super().__init__(evaluator.runs, evaluator.fills)
        self.outer, self.rounds = outer, list[OuterFunction]()
        self.ordered: OrderStatistics | None = None
        self._evaluator, self._domain = evaluator, domain
        # Each of these has the rows of some requests.
        self._inner: list[Array] = []  # those of a planner that looks inside
        self._made: list[Array] = []  # those that a new start will make again
        self._again: list[Array] = []

    @property
    def seen(self) -> list[Array]:
        """For a quantile, the (N, m) values of f in each of the planner's requests."""
        values, is_done = self.runs.values, self.runs.is_done
        return [values[rows[is_done[rows]]] for rows in self._inner if is_done[rows].any()]

    @property
    def outputs(self) -> Outputs | None:
        return self.outer.outputs

    def drive(self, planner: Planner, goal: Goal) -> tuple[State, Verdict]:
        """Run the loop on this integrand."""
        self.runs = self._evaluator.runs  # A checkpoint has been opened by now.
        is_blind = isinstance(planner, Method) and not self.outer.is_provisional
        told = planner if is_blind else _Told(planner, self)
        while True:
            try:
                state, verdict = drive(told, self._domain, self, goal)
                break
            except _OutOfRangeError:
                self._made, self._again, self.rounds = [], self._made + self._again, []
                self._recount()
        return state, verdict.doubted(doubt_about_failures(self._domain, self.runs, self._inner))

    def report(self, estimate: Any, interval: tuple[Any, Any]) -> None:
        """Note the end of a round, and show it on the progress bar."""
        self.rounds.append(self.outer)
        if isinstance(self.outer, Exponential):
            estimate, low, high = (in_logarithms(each, self.outer.shift) for each in (estimate, *interval))
            interval = (low, high)
        self._evaluator.report(estimate, interval)

    def note(self, text: str) -> None:
        self._evaluator.note(text)

    def values_at(self, rows: Array) -> Array:
        return self._apply(self.runs.x[rows], self._evaluator.values_at(rows))

    def inner(self, x: Array, origin: Origin) -> Array:
        """Return f itself at (N, d) points of the user's domain, for a planner."""
        is_needed = self.fills or (self.outer.is_provisional and self.ordered is None)
        values = self._values(x, origin, np.inf if is_needed else 0)
        if is_needed and len(x):
            self._inner.append(cast(Array, self.latest_rows))
        if not self.outer.log:
            self._apply(x, values)  # An outer that is not defined there is refused as any method would.
        return values

    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        if self.outer.is_provisional:
            raise IncompatibleError(
                f"This method cannot find a {self.outer.quantity}: its planner does not look at "
                'context.outer, or its basis chooses points of its own. Use the default method, or "qmc".'
            )
        values = self._values(x, origin, np.inf if isinstance(self.outer, Exponential) else room)
        if isinstance(self.outer, Exponential) and self.outputs is not None:
            self._keep_in_range(self.outer, values)
        return self._apply(x, values)

    def _recount(self) -> None:
        self.count = self._evaluator.count - sum(map(len, self._again))

    def _values(self, x: Array, origin: Origin, room: float) -> Array:
        if self._again and np.array_equal(self.runs.x[self._again[0]], x):
            self.latest_rows = self._again.pop(0)
            values = self._evaluator.values_at(self.latest_rows)
        else:
            values = self._evaluator(x, origin, room)
            self.latest_rows, self._again = self._evaluator.latest_rows, []
        self._recount()
        if self.outputs is None and len(known := values[~has_failed(values)]):
            self.outer = self.outer.shaped(cast(Outputs, self._evaluator.outputs), known)
        return values

    def _apply(self, x: Array, values: Array) -> Array:
        if self.outputs is None:
            return values
        good, columns = ~has_failed(values), np.full((len(x), self.outputs.columns), np.nan)
        columns[good] = self.outer(values[good])
        if (bad := good & np.isnan(columns).any(axis=1)).any():
            raise IntegrandError(
                f"outer returned NaN or infinity at {bad.sum():,} of the last {len(x):,} values of f, for "
                f"instance at the value {values[bad][0].squeeze()}, which f has at "
                f"{show_point(self._domain, x[bad][0])}. Make outer finite for all that f can return."
            )
        return columns

    def _keep_in_range(self, outer: Exponential, values: Array) -> None:
        """Move the shift if these values are far from it, and replay any that were scaled by the old one."""
        self._made.append(cast(Array, self.latest_rows))
        shift, top = np.ravel(outer.shift), np.fmax.reduce(values, axis=0, initial=-np.inf)
        is_off = top > shift + _HEADROOM
        if (is_low := np.isfinite(top) & (top < shift - _HEADROOM)).any():  # All before may have been −∞.
            earlier = (self.runs.values[rows] for rows in self._made[:-1])
            is_off |= is_low & ~np.any([np.isfinite(y).any(axis=0) for y in earlier], axis=0)
        if is_off.any() and not self._again:
            self.outer = replace(outer, shift=np.where(is_off, top, shift).reshape(np.shape(outer.shift)))
            raise _OutOfRangeError


@dataclass(eq=False)
class _Told:
    """A planner whose context shows the outer function and the values inside it."""

    planner: Planner
    composition: Composition
    _ordered: OrderStatistics | None = None

    def plan(self, context: Context, run: Run) -> Plan:
        context = cast(WorkingContext, context).looking_into(self.composition)
        self.composition.ordered = None
        plan = self.planner.plan(context, run)
        if isinstance(plan, Plan) and plan.samples is None and self.composition.outer.is_provisional:
            if self._ordered is None or self._ordered.method is not plan.method:
                self._ordered = OrderStatistics(plan.method)
            self.composition.ordered = self._ordered
            plan = self._ordered.completed(plan, context)
        if isinstance(plan, Plan) and plan.outer is not None:
            self.composition.outer = cast(OuterFunction, plan.outer)
        return plan
