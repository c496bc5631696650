"""Points that crowd where the fit is poor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from mclsframe import Array, Context, Draw, Functions, IncompatibleError, Method, resolve


@dataclass(frozen=True)
class Focused:
    """Another sampler's points, carried to where the basis expects its largest errors, and weighted.

    A basis says where by the `focus` of its functions, as "piecewise" does. For any other the points stay put.

    Parameters
    ----------
    base : sampler
        One whose points are uniform.
    focus : callable, optional
        Used in place of the functions' own.
    """

    base: Any = "sobol"
    focus: Callable[[Array], tuple[Array, Array]] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "base", resolve("sampler", self.base))

    def check(self, method: Method) -> None:
        if hasattr(self.base, "transform") or getattr(self.base, "mirrored", False):
            raise IncompatibleError('The focused sampler needs a base with plain points, such as "sobol".')

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        # Later rounds keep the first round's focus, so that each scramble stays one net.
        focus, before = earlier.state if earlier else (self.focus or getattr(functions, "focus", None), None)
        draw = context.draw(self.base, functions, count, before)
        if draw.weights is not None:
            raise IncompatibleError('The focused sampler needs a base with uniform points, such as "sobol".')
        points, weights = (draw.points, None) if focus is None else focus(draw.points)
        so_far = replace(draw, points=earlier.points) if earlier else draw
        return Draw(points, weights, draw.groups, state=(focus, so_far))
