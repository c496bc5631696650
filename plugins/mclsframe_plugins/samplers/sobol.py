"""Scrambled Sobol' points."""

from dataclasses import dataclass
from functools import partial

from mclsframe import Context, Draw, Functions, Scramble

from ._replicates import Replicated, draw_replicates


@dataclass(frozen=True)
class Sobol(Replicated):
    """Independent scrambles of a Sobol' net.

    Parameters
    ----------
    replicates : int
        The least number of scrambles. Each has a power of two of points, so there may be up to twice as many.
        Fewer give a better estimate and a less certain error bar.
    """

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        return draw_replicates(context, count, earlier, self, partial(Scramble, context.dim))
