"""The paper's optimal weighted sampling."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np

from mclsframe import Array, Context, Draw, Functions, IncompatibleError, Method, Orthonormal

from .._blocks import fill
from .._wrapping import draw_uniform, plain_base
from ._marginals import carry

_BLOCK_ENTRIES = 2**19


@dataclass(frozen=True)
class _Source:
    """The expected number of points that were drawn from the square of each function."""

    functions: Functions
    counts: Array


@dataclass(frozen=True)
class Christoffel:
    """Exact draws from the density Σφ²/n of an orthonormal basis, weighted by its reciprocal.

    That keeps the fit well conditioned with about n log n points. When the basis grows, the new points go
    mostly to the new terms, and every point is weighted by the mixture of the densities that were used.

    Parameters
    ----------
    base : sampler, optional
        Evenly spread points, such as "sobol", to use in place of independent draws. They are carried to the
        product of the density's marginals, and weighted by its reciprocal.
    """

    base: Any = None

    normal_axes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.base is not None:
            object.__setattr__(self, "base", plain_base(self.base))

    def check(self, method: Method) -> None:
        if not getattr(method.basis, "orthonormal", False):
            raise IncompatibleError(
                f"The christoffel sampler needs an orthonormal basis that can sample its own density, and "
                f"{type(method.basis).__name__} is not one. "
                'Use the basis "polynomial", or the sampler "sobol".'
            )

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        if not hasattr(functions, "sample_squares" if self.base is None else "degrees"):
            raise IncompatibleError(
                'The christoffel sampler needs orthonormal products. Use the sampler "sobol".'
            )
        if self.base is not None:
            draw = draw_uniform(context, self.base, functions, count, earlier)
            points, weights = carry(draw.points, context.space, cast(Any, functions).degrees)
            return replace(draw, points=points, weights=weights)
        sources: list[_Source] = earlier.state if earlier else []
        terms = len(functions.integrals)
        counts = _top_up(sources, terms, count)
        make = partial(_sample, cast(Orthonormal, functions), counts / count, context.rng)
        points = fill(np.empty((count, context.dim)), make)
        if earlier is None or (len(sources) == 1 and sources[0].functions is functions):
            total = count + (len(earlier.points) if earlier else 0)
            even = _Source(functions, np.full(terms, total / terms))
            return Draw(points, weights=_weights([even], points), state=[even])
        if sources[-1].functions is functions:
            sources, counts = sources[:-1], counts + sources[-1].counts
        sources = [*sources, _Source(functions, counts)]
        earlier_weights = _weights(sources, earlier.points)
        return Draw(points, weights=_weights(sources, points), earlier_weights=earlier_weights, state=sources)


def _sample(functions: Orthonormal, chances: Array, rng: np.random.Generator, count: int) -> Array:
    return functions.sample_squares(rng.choice(len(chances), count, p=chances), rng)


def _top_up(sources: list[_Source], terms: int, count: int) -> Array:
    """Share `count` points among the terms so as to even out their totals; a grown basis keeps its order."""
    had = np.zeros(terms)
    for source in sources:
        had[: len(source.counts)] += source.counts[:terms]
    lacking = np.maximum((had.sum() + count) / terms - had, 0)
    return np.asarray(lacking * count / lacking.sum())


def _weights(sources: list[_Source], points: Array) -> Array:
    """One over the density of the mixture."""
    density = np.zeros(len(points))
    for source in sources:
        size = max(_BLOCK_ENTRIES // len(source.counts), 256)
        for start in range(0, len(points), size):
            rows = slice(start, start + size)
            density[rows] += np.square(source.functions(points[rows])) @ source.counts
    return np.asarray(np.divide(sum(source.counts.sum() for source in sources), density, out=density))
