"""One term of the sum: a level, less a multiple of a coarser one, integrated by the driver."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.doubts import Doubt
from .._base.errors import BudgetError, IntegrandError
from .._base.sizes import norm
from .._base.threads import single_blas
from .._base.types import Array
from .._evaluation.outputs import Outputs
from .._loop.driver import State, drive
from .._loop.goal import make_goal
from .._parts.estimating import Estimate
from .._parts.method import Planner
from .._parts.rows import remote_map
from .._runs import Origin, Runs, Source
from .._runs.source import UNKNOWN_ORIGIN
from .models import Models, visits_to

_MOST_POINTS, _MOST_NUMBERS = 2**20, 2**26  # of one term; the second counts coordinates
_KEPT_NUMBERS = 2**18  # coordinates of the first points, which are kept for the pilot and the plots

# A term is fitted several times, and there are several terms. So unless the user says how long the models
# take, a planner is told that a point takes this long, but a whole run neither less nor more than these.
_POINT_SECONDS, _RUN_SECONDS = 1 / 1500, (0.2, 1.6)
_PRECIOUS_POINT_SECONDS = 1 / 300  # which buys as much modelling as `integrate` gives a budget
_MOST_FITTED_AXES = 64
_TELLING = 256  # points, which show a model's spread, and what a fit can do
_FUTILE = 0.7  # A fit that leaves this share of the spread is given up.


class _Difference(Source):
    """What the driver takes for f. The levels' own evaluators do the work, and this keeps what they gave."""

    def __init__(self, term: "Term") -> None:
        models, fine = term.models, term.models[term.number]
        super().__init__(Runs(fine.domain, models.seed(term.number)), fine.evaluator.fills)
        self.points: list[Array] = []
        self.pairs: list[Array] = []
        self.visits: list[bytes] = []
        self._term, self._counts = term, Counter[bytes]()

    @property
    def outputs(self) -> Outputs | None:
        return self._term.models.outputs

    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        term = self._term
        if not len(x):
            return np.empty((0, self.outputs.columns if self.outputs else 1))
        visits = visits_to(x, self._counts)
        fine, *coarse = term.models.values(term.number, term.numbers, x, visits, origin)
        if self.outputs is None:
            cause = term.models[term.number].evaluator.failures[0].cause
            raise IntegrandError(f"Level {term.number} failed at all of its first points. The first: {cause}")
        self.points.append(x[: max(_KEPT_NUMBERS // x.shape[1] - self.count, 0)].copy())
        self.pairs.append(np.array([fine, *coarse]))
        self.visits += visits
        self.count += len(x)
        values = fine - term.coefficient * coarse[0] if coarse else fine
        self._keep(x, values, origin, room, self.outputs)
        return values


@dataclass(frozen=True, eq=False)
class Run:
    """A term's run on a budget of `size` points.

    Attributes
    ----------
    points : (K, d) array
        The first of the points.
    values : (1 or 2, N, m) array
        The finer level at all the points, and the coarser one if there is one. NaN where one failed.
    """

    size: int
    coefficient: Array | float
    state: State
    doubts: tuple[Doubt, ...]
    points: Array
    values: Array
    visits: list[bytes]

    @property
    def estimate(self) -> Estimate:
        return self.state.findings.estimate

    @cached_property
    def first(self) -> Array:
        """The first `values` that did not fail. A method may go on to points that are far from typical."""
        return self.values[:, ~np.isnan(self.values).any(axis=(0, 2))][:, :_TELLING]

    @cached_property
    def has_failures(self) -> bool:
        return bool(np.isnan(self.values).any())


@dataclass(eq=False)
class Term:
    """The level `number`, less `coefficient` times the level `lower`. It keeps its last two runs.

    Attributes
    ----------
    seconds : float or None
        How long one unit of cost takes, if the user has said.
    is_precious : bool
        Whether evaluations count as costly even so, as they do for a list of levels with a budget alone.
    is_nested : bool
        Whether each run has used all the points of the one before.
    is_spent : bool
        Whether it has turned out unable to grow.
    """

    models: Models
    planner: Planner
    seconds: float | None
    is_precious: bool
    number: int
    lower: int | None = None
    coefficient: Array | float = 1.0
    runs: list[Run] = field(default_factory=list)
    is_nested: bool = True
    is_spent: bool = False
    is_plain: bool = False

    @property
    def numbers(self) -> list[int]:
        return [self.number] if self.lower is None else [self.number, self.lower]

    @property
    def run(self) -> Run:
        return self.runs[-1]

    @property
    def cost(self) -> float:
        """Of one point."""
        return sum(self.models[number].level.cost for number in self.numbers)

    @property
    def most(self) -> int:
        """The largest size that it may have."""
        return min(_MOST_POINTS, _MOST_NUMBERS // self.models[self.number].domain.dim)

    def affordable(self) -> int:
        """The largest size that the budget pays for. Reuse is counted on only where little is at stake."""
        new = int(min(self.models.left / self.cost, self.most))
        size = self.run.size if self.runs and self.is_nested else 0
        return min(max(new, min(size + new, 2 * size)), self.most)

    def start(self, size: int) -> None:
        """Make the first run: of this size, or doubled until the method can work."""
        while True:
            try:
                return self.grow(size)
            except BudgetError as error:
                if 2 * size > self.affordable():
                    raise BudgetError(
                        f"The budget pays for too few points of level {self.number}. Raise max_cost, or give "
                        f"that level a smaller method. {error}"
                    ) from None
                size *= 2

    def grow(self, size: int) -> None:
        """Run the driver anew. Only the points that no earlier run asked for are paid for."""
        model = self.models[self.number]
        goal = make_goal(model.domain.dim, size, None, None, 0.95, self._stated_seconds(size))
        difference, token = _Difference(self), remote_map.set(model.evaluator.remote_map)
        try:
            with single_blas():
                state, verdict = drive(self.planner, model.domain, difference, goal)
        finally:
            remote_map.reset(token)
        doubts = tuple(each for each in verdict.doubts if each.unreliable)
        points, values = np.concatenate(difference.points), np.concatenate(difference.pairs, axis=1)
        if self.runs:
            self.is_nested &= set(self.run.visits) <= set(difference.visits)
        run = Run(size, self.coefficient, state, doubts, points, values, difference.visits)
        self.runs = [*self.runs[-1:], run]
        self.is_plain |= size >= _TELLING and self._is_futile()

    def _stated_seconds(self, size: int) -> float:
        """What a planner is told that a point takes, which sets how much it models."""
        if self.seconds is not None:
            return self.seconds * self.cost
        if self.is_plain or self.models[self.number].domain.dim > _MOST_FITTED_AXES:
            return 0.0
        each = _PRECIOUS_POINT_SECONDS if self.is_precious else _POINT_SECONDS
        return float(np.clip(each * size, *_RUN_SECONDS)) / size

    def _is_futile(self) -> bool:
        findings = self.run.state.findings
        sampled = findings.sampled.some(_TELLING).values
        spread = norm(sampled - sampled.mean(axis=0)) / np.sqrt(len(sampled))
        return findings.terms == 1 or bool((findings.residuals.norm >= _FUTILE * spread).all())
