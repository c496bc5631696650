"""One term of the sum: a level, less a multiple of a coarser one, integrated by the driver."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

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
from .._parts.rows import fitting_on
from .._runs import Origin, Runs, Source
from .._runs.source import UNKNOWN_ORIGIN
from .models import Models, visits_to

_MOST_POINTS, _MOST_NUMBERS = 2**20, 2**26  # of one term; the second counts coordinates

# A term is fitted several times, and there are several terms. So unless the user says how long the models
# take, a planner is told that a point takes this long, but a whole run neither less nor more than these.
_POINT_SECONDS, _RUN_SECONDS = 1 / 1500, (0.2, 1.6)
_PRECIOUS_POINT_SECONDS = 1 / 300  # which buys as much modelling as `integrate` gives a budget
_MOST_FITTED_AXES = 64
_TELLING = 256  # points, which show a model's spread, and what a fit can do
_FUTILE = 0.7  # A fit that leaves this share of the spread is given up.


class _Difference(Source):
    """What the driver takes for f. The levels' own evaluators do the work, and hold the runs."""

    def __init__(self, term: "Term") -> None:
        models, fine = term.models, term.models[term.number]
        super().__init__(Runs(fine.domain, models.seed(term.number)), fine.evaluator.fills)
        self.rows: list[list[Array]] = []  # of each request, in the runs of each level
        self._term, self._counts = term, Counter[bytes]()

    @property
    def outputs(self) -> Outputs | None:
        return self._term.models.outputs

    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        term = self._term
        if not len(x):
            return np.empty((0, self.outputs.columns if self.outputs else 1))
        rows = term.models.evaluate(term.number, term.numbers, x, visits_to(x, self._counts), origin)
        if self.outputs is None:
            cause = term.models[term.number].evaluator.failures[0].cause
            raise IntegrandError(f"Level {term.number} failed at all of its first points. The first: {cause}")
        self.rows.append(rows)
        self.count += len(x)
        fine, *coarse = term.values(rows)
        values: Array = fine - term.coefficient * coarse[0] if coarse else fine
        self._keep(x, values, origin, room, self.outputs)
        return values


@dataclass(frozen=True, eq=False)
class Run:
    """A term's run on a budget of `size` points.

    Attributes
    ----------
    rows : (1 or 2, N) array
        Those of its points in the runs of the finer level, and of the coarser one if there is one.
    first : (1 or 2, K, m) array
        The levels' first values that did not fail. A method may go on to points that are far from typical.
    """

    size: int
    coefficient: Array | float
    state: State
    doubts: tuple[Doubt, ...]
    rows: Array
    first: Array
    has_failures: bool

    @property
    def estimate(self) -> Estimate:
        return self.state.findings.estimate


@dataclass(eq=False)
class Term:
    """The level `number`, less `coefficient` times the level `lower`.

    Attributes
    ----------
    seconds : float or None
        How long one unit of cost takes, if the user has said.
    is_precious : bool
        Whether evaluations count as costly even so, as they do for a list of levels with a budget alone.
    latest : Run or None
    earlier : (int, array) or None
        The size and the standard error of the run before that one.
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
    latest: Run | None = None
    earlier: tuple[int, Array] | None = None
    is_nested: bool = True
    is_spent: bool = False
    is_plain: bool = False

    @property
    def numbers(self) -> list[int]:
        return [self.number] if self.lower is None else [self.number, self.lower]

    @property
    def run(self) -> Run:
        assert self.latest is not None
        return self.latest

    @property
    def cost(self) -> float:
        """Of one point."""
        return sum(self.models[number].level.cost for number in self.numbers)

    @property
    def most(self) -> int:
        """The largest size that it may have."""
        return min(_MOST_POINTS, _MOST_NUMBERS // self.models[self.number].domain.dim)

    def values(self, rows: Iterable[Array]) -> Array:
        """(1 or 2, N, m) each of its levels at these rows of that level's runs. NaN where one failed."""
        pairs = zip(self.numbers, rows, strict=True)
        return np.array([self.models.values(self.number, number, each) for number, each in pairs])

    def opening(self, most: int) -> tuple[Array, Array]:
        """The first points of its latest run, and the finer level's values there."""
        rows = self.run.rows[0, :most]
        return self.models[self.number].evaluator.runs.x[rows], self.models.values(
            self.number, self.number, rows
        )

    def affordable(self) -> int:
        """The largest size that the budget pays for. Reuse is counted on only where little is at stake."""
        new = int(min(self.models.left / self.cost, self.most))
        size = self.run.size if self.latest and self.is_nested else 0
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
        difference = _Difference(self)
        with single_blas(), fitting_on(model.evaluator.remote_map):
            state, verdict = drive(self.planner, model.domain, difference, goal)
        doubts = tuple(each for each in verdict.doubts if each.unreliable)
        rows: Array = np.concatenate(difference.rows, axis=1)
        values = self.values(rows)
        has_failed = np.isnan(values).any(axis=(0, 2))
        first = values[:, np.flatnonzero(~has_failed)[:_TELLING]]
        if self.latest is not None:
            self.is_nested &= bool(np.isin(self.run.rows[0], rows[0]).all())
            self.earlier = self.run.size, self.run.estimate.standard_error
        self.latest = Run(size, self.coefficient, state, doubts, rows, first, bool(has_failed.any()))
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
