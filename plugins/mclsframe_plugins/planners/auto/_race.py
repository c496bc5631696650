"""Candidates compete for the budget: each gets a little, and then the most promising gets twice as much."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mclsframe import Basis, Context, Functions, InputError, IntegrandError, IntegrationWarning

from ._judge import Judge, Score

PLAIN_REPLICATES = 4
_FINAL_SHARE = 1 / 4  # of the budget, kept for the error bar
# What may be spent while plain points are still the best choice.
_EXPLORED_SHARE, _LEAST_EXPLORED = 0.35, 2048
_PROMISING = 10.0  # the rate that is granted once to a fit that says so
# As shares of f's standard deviation: the standard error that ends the search for other entrants, and the
# residual below which a fit has shown its own rate.
_GOOD_ENOUGH, _NEAR = 1e-11, 1e-3


@dataclass(eq=False)
class Entrant:
    """A candidate and how it has fared.

    Attributes
    ----------
    allowance : int
        The evaluations that it has been offered so far.
    rate : float
        The power of the allowance at which its residual is thought to fall.
    failure : str
        Why it is out of the race, if it is.
    """

    name: str
    basis: Basis
    allowance: int = 0
    functions: Functions | None = None
    score: Score | None = None
    rate: float = 0.0
    failure: str = ""

    def projected(self, more: float, final: float) -> float:
        """Its standard error, were it given `more` evaluations, with `final` left for the estimate."""
        assert self.score is not None
        return float(self.score.error(final) * (1 + more / self.allowance) ** -self.rate)


class Race:
    """The entrants and their judge, kept from round to round."""

    def __init__(self, entrants: Sequence[Entrant], judge: Judge) -> None:
        self.entrants, self.judge = entrants, judge
        self._plain: tuple[Score, int, float] | None = None

    def rejudge(self, context: Context, judge: Judge) -> None:
        self.judge = judge
        for entrant in self._scored():
            assert entrant.functions is not None
            entrant.score = judge.score(context, entrant.functions)

    def run(self, context: Context, first: int, reserve: int, goal: float, patience: int) -> None:
        """Offer each entrant `first` evaluations, as long as `reserve` are left.

        Then offer more while that pays and the error is above `goal`. The later entrants wait if one is on
        course to meet that with `patience` times the evaluations that it has had.
        """
        explored = max(_EXPLORED_SHARE * context.budget, min(0.46 * context.budget, _LEAST_EXPLORED))
        for_plain, is_curious = context.budget - int(explored), True
        while True:
            self._admit(context, first, reserve, max(goal, _GOOD_ENOUGH), patience)
            reserve = max(reserve, for_plain)
            leader, slack = self.leader(context), context.remaining - for_plain
            if leader is None or leader.score is None:
                return
            own, plain = leader.score.error(context.remaining), self.plain_error(context)
            is_exact = leader.score.residual <= self.judge.rounding * math.sqrt(context.dim)
            if min(own, plain) <= goal or is_exact:
                return
            best, more = self._best_offer(context, leader.score, plain, slack)
            if not more and is_curious and own > plain / 2:
                # A first look can be too short to show anything, and plain points can spare this much.
                is_curious, best = False, self._scored()[0]
                more = slack if best.allowance <= first and slack > best.allowance / 2 else 0
            if not more:
                return
            self.advance(context, best, best.allowance + more, more)

    def _admit(self, context: Context, first: int, reserve: int, goal: float, patience: int) -> None:
        """Try those that are new, or had far fewer points, unless another is nearly there."""
        keep = _FINAL_SHARE * context.budget
        for entrant in self.entrants:
            hopes = [each.projected(patience * each.allowance, keep) for each in self._scored()]
            if 3 * entrant.allowance < first and min(hopes, default=1) > goal:
                self.advance(context, entrant, first, context.remaining - reserve)

    def _best_offer(self, context: Context, lead: Score, plain: float, slack: int) -> tuple[Entrant, int]:
        """The entrant with the best prospects, and the evaluations that it is worth; 0 if none."""
        final, keep = context.remaining, int(_FINAL_SHARE * context.budget)
        spare = max(final - keep, 0)
        best = min(self._scored(), key=lambda each: each.projected(spare, keep))
        safe = lead.error(keep) < plain or best.projected(0, final) < plain
        more = max(min(best.allowance, spare if safe else slack), 0)
        more = spare if safe and spare < 1.5 * more else more
        hope = min(best.projected(more, final - more), best.projected(spare, keep))
        pays = more >= max(best.allowance / 8, 32) and hope <= 0.8 * min(lead.error(final), plain)
        return best, more if pays else 0

    def advance(self, context: Context, entrant: Entrant, allowance: int, most: int) -> None:
        """Let an entrant learn from `allowance` evaluations in all, of which at most `most` may be new."""
        if entrant.failure:
            return
        before, entrant.allowance = entrant.allowance, allowance
        try:
            functions = context.limited(2 * allowance, max(most, 0)).prepare(entrant.basis, entrant.functions)
        except InputError:  # too few points or too many axes
            entrant.rate = 0
            return
        except IntegrandError as fault:
            # Scattered points did not meet this, so it may be an extreme or a single singular point.
            entrant.failure, entrant.rate = "met a value that is not finite", 0
            warnings.warn(
                f"The candidate {entrant.name} was stopped. {fault}", IntegrationWarning, stacklevel=8
            )
            return
        if 4 * len(functions.integrals) > max(len(context.samples), _FINAL_SHARE * context.budget) + 8:
            entrant.rate = 0
            return
        score, earlier = self.judge.score(context, functions), entrant.score
        if not math.isfinite(score.residual + score.stated):
            entrant.rate = 0
            return
        error = max(score.error(allowance), 1e-300)
        if earlier is None:  # as if it had come this far in three doublings
            entrant.rate = max(-math.log2(error * math.sqrt(allowance)) / 3, 0)
        else:
            seen = math.log(max(earlier.error(allowance), 1e-300) / error) / math.log(allowance / before)
            entrant.rate = max(seen, 0) * 0.75 + min(entrant.rate, 4 * max(seen, 0.25)) * 0.25
        is_far = error * math.sqrt(allowance) > _NEAR
        if getattr(functions, "promising", False) and before == 0 and is_far:
            entrant.rate = _PROMISING
        # A later fit has had more points, so it is kept unless it is clearly worse.
        if earlier is None or error < 2 * earlier.error(allowance):
            entrant.functions = functions
            entrant.score = replace(score, earlier=earlier.surrogate if earlier else None)

    def leader(self, context: Context) -> Entrant | None:
        points = context.remaining if context.can_evaluate else context.budget
        return min(self._scored(), key=lambda each: each.projected(0, points), default=None)

    def plain_error(self, context: Context) -> float:
        """A cautiously low guess at the standard error of plain scrambled points, from the leader's fit."""
        leader, points = self.leader(context), context.remaining
        if leader is None or leader.score is None:
            return 0.0
        # No net does better than on a linear function.
        if leader.score.error(points) < 0.1 * (bound := (points / PLAIN_REPLICATES) ** -1.5):
            return float(bound)
        if self._plain is None or self._plain[:2] != (leader.score, points):
            error = self.judge.net_error(context, leader.score.surrogate, points, PLAIN_REPLICATES)
            # That includes the fit's own noise, which plain points would not have.
            self._plain = leader.score, points, min(error / 1.3, 1 / math.sqrt(points))
        return self._plain[2]

    def _scored(self) -> list[Entrant]:
        return [entrant for entrant in self.entrants if entrant.score is not None]
