"""The method "auto": one planner for an integrand that is given whole, and another for outer(f)."""

from dataclasses import dataclass

from mclsframe import Context, Method, Plan, Run

from ..samplers.sobol import Sobol
from .auto import Auto
from .tails import Tails

_SCRAMBLES = Method(Sobol(8))


@dataclass(frozen=True)
class Default(Auto):
    """Blends fits to one scrambled net; or, under an outer function, fits f and corrects outer of that fit.

    The `cost` of f sets the effort: a cheap f gets plain points, and a costly one more fitting.

    Parameters
    ----------
    candidates : sequence of bases
        Those that choose their own points are tried in this order. One that cannot work is passed over.
        Under an outer function, those that are not among the defaults compete with a Gaussian process.
    extra : sequence of bases
        Further candidates.
    """

    def plan(self, context: Context, run: Run) -> Plan:
        if Tails.suits(context):
            strangers = [each for each in self.candidates if each not in Auto.candidates]
            return Tails(extra=[*strangers, *self.extra]).plan(context, run)
        if context.outer is not None and context.outer.is_provisional:
            return Plan(_SCRAMBLES, "Order statistics: there are too many axes, or too few points, to fit f.")
        return super().plan(context, run)
