"""Samples that show how much a fit leaves in any box, and the shares of the budget that follow."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Basis, Context, Functions, InputError, Samples, validate

from ..bases._targets import Targets, rms
from ..bases.polynomial import Polynomial
from ..samplers.latin_hypercube import hypercube

ALLOCATIONS = ("proportional", "neyman")

_POINTS_PER_TERM = 4
_LEARNED_TERMS = 32  # what a basis that learns is taken to need, as far as its least budget goes
_BY_VOLUME = 0.2  # of the budget, in case the scout has missed something


@dataclass(frozen=True, eq=False)
class Box:
    low: Array
    high: Array

    @property
    def volume(self) -> float:
        return float(np.prod(self.high - self.low))

    def halves(self, axis: int) -> tuple["Box", "Box"]:
        middle = (self.low + self.high) / 2
        cut = np.arange(len(middle)) == axis
        return Box(self.low, np.where(cut, middle, self.high)), Box(
            np.where(cut, middle, self.low), self.high
        )


def check_options(allocation: str, share: float) -> None:
    validate.choice("allocation", allocation, ALLOCATIONS)
    validate.number("share", share, 0, 1, strict=True)


def fixed_functions(context: Context, basis: Basis, budget: int) -> Functions | None:
    """What the basis gives for this budget, unless it needs f for that."""
    try:
        return context.frozen().limited(budget).prepare(basis)
    except InputError:
        return None


def least_points(context: Context, basis: Basis) -> int:
    """The evaluations that a cell should never have fewer of, even if its points are mirrored."""
    functions = fixed_functions(context, basis, 0)
    return _POINTS_PER_TERM * (_LEARNED_TERMS if functions is None else len(functions.integrals)) + 32


class Scout:
    """Fits the basis in boxes, to `size` points each. A polynomial stands in if it learns or is too large."""

    def __init__(self, context: Context, basis: Basis, size: int) -> None:
        functions = fixed_functions(context, basis, size)
        if functions is None or 2 * len(functions.integrals) > size:
            functions = context.limited(2 * size).prepare(Polynomial(max_degree=4))
        self._context, self._functions = context, functions
        first = context.training(size)
        self._targets = Targets.of(first.values, 8)
        self._points, self._values = first.points, self._targets(first.values)
        self.rounding = 1e-13 * rms(self._values)

    def inside(self, box: Box) -> Samples:
        """The samples in a box, in the box's own coordinates."""
        which = ((self._points >= box.low) & (self._points < box.high)).all(axis=1)
        return Samples((self._points[which] - box.low) / (box.high - box.low), self._values[which])

    def fill(self, box: Box, count: int, keep: int) -> bool:
        """Bring a box's samples up to `count`, unless that would leave fewer than `keep` evaluations."""
        lacking = count - len(self.inside(box))
        if lacking <= 0 or self._context.remaining - lacking < keep or not self._context.can_evaluate:
            return lacking <= 0
        points = box.low + (box.high - box.low) * hypercube(len(box.low), lacking, self._context.rng)
        self._points = np.vstack([self._points, points])
        self._values = np.vstack([self._values, self._targets(self._context.evaluate(points))])
        return True

    def residuals(self, samples: Samples) -> Array:
        """What a fit leaves, scaled up for its degrees of freedom; unfitted if the samples are too few."""
        spare = len(samples) - len(self._functions.integrals)
        if spare < max(len(samples) / 4, 2):
            return np.asarray(samples.values - samples.values.sum(axis=0) / max(len(samples), 1))
        fit = self._context.fit(self._functions, samples)
        return np.asarray((samples.values - fit(samples.points)) * np.sqrt(len(samples) / spare))

    def stake(self, box: Box) -> float:
        """The box's volume times its residual. With optimal allocation the error goes like their sum."""
        return box.volume * max(rms(self.residuals(self.inside(box))), self.rounding)


def allocate(boxes: list[Box], stakes: list[float], least: int, budget: int) -> Array:
    """Shares by stake, above a floor of `least` evaluations a box."""
    volumes = np.array([box.volume for box in boxes])
    wanted = (1 - _BY_VOLUME) * np.array(stakes) / (sum(stakes) or 1) + _BY_VOLUME * volumes
    return np.asarray(least + max(budget - least * len(boxes), 0) * wanted / wanted.sum())
