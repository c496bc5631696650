"""Adaptive quadrature along lines, joined by cross approximation.

On one axis this is what `scipy.integrate.quad` does, with probes towards the ends. On several, a few such
lines an axis span f, and a small grid says how they combine: a Tucker decomposition. It suits narrow peaks,
thin layers, and jumps and singularities that follow the axes, which scattered points miss or barely see.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mclsframe import Array, Context, Functions, IncompatibleError, Samples, Space

from .._probing import Survey, allowance, survey
from .._probing.safely import attempt
from .._products import constant
from ._cross import Cross
from ._focus import Focus
from ._tucker import Tucker

_MOST_AXES, _MOST_OUTPUTS = 12, 32
_SCATTERED_SHARE, _LEAST_SCATTERED, _MOST_SCATTERED = 1 / 16, 16, 2048  # of the budget
_MOST_EVALS = 2**16
_SQUARE_INTEGRABLE = 0.2  # the strongest singular power whose square has a negligible tail
_NUDGE, _NOISE = 1e-13, 1e-5  # f is noisy if so small a step changes it by this share of its range


@dataclass(frozen=True, eq=False)
class FibreFunctions:
    """The constant, then the approximant of each output, in units of `_scale`."""

    _tucker: Tucker
    _scale: Array
    _space: Space
    _is_exact: bool

    @cached_property
    def integrals(self) -> Array:
        return np.append(1.0, self._tucker.integral)

    @cached_property
    def integral_errors(self) -> Array:
        return np.append(0.0, self._tucker.integral_error)

    @property
    def coefficients(self) -> Array:
        return np.vstack([0 * self._scale, np.diag(self._scale)])

    @property
    def quadrature(self) -> Array:
        return np.asarray(self._tucker.integral * self._scale)

    @property
    def diverges(self) -> bool:
        """Whether f grows like 1/t, or faster, at the least distance t from some point that was tried."""
        return any(tail.diverges for factor in self._tucker.factors for tail in factor.tails)

    @property
    def work(self) -> float:
        return self._tucker.core.size + 50.0 * sum(len(each.splines) for each in self._tucker.factors)

    @property
    def description(self) -> str:
        splines = [spline for factor in self._tucker.factors for spline in factor.splines]
        count, pieces = len(splines), max(len(spline.pieces) for spline in splines)
        return f"{count} fibre{'s' * (count > 1)} of up to {pieces} piece{'s' * (pieces > 1)}"

    def __call__(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), self._tucker(points)])

    def focus(self, points: Array) -> tuple[Array, Array]:
        """Send most points to where the fibres have their mass."""
        return self._focus(points)

    def variances(self, coefficients: Array) -> tuple[Array, Array, Array] | None:
        """The whole, first-order and total variances of a fit; None if f is too singular."""
        factors = self._tucker.factors
        if any((tail.powers > _SQUARE_INTEGRABLE).any() for factor in factors for tail in factor.tails):
            return None
        squares, dim = (self._tucker.orthonormal() @ coefficients[1:]) ** 2, len(factors)
        squares[(0,) * dim] = 0
        alone = [squares[(0,) * k + (slice(None),) + (0,) * (dim - k - 1)].sum(axis=0) for k in range(dim)]
        total = [np.moveaxis(squares, k, 0)[1:].sum(axis=tuple(range(dim))) for k in range(dim)]
        return squares.sum(axis=tuple(range(dim))), np.array(alone), np.array(total)

    @cached_property
    def _focus(self) -> Focus:
        return Focus.on(self._tucker, self._space, self._is_exact)


@dataclass(frozen=True)
class Fibres:
    """Lines through f, each resolved adaptively, and their products. It spends up to half the budget.

    For a few axes. Use it with the sampler "focused", which sends the other half to where f has its mass.
    """

    normal_axes: ClassVar[bool] = True
    chooses_points: ClassVar[bool] = True
    paces_itself: ClassVar[bool] = True
    estimator: ClassVar[str] = "own_fit"

    def prepare(self, context: Context) -> Functions:
        if context.dim > _MOST_AXES:
            raise IncompatibleError(
                f"Fibres cannot span a function in {context.dim:,} dimensions; the limit is {_MOST_AXES}. "
                'Use the basis "tensor_train".'
            )
        budget, context = (
            context.budget,
            context.limited(context.budget, min(context.budget // 2, _MOST_EVALS)),
        )
        count = int(np.clip(_SCATTERED_SHARE * budget, _LEAST_SCATTERED, _MOST_SCATTERED))
        samples = context.training(max(min(count, context.remaining), len(context.samples), 1))
        if samples.values.shape[1] > _MOST_OUTPUTS or _is_noisy(context, samples):
            return constant(context.space)
        while not np.ptp(samples.values, axis=0).any() and context.remaining > 2 * len(samples):
            samples = context.training(2 * len(samples))  # Nothing has shown yet.
        found = survey(context, allowance(budget, context.dim))
        scale = _scale(samples, found)
        with np.errstate(all="ignore"):
            tucker = (cross := Cross(context, found, scale)).run()
        if tucker is None:
            return constant(context.space)
        return FibreFunctions(tucker, scale, context.space, cross.is_exact)


def _is_noisy(context: Context, samples: Samples) -> bool:
    """Whether points that are all but the same give other values. No refinement would help then."""
    some = samples[:3]
    points = some.points * (1 - _NUDGE)
    values = attempt(context, points) if context.can_evaluate else context.evaluate(points)
    limit = _NOISE * np.ptp(samples.values / 2, axis=0)
    return values is not None and bool((np.median(np.abs(values - some.values), axis=0) > limit).any())


def _scale(samples: Samples, found: Survey) -> Array:
    """For each output, a power of two near the integral of its magnitude."""
    probes = found.probes
    assert probes.weights is not None
    masses = (np.abs(samples.values) / len(samples)).sum(axis=0) + probes.weights @ np.abs(probes.values)
    return np.asarray(np.ldexp(0.5, np.frexp(masses)[1]))
