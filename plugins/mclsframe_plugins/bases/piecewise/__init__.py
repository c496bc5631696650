"""Polynomials on boxes that shrink towards kinks, jumps and singular points."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from mclsframe import Array, BudgetError, Context, Functions, IncompatibleError, Space, validate

from .. import _index_sets
from .._targets import Targets
from ._patches import Patches, outside, top_up
from ._tree import Tree

_AMPLE_BUDGET = 2900  # evaluations, which make enough boxes on more than two axes
_MOST_AXES = 4
_MOST_OUTPUTS = 8
_MOST_SAMPLES = 2048
_MOST_EVALS = 2**19
_NARROWEST = 1e-11
# A child may hide a corner of what its parent saw, so it is never taken to be better than this share of it.
_INHERITED = 0.3


@dataclass(frozen=True, eq=False)
class PiecewiseFunctions:
    """The constant, then the piecewise approximant of each output. Every node of the tree has its patch."""

    _space: Space
    _powers: Array
    _targets: Targets
    _tree: Tree
    _patches: Patches
    _errors: Array

    @cached_property
    def integrals(self) -> Array:
        return np.append(1.0, (self._tree.volumes * (self._tree.first == 0)) @ self._patches.means)

    @property
    def description(self) -> str:
        return f"{len(self._errors) // 2 + 1:,} boxes, each with a polynomial of degree {self._powers.max()}"

    def __call__(self, points: Array) -> Array:
        leaves = self._tree.locate(self._space.to_cube(points))
        return np.column_stack([np.ones(len(points)), self._patches.at(points, leaves, self._powers)])

    def focus(self, points: Array) -> tuple[Array, Array]:
        """Give each box points in proportion to its volume times its error, and a fifth by volume alone."""
        return self._tree.carry(points, self._totals)

    @cached_property
    def _totals(self) -> Array:
        stakes = self._stakes
        return self._tree.totals(4 * stakes / (stakes.sum() or 1) + self._tree.volumes)

    @property
    def _stakes(self) -> Array:
        return np.asarray(self._tree.volumes * self._errors * (self._tree.first == 0))


@dataclass(frozen=True)
class Piecewise:
    """A polynomial in each box of a tree, which spends half the budget halving the boxes with most error.

    For up to 4 axes. Use it with the sampler "focused", which sends the other half to those same boxes.

    Parameters
    ----------
    degree : int, optional
        Left out, 3 for one or two axes and 2 for more.
    """

    degree: int | None = None

    normal_axes: ClassVar[bool] = True
    chooses_points: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.degree is not None:
            validate.integer("degree", self.degree, 1, 6)

    def looks_promising(self, context: Context) -> bool:
        """Whether there are so few axes that a small budget makes enough boxes."""
        return context.dim <= 2 or context.budget >= _AMPLE_BUDGET

    def prepare(self, context: Context) -> Functions:
        if context.dim > _MOST_AXES:
            raise IncompatibleError(
                f"Boxes cannot follow a function in {context.dim:,} dimensions; the limit is {_MOST_AXES}. "
                'Use the basis "tensor_train" or "ridge".'
            )
        degree = int(self.degree or (3 if context.dim < 3 else 2))
        powers, tree = _index_sets.indices(context.dim, degree, 1), Tree.root(context.dim)
        count = int(1.4 * len(powers)) + 2
        if context.can_evaluate and context.budget < 2 * count:
            raise BudgetError.advising(f"The first box needs a budget of {2 * count} evaluations.")
        points = context.rng.random((count, context.dim))
        values = context.evaluate(context.space.from_cube(points))
        scattered = context.training(max(min(context.budget // 16, _MOST_SAMPLES), len(context.samples), 1))
        targets = Targets.of(np.vstack([values, scattered.values[:_MOST_SAMPLES]]), _MOST_OUTPUTS)
        root = Patches.fit(context.space, powers, tree.low, tree.high, points[None], targets(values)[None])
        return self.refine(
            context, PiecewiseFunctions(context.space, powers, targets, tree, root, root.errors)
        )

    def refine(self, context: Context, earlier: Functions) -> Functions:
        assert isinstance(earlier, PiecewiseFunctions)
        count, found = earlier._patches.points.shape[1], earlier
        while True:
            leaves = len(found._errors) // 2 + 1
            affordable = min(
                min(context.budget // 2, _MOST_EVALS) // count - leaves, context.remaining // count
            )
            found = _checked(found, context)
            # Until there are a few dozen boxes, their points are too few to call any of them smooth.
            stakes = found._tree.volumes * (found._tree.first == 0) if leaves < 16 else found._stakes
            stakes = stakes * ((found._tree.high - found._tree.low).min(axis=1) > _NARROWEST)
            worst = np.argsort(-stakes, kind="stable")[: max(min(affordable, max(leaves // 4, 8)), 0)]
            worst = worst[stakes[worst] > stakes.max() / 8]
            if not len(worst):
                return found
            found = _halved(found, worst, context)


def _checked(found: PiecewiseFunctions, context: Context) -> PiecewiseFunctions:
    """Raise the error of any box in which the scattered samples at hand are fitted worse than its own."""
    samples = context.samples[:_MOST_SAMPLES]
    leaves, size = found._tree.locate(context.space.to_cube(samples.points)), len(found._errors)
    misses = found._targets(samples.values) - found._patches.at(samples.points, leaves, found._powers)
    squares = np.bincount(leaves, (misses**2).sum(axis=1), size) / (np.bincount(leaves, minlength=size) + 4)
    return replace(found, _errors=np.maximum(found._errors, np.sqrt(squares)))


def _halved(found: PiecewiseFunctions, leaves: Array, context: Context) -> PiecewiseFunctions:
    """Cut each leaf across the axis that its highest terms vary in. Each child tops up its points."""
    patches, powers, old = found._patches, found._powers, found._tree
    highest = powers * (powers.sum(axis=1) == powers.max())[:, None]
    curvature = (patches.coefficients[leaves] ** 2).sum(axis=2) @ highest
    curvature /= curvature.max(axis=1, keepdims=True) + 1e-300
    axes = np.argmax(
        (curvature + 0.05) * np.sqrt(old.high - old.low)[leaves], axis=1
    )  # longer sides break ties
    tree = old.halved(leaves, axes)
    low, high = tree.low[len(old.low) :], tree.high[len(old.low) :]
    points, values = patches.points[leaves].repeat(2, axis=0), patches.values[leaves].repeat(2, axis=0)
    lost, points = outside(points, low, high), top_up(context.space, powers, low, high, points, context.rng)
    values[lost] = found._targets(context.evaluate(context.space.from_cube(points[lost])))
    children = Patches.fit(context.space, powers, low, high, points, values)
    errors = np.append(
        found._errors, np.maximum(children.errors, _INHERITED * found._errors[leaves].repeat(2))
    )
    return replace(found, _tree=tree, _patches=patches + children, _errors=errors)
