"""A sparse grid's interpolant of f."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array, BudgetError, Context, InputError, InputTypeError, validate

from .._targets import Targets
from ._grid import Grid, node_counts
from ._growth import grow_adaptively, grow_to_level
from ._interpolant import Interpolant
from ._rules import Chebyshev, Hats, Leja, Rule
from ._survey import SingularBoundary, Survey, unbounded_axes

_MOST_OUTPUTS = 16
_HIGHEST_LEVEL = 20
_MOST_CHOSEN_NODES = 2**18
_MOST_COORDINATES = 2**26
_LEAST_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class GridFunctions:
    """The constant, then the interpolant of each output, shifted and scaled."""

    _interpolant: Interpolant
    integrals: Array
    integral_errors: Array
    quadrature: Array
    description: str

    @property
    def work(self) -> float:
        return self._interpolant.work

    def __call__(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), self._interpolant(points)])


@dataclass(frozen=True)
class SparseGrid:
    """The interpolant of f on a Smolyak grid, as a control function. Its nodes count against the budget.

    Parameters
    ----------
    rule : {"clenshaw_curtis", "linear"}
        Polynomials, or hierarchical hats.
    level : int, optional
        Level 0 is the centre, and level ℓ has 2^ℓ + 1 nodes an axis. Left out, it is the highest that takes
        at most 60% of the budget.
    adaptive : bool
        Spend half the budget on the axes and interactions that matter, in place of a level.
    boundary : bool, optional
        Whether bounded axes have nodes at their ends. Left out, they do unless f proves singular there.
    """

    rule: str = "clenshaw_curtis"
    level: int | None = None
    adaptive: bool = False
    boundary: bool | None = None

    def __post_init__(self) -> None:
        validate.choice("rule", self.rule, ("clenshaw_curtis", "linear"))
        for name, value in (("adaptive", self.adaptive), ("boundary", self.boundary)):
            if not isinstance(value, bool | np.bool_ | None):
                raise InputTypeError(f"{name} must be True or False, not {value!r}.")
        if self.level is not None:
            validate.integer("level", self.level, 0, _HIGHEST_LEVEL)
            if self.adaptive:
                raise InputError(
                    "An adaptive sparse grid chooses its own levels. Leave out level or adaptive."
                )

    @property
    def normal_axes(self) -> bool:
        """Hats need the cube, while polynomials do better on a normal axis itself."""
        return self.rule != "linear"

    def prepare(self, context: Context) -> GridFunctions:
        closed = np.zeros(context.dim, bool) if self.boundary is False else ~unbounded_axes(context)
        wasted = 0
        while True:
            survey = Survey(context, self._rules(context, closed), wary=self.boundary is None)
            try:
                extent = self._grow(survey, context, wasted)
            except SingularBoundary as singular:
                closed = np.zeros_like(closed) if wasted else closed & ~singular.axes
                wasted += singular.wasted
            else:
                return self._interpolate(survey, context, extent)

    def _rules(self, context: Context, closed: Array) -> tuple[Rule, ...]:
        kind = Hats if self.rule == "linear" else Chebyshev
        pairs = zip(context.space.normal, closed.tolist(), strict=True)
        return tuple(Leja() if normal else kind(is_closed) for normal, is_closed in pairs)

    def _grow(self, survey: Survey, context: Context, wasted: int) -> str:
        """Evaluate f on the grid, and return a word on its extent."""
        budget, most = context.budget, _MOST_COORDINATES // context.dim
        share = max(budget * (0.5 if self.adaptive else 0.6) - wasted, 0.1 * budget)
        allowed = max(int(min(share, budget - wasted - _LEAST_SAMPLES, _MOST_CHOSEN_NODES, most)), 1)
        if self.adaptive:
            grow_adaptively(survey, allowed, _MOST_OUTPUTS)
            return "adaptive"
        counts = node_counts(survey.rules, _HIGHEST_LEVEL)
        level = int(np.argmax(np.where(counts <= allowed, counts, 0)) if self.level is None else self.level)
        facts = f"A sparse grid of level {level} in {context.dim:,} dimensions has {counts[level]:,.0f} nodes"
        if wasted:
            facts += " once it keeps off the boundary, where f is singular"
        if counts[level] > most:
            raise InputError(f"{facts}, and the limit is {most:,}. Lower the level, or set adaptive=True.")
        if context.can_evaluate and counts[level] + wasted + 5 > budget:
            raise BudgetError(
                f"{facts}, and the error bar needs points of its own, but the budget is {budget:,}. Raise "
                f"max_evals to about {2 * counts[level] + _LEAST_SAMPLES:,.0f}, or lower the level."
            )
        grow_to_level(survey, level)
        return f"level-{level}"

    def _interpolate(self, survey: Survey, context: Context, extent: str) -> GridFunctions:
        grid, values = survey.grid, survey.values
        each = Targets.of(values, values.shape[1])
        scaled = each(values)
        surpluses, weights = grid.surpluses(scaled - scaled[0]), grid.moment(1)
        quadrature = each.scale * (scaled[0] + weights @ surpluses)
        samples = context.budget - len(values)
        mix = Targets.of(values, int(np.clip(samples // 32, 1, _MOST_OUTPUTS))).mix
        surpluses = surpluses if mix is None else surpluses @ mix
        surpluses = surpluses[:, surpluses.any(axis=0)]
        terms = np.ascontiguousarray(surpluses.T) * weights  # so that the sums below are pairwise
        rounding = 2 * np.finfo(float).eps * np.abs(terms).sum(axis=1)
        unseen = _unseen(grid, surpluses, np.array(context.space.normal), samples)
        interior = sum(not rule.closed for rule in survey.rules) - sum(context.space.normal)
        return GridFunctions(
            Interpolant(grid, surpluses, local=self.rule == "linear"),
            np.append(1.0, terms.sum(axis=1)),
            np.append(0.0, np.hypot(rounding, unseen)),
            quadrature,
            f"{extent} {self.rule} sparse grid of {len(values):,} node{'s' * (len(values) > 1)}"
            + (f", off the boundary on {interior:,} of {context.dim:,} axes" if interior else ""),
        )


def _unseen(grid: Grid, surpluses: Array, normal: Array, samples: int) -> Array:
    """The error that the samples are likely to miss, for each output.

    At a jump, at a singularity and in a normal tail, f − p lives on cells that may get no sample. It is about
    as large there as the finest surpluses, which stand out from the rest of their subspace. Those count as
    far as their functions are too narrow to be hit.
    """
    widths = np.abs(grid.moment(1))[:, None]
    usual = np.sqrt(
        np.add.reduceat(widths * surpluses**2, grid.starts) / np.add.reduceat(widths, grid.starts)
    )
    usual[grid.levels[:, normal].any(axis=1)] = 0
    excess = np.maximum(np.abs(surpluses) - 3 * np.repeat(usual, grid.sizes, axis=0), 0)
    return np.asarray(
        np.linalg.norm((excess * widths * np.exp(-samples * widths / 4))[grid.finest()], axis=0)
    )
