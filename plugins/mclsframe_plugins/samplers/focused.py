"""Points that crowd where the fit is poor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mclsframe import Array, Context, Draw, Functions, validate

from ._wrapping import draw_uniform, plain_base


@dataclass(frozen=True)
class Focused:
    """Another sampler's points, carried to where the basis expects its largest errors, and weighted.

    A basis says where by the `focus` of its functions, as "piecewise" does. For any other the points stay put.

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
        own = _edges if self.focus == "edges" else self.focus
        focus, state = earlier.state if earlier else (own or getattr(functions, "focus", None), None)
        draw = draw_uniform(context, self.base, functions, count, earlier and replace(earlier, state=state))
        points, weights = (draw.points, None) if focus is None else focus(draw.points)
        return Draw(points, weights, draw.groups, state=(focus, draw.state))


def _edges(points: Array) -> tuple[Array, Array]:
    """Mix the arcsine density into each axis: x = sin²(πt/2), with t piecewise linear in the uniform point."""
    share, steps = min(0.5, 2 / points.shape[1]), np.linspace(0, 1, 1025)
    totals = (1 - share) * np.sin(np.pi / 2 * steps) ** 2 + share * steps
    slopes = np.diff(steps) / np.diff(totals)
    cell = np.minimum(np.searchsorted(totals, points, side="right"), len(slopes)) - 1
    angles = np.pi / 2 * (steps[cell] + (points - totals[cell]) * slopes[cell])
    return np.sin(angles) ** 2, (np.pi / 2 * np.abs(np.sin(2 * angles)) * slopes[cell]).prod(axis=1)
