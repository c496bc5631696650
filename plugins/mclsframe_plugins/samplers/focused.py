"""Points that crowd where the fit is poor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from mclsframe import Array, Context, Draw, Functions, validate

from . import _edges
from ._wrapping import draw_uniform, plain_base


@dataclass(frozen=True)
class Focused:
    """Another sampler's points, carried to where the basis expects its largest errors, and weighted.

    A basis says where by the `focus` of its functions, as "piecewise" does. Otherwise the points stay put.

    Parameters
    ----------
    base : sampler
        One whose points are uniform.
    focus : "edges" or callable, optional
        Used in place of the functions' own. "edges" crowds the ends of every axis, where a fit that was
        trained on uniform points is worst, and where an error that they missed may hide.
    """

    base: Any = "sobol"
    focus: str | Callable[[Array], tuple[Array, Array]] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "base", plain_base(self.base))
        if not (self.focus is None or callable(self.focus)):
            validate.choice("focus", self.focus, ["edges"])

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        # Later rounds keep the first round's focus, so that each scramble stays one net.
        own = _edges.carry if isinstance(self.focus, str) else self.focus
        focus, state = earlier.state if earlier else (own or getattr(functions, "focus", None), None)
        draw = draw_uniform(context, self.base, functions, count, earlier and replace(earlier, state=state))
        points, weights = (draw.points, None) if focus is None else focus(draw.points)
        return Draw(points, weights=weights, groups=draw.groups, state=(focus, draw.state))
