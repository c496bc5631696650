"""The planner for a known, sharp function of a smooth, costly one: an indicator, a payoff, an exponential.

It fits f where outer(f) matters, integrates outer of that fit on cheap points, and corrects the result with
real evaluations that the fit has not seen. Those are drawn where the two may differ, with a broad share that
can find what the fit has missed. For an indicator this is metamodel-based importance sampling.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mclsframe import BudgetError, Context, IncompatibleError, Plan, Run, resolve

from ...bases._learning.trial import check_bases
from ..auto import Auto

_MOST_AXES, _FEWEST_EVALS = 128, 16
_LEARNING, _MOST_LEARNING = 0.64, 704  # of the first round's evaluations: the share and the count for the fit
_RELEARNING, _MOST_RELEARNING = 0.4, 256  # the same in later rounds, which inherit the correcting points
_MOST_BATCHES, _SMALLEST_BATCH = 8, 32  # The first batch counts twice.
_SMALLEST_AFTER_DESIGN = 12


@dataclass(frozen=True)
class Tails:
    """Fits f under an outer function, and corrects the integral of outer of the fit by real evaluations.

    Without an outer function it is the default method, with `basis` as the only candidate if one is given.

    Parameters
    ----------
    basis : str, mapping or Basis, optional
        What fits f. It must work on given points. Left out, a Gaussian process does.
    extra : sequence of bases
        Others that are tried for the final fit. The one with the least left-out residuals is taken.
    """

    basis: Any = None
    extra: Sequence[Any] = ()

    def __post_init__(self) -> None:
        check_bases("extra", self.extra)
        if self.basis is not None:
            resolve("basis", self.basis)

    @staticmethod
    def suits(context: Context) -> bool:
        """Whether there is an outer function, and a problem of a size that this planner can take."""
        is_sized = context.dim <= _MOST_AXES and context.budget >= _FEWEST_EVALS
        return context.outer is not None and is_sized and not context.domain.empty

    def plan(self, context: Context, run: Run) -> Plan:
        # Imported only now, as a run without an outer function needs none of it.
        from ._conclusion import conclude
        from ._search import Search

        if context.outer is None:  # The integrand is f itself, and the default's fits are made for that.
            offered = Auto.candidates if self.basis is None else [self.basis]
            return Auto(offered, self.extra).plan(context, run)
        self._check(context)
        if run.plan is None:
            basis = None if self.basis is None else resolve("basis", self.basis)
            search = Search.start(context, basis, [resolve("basis", each) for each in self.extra])
            count = min(int(_LEARNING * context.remaining), _MOST_LEARNING)
        else:
            search, count = run.plan.state, min(int(_RELEARNING * context.remaining), _MOST_RELEARNING)
        for size in _batches(count, is_first=run.plan is None, has_design=search.has_enough):
            search.learn(context, size)
        return conclude(context, search, run)

    def _check(self, context: Context) -> None:
        if context.budget < _FEWEST_EVALS:
            raise BudgetError(
                f'The method "tails" needs at least {_FEWEST_EVALS} evaluations. Raise max_evals.'
            )
        if not self.suits(context):
            raise IncompatibleError(
                f'The method "tails" takes a domain of at most {_MOST_AXES} axes, none empty. Use "qmc".'
            )


def _batches(count: int, is_first: bool, has_design: bool) -> list[int]:
    """Sizes that add up to `count`, each large enough to keep workers busy if the count allows.

    An initial design seldom reaches as far out as the planner's own opening batch. The first fits to it aim
    poorly, so its batches are smaller, and there are more fits.
    """
    smallest = _SMALLEST_AFTER_DESIGN if is_first and has_design else _SMALLEST_BATCH
    parts = max(min(count // smallest, _MOST_BATCHES if is_first else _MOST_BATCHES // 2), 1)
    sizes = [(count + k) // parts for k in range(parts)]
    return [sizes[0] + sizes[1], *sizes[2:]] if not has_design and is_first and parts > 3 else sizes
