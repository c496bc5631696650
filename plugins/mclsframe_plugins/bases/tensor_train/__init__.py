"""Tensor-train cross approximation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mclsframe import Array, BudgetError, Context, Functions, validate

from .._products import constant
from .._targets import Targets
from ._axes import Axis, Piece
from ._cross import Cross
from ._skeleton import Link, through
from ._spans import Span
from ._train import Train

_FIRST_NODES = 3
_MOST_OUTPUTS = 16
_MOST_SAMPLES = 1024
_FEW_AXES = 3
_TABLE = 4  # rows and columns of the first table of f. Its rank is low if it is less.
# The singular values that count as 0, over f's standard deviation. A larger budget affords a larger rank.
_ROUNDED, _SMALL, _AMPLE_BUDGET = 1e-9, 1e-3, 2900
_MOST_EVALS = 2**18
_NODE_WORK = 4  # multiplications for one polynomial at one point


@dataclass(frozen=True, eq=False)
class TrainFunctions:
    """The constant, then the train's approximant of each output."""

    _train: Train
    _targets: Targets
    _links: tuple[Link, ...]
    _probes: tuple[int, ...]
    _spent: int

    @cached_property
    def integrals(self) -> Array:
        return np.append(1.0, self._train.integral)

    @cached_property
    def integral_errors(self) -> Array:
        return np.append(0.0, self._train.integral_error)

    @property
    def quadrature(self) -> Array | None:
        return self._train.integral * self._targets.scale if self._targets.mix is None else None

    @property
    def tensor(self) -> Any:
        """The coefficients in each axis's orthonormal piecewise polynomials, as a tensorly `TTTensor`.

        Its last mode counts the outputs, each divided by a power of two near its spread.
        """
        return self._train.as_tensor()

    @property
    def breakpoints(self) -> list[list[float]]:
        """For each axis, where its pieces meet, in reference coordinates."""
        return [[piece.span.low for piece in axis.pieces[1:]] for axis in self._train.axes]

    @property
    def promising(self) -> bool:
        """Whether an axis has a new breakpoint or warp, and too few nodes to show the gain."""
        pieces = [piece for axis in self._train.axes for piece in axis.pieces]
        return any(piece.count < 9 and piece.span != Span.whole(piece.span.normal) for piece in pieces)

    @property
    def description(self) -> str:
        rank, nodes = (max(core.shape[k] for core in self._train.cores) for k in (0, 1))
        breaks = sum(map(len, self.breakpoints))
        ending = f", {breaks} breakpoint{'s' * (breaks > 1)}" if breaks else ""
        return f"tensor train of rank {rank}, up to {nodes} nodes an axis{ending}"

    @property
    def work(self) -> float:
        return float(sum(core.size + _NODE_WORK * core.shape[1] for core in self._train.cores))

    def variances(self, coefficients: Array) -> tuple[Array, Array, Array]:
        """The whole, first-order and total variances of a fit."""
        return self._train.variances(coefficients[1:])

    def __call__(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), self._train(points)])


@dataclass(frozen=True)
class TensorTrain:
    """A product of matrices, one for each axis, that interpolates f along fibres of its own choice.

    It spends up to half the budget, and stops early once it is exact. Ranks and degrees grow where they pay.
    An axis gets a breakpoint at a kink or jump across it, and a logarithmic scale at a singular end.

    Parameters
    ----------
    max_rank : int
    """

    max_rank: int = 64

    normal_axes: ClassVar[bool] = True
    chooses_points: ClassVar[bool] = True

    def __post_init__(self) -> None:
        validate.integer("max_rank", self.max_rank, 1, 1024)

    def looks_promising(self, context: Context) -> bool:
        """Whether f has few axes, or small tables of it, some of the axes by the others, have low rank.

        The first table is made where f is largest. A function with kinks may be just linear there, so a
        second takes in a middling and the least value and, after an exact first, parts the axes otherwise.
        """
        if context.dim <= _FEW_AXES:
            return True
        samples, axes = context.samples, np.arange(context.dim)
        targets = Targets.of(samples.values, 1)
        values = targets(samples.values)[:, 0]
        spread = float(values.std())
        order, halves, exact = np.argsort(-np.abs(values)), axes < context.dim // 2, _ROUNDED * spread
        least = _SMALL * spread if context.budget >= _AMPLE_BUDGET else exact

        def excess(rows: Array, is_first: Array) -> float:
            """The singular value that a low rank would make 0."""
            points = samples.points[rows]
            crossed = np.where(is_first, points[:, None], points).reshape(-1, context.dim)
            table = targets(context.evaluate(crossed)).reshape(len(rows), -1)
            return float(np.linalg.svd(table, compute_uv=False)[:_TABLE][-1])

        if (first := excess(order[:_TABLE], halves)) > least:
            return False
        rows = np.append(order[:_TABLE], order[[len(order) // 2, -1]])
        return excess(rows, axes % 2 == 0 if first <= exact else halves) <= least

    def prepare(self, context: Context) -> Functions:
        return self.refine(context, None)

    def refine(self, context: Context, earlier: Functions | None) -> Functions:
        resumed = earlier if isinstance(earlier, TrainFunctions) else None
        share, spent = min(context.budget // 2, _MOST_EVALS), resumed._spent if resumed else 0
        scattered = max(min(share // 8, _MOST_SAMPLES), 8)
        needed = _FIRST_NODES * context.dim + max(scattered - len(context.samples), 0)
        if resumed is None and context.can_evaluate and share < needed:
            raise BudgetError.advising(
                f"A tensor train in {context.dim:,} dimensions needs a budget of at least "
                f"{max(7 * context.dim, 6 * context.dim + 16):,} evaluations, and has {context.budget:,}."
            )
        context = context.limited(max(share - spent, 0))
        allowed = context.remaining
        known = len(context.samples)
        samples = context.training(max(min(scattered, known + allowed), known, 1))
        targets = resumed._targets if resumed else Targets.of(samples.values, _MOST_OUTPUTS)
        values = targets(samples.values)

        def evaluate(points: Array) -> Array:
            return targets(context.evaluate(points))

        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            if resumed is not None:
                links, probes = list(resumed._links), list(resumed._probes)
            else:
                start = int(np.abs(values).max(axis=1).argmax())
                spans = map(Span.whole, context.space.normal)
                axes = [Axis((Piece.new(span, _FIRST_NODES, context.rng),)) for span in spans]
                links, probes = through(samples.points[start], values[start], axes, evaluate), []
                if not values.any():
                    return constant(context.space)
            guides = slice(_MOST_SAMPLES)
            cross = Cross(
                links, samples.points[guides], values[guides], evaluate, context.rng, self.max_rank, probes
            )
            train = cross.run()
            if not np.isfinite(train.integral + train.integral_error).all():
                return constant(context.space)
        return TrainFunctions(
            train, targets, tuple(links), tuple(cross.probes), spent + allowed - context.remaining
        )
