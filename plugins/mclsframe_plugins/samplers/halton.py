"""Scrambled Halton points."""

from dataclasses import dataclass

from mclsframe import Context, Draw, Functions

from ._replicates import Replicated, draw_replicates


@dataclass(frozen=True)
class Halton(Replicated):
    """Independent scrambles of Halton's sequence. Beyond some 20 dimensions "sobol" is more even, and faster.

    Parameters
    ----------
    replicates : int
        The least number of scrambles.
    """

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        from scipy.stats import qmc

        return draw_replicates(context, count, earlier, self, lambda rng: qmc.Halton(context.dim, rng=rng))
